//! Checks that a rule's parts fit together, and draws what follows from them.

use super::{Fault, Parsed, fault::require};
use crate::{
    AppProtocol, Buffer, Comparison, Condition, Field, Protocol, Rule, Scope, Section, Step,
    Transform,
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
    let tests_files = rule
        .sections
        .iter()
        .any(|section| section.buffer == Buffer::FileData);
    let needs_tcp = tests_files || rule.app.is_some_and(|app| app != AppProtocol::Dns);
    match rule.protocol {
        Protocol::Ip if needs_tcp => rule.protocol = Protocol::Tcp,
        Protocol::Ip | Protocol::Ipv4 | Protocol::Ipv6 | Protocol::Tcp => {}
        Protocol::Udp => require(!needs_tcp, "the rule's buffers do not exist over UDP")?,
        Protocol::Icmp | Protocol::Icmpv4 | Protocol::Icmpv6 => {
            require(
                !needs_tcp && rule.app.is_none(),
                "the rule's buffers do not exist over ICMP",
            )?;
        }
    }
    match rule.app.filter(|_| tests_files) {
        None | Some(AppProtocol::Http) => Ok(()),
        Some(AppProtocol::Smtp) => Err(Fault::unsupported(
            "`file.data` on SMTP is not supported: attachments are not decoded",
        )),
        Some(app) => Err(Fault::malformed(format!("{app} has no `file.data`"))),
    }
}

/// A test of one packet has no meaning for bytes that were gathered from several.
fn check_scope(rule: &Rule) -> Parsed {
    let tests_packet = rule.flow.scope == Some(Scope::Packet)
        || rule.conditions.iter().any(|condition| match condition {
            Condition::Field(field, _) => *field != Field::IpProtocol,
            Condition::TcpFlags(_) | Condition::FragmentBits(_) | Condition::SameIp => true,
            _ => false,
        });
    let tests_stream = matches!(rule.flow.scope, Some(Scope::Stream | Scope::StreamOnly))
        || rule
            .sections
            .iter()
            .any(|section| section.buffer != Buffer::Payload)
        || rule
            .conditions
            .iter()
            .any(|condition| matches!(condition, Condition::TlsVersion(_)));
    if tests_packet && tests_stream {
        return Err(Fault::unsupported(
            "a test of one packet, such as `dsize`, cannot go with the stream or an application buffer",
        ));
    }
    Ok(())
}

/// Deals with contents whose case is not that of a buffer which has only one.
fn settle_case(section: &mut Section) -> Parsed {
    let last_fold = section
        .transforms
        .iter()
        .rfind(|transform| matches!(transform, Transform::ToLowercase | Transform::ToUppercase));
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
            (None, Buffer::TlsCertSerial) => bytes.make_ascii_uppercase(),
            (None, Buffer::TlsCertFingerprint | Buffer::Ja3Hash | Buffer::Ja3sHash) => {
                bytes.make_ascii_lowercase();
            }
            (None, _) => {}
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
