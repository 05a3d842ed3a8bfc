//! From a rule to its signature: names become numbers, and lists are found.

use std::sync::Arc;

use baleen_config::{self as config, Condition, Effect, FlowintValue, Rule};
use baleen_inspect::tables::{
    Change, Check, Extras, Name, Section, Signature, Step, Value, VariableKind,
};
use baleen_lists::{ListError, Lists};
use baleen_protocols::{NumberTest, Stage};
use hashbrown::HashMap;

use crate::prepared::Prepared;
use crate::rarity::RarityModel;
use crate::shape;
use crate::steps::StepCompiler;

/// What outlives a generation.
#[derive(Default)]
pub(crate) struct Lowering {
    names: [HashMap<Box<str>, Name>; 3],
    /// What each name stands for, by its number.
    pub(crate) variables: Vec<(VariableKind, Arc<str>)>,
    pub(crate) steps: StepCompiler,
    rarity: RarityModel,
}

impl Lowering {
    /// Compiles a rule, or says why it cannot.
    pub(crate) fn prepare(&mut self, rule: &Rule, lists: &Lists) -> Result<Arc<Prepared>, String> {
        let signature = self.signature(rule, lists)?;
        Ok(Arc::new(Prepared::new(rule, signature, &self.rarity)))
    }

    fn signature(&mut self, rule: &Rule, lists: &Lists) -> Result<Signature, String> {
        let mut sections = rule
            .sections
            .iter()
            .map(|section| self.steps.section(section, lists))
            .collect::<Result<Box<[_]>, _>>()?;
        let steps = || rule.sections.iter().flat_map(|section| &section.steps);
        if !steps().any(|step| {
            matches!(
                step,
                config::Step::ByteExtract(_) | config::Step::ByteMath(_)
            )
        }) {
            sections.sort_by_key(cost);
        }
        Ok(Signature {
            scope: shape::scope(rule),
            protocol: rule.protocol,
            app: rule.app,
            flow: rule.flow,
            source: rule.source.clone(),
            destination: rule.destination.clone(),
            bidirectional: rule.bidirectional,
            checks: rule
                .conditions
                .iter()
                .filter_map(|condition| self.check(condition, lists).transpose())
                .collect::<Result<_, _>>()
                .map_err(|error| error.to_string())?,
            sections,
            needs_payload: shape::needs_payload(rule),
            anchoring: shape::anchoring(rule),
            revocable: shape::is_revocable(rule),
            body_revocation: shape::body_revocation(rule),
            state_final_at: None,
            holds_for_flow: shape::holds_for_flow(rule),
            fingerprint: rule.fingerprint,
            changes: rule
                .effects
                .iter()
                .filter_map(|effect| self.change(effect))
                .collect(),
            action: rule.action,
            noalert: rule.noalert,
            thresholds: rule.thresholds.as_slice().into(),
            suppressions: rule.suppressions.as_slice().into(),
            info: Arc::new(rule.info.clone()),
            extras: self.extras(rule, lists)?,
        })
    }

    fn extras(&mut self, rule: &Rule, lists: &Lists) -> Result<Option<Box<Extras>>, String> {
        let headers = rule
            .conditions
            .iter()
            .filter_map(|condition| match condition {
                Condition::Bytes(header, section) => Some(
                    self.steps
                        .section(section, lists)
                        .map(|section| (*header, section)),
                ),
                _ => None,
            });
        let rate_filters = rule.effects.iter().filter_map(|effect| match effect {
            Effect::RateFilter(filter) => Some(*filter),
            _ => None,
        });
        let extras = Extras {
            headers: headers.collect::<Result<_, _>>()?,
            response: rule
                .response()
                .map(|half| self.signature(&half, lists))
                .transpose()?,
            rate_filters: rate_filters.collect(),
            bypasses: rule.effects.contains(&Effect::Bypass),
            alerts_on_pass: rule.effects.contains(&Effect::Alert),
        };
        let is_empty = extras.headers.is_empty()
            && extras.response.is_none()
            && extras.rate_filters.is_empty();
        Ok((!is_empty || extras.bypasses || extras.alerts_on_pass).then(|| Box::new(extras)))
    }

    /// The check of a condition, unless that is among the [`Extras`].
    fn check(&mut self, condition: &Condition, lists: &Lists) -> Result<Option<Check>, ListError> {
        Ok(Some(match condition {
            Condition::Bytes(..) | Condition::Response(_) => return Ok(None),
            Condition::IpOption(kind) => Check::IpOption(*kind),
            Condition::Checksum(checksum, is_right) => Check::Checksum(*checksum, *is_right),
            Condition::Vlan(test) => Check::Vlan(*test),
            Condition::Reputation(test) => {
                Check::Reputation(test.hosts, lists.category(&test.category)?, test.score)
            }
            Condition::Country(test) => Check::Country(test.clone(), lists.countries()?),
            Condition::FlowAge(test) => Check::FlowAge(*test),
            Condition::FlowCount(counter, side, test) => Check::FlowCount(*counter, *side, *test),
            Condition::Flowvar(name, bytes) => Check::Flowvar(name.clone(), bytes.clone()),
            Condition::AppProtocolOf(which, test) => Check::AppProtocolOf(*which, *test),
            Condition::Field(field, test) => Check::Field(*field, *test),
            Condition::TcpFlags(test) => Check::TcpFlags(*test),
            Condition::FragmentBits(test) => Check::FragmentBits(*test),
            Condition::SameIp => Check::SameIp,
            Condition::StreamSize(side, test) => Check::StreamSize(*side, *test),
            Condition::AppProtocol(test) => Check::AppProtocol(*test),
            Condition::TlsVersion(version) => {
                let version = u64::from(*version);
                Check::Number(
                    config::Buffer::TlsVersion,
                    Box::new(NumberTest::of([version..=version])),
                )
            }
            Condition::Number(buffer, test) => Check::Number(*buffer, test.clone()),
            Condition::Flowbits { names, set } => Check::IsSet(
                names
                    .iter()
                    .map(|name| self.name(VariableKind::Flowbit, name))
                    .collect(),
                *set,
            ),
            Condition::FlowintSet { name, set } => {
                Check::IsSet([self.name(VariableKind::Flowint, name)].into(), *set)
            }
            Condition::Flowint {
                name,
                relation,
                value,
            } => Check::Flowint(
                self.name(VariableKind::Flowint, name),
                *relation,
                self.value(value),
            ),
            Condition::Xbit { name, key, set } => {
                Check::Xbit(self.name(VariableKind::Xbit, name), *key, *set)
            }
        }))
    }

    /// The change that an effect makes, unless it is among the [`Extras`].
    fn change(&mut self, effect: &Effect) -> Option<Change> {
        Some(match effect {
            Effect::Bypass | Effect::Alert | Effect::RateFilter(_) => return None,
            Effect::Flowbit { name, change } => {
                Change::Flowbit(self.name(VariableKind::Flowbit, name), *change)
            }
            Effect::Flowint {
                name,
                change,
                value,
            } => Change::Flowint(
                self.name(VariableKind::Flowint, name),
                *change,
                self.value(value),
            ),
            Effect::Xbit {
                name,
                key,
                change,
                expire,
            } => Change::Xbit(self.name(VariableKind::Xbit, name), *key, *change, *expire),
        })
    }

    fn value(&mut self, value: &FlowintValue) -> Value {
        match value {
            FlowintValue::Literal(number) => Value::Literal(*number),
            FlowintValue::Variable(name) => Value::Variable(self.name(VariableKind::Flowint, name)),
        }
    }

    fn name(&mut self, kind: VariableKind, name: &str) -> Name {
        *self.names[kind as usize]
            .entry_ref(name)
            .or_insert_with(|| {
                self.variables.push((kind, name.into()));
                Name(self.variables.len() as u32 - 1)
            })
    }
}

/// Orders sections so that a rule fails early and cheaply: those that are final before those that
/// grow, and literals before regular expressions.
fn cost(section: &Section) -> impl Ord + use<> {
    let has_regex = section
        .steps
        .iter()
        .any(|step| matches!(step, Step::Pattern(_)));
    let is_body = section.buffer.row().stage == Stage::Body;
    (
        is_body,
        section.buffer == config::Buffer::Payload,
        has_regex,
    )
}
