//! The devices' flow tables, and the rules that are tried on them.

use std::net::{Ipv4Addr, SocketAddr};

use baleen_dpdk::{FlowAction, FlowRule, FlowTuple, FlowUsage, InstalledRule};

use super::Decision;
use crate::link::partner_of;
use crate::setup::OpenPort;

/// The flow tables of all ports, each known by its index.
pub(super) trait FlowTables {
    type Rule;

    fn accepts(&self, port: usize, rule: &FlowRule) -> bool;
    fn install(&mut self, port: usize, rule: &FlowRule) -> Option<Self::Rule>;
    fn usage(&self, rule: &Self::Rule) -> FlowUsage;
    /// Says whether the rule has gone.
    fn remove(&mut self, rule: &mut Self::Rule) -> bool;
}

impl FlowTables for Vec<OpenPort> {
    type Rule = InstalledRule;

    fn accepts(&self, port: usize, rule: &FlowRule) -> bool {
        (self[port].handle).accepts_rule(rule, &self[partner_of(port)].handle)
    }

    fn install(&mut self, port: usize, rule: &FlowRule) -> Option<InstalledRule> {
        let installed = (self[port].handle).install_rule(rule, &self[partner_of(port)].handle);
        (installed.inspect_err(|error| tracing::debug!("{}: {error}", self[port].name))).ok()
    }

    fn usage(&self, rule: &InstalledRule) -> FlowUsage {
        rule.usage()
    }

    fn remove(&mut self, rule: &mut InstalledRule) -> bool {
        (rule
            .remove()
            .inspect_err(|error| tracing::debug!("{error}")))
        .is_ok()
    }
}

/// The rules that would carry out a decision, best first.
///
/// Only an exact rule may forward: any other would let the next connection on the same ports pass
/// unseen. A mark need not be exact, since the worker checks each frame that bears one.
pub(super) fn candidates(
    tuple: FlowTuple,
    decision: Decision,
    mark: FlowAction,
) -> impl Iterator<Item = FlowRule> {
    let (action, exact_and_counted): (_, &[_]) = match decision {
        Decision::Drop => (
            FlowAction::Drop,
            &[(true, true), (true, false), (false, true), (false, false)],
        ),
        Decision::Forward => (FlowAction::Forward, &[(true, true), (true, false)]),
    };
    let rule = move |action, (is_exact, is_counted)| FlowRule {
        tuple,
        is_exact,
        action,
        is_counted,
    };
    (exact_and_counted
        .iter()
        .map(move |&form| rule(action, form)))
    .chain([rule(mark, (false, false))])
}

/// An action's name in the counters.
pub(super) fn name_of(action: FlowAction) -> &'static str {
    match action {
        FlowAction::Drop => "drop",
        FlowAction::Forward => "forward",
        FlowAction::Mark { .. } => "mark",
    }
}

/// The actions that a port accepts for TCP over IPv4.
pub(super) fn abilities(tables: &impl FlowTables, port: usize) -> Vec<String> {
    let end = |host| SocketAddr::from((Ipv4Addr::new(192, 0, 2, host), 1024));
    let tuple = FlowTuple {
        source: end(1),
        destination: end(2),
        is_tcp: true,
        vlan: 0,
    };
    let mark = FlowAction::Mark { mark: 1, queue: 0 };
    let rules =
        [Decision::Drop, Decision::Forward].map(|decision| candidates(tuple, decision, mark));
    let accepted = (rules.into_iter().flatten()).filter(|rule| tables.accepts(port, rule));
    let mut names: Vec<_> = accepted
        .map(|rule| name_of(rule.action).to_owned())
        .collect();
    names.sort();
    names.dedup();
    names
}
