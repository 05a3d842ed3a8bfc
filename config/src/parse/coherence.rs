//! Checks that a rule's parts fit together, and draws what follows from them.

use baleen_protocols::Case;

use super::{Fault, Parsed, fault::require, header::carrier};
use crate::{
    Buffer, Comparison, Condition, Field, Protocol, Rule, Scope, Section, Step, Transform,
};

/// Refuses a rule that could never match, and narrows one that can to where it can.
pub(super) fn settle(rule: &mut Rule) -> Parsed {
    settle_protocol(rule)?;
    check_scope(rule)?;
    let payload_size = rule
        .conditions
        .iter()
        .find_map(|condition| match condition {
            Condition::Field(Field::PayloadSize, size) => Some(*size),
            _ => None,
        });
    rule.sections.iter_mut().try_for_each(|section| {
        settle_case(section)?;
        check_size(
            section,
            payload_size.filter(|_| section.buffer == Buffer::Payload),
        )
    })
}

fn settle_protocol(rule: &mut Rule) -> Parsed {
    let is_of_files = |buffer: Buffer| buffer.protocol().is_none() && buffer != Buffer::Payload;
    // Several protocols fill these, so they have not settled the rule's.
    let is_shared = |buffer: &Buffer| is_of_files(*buffer) || !buffer.row().also_in.is_empty();
    let shared = || rule.buffers().filter(is_shared);
    let needed = match rule.app {
        Some(app) if let Some(buffer) = shared().find(|buffer| !buffer.is_filled_by(app)) => {
            return Err(Fault::malformed(format!("{app} has no `{buffer}`")));
        }
        _ if shared().any(is_of_files) => Protocol::Tcp,
        Some(app) => carrier(app),
        None if shared().next().is_some() => Protocol::Ip,
        None => return Ok(()),
    };
    let absent = |over| {
        Err(Fault::malformed(format!(
            "the rule's buffers do not exist over {over}"
        )))
    };
    match (rule.protocol, needed) {
        (Protocol::Ip, _) => rule.protocol = needed,
        (Protocol::Tcp, Protocol::Udp) => return absent("TCP"),
        (Protocol::Udp, Protocol::Tcp) => return absent("UDP"),
        (Protocol::Icmp | Protocol::Icmpv4 | Protocol::Icmpv6, _) => return absent("ICMP"),
        _ => {}
    }
    Ok(())
}

/// A test of one packet has no meaning for bytes that were gathered from several.
fn check_scope(rule: &Rule) -> Parsed {
    let tests_packet = rule.flow.scope == Some(Scope::Packet)
        || rule
            .conditions
            .iter()
            .any(|condition| condition.is_of_packet() || *condition == Condition::SameIp);
    let tests_stream = matches!(rule.flow.scope, Some(Scope::Stream | Scope::StreamOnly))
        || rule.buffers().any(|buffer| buffer != Buffer::Payload);
    if tests_packet && tests_stream {
        return Err(Fault::unsupported(
            "a test of one packet, such as `dsize`, cannot go with the stream or an application buffer",
        ));
    }
    Ok(())
}

/// Deals with contents whose case is not that of a buffer which has only one.
pub(super) fn settle_case(section: &mut Section) -> Parsed {
    let last_fold = section
        .transforms
        .iter()
        .rfind(|transform| matches!(transform, Transform::ToLowercase | Transform::ToUppercase));
    if section
        .transforms
        .iter()
        .any(|transform| transform.recodes())
    {
        return Ok(());
    }
    for step in &mut section.steps {
        let Step::Content(content) = step else {
            continue;
        };
        let bytes = &mut content.bytes;
        match (last_fold, section.buffer) {
            _ if content.nocase => {}
            (Some(Transform::ToUppercase), _) => require(
                !bytes.iter().any(u8::is_ascii_lowercase),
                "a content has lower case, and its buffer is in upper case",
            )?,
            (Some(_), _) | (None, Buffer::HttpHost) => require(
                !bytes.iter().any(u8::is_ascii_uppercase),
                "a content has upper case, and its buffer is in lower case",
            )?,
            (None, buffer) => match buffer.row().hex {
                Some(Case::Upper) => bytes.make_ascii_uppercase(),
                Some(Case::Lower) => bytes.make_ascii_lowercase(),
                None => {}
            },
        }
    }
    Ok(())
}

fn check_size(section: &Section, payload_size: Option<Comparison>) -> Parsed {
    let sizes = section.steps.iter().filter_map(|step| match step {
        Step::Size(size) => Some(*size),
        _ => None,
    });
    let room = sizes
        .chain(payload_size)
        .filter(|size| !size.negated)
        .map(|size| size.max)
        .min();
    let fits = |step: &Step| match step {
        Step::Content(content) if !content.negated => {
            room.is_none_or(|room| content.bytes.len() as u64 <= room)
        }
        _ => true,
    };
    require(
        section.steps.iter().all(fits),
        "a content is longer than the size test lets its buffer be",
    )
}
