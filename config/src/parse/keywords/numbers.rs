//! Keywords that test a number in a transaction, such as `dns.opcode`. Each is a row of its protocol's table.

use std::ops::RangeInclusive;

use baleen_protocols::{NumberTest, Syntax};

use crate::{
    Buffer, Comparison, Condition, Direction,
    parse::{
        Draft, Fault, Parsed,
        value::{arguments, comparison, lookup, negation, unquoted},
    },
};

pub(super) const DIRECTIONS: [(&str, Direction); 2] = [
    ("to_server", Direction::ToServer),
    ("to_client", Direction::ToClient),
];

pub(super) fn test(draft: &mut Draft<'_>, buffer: Buffer, value: &str) -> Parsed {
    draft.require_buffer(buffer)?;
    let value = unquoted(value).unwrap_or(value);
    let test = match buffer.row().syntax {
        Syntax::Custom(read) => read(value).map_err(|reason| Fault::malformed(reason).at(value))?,
        Syntax::Number(names) => {
            let mut ranges = Vec::new();
            for argument in arguments(value) {
                match lookup(argument, &DIRECTIONS) {
                    Some(direction) => draft.require_direction(direction)?,
                    None => ranges.extend(ranges_of(named_or_compared(argument, names)?)),
                }
            }
            if ranges.is_empty() {
                return Err(Fault::malformed("expected a number").at(value));
            }
            NumberTest::of(ranges)
        }
        Syntax::Sticky | Syntax::Internal => return Err(Fault::malformed("is not a number")),
    };
    draft.push_number(buffer, Condition::Number(buffer, Box::new(test)))
}

fn named_or_compared(argument: &str, names: &[(&str, u64)]) -> Parsed<Comparison> {
    let (negated, name) = negation(argument);
    match lookup(name.trim_start_matches('=').trim(), names).map(Comparison::equal) {
        Some(test) if negated => Ok(test.negate()),
        Some(test) => Ok(test),
        None => comparison(argument, u64::MAX),
    }
}

fn ranges_of(test: Comparison) -> impl Iterator<Item = RangeInclusive<u64>> {
    let ranges = if test.negated {
        [
            test.min.checked_sub(1).map(|below| 0..=below),
            test.max.checked_add(1).map(|above| above..=u64::MAX),
        ]
    } else {
        [Some(test.min..=test.max), None]
    };
    ranges.into_iter().flatten()
}
