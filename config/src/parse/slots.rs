//! The numbers that `byte_extract` and `byte_math` keep for later steps.

use super::{Fault, Parsed};
use crate::{Condition, NumberField, Operand, Section, Slot, Step, report::quoted};

/// The names of a rule's slots, in the order of their numbers.
#[derive(Default)]
pub(super) struct Slots(Vec<Box<str>>);

impl Slots {
    /// A new slot. It hides any earlier one with the same name.
    pub(super) fn define(&mut self, name: &str) -> Parsed<Slot> {
        if !is_name(name) {
            return Err(Fault::malformed("expected a variable's name").at(name));
        }
        if self.0.len() == Slot::COUNT {
            return Err(Fault::unsupported(format!(
                "a rule may have {} variables",
                Slot::COUNT
            )));
        }
        self.0.push(name.into());
        Ok(Slot(self.0.len() as u8 - 1))
    }

    /// The variable that `text` names, or else the number that `literal` reads from it.
    pub(super) fn operand<T>(
        &self,
        text: &str,
        literal: fn(&str) -> Parsed<T>,
    ) -> Parsed<Operand<T>> {
        match self.0.iter().rposition(|name| **name == *text) {
            Some(index) => Ok(Operand::Slot(Slot(index as u8))),
            None if is_name(text) => Err(Fault::malformed(format!(
                "nothing before this defines {}",
                quoted(text)
            ))
            .at(text)),
            None => literal(text).map(Operand::Literal),
        }
    }

    /// Puts each section after those whose slots it reads, and otherwise keeps their order.
    /// Those in `conditions` come before them all.
    pub(super) fn order(&self, conditions: &[Condition], sections: &mut [Section]) -> Parsed {
        if self.0.is_empty() {
            return Ok(());
        }
        let mut stored = conditions
            .iter()
            .try_fold(0, |stored, condition| match condition {
                Condition::Bytes(_, section) => stored_after(&section.steps, stored),
                _ => Some(stored),
            })
            .ok_or_else(|| {
                Fault::unsupported("a test of a header cannot use a variable of the payload")
            })?;
        for next in 0..sections.len() {
            let index;
            (index, stored) = (next..sections.len())
                .find_map(|index| Some((index, stored_after(&sections[index].steps, stored)?)))
                .ok_or_else(|| Fault::malformed("a variable is used before it is read"))?;
            sections[next..=index].rotate_right(1);
        }
        Ok(())
    }
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && !text.contains(char::is_whitespace)
}

/// The mask of slots that hold a number after `steps`; `None` if they read one that does not.
fn stored_after(steps: &[Step], mut stored: u32) -> Option<u32> {
    for step in steps {
        let (reads, writes) = match step {
            Step::Content(content) => (
                bit(content.placement.start) | content.placement.length.map_or(0, bit),
                None,
            ),
            Step::IsDataAt(test) => (bit(test.position), None),
            Step::ByteTest(test) => (field_bits(test.field) | bit(test.value), None),
            Step::ByteJump(jump) => (field_bits(jump.field), None),
            Step::ByteExtract(extract) => (field_bits(extract.field), Some(extract.slot)),
            Step::ByteMath(math) => (field_bits(math.field) | bit(math.value), Some(math.slot)),
            Step::Base64Decode(decode) => {
                stored = stored_after(&decode.steps, stored)?;
                continue;
            }
            _ => continue,
        };
        if reads & !stored != 0 {
            return None;
        }
        stored |= writes.map_or(0, |slot| 1 << slot.index());
    }
    Some(stored)
}

fn bit<T>(operand: Operand<T>) -> u32 {
    match operand {
        Operand::Literal(_) => 0,
        Operand::Slot(slot) => 1 << slot.index(),
    }
}

fn field_bits(field: NumberField) -> u32 {
    bit(field.width) | bit(field.offset)
}
