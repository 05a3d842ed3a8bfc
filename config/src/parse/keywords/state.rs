//! The keywords that keep state between packets: `flowbits`, `flowint`, `flowvar`, `xbits` and `hostbits`.

use crate::{
    BitChange, Condition, Effect, FlowintChange, FlowintValue, HostKey,
    parse::{
        Draft, Fault, Parsed,
        fault::require,
        value::{
            RELATIONS, arguments, decimal, lookup, one_of, setting, unknown_argument, unquoted,
        },
    },
};

/// For how many seconds an `xbits` bit stays set, unless the rule says.
const DEFAULT_EXPIRY: u32 = 30;

#[derive(Clone, Copy)]
enum BitCommand {
    Test { set: bool },
    Change(BitChange),
    NoAlert,
}

const BIT_COMMANDS: [(&str, BitCommand); 6] = [
    ("set", BitCommand::Change(BitChange::Set)),
    ("unset", BitCommand::Change(BitChange::Unset)),
    ("toggle", BitCommand::Change(BitChange::Toggle)),
    ("isset", BitCommand::Test { set: true }),
    ("isnotset", BitCommand::Test { set: false }),
    ("noalert", BitCommand::NoAlert),
];

fn name(text: &str) -> Parsed<Box<str>> {
    let text = text.trim();
    if text.is_empty() || text.contains(char::is_whitespace) {
        return Err(Fault::malformed("expected a name without spaces").at(text));
    }
    Ok(text.into())
}

/// Splits `command,rest`. An absent rest is empty.
fn command(value: &str) -> Parsed<(BitCommand, &str)> {
    let (command, rest) = value
        .split_once(',')
        .unwrap_or((value, &value[value.len()..]));
    Ok((one_of(command.trim(), &BIT_COMMANDS)?, rest))
}

fn noalert(draft: &mut Draft<'_>, rest: &str) -> Parsed {
    draft.rule.noalert = true;
    require(rest.is_empty(), "`noalert` takes no name")
}

/// `a|b` is either bit. `a&b`, from Snort, is both.
pub(super) fn flowbits(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (command, rest) = command(value)?;
    // Snort 2 lets a group follow the name, for commands that baleen does not have.
    let bits = rest.split_once(',').map_or(rest, |(bits, _group)| bits);
    require(
        !(bits.contains('&') && bits.contains('|')),
        "cannot mix `&` and `|`",
    )?;
    for bit in bits.split('&') {
        match command {
            BitCommand::NoAlert => noalert(draft, rest)?,
            BitCommand::Change(change) => {
                draft.rule.effects.push(Effect::Flowbit {
                    name: name(bit)?,
                    change,
                });
            }
            BitCommand::Test { set } => {
                let names = bit.split('|').map(name).collect::<Parsed<_>>()?;
                draft
                    .rule
                    .conditions
                    .push(Condition::Flowbits { names, set });
            }
        }
    }
    Ok(())
}

pub(super) fn xbits(draft: &mut Draft<'_>, value: &str) -> Parsed {
    shared_bit(draft, value, host_bit)
}

/// `set, name, dst`. These are the bits of `xbits` under an older name.
pub(super) fn hostbits(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const EXPIRY: u32 = 300;
    shared_bit(draft, value, |text| {
        let (bit, side) = text.split_once(',').unwrap_or((text, "src"));
        let sides = [("src", HostKey::Source), ("dst", HostKey::Destination)];
        Ok((name(bit)?, one_of(side.trim(), &sides)?, EXPIRY))
    })
}

/// A bit's name, whose it is, and for how many seconds it stays set.
type HostBit = (Box<str>, HostKey, u32);

fn shared_bit(draft: &mut Draft<'_>, value: &str, host_bit: fn(&str) -> Parsed<HostBit>) -> Parsed {
    let (command, rest) = command(value)?;
    match command {
        BitCommand::NoAlert => noalert(draft, rest)?,
        BitCommand::Test { set } => {
            let (name, key, _) = host_bit(rest)?;
            draft
                .rule
                .conditions
                .push(Condition::Xbit { name, key, set });
        }
        BitCommand::Change(change) => {
            let (name, key, expire) = host_bit(rest)?;
            draft.rule.effects.push(Effect::Xbit {
                name,
                key,
                change,
                expire,
            });
        }
    }
    Ok(())
}

/// `name, track ip_src, expire 60`.
fn host_bit(text: &str) -> Parsed<HostBit> {
    const KEYS: [(&str, HostKey); 3] = [
        ("ip_src", HostKey::Source),
        ("ip_dst", HostKey::Destination),
        ("ip_pair", HostKey::Pair),
    ];
    let mut arguments = arguments(text);
    let name = name(arguments.next().unwrap_or(text))?;
    let (mut key, mut expire) = (None, DEFAULT_EXPIRY);
    for argument in arguments {
        // Published rules also write `expire: 10` and `expire:10`.
        let with_colon = argument
            .split_once(':')
            .map(|(name, value)| (name.trim(), value.trim()));
        match with_colon.unwrap_or(setting(argument)) {
            ("track", "tx") => {
                return Err(Fault::unsupported("`track tx` is not supported").at(argument));
            }
            ("track", value) => key = Some(one_of(value, &KEYS)?),
            ("expire", value) => expire = decimal(value)?,
            _ => return Err(unknown_argument(argument)),
        }
    }
    require(expire > 0, "`expire` is 0")?;
    Ok((
        name,
        key.ok_or_else(|| Fault::malformed("needs `track`"))?,
        expire,
    ))
}

pub(super) fn flowint(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const CHANGES: [(&str, FlowintChange); 3] = [
        ("=", FlowintChange::Assign),
        ("+", FlowintChange::Add),
        ("-", FlowintChange::Subtract),
    ];
    let rule = &mut draft.rule;
    match arguments(value).collect::<Vec<_>>()[..] {
        [variable, state] => {
            let set = one_of(
                state,
                &[("isset", true), ("notset", false), ("isnotset", false)],
            )?;
            rule.conditions.push(Condition::FlowintSet {
                name: name(variable)?,
                set,
            });
        }
        [variable, operator, operand] => {
            let value = if operand.starts_with(|first: char| first.is_ascii_alphabetic()) {
                FlowintValue::Variable(name(operand)?)
            } else {
                FlowintValue::Literal(decimal(operand)?)
            };
            let name = name(variable)?;
            if let Some(change) = lookup(operator, &CHANGES) {
                rule.effects.push(Effect::Flowint {
                    name,
                    change,
                    value,
                });
            } else {
                let relation = one_of(operator, &RELATIONS)?;
                rule.conditions.push(Condition::Flowint {
                    name,
                    relation,
                    value,
                });
            }
        }
        _ => return Err(Fault::malformed("expected name, operator, value").at(value)),
    }
    Ok(())
}

/// `name, "bytes"`.
pub(super) fn flowvar(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (variable, text) = value
        .split_once(',')
        .ok_or_else(|| Fault::malformed("expected name, value").at(value))?;
    let text = text.trim();
    let bytes = super::content::unescape(unquoted(text).unwrap_or(text))?;
    draft
        .rule
        .conditions
        .push(Condition::Flowvar(name(variable)?, bytes));
    Ok(())
}
