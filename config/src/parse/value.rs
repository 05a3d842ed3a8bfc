//! The small grammars that many keywords share.

use super::{Fault, Parsed, fault::require};
use crate::{Comparison, Relation, Size, report::quoted};

/// The comma-separated parts of `text`, trimmed.
pub(super) fn arguments(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim_ascii)
}

/// Splits `name value` at its first white space. An absent value is empty.
pub(super) fn setting(text: &str) -> (&str, &str) {
    let (name, value) = text.split_at(text.find([' ', '\t', '\n']).unwrap_or(text.len()));
    (name, value.trim_ascii())
}

/// Splits a leading `!` from `text`.
pub(super) fn negation(text: &str) -> (bool, &str) {
    text.strip_prefix('!')
        .map_or((false, text), |rest| (true, rest.trim_ascii_start()))
}

/// `text` without the quotes around it, if it has them.
pub(super) fn unquoted(text: &str) -> Option<&str> {
    text.strip_prefix('"')?.strip_suffix('"')
}

/// The meaning of `word`, in any case, in `table`.
pub(super) fn lookup<T: Copy>(word: &str, table: &[(&str, T)]) -> Option<T> {
    table
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(word))
        .map(|&(_, meaning)| meaning)
}

/// The meaning of `word` in `table`, or a fault that lists the words there.
pub(super) fn one_of<T: Copy>(word: &str, table: &[(&str, T)]) -> Parsed<T> {
    lookup(word, table).ok_or_else(|| {
        let names: Vec<_> = table.iter().map(|&(name, _)| name).collect();
        Fault::malformed(format!("expected one of {}", names.join(", "))).at(word)
    })
}

pub(super) fn unknown_argument(argument: &str) -> Fault {
    Fault::malformed(format!("unknown argument {}", quoted(argument))).at(argument)
}

/// A decimal number, or a hexadecimal one after `0x`.
pub(crate) fn decimal<T: TryFrom<i128>>(text: &str) -> Parsed<T> {
    integer(text, 10)
}

/// A number as C writes it: like [`decimal`], but octal after a leading zero.
pub(super) fn c_number<T: TryFrom<i128>>(text: &str) -> Parsed<T> {
    integer(text, 8)
}

fn integer<T: TryFrom<i128>>(text: &str, radix_after_zero: u32) -> Parsed<T> {
    let (sign, unsigned) = match text.strip_prefix('-') {
        Some(rest) => (-1, rest),
        None => (1, text.strip_prefix('+').unwrap_or(text)),
    };
    let (radix, digits) = match unsigned.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &unsigned[2..]),
        [b'0', ..] => (radix_after_zero, unsigned),
        _ => (10, unsigned),
    };
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(Fault::malformed("expected a number").at(text));
    }
    u64::from_str_radix(digits, radix)
        .ok()
        .and_then(|magnitude| T::try_from(sign * i128::from(magnitude)).ok())
        .ok_or_else(|| out_of_range(text))
}

fn out_of_range(text: &str) -> Fault {
    Fault::malformed("the number is out of range").at(text)
}

/// Longer operators come first, since each is looked for as a prefix.
pub(super) const RELATIONS: [(&str, Relation); 7] = [
    ("<=", Relation::LessOrEqual),
    (">=", Relation::GreaterOrEqual),
    ("!=", Relation::NotEqual),
    ("==", Relation::Equal),
    ("<", Relation::Less),
    (">", Relation::Greater),
    ("=", Relation::Equal),
];

/// A test of a number from 0 to `max`: `5`, `!5`, `<=5`, `1<>9` or `1-9` (both without their
/// ends), `1<=>9` (with them) or `&0xc0=0x80`. A number may have a unit, as in `4kb`.
pub(super) fn comparison(text: &str, max: u64) -> Parsed<Comparison> {
    let (negated, positive) = negation(text);
    let number = |text| bounded_number(text, max);
    let test = if let Some(masked) = positive.strip_prefix('&') {
        under_mask(masked, max)
    } else if let Some((low, high)) = positive.split_once("<=>") {
        range(Some(number(low)?), Some(number(high)?))
    } else if let Some((low, high)) = positive
        .split_once("<>")
        .or_else(|| positive.split_once('-'))
    {
        range(number(low)?.checked_add(1), number(high)?.checked_sub(1))
    } else {
        let (relation, operand) = RELATIONS
            .iter()
            .find_map(|&(operator, relation)| Some((relation, positive.strip_prefix(operator)?)))
            .unwrap_or((Relation::Equal, positive));
        relation_to(relation, number(operand)?, max)
    };
    let test = test.map_err(|fault| fault.at(text))?;
    Ok(if negated { test.negate() } else { test })
}

/// `0xc0=0x80` or `0xc0!=0`. A [`Comparison`] is a range, so only a mask of leading bits fits it.
fn under_mask(text: &str, max: u64) -> Parsed<Comparison> {
    let (mask, value) = text
        .split_once('=')
        .ok_or_else(|| Fault::malformed("expected a mask, `=` or `!=`, and a number"))?;
    let negated = mask.ends_with('!');
    let mask = bounded_number(mask.strip_suffix('!').unwrap_or(mask), max)?;
    let value = bounded_number(value, max)?;
    require(value & !mask == 0, "the number has bits outside its mask")?;
    let ignored = max & !mask;
    if ignored.count_ones() != ignored.trailing_ones() {
        let width = max.count_ones();
        return Err(Fault::unsupported(format!(
            "a mask is supported only if it covers leading bits of the number's {width}"
        )));
    }
    Ok(Comparison {
        negated,
        ..Comparison::between(value, value | ignored)
    })
}

/// The test that a number from 0 to `max` stands in `relation` to `value`.
pub(super) fn relation_to(relation: Relation, value: u64, max: u64) -> Parsed<Comparison> {
    match relation {
        Relation::Equal => Ok(Comparison::equal(value)),
        Relation::NotEqual => Ok(Comparison::equal(value).negate()),
        Relation::Less => range(Some(0), value.checked_sub(1)),
        Relation::LessOrEqual => range(Some(0), Some(value)),
        Relation::Greater => range(value.checked_add(1), Some(max)),
        Relation::GreaterOrEqual => range(Some(value), Some(max)),
    }
}

fn range(min: Option<u64>, max: Option<u64>) -> Parsed<Comparison> {
    min.zip(max)
        .filter(|(min, max)| min <= max)
        .map(|(min, max)| Comparison::between(min, max))
        .ok_or_else(|| Fault::malformed("no number passes this test"))
}

fn bounded_number(text: &str, max: u64) -> Parsed<u64> {
    let text = text.trim_ascii();
    let number =
        decimal(text).or_else(|fault| Size::parse(text).map(|size| size.0 as u64).ok_or(fault))?;
    if number <= max {
        Ok(number)
    } else {
        Err(out_of_range(text))
    }
}
