//! The `alert` event, and the description of a rule that it shares with `drop`.

use std::collections::BTreeMap;
use std::sync::Arc;

use baleen_config::{EventType, RuleInfo, Target};
use baleen_inspect::{Alert, Outcome};
use foldhash::HashMap;
use serde::Serialize;
use serde_json::Value;

use super::envelope::{End, Envelope, Origin, app_protocol, direction};
use super::flow::FlowSoFar;
use super::{EveFormat, Line, is_false, line};

#[derive(Serialize)]
struct AlertPart<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    tx_id: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    app_proto: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    direction: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    flow: Option<FlowSoFar<'a>>,
}

impl EveFormat {
    pub(super) fn write_alert(&mut self, alert: &Alert, origin: Origin<'_>, out: &mut Vec<u8>) {
        let traffic = &alert.traffic;
        let envelope = Envelope::new(traffic, alert.annotations.as_deref(), &self.config);
        let mut line = self.begin(EventType::Alert, &envelope, origin, out);
        self.add_rule(&mut line, &alert.rule, alert.outcome, &envelope);
        line.splice(&alert.members);
        line.add(&AlertPart {
            tx_id: alert.transaction,
            app_proto: app_protocol(traffic),
            direction: direction(traffic),
            flow: FlowSoFar::new(&envelope, &mut self.flow_start),
        });
        self.end(line, &envelope);
    }

    /// Adds the member `alert`.
    pub(super) fn add_rule(
        &mut self,
        line: &mut Line<'_>,
        rule: &Arc<RuleInfo>,
        outcome: Outcome,
        envelope: &Envelope<'_>,
    ) {
        let outcome = match outcome {
            Outcome::WouldBlock if !self.config.extensions => Outcome::Allowed,
            other => other,
        };
        let context = (envelope.annotations).map_or(&[][..], |more| &more.rule_context);
        if rule.target.is_none() && context.is_empty() {
            return line.splice(self.rules.members(rule, outcome));
        }
        let mut alert = RuleObject::new(rule, outcome);
        (alert.source, alert.target) = (rule.target)
            .map(|target| match target {
                Target::Source => (&envelope.receiver, &envelope.sender),
                Target::Destination => (&envelope.sender, &envelope.receiver),
            })
            .unzip();
        alert.context = (context.iter())
            .filter_map(|(name, json)| Some((&**name, serde_json::from_str(json).ok()?)))
            .collect();
        line.add(&RulePart { alert });
    }
}

#[derive(Serialize)]
struct RulePart<'a> {
    alert: RuleObject<'a>,
}

#[derive(Serialize)]
struct RuleObject<'a> {
    action: &'a str,
    #[serde(skip_serializing_if = "is_false")]
    would_block: bool,
    gid: u32,
    signature_id: u32,
    rev: u32,
    signature: &'a str,
    category: &'a str,
    severity: u8,
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<&'a End>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<&'a End>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    metadata: BTreeMap<&'a str, Vec<&'a str>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    context: BTreeMap<&'a str, Value>,
}

impl<'a> RuleObject<'a> {
    fn new(rule: &'a RuleInfo, outcome: Outcome) -> Self {
        let mut metadata = BTreeMap::<_, Vec<_>>::new();
        for (key, value) in rule.metadata_pairs() {
            // Suricata lists the values of a key from last to first.
            metadata.entry(key).or_default().insert(0, value);
        }
        Self {
            action: match outcome {
                Outcome::Blocked => "blocked",
                Outcome::Allowed | Outcome::WouldBlock => "allowed",
            },
            would_block: outcome == Outcome::WouldBlock,
            gid: rule.gid,
            signature_id: rule.sid,
            rev: rule.rev,
            signature: &rule.msg,
            category: rule.category(),
            severity: rule.priority,
            source: None,
            target: None,
            metadata,
            context: BTreeMap::new(),
        }
    }
}

/// The member `alert` of the rules that have matched. It is a third of a line, and the same each time.
#[derive(Default)]
pub(super) struct RuleCache(HashMap<(usize, u8), CachedRule>);

struct CachedRule {
    /// Keeps the address that it is found by from being used for another rule.
    _rule: Arc<RuleInfo>,
    members: Box<[u8]>,
}

impl RuleCache {
    /// Each reload brings new rules, so the cache starts again at this size.
    const LIMIT: usize = 1 << 15;

    fn members(&mut self, rule: &Arc<RuleInfo>, outcome: Outcome) -> &[u8] {
        if self.0.len() == Self::LIMIT {
            self.0.clear();
        }
        let key = (Arc::as_ptr(rule).addr(), outcome as u8);
        let cached = self.0.entry(key).or_insert_with(|| CachedRule {
            _rule: Arc::clone(rule),
            members: line::members(&RulePart {
                alert: RuleObject::new(rule, outcome),
            }),
        });
        &cached.members
    }
}
