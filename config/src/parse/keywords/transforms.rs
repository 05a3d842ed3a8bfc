//! The transforms that take a value, and `entropy`.

use super::pcre::with_raw_bytes_escaped;
use crate::{
    Base64Mode, Comparison, Entropy, Relation, Step, Transform,
    parse::{
        Draft, Fault, Parsed,
        fault::require,
        value::{
            RELATIONS, arguments, decimal, negation, one_of, relation_to, setting,
            unknown_argument, unquoted,
        },
    },
    rule::intern,
};

pub(super) fn xor(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let digits = unquoted(value).unwrap_or(value);
    let (pairs, odd) = digits.as_bytes().as_chunks::<2>();
    let digit = |digit: u8| char::from(digit).to_digit(16);
    let key: Option<Vec<u8>> = pairs
        .iter()
        .map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8))
        .collect();
    let key = key.filter(|key| !key.is_empty() && odd.is_empty());
    let key = key.ok_or_else(|| Fault::malformed("expected a key in hexadecimal").at(value))?;
    draft.sections.transform(Transform::Xor(intern(&key)))
}

pub(super) fn pcrexform(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let pattern = unquoted(value)
        .ok_or_else(|| Fault::malformed("expected a pattern in double quotes").at(value))?;
    let pattern = with_raw_bytes_escaped(pattern);
    draft
        .sections
        .transform(Transform::Capture(intern(pattern.as_bytes())))
}

pub(super) fn from_base64(draft: &mut Draft<'_>, value: &str) -> Parsed {
    const MODES: [(&str, Base64Mode); 3] = [
        ("rfc4648", Base64Mode::Stop),
        ("rfc2045", Base64Mode::Skip),
        ("strict", Base64Mode::Fail),
    ];
    let (mut offset, mut bytes, mut mode) = (0, 0, Base64Mode::Stop);
    for argument in arguments(value).filter(|argument| !argument.is_empty()) {
        match setting(argument) {
            ("offset", value) => offset = decimal(value)?,
            ("bytes", value) => bytes = decimal(value)?,
            ("mode", value) => mode = one_of(value, &MODES)?,
            _ => return Err(unknown_argument(argument)),
        }
    }
    draft.sections.transform(Transform::FromBase64 {
        offset,
        bytes,
        mode,
    })
}

/// `offset 10, bytes 100, value > 7.5`.
pub(super) fn entropy(draft: &mut Draft<'_>, value: &str) -> Parsed {
    let (mut offset, mut bytes, mut bits) = (0, 0, None);
    for argument in arguments(value) {
        let letters = argument.bytes().take_while(u8::is_ascii_alphabetic).count();
        match (&argument[..letters], argument[letters..].trim_ascii()) {
            ("offset", value) => offset = decimal(value)?,
            ("bytes", value) => bytes = decimal(value)?,
            ("value", value) => {
                bits = Some(fraction_test(value).map_err(|fault| fault.or_at(value))?)
            }
            _ => return Err(unknown_argument(argument)),
        }
    }
    let bits = bits.ok_or_else(|| Fault::malformed("needs `value`"))?;
    draft.push(
        false,
        Step::Entropy(Entropy {
            offset,
            bytes,
            bits,
        }),
    )
}

/// A test of the bits of an `f64`, which are in the order of its values as long as none is negative.
fn fraction_test(text: &str) -> Parsed<Comparison> {
    let bits = |text: &str| {
        let number = text.trim_ascii().parse::<f64>().ok();
        let number = number.filter(|number| number.is_finite() && number.is_sign_positive());
        number
            .map(f64::to_bits)
            .ok_or_else(|| Fault::malformed("expected a number of bits, such as 7.5").at(text))
    };
    let (negated, positive) = negation(text);
    let test = if let Some((low, high)) = positive.split_once("<>").or(positive.split_once('-')) {
        let (low, high) = (bits(low)?, bits(high)?);
        require(low + 1 < high, "no number passes this test")?;
        Comparison::between(low + 1, high - 1)
    } else {
        let mut relations = RELATIONS.into_iter();
        let found =
            relations.find_map(|(sign, relation)| Some((relation, positive.strip_prefix(sign)?)));
        let (relation, operand) = found.unwrap_or((Relation::Equal, positive));
        relation_to(relation, bits(operand)?, u64::MAX)?
    };
    Ok(if negated { test.negate() } else { test })
}
