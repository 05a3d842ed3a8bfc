//! What a rule is checked against, and how it depends on where a stream is cut.

use baleen_config::{
    self as config, Buffer, Condition, Field, FlowFilter, JumpBase, Operand, Pcre, Rule, Step,
};
use baleen_inspect::tables::{Anchoring, Revocation, Scope};
use baleen_protocols::Stage;

/// What Suricata would check the rule against.
pub(crate) fn scope(rule: &Rule) -> Scope {
    let has = |test: fn(&Condition) -> bool| rule.conditions.iter().any(test);
    let buffers = rule.buffers().filter(|&buffer| buffer != Buffer::Payload);
    // Content is known to be absent only once its message is over.
    let absent = rule
        .sections
        .iter()
        .filter(|section| section.may_be_absent());
    let ends = absent
        .filter(|section| section.buffer.row().stage == Stage::Body)
        .map(|_| Stage::Complete);
    if let Some(stage) = buffers.map(|buffer| buffer.row().stage).chain(ends).max() {
        return Scope::Message(stage);
    }
    if rule.sections.is_empty() {
        let is_bare = rule
            .conditions
            .iter()
            .all(|test| matches!(test, Condition::Reputation(_) | Condition::Country(_)))
            && rule.app.is_none()
            && rule.flow == FlowFilter::default();
        return if is_bare && rule.effects.iter().all(only_sets) {
            Scope::Addresses
        } else {
            Scope::Packet
        };
    }
    let is_placed = |step: &Step| matches!(step, Step::Content(content) if !content.placement.relative && content.placement != config::Placement::ANYWHERE);
    match rule.flow.scope {
        Some(config::Scope::Packet) => Scope::Packet,
        Some(config::Scope::Stream) => Scope::Stream,
        Some(config::Scope::StreamOnly) => Scope::StreamOnly,
        None if has(Condition::is_of_packet) => Scope::Packet,
        None if payload_steps(rule).any(is_placed)
            || has(|test| matches!(test, Condition::StreamSize(..))) =>
        {
            Scope::StreamAndPacket
        }
        None => Scope::Stream,
    }
}

fn only_sets(effect: &config::Effect) -> bool {
    matches!(
        effect,
        config::Effect::Flowbit {
            change: config::BitChange::Set,
            ..
        } | config::Effect::Bypass
            | config::Effect::Alert
            | config::Effect::RateFilter(_)
    )
}

/// Whether a match on one packet decides its whole flow. As in Suricata, it does for a rule on the
/// flow's protocol that asks nothing else of the packet or of state.
pub(crate) fn holds_for_flow(rule: &Rule) -> bool {
    let is_on_protocol = |test: &Condition| match test {
        // Every connection is `unknown` at first.
        Condition::AppProtocolOf(_, None) => false,
        _ => matches!(
            test,
            Condition::AppProtocol(_) | Condition::AppProtocolOf(..)
        ),
    };
    let names_protocol = rule.app.is_some() || !rule.conditions.is_empty();
    let asks_nothing_else = rule.conditions.iter().all(is_on_protocol)
        && rule.flow.established.is_none()
        && rule.flow.defragmented.is_none();
    (names_protocol && asks_nothing_else && rule.sections.is_empty())
        || (rule.app.is_some() && !rule.sections.is_empty())
}

/// Whether only a payload that is inspected can match. As in Suricata, `dsize:!N` wants one too.
pub(crate) fn needs_payload(rule: &Rule) -> bool {
    let wants_bytes = |test: &Condition| matches!(test, Condition::Field(Field::PayloadSize, size) if size.negated || size.min > 0);
    !rule.sections.is_empty() || rule.conditions.iter().any(wants_bytes)
}

fn payload_steps(rule: &Rule) -> impl Iterator<Item = &Step> {
    rule.sections
        .iter()
        .filter(|section| section.buffer == Buffer::Payload)
        .flat_map(|section| &section.steps)
}

/// Whether a step counts from the cursor.
pub(crate) fn is_relative(step: &Step) -> bool {
    match step {
        Step::Content(content) => content.placement.relative,
        Step::Pcre(pcre) => pcre.relative,
        Step::IsDataAt(test) => test.relative,
        Step::Captures(captures) => captures.pcre.relative,
        Step::Size(_) | Step::Dataset(_) | Step::Entropy(_) | Step::Absent => false,
        Step::ByteTest(config::ByteTest { field, .. })
        | Step::ByteJump(config::ByteJump { field, .. })
        | Step::ByteExtract(config::ByteExtract { field, .. })
        | Step::ByteMath(config::ByteMath { field, .. }) => field.relative,
        Step::Base64Decode(decode) => decode.relative,
    }
}

/// Whether a step that passes puts the cursor somewhere new.
pub(crate) fn moves_cursor(step: &Step) -> bool {
    match step {
        Step::Content(content) => !content.negated,
        Step::Pcre(pcre) => !pcre.negated,
        Step::ByteJump(_) | Step::ByteExtract(_) | Step::ByteMath(_) => true,
        _ => false,
    }
}

/// How much it matters to the rule where its payload begins.
pub(crate) fn anchoring(rule: &Rule) -> Anchoring {
    let (mut anchoring, mut has_moved) = (Anchoring::Free, false);
    for step in payload_steps(rule) {
        let from_start = !(is_relative(step) && has_moved);
        anchoring = anchoring.max(match step {
            Step::ByteJump(jump) if jump.base == JumpBase::Beginning => Anchoring::Fixed,
            _ if !from_start => Anchoring::Free,
            Step::Captures(_) => Anchoring::Free,
            Step::Content(content)
                if content.placement.length.is_none()
                    && content.placement.start == Operand::Literal(0) =>
            {
                if content.negated {
                    Anchoring::Loose
                } else {
                    Anchoring::Free
                }
            }
            Step::Pcre(pcre) if !is_anchored(pcre) => Anchoring::Loose,
            _ => Anchoring::Fixed,
        });
        has_moved |= moves_cursor(step);
    }
    anchoring
}

fn is_anchored(pcre: &Pcre) -> bool {
    let pattern = pcre.pattern.trim_start_matches(['(', '?', ':']);
    pcre.flags.anchored
        || pattern.starts_with(r"\A")
        || (pattern.starts_with('^') && !pcre.flags.multi_line)
}

/// Whether more payload could undo a match. Where that is hard to tell, the answer is yes.
pub(crate) fn is_revocable(rule: &Rule) -> bool {
    payload_steps(rule).any(may_be_undone)
}

/// How more of a body could undo a match on its first part.
pub(crate) fn body_revocation(rule: &Rule) -> Revocation {
    let on_bodies = rule
        .sections
        .iter()
        .filter(|section| section.buffer.row().stage == Stage::Body);
    let of_step = |section: &config::Section, step: &Step| match step {
        _ if section.transforms.iter().any(depends_on_end) => Revocation::Anywhere,
        _ if !may_be_undone(step) && reads_edge(section, step) => Revocation::AtEdge,
        _ if !may_be_undone(step) => Revocation::Never,
        Step::Size(size) if size.max == u64::MAX && !size.negated => Revocation::Never,
        Step::Content(content)
            if content.placement.length.is_some()
                && !content.ends_with
                && section.transforms.is_empty() =>
        {
            Revocation::NearEnd
        }
        _ => Revocation::Anywhere,
    };
    on_bodies
        .flat_map(|section| section.steps.iter().map(move |step| of_step(section, step)))
        .max()
        .unwrap_or(Revocation::Never)
}

fn depends_on_end(transform: &config::Transform) -> bool {
    use config::Transform::*;
    matches!(
        transform,
        ToMd5 | ToSha1 | ToSha256 | Domain | Tld | Capture(_)
    )
}

/// Whether the next few bytes could change what a step makes of the last ones.
fn reads_edge(section: &config::Section, step: &Step) -> bool {
    let by_itself = match step {
        Step::Pcre(pcre) => [r"\b", r"\B"]
            .iter()
            .any(|sign| pcre.pattern.contains(sign)),
        Step::ByteTest(config::ByteTest { field, .. })
        | Step::ByteJump(config::ByteJump { field, .. })
        | Step::ByteExtract(config::ByteExtract { field, .. })
        | Step::ByteMath(config::ByteMath { field, .. }) => field.width == Operand::Literal(0),
        _ => false,
    };
    by_itself || section.transforms.contains(&config::Transform::UrlDecode)
}

fn may_be_undone(step: &Step) -> bool {
    match step {
        Step::Content(content) => content.negated || content.ends_with,
        Step::Pcre(pcre) => {
            pcre.negated
                || ["$", "(?!", r"\z", r"\Z"]
                    .iter()
                    .any(|sign| pcre.pattern.contains(sign))
        }
        Step::IsDataAt(test) => test.negated,
        Step::Size(_) | Step::Dataset(_) | Step::Entropy(_) | Step::Absent => true,
        Step::ByteJump(jump) => jump.base == JumpBase::End,
        Step::Base64Decode(decode) => decode.steps.iter().any(may_be_undone),
        Step::Captures(_) | Step::ByteTest(_) | Step::ByteExtract(_) | Step::ByteMath(_) => false,
    }
}
