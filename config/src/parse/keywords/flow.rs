//! Tests of a packet's flow.

use crate::{
    AppProtocol, AppProtocolTest, Buffer, Condition, Direction, FlowCounter, Scope, StreamSide,
    WhichProtocol,
    parse::{
        Draft, Fault, Parsed,
        draft::agree,
        fault::require,
        header::app_protocol,
        value::{RELATIONS, arguments, comparison, decimal, lookup, negation, one_of, relation_to},
    },
};

#[derive(Clone, Copy)]
enum FlowArgument {
    Direction(Direction),
    Established(bool),
    Stateless,
    Scope(Scope),
    Defragmented(bool),
}

const FLOW_ARGUMENTS: [(&str, FlowArgument); 11] = [
    ("established", FlowArgument::Established(true)),
    ("not_established", FlowArgument::Established(false)),
    ("stateless", FlowArgument::Stateless),
    ("to_server", FlowArgument::Direction(Direction::ToServer)),
    ("to_client", FlowArgument::Direction(Direction::ToClient)),
    ("from_client", FlowArgument::Direction(Direction::ToServer)),
    ("from_server", FlowArgument::Direction(Direction::ToClient)),
    ("only_stream", FlowArgument::Scope(Scope::StreamOnly)),
    ("no_stream", FlowArgument::Scope(Scope::Packet)),
    ("only_frag", FlowArgument::Defragmented(true)),
    ("no_frag", FlowArgument::Defragmented(false)),
];

pub(super) fn flow(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const CONFLICT: &str = "its arguments contradict each other";
    arguments(value).try_for_each(|argument| {
        let flow = &mut draft.rule.flow;
        match one_of(argument, &FLOW_ARGUMENTS)? {
            FlowArgument::Established(state) => agree(&mut flow.established, state, CONFLICT),
            FlowArgument::Defragmented(state) => agree(&mut flow.defragmented, state, CONFLICT),
            FlowArgument::Direction(direction) => draft.require_direction(direction),
            FlowArgument::Scope(scope) => draft.require_scope(scope),
            FlowArgument::Stateless => Ok(()),
        }
        .map_err(|fault| fault.at(argument))
    })
}

/// `server,<,100`, or in Snort 3 `<100,to_client`.
pub(super) fn stream_size(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const MAX: u64 = u32::MAX as u64;
    const SIDES: [(&str, StreamSide); 6] = [
        ("client", StreamSide::Client),
        ("server", StreamSide::Server),
        ("both", StreamSide::Both),
        ("either", StreamSide::Either),
        ("to_server", StreamSide::Client),
        ("to_client", StreamSide::Server),
    ];
    let condition = match arguments(value).collect::<Vec<_>>()[..] {
        [side, relation, size] => {
            let size = relation_to(
                one_of(relation, &RELATIONS)?,
                decimal::<u32>(size)?.into(),
                MAX,
            )?;
            Condition::StreamSize(one_of(side, &SIDES)?, size)
        }
        [size, side] => Condition::StreamSize(one_of(side, &SIDES)?, comparison(size, MAX)?),
        [size] => Condition::StreamSize(StreamSide::Either, comparison(size, MAX)?),
        _ => return Err(Fault::malformed("expected side, operator, size").at(value)),
    };
    draft.rule.conditions.push(condition);
    Ok(())
}

pub(super) fn age(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let seconds = comparison(value, u32::MAX.into())?;
    draft.rule.conditions.push(Condition::FlowAge(seconds));
    Ok(())
}

/// `toserver,>10`, or `>10` after a keyword that names the side.
pub(super) fn count(
    draft: &mut Draft<'_>,
    counter: FlowCounter,
    side: Option<StreamSide>,
    value: &str,
) -> Parsed {
    const SIDES: [(&str, StreamSide); 6] = [
        ("toserver", StreamSide::Client),
        ("to_server", StreamSide::Client),
        ("toclient", StreamSide::Server),
        ("to_client", StreamSide::Server),
        ("either", StreamSide::Either),
        ("both", StreamSide::Both),
    ];
    let (side, test) = match (side, value.split_once(',')) {
        (Some(side), _) => (side, value),
        (None, Some((side, test))) => (one_of(side.trim(), &SIDES)?, test.trim()),
        (None, None) => return Err(Fault::malformed("expected a direction and a number").at(value)),
    };
    let test = comparison(test, u64::MAX)?;
    draft
        .rule
        .conditions
        .push(Condition::FlowCount(counter, side, test));
    Ok(())
}

pub(super) fn app_layer_protocol(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const MODES: [(&str, WhichProtocol); 6] = [
        ("direction", WhichProtocol::Sender),
        ("to_server", WhichProtocol::Of(StreamSide::Client)),
        ("to_client", WhichProtocol::Of(StreamSide::Server)),
        ("either", WhichProtocol::Of(StreamSide::Either)),
        ("final", WhichProtocol::Final),
        ("original", WhichProtocol::Original),
    ];
    let (name, mode) = value.split_once(',').unwrap_or((value, "direction"));
    let (negated, name) = negation(name.trim());
    let which = one_of(mode.trim(), &MODES)?;
    let test_of = |protocol| AppProtocolTest {
        protocol,
        negated,
        original: which == WhichProtocol::Original,
    };
    let test = match name {
        "unknown" => {
            require(!negated, "`unknown` cannot be negated")?;
            None
        }
        "failed" => Some(test_of(None)),
        _ => Some(test_of(Some(app_protocol(name)?))),
    };
    draft.rule.conditions.push(match (which, test) {
        (WhichProtocol::Sender | WhichProtocol::Original, Some(test)) => {
            Condition::AppProtocol(test)
        }
        _ => Condition::AppProtocolOf(which, test),
    });
    Ok(())
}

pub(super) fn tls_version(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const VERSIONS: [(&str, u16); 4] = [
        ("1.0", 0x0301),
        ("1.1", 0x0302),
        ("1.2", 0x0303),
        ("1.3", 0x0304),
    ];
    let version = match lookup(value, &VERSIONS) {
        Some(version) => version,
        None if value.starts_with("0x") => decimal(value)?,
        None => {
            return Err(
                Fault::malformed("expected 1.0 to 1.3, or a number such as 0x7f12").at(value),
            );
        }
    };
    draft.require_app(AppProtocol::Tls)?;
    draft.rule.conditions.push(Condition::TlsVersion(version));
    // Suricata ends any sticky buffer here.
    draft.sections.select(Buffer::Payload)
}
