//! A model of a pair of ports with flow tables, which applies its rules to frames.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use baleen_dpdk::{FlowAction, FlowRule, FlowUsage};

use super::device::FlowTables;
use super::plain_frame::tuple_of;

/// Where TCP's flags are in an untagged IPv4 frame, which is all that the tests send.
const TCP_FLAGS: usize = 47;

#[derive(Clone, Copy)]
pub(super) struct Abilities {
    pub(super) drop: bool,
    pub(super) forward: bool,
    pub(super) mark: bool,
    pub(super) exact: bool,
    pub(super) count: bool,
    pub(super) room: usize,
}

impl Abilities {
    pub(super) const ALL: Self = Self {
        drop: true,
        forward: true,
        mark: true,
        exact: true,
        count: true,
        room: usize::MAX,
    };
}

pub(super) struct Model {
    abilities: Abilities,
    /// Each with its port, and the frames and bytes that it has matched.
    pub(super) rules: BTreeMap<u32, (usize, FlowRule, [u64; 2])>,
    pub(super) made: u32,
    pub(super) refuses_removal: bool,
}

impl Model {
    pub(super) fn new(abilities: Abilities) -> Rc<RefCell<Self>> {
        Rc::new(RefCell::new(Self {
            abilities,
            rules: BTreeMap::new(),
            made: 0,
            refuses_removal: false,
        }))
    }

    /// What a rule does with a frame that comes in on `port`, if one matches.
    pub(super) fn apply(&mut self, port: usize, frame: &[u8]) -> Option<FlowAction> {
        let mut without_flags = frame.to_vec();
        if let Some(flags) = without_flags.get_mut(TCP_FLAGS) {
            *flags = 0;
        }
        let (_, rule, [packets, bytes]) = self.rules.values_mut().find(|(at, rule, _)| {
            let seen = if rule.is_exact { frame } else { &without_flags };
            *at == port && tuple_of(seen) == Some(rule.tuple)
        })?;
        *packets += 1;
        *bytes += frame.len() as u64;
        Some(rule.action)
    }
}

impl FlowTables for Rc<RefCell<Model>> {
    type Rule = u32;

    fn accepts(&self, _port: usize, rule: &FlowRule) -> bool {
        let can = self.borrow().abilities;
        let has_action = match rule.action {
            FlowAction::Drop => can.drop,
            FlowAction::Forward => can.forward,
            FlowAction::Mark { .. } => can.mark,
        };
        has_action && (can.exact || !rule.is_exact) && (can.count || !rule.is_counted)
    }

    fn install(&mut self, port: usize, rule: &FlowRule) -> Option<u32> {
        assert!(self.accepts(port, rule));
        let model = &mut *self.borrow_mut();
        (model.rules.len() < model.abilities.room).then(|| {
            model.made += 1;
            model.rules.insert(model.made, (port, *rule, [0; 2]));
            model.made
        })
    }

    fn usage(&self, rule: &u32) -> FlowUsage {
        match self.borrow().rules.get(rule) {
            Some(&(_, rule, [packets, bytes])) if rule.is_counted => {
                FlowUsage::Counted { packets, bytes }
            }
            Some(_) => FlowUsage::Unknown,
            None => FlowUsage::Gone,
        }
    }

    fn remove(&mut self, rule: &mut u32) -> bool {
        let model = &mut *self.borrow_mut();
        if !model.refuses_removal {
            model.rules.remove(rule);
        }
        !model.refuses_removal
    }
}
