//! Runs steps that share a cursor, and backtracks over the matches that later steps count from.

use std::ops::Range;

use baleen_config::{ByteJump, ByteMath, IsDataAt, JumpBase, MathOperator, Slot};

use super::notes::Notes;
use super::number::{self, Slots};
use super::transform;
use crate::tables::regex::{Budget, GaveUp, RegexScratch};
use crate::tables::{Captures, Literal, Pattern, Step};

/// How many steps remember where they have failed.
const REMEMBERED_STEPS: usize = 32;
/// What starting a search for a literal costs, and how many bytes it then reads in a step.
const SEARCH_STEPS: usize = 3;
const BYTES_PER_STEP: usize = 64;
/// What the logarithms of an entropy cost.
const ENTROPY_STEPS: usize = 256;

/// Runs chains. It holds all the memory that they need.
pub(super) struct ChainRunner {
    pub(super) regex: RegexScratch,
    pub(super) budget: Budget,
    /// Whether the steps so far looked only at set places inside their buffer.
    pub(super) is_final: bool,
    /// Whether a literal was found absent from a window that the end of its buffer cut short.
    pub(super) saw_end: bool,
    pub(super) notes: Notes,
    decoded: Vec<u8>,
    slots: Slots,
    /// For each literal that may lie anywhere ahead, an offset from which the chain is known to
    /// fail. It keeps a chain of such literals linear.
    fails_from: [u32; REMEMBERED_STEPS],
}

impl ChainRunner {
    pub(super) fn new() -> Self {
        Self {
            regex: RegexScratch::new(),
            budget: Budget::default(),
            is_final: false,
            saw_end: false,
            decoded: Vec::with_capacity(1 << 16),
            slots: Slots::default(),
            notes: Notes::default(),
            fails_from: [u32::MAX; REMEMBERED_STEPS],
        }
    }

    /// Whether `steps` match, if the budget is enough to tell.
    #[inline]
    pub(super) fn matches(&mut self, steps: &[Step], bytes: &[u8]) -> Result<bool, GaveUp> {
        self.forget_failures();
        self.run(steps, bytes, 0)
    }

    fn run(&mut self, mut steps: &[Step], bytes: &[u8], mut cursor: usize) -> Result<bool, GaveUp> {
        while let Some((step, rest)) = steps.split_first() {
            self.is_final &= matches!(step, Step::Literal(literal) if !literal.ends_with && self.window(literal, bytes, cursor).end < bytes.len());
            let moved = match step {
                Step::Literal(literal) if literal.retry => {
                    return self.try_each_occurrence(literal, rest, bytes, cursor);
                }
                Step::Pattern(pattern) if pattern.retry => {
                    return self.try_each_match(pattern, rest, bytes, cursor);
                }
                Step::Literal(literal) => {
                    let window = self.window(literal, bytes, cursor);
                    self.saw_end |= literal.negated && window.end == bytes.len();
                    match self.find(literal, bytes, window)? {
                        end if literal.negated => end.is_none().then_some(cursor),
                        end => end,
                    }
                }
                // No later step counts from its end.
                Step::Pattern(pattern) => {
                    let subject = &bytes[if pattern.relative { cursor } else { 0 }..];
                    let found =
                        pattern
                            .regex
                            .is_match(subject, &mut self.regex, &mut self.budget)?;
                    (found != pattern.negated).then_some(cursor)
                }
                Step::Base64 {
                    bytes: most,
                    offset,
                    relative,
                    steps,
                } => {
                    let start = if *relative { cursor } else { 0 } + *offset as usize;
                    let text = bytes.get(start..).unwrap_or_default();
                    self.run_decoded(steps, &text[..text.len().min(*most as usize)])?
                        .then_some(cursor)
                }
                Step::Captures(captures) => {
                    self.capture(captures, bytes, cursor)?.then_some(cursor)
                }
                Step::Lookup(lookup) => {
                    self.budget
                        .spend(SEARCH_STEPS + bytes.len() / BYTES_PER_STEP)?;
                    self.notes.look_up(lookup, bytes).then_some(cursor)
                }
                Step::Entropy(test) => {
                    self.budget.spend(ENTROPY_STEPS + bytes.len() / 8)?;
                    self.notes.measure(test, bytes).then_some(cursor)
                }
                _ => self.read_number(step, bytes, cursor),
            };
            let Some(moved) = moved else { return Ok(false) };
            (steps, cursor) = (rest, moved);
        }
        Ok(true)
    }

    /// Runs a step that searches for nothing, and gives the cursor after it if it passes.
    #[inline]
    fn read_number(&mut self, step: &Step, bytes: &[u8], cursor: usize) -> Option<usize> {
        let stay_if = |passed: bool| passed.then_some(cursor);
        match step {
            Step::Size(size) => stay_if(size.matches(bytes.len() as u64)),
            Step::IsDataAt(test) => stay_if(self.is_data_at(test, bytes, cursor) != test.negated),
            Step::ByteTest(test) => {
                let (read, _) = number::read(&test.field, bytes, cursor, &self.slots)?;
                let read = number::masked(&test.field, read);
                stay_if(test.operator.holds(read, self.slots.unsigned(test.value)) != test.negated)
            }
            Step::ByteJump(jump) => self.jump(jump, bytes, cursor),
            Step::ByteExtract(extract) => {
                let (read, end) = number::read(&extract.field, bytes, cursor, &self.slots)?;
                let value =
                    number::masked(&extract.field, read).wrapping_mul(extract.multiplier.into());
                self.keep(
                    extract.slot,
                    value.checked_next_multiple_of(extract.align.into())?,
                );
                Some(end)
            }
            Step::ByteMath(math) => self.calculate(math, bytes, cursor),
            _ => None,
        }
    }

    /// Notes what an expression captures, and tells whether it matches.
    fn capture(
        &mut self,
        captures: &Captures,
        bytes: &[u8],
        cursor: usize,
    ) -> Result<bool, GaveUp> {
        let subject = &bytes[if captures.relative { cursor } else { 0 }..];
        if captures
            .regex
            .find(subject, 0, &mut self.regex, &mut self.budget)?
            .is_none()
        {
            return Ok(false);
        }
        for (group, variable) in captures.variables.iter().enumerate() {
            if let Some(captured) = captures
                .regex
                .group(group, &self.regex)
                .and_then(|span| subject.get(span))
            {
                self.notes.capture(variable, captured);
            }
        }
        Ok(true)
    }

    fn try_each_occurrence(
        &mut self,
        literal: &Literal,
        rest: &[Step],
        bytes: &[u8],
        cursor: usize,
    ) -> Result<bool, GaveUp> {
        let len = literal.needle.bytes().len();
        let mut window = self.window(literal, bytes, cursor);
        let first = window.start;
        let memory =
            Some(rest.len()).filter(|&step| step < REMEMBERED_STEPS && window.end == bytes.len());
        if let Some(step) = memory.filter(|_| !literal.ends_with) {
            window.end = window
                .end
                .min((self.fails_from[step] as usize).saturating_add(len - 1));
        }
        while let Some(end) = self.find(literal, bytes, window.clone())? {
            if self.run(rest, bytes, end)? {
                return Ok(true);
            }
            window.start = end - len + 1;
        }
        if let Some(step) = memory {
            self.fails_from[step] =
                self.fails_from[step].min(u32::try_from(first).unwrap_or(u32::MAX));
        }
        Ok(false)
    }

    fn try_each_match(
        &mut self,
        pattern: &Pattern,
        rest: &[Step],
        bytes: &[u8],
        cursor: usize,
    ) -> Result<bool, GaveUp> {
        let base = if pattern.relative { cursor } else { 0 };
        let (subject, mut from) = (&bytes[base..], 0);
        while let Some(found) =
            pattern
                .regex
                .find(subject, from, &mut self.regex, &mut self.budget)?
        {
            if self.run(rest, bytes, base + found.end)? {
                return Ok(true);
            }
            from = from.max(found.start) + 1;
        }
        Ok(false)
    }

    /// The offsets within which a literal must lie whole.
    #[inline]
    fn window(&self, literal: &Literal, bytes: &[u8], cursor: usize) -> Range<usize> {
        let placement = &literal.placement;
        let start =
            if placement.relative { cursor as i64 } else { 0 } + self.slots.span(placement.start);
        let end = placement
            .length
            .map_or(i64::MAX, |length| start + self.slots.span(length));
        let clamp = |offset: i64| offset.clamp(0, bytes.len() as i64) as usize;
        clamp(start)..clamp(end)
    }

    /// Where the literal's first occurrence within `window` ends.
    #[inline]
    fn find(
        &mut self,
        literal: &Literal,
        bytes: &[u8],
        window: Range<usize>,
    ) -> Result<Option<usize>, GaveUp> {
        let len = literal.needle.bytes().len();
        let allowed = bytes.get(window.clone()).unwrap_or_default();
        let start = if literal.ends_with {
            let is_there = |&start: &usize| {
                window.end == bytes.len() && literal.needle.equals(&allowed[start..])
            };
            allowed.len().checked_sub(len).filter(is_there)
        } else {
            literal.needle.find(allowed)
        };
        self.budget
            .spend(SEARCH_STEPS + start.unwrap_or(allowed.len()) / BYTES_PER_STEP)?;
        Ok(start.map(|start| window.start + start + len))
    }

    fn is_data_at(&self, test: &IsDataAt, bytes: &[u8], cursor: usize) -> bool {
        let position = self.slots.span(test.position) as usize;
        // From the cursor, Suricata counts the next byte as 1; from the start, the first as 0.
        if test.relative {
            cursor + position <= bytes.len()
        } else {
            position < bytes.len()
        }
    }

    fn jump(&self, jump: &ByteJump, bytes: &[u8], cursor: usize) -> Option<usize> {
        let (read, end) = number::read(&jump.field, bytes, cursor, &self.slots)?;
        let distance = number::masked(&jump.field, read).checked_mul(jump.multiplier.into())?;
        let distance = distance.checked_next_multiple_of(if jump.align { 4 } else { 1 })?;
        let base = match jump.base {
            JumpBase::AfterField => end,
            JumpBase::Beginning => 0,
            JumpBase::End => bytes.len(),
        };
        let target = distance
            .checked_add(base as u64)?
            .saturating_add_signed(jump.post_offset.into());
        usize::try_from(target)
            .ok()
            .filter(|&target| target <= bytes.len())
    }

    fn calculate(&mut self, math: &ByteMath, bytes: &[u8], cursor: usize) -> Option<usize> {
        let (left, end) = number::read(&math.field, bytes, cursor, &self.slots)?;
        let right = self.slots.unsigned(math.value);
        let shift = u32::try_from(right).unwrap_or(u32::MAX);
        let result = match math.operator {
            MathOperator::Add => left.wrapping_add(right),
            MathOperator::Subtract => left.wrapping_sub(right),
            MathOperator::Multiply => left.wrapping_mul(right),
            MathOperator::Divide => left.checked_div(right).unwrap_or(0),
            MathOperator::ShiftLeft => left.unbounded_shl(shift),
            MathOperator::ShiftRight => left.unbounded_shr(shift),
        };
        self.keep(math.slot, number::masked(&math.field, result));
        Some(end)
    }

    /// Keeps a number. Later steps may depend on it, so where they failed says nothing any more.
    fn keep(&mut self, slot: Slot, value: u64) {
        self.slots.set(slot, value);
        self.forget_failures();
    }

    fn run_decoded(&mut self, steps: &[Step], text: &[u8]) -> Result<bool, GaveUp> {
        let mut decoded = std::mem::take(&mut self.decoded);
        transform::decode_base64(text, &mut decoded);
        let matched = self
            .budget
            .spend(decoded.len() / 2)
            .and_then(|()| Ok(!decoded.is_empty() && self.matches(steps, &decoded)?));
        self.decoded = decoded;
        self.forget_failures();
        matched
    }

    #[inline]
    fn forget_failures(&mut self) {
        self.fails_from = [u32::MAX; REMEMBERED_STEPS];
    }
}
