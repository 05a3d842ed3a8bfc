//! From a rule to its signature: names become numbers, and patterns are compiled.

use std::sync::Arc;

use baleen_config::{self as config, Condition, Effect, FlowintValue, Pcre, PcreFlags, Rule};
use baleen_inspect::tables::{
    Change, Check, Literal, Name, Pattern, Regex, Section, Signature, Step, Value,
};
use baleen_matchers::{Kernel, Needle};
use baleen_protocols::{NumberTest, Stage};
use hashbrown::HashMap;

use crate::literal::case_of;
use crate::shape;

/// Flowbits, flowints and xbits may have the same names.
#[derive(Clone, Copy)]
enum Namespace {
    Flowbit,
    Flowint,
    Xbit,
}

/// What outlives a generation.
#[derive(Default)]
pub(crate) struct Lowering {
    names: [HashMap<Box<str>, Name>; 3],
    regexes: HashMap<(Box<str>, PcreFlags), Arc<Regex>>,
    pcre_steps: u32,
    kernel: Option<Kernel>,
}

impl Lowering {
    pub(crate) fn begin(&mut self, pcre_steps: u32, kernel: Kernel) {
        self.kernel = Some(kernel);
        if std::mem::replace(&mut self.pcre_steps, pcre_steps) != pcre_steps {
            self.regexes.clear();
        }
    }

    /// Forgets the expressions that no generation uses any more.
    pub(crate) fn end(&mut self) {
        self.regexes.retain(|_, regex| Arc::strong_count(regex) > 1);
    }

    /// The rule's signature, or why it has none.
    pub(crate) fn signature(&mut self, rule: &Rule) -> Result<Signature, String> {
        let mut sections = rule
            .sections
            .iter()
            .map(|section| self.section(section))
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
                .map(|condition| self.check(condition))
                .collect(),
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
                .map(|effect| self.change(effect))
                .collect(),
            action: rule.action,
            noalert: rule.noalert,
            thresholds: rule.thresholds.as_slice().into(),
            suppressions: rule.suppressions.as_slice().into(),
            info: Arc::new(rule.info.clone()),
        })
    }

    fn section(&mut self, section: &config::Section) -> Result<Section, String> {
        let transforms = section.transforms.as_slice().into();
        let steps = self.steps(&section.steps)?;
        Ok(Section::new(
            section.buffer,
            transforms,
            steps,
            self.pcre_steps,
        ))
    }

    fn steps(&mut self, steps: &[config::Step]) -> Result<Box<[Step]>, String> {
        let lowered = steps
            .iter()
            .enumerate()
            .map(|(at, step)| self.step(step, &steps[at + 1..]));
        let mut lowered: Box<[Step]> = lowered.collect::<Result<_, _>>()?;
        lowered.sort_by_key(|step| !matches!(step, Step::Size(_)));
        Ok(lowered)
    }

    fn step(&mut self, step: &config::Step, rest: &[config::Step]) -> Result<Step, String> {
        let next_use = rest
            .iter()
            .find(|later| shape::is_relative(later) || shape::moves_cursor(later));
        let retry = shape::moves_cursor(step) && next_use.is_some_and(shape::is_relative);
        Ok(match step {
            config::Step::Content(content) => Step::Literal(Literal {
                needle: Needle::new(content.bytes.clone(), case_of(content), self.kernel)
                    .map_err(|error| error.to_string())?,
                placement: content.placement,
                negated: content.negated,
                ends_with: content.ends_with,
                retry,
            }),
            config::Step::Pcre(pcre) => Step::Pattern(Pattern {
                regex: self.regex(pcre)?,
                relative: pcre.relative,
                negated: pcre.negated,
                retry,
            }),
            config::Step::IsDataAt(test) => Step::IsDataAt(*test),
            config::Step::Size(size) => Step::Size(*size),
            config::Step::ByteTest(test) => Step::ByteTest(Box::new(*test)),
            config::Step::ByteJump(jump) => Step::ByteJump(Box::new(*jump)),
            config::Step::ByteExtract(extract) => Step::ByteExtract(Box::new(*extract)),
            config::Step::ByteMath(math) => Step::ByteMath(Box::new(*math)),
            config::Step::Base64Decode(decode) => Step::Base64 {
                bytes: decode.bytes.unwrap_or(u32::MAX),
                offset: decode.offset,
                relative: decode.relative,
                steps: self.steps(&decode.steps)?,
            },
        })
    }

    fn regex(&mut self, pcre: &Pcre) -> Result<Arc<Regex>, String> {
        let key = (pcre.pattern.clone(), pcre.flags);
        if let Some(regex) = self.regexes.get(&key) {
            return Ok(Arc::clone(regex));
        }
        let regex = Regex::new(&pcre.pattern, pcre.flags, self.pcre_steps)
            .map_err(|reason| format!("pcre: {reason}"))?;
        Ok(Arc::clone(
            self.regexes.entry(key).or_insert(Arc::new(regex)),
        ))
    }

    fn check(&mut self, condition: &Condition) -> Check {
        match condition {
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
                    .map(|name| self.name(Namespace::Flowbit, name))
                    .collect(),
                *set,
            ),
            Condition::FlowintSet { name, set } => {
                Check::IsSet([self.name(Namespace::Flowint, name)].into(), *set)
            }
            Condition::Flowint {
                name,
                relation,
                value,
            } => Check::Flowint(
                self.name(Namespace::Flowint, name),
                *relation,
                self.value(value),
            ),
            Condition::Xbit { name, key, set } => {
                Check::Xbit(self.name(Namespace::Xbit, name), *key, *set)
            }
        }
    }

    fn change(&mut self, effect: &Effect) -> Change {
        match effect {
            Effect::Flowbit { name, change } => {
                Change::Flowbit(self.name(Namespace::Flowbit, name), *change)
            }
            Effect::Flowint {
                name,
                change,
                value,
            } => Change::Flowint(
                self.name(Namespace::Flowint, name),
                *change,
                self.value(value),
            ),
            Effect::Xbit {
                name,
                key,
                change,
                expire,
            } => Change::Xbit(self.name(Namespace::Xbit, name), *key, *change, *expire),
        }
    }

    fn value(&mut self, value: &FlowintValue) -> Value {
        match value {
            FlowintValue::Literal(number) => Value::Literal(*number),
            FlowintValue::Variable(name) => Value::Variable(self.name(Namespace::Flowint, name)),
        }
    }

    fn name(&mut self, namespace: Namespace, name: &str) -> Name {
        let next = Name(self.names.iter().map(HashMap::len).sum::<usize>() as u32);
        *self.names[namespace as usize]
            .entry_ref(name)
            .or_insert(next)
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
