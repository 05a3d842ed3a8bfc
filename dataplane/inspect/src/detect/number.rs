//! Reads the numbers that `byte_test` and its kin name.

use baleen_config::{Encoding, NumberField, Operand, Slot};

/// The numbers that earlier steps of a rule have kept.
#[derive(Debug, Default)]
pub(super) struct Slots([u64; Slot::COUNT]);

impl Slots {
    pub(super) fn set(&mut self, slot: Slot, value: u64) {
        self.0[slot.index()] = value;
    }

    #[inline]
    pub(super) fn unsigned<T: Into<u64>>(&self, operand: Operand<T>) -> u64 {
        match operand {
            Operand::Literal(value) => value.into(),
            Operand::Slot(slot) => self.0[slot.index()],
        }
    }

    /// An offset or a length, held small enough to add to another.
    #[inline]
    pub(super) fn span<T: Into<i64>>(&self, operand: Operand<T>) -> i64 {
        match operand {
            Operand::Literal(value) => value.into(),
            Operand::Slot(slot) => self.0[slot.index()].min(u32::MAX.into()) as i64,
        }
    }
}

/// The field's number before any mask, and the offset just past it.
pub(super) fn read(
    field: &NumberField,
    bytes: &[u8],
    cursor: usize,
    slots: &Slots,
) -> Option<(u64, usize)> {
    let base = if field.relative { cursor as i64 } else { 0 };
    let start = usize::try_from(base + slots.span(field.offset)).ok()?;
    let rest = bytes.get(start..)?;
    let digits = rest.get(..slots.span(field.width) as usize)?;
    let shift_in = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    let (number, len) = match field.encoding {
        Encoding::Text { radix } if digits.is_empty() => parse_text(rest, radix)?,
        Encoding::Text { radix } => parse_text(digits, radix)?,
        _ if digits.len() > size_of::<u64>() => return None,
        Encoding::BigEndian => (digits.iter().fold(0, shift_in), digits.len()),
        Encoding::LittleEndian => (digits.iter().rev().fold(0, shift_in), digits.len()),
    };
    Some((number, start + len))
}

/// The bits of `number` under the field's mask, moved down to the lowest.
pub(super) fn masked(field: &NumberField, number: u64) -> u64 {
    field.bitmask.map_or(number, |mask| {
        (number & u64::from(mask)) >> mask.trailing_zeros()
    })
}

/// Reads a number as C's `strtoull` does, and gives the length of its text.
fn parse_text(text: &[u8], radix: u8) -> Option<(u64, usize)> {
    let blanks = text
        .iter()
        .take_while(|&&byte| super::transform::is_space(byte))
        .count();
    let (negative, unsigned) = match &text[blanks..] {
        [sign @ (b'-' | b'+'), rest @ ..] => (*sign == b'-', rest),
        rest => (false, rest),
    };
    let (radix, digits) = match (radix, unsigned) {
        (0 | 16, [b'0', b'x' | b'X', digit, ..]) if digit.is_ascii_hexdigit() => {
            (16, &unsigned[2..])
        }
        (0, [b'0', ..]) => (8, unsigned),
        (0, _) => (10, unsigned),
        _ => (u32::from(radix), unsigned),
    };
    let mut values = digits
        .iter()
        .map_while(|&digit| char::from(digit).to_digit(radix));
    let (number, count) = values.try_fold((0_u64, 0), |(number, count), digit| {
        Some((
            number
                .checked_mul(radix.into())?
                .checked_add(digit.into())?,
            count + 1,
        ))
    })?;
    let number = if negative {
        number.wrapping_neg()
    } else {
        number
    };
    (count > 0).then_some((number, text.len() - digits.len() + count))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_read_as_c_reads_it() {
        assert_eq!(parse_text(b" 12x", 10), Some((12, 3)));
        assert_eq!(parse_text(b"0x1f;", 16), Some((31, 4)));
        assert_eq!(parse_text(b"0xg", 16), Some((0, 1)));
        assert_eq!(parse_text(b"017", 0), Some((15, 3)));
        assert_eq!(parse_text(b"-1", 10), Some((u64::MAX, 2)));
        assert_eq!(parse_text(b"x1", 10), None);
        assert_eq!(parse_text(b"99999999999999999999", 10), None);
    }
}
