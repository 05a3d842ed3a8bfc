//! Runs a section's steps on a buffer, and backtracks over the literals that others count from.

use std::ops::Range;

use baleen_config::{ByteJump, ByteMath, IsDataAt, JumpBase, MathOperator, Slot};

use super::effort::Effort;
use super::number::{self, Slots};
use super::transform;
use crate::tables::{Literal, Pattern, RegexScratch, Section, Step};

/// How many further occurrences one section may try. Each costs a search, so this bounds the work.
const MOST_RETRIES: u32 = 20_000;
/// How many of them a regular expression counts for, since each run may read to the buffer's end.
const REGEX_RETRIES: u32 = 5;
/// How many of a section's steps remember where they have failed.
const REMEMBERED_STEPS: usize = 32;

/// Runs sections. It holds all the memory that they need.
pub(super) struct Runner {
    regex: RegexScratch,
    transformed: Vec<u8>,
    decoded: Vec<u8>,
    slots: Slots,
    /// For each literal that may lie anywhere ahead, an offset from which the section is known to
    /// fail. It keeps a chain of such literals linear.
    fails_from: [u32; REMEMBERED_STEPS],
    retries_left: u32,
    pub(super) effort: Effort,
    /// A limit has cut a search short, so a match may have been missed.
    pub(super) gave_up: bool,
    /// The latest section looked only at set places inside its buffer, so more bytes would not
    /// change its outcome.
    pub(super) is_final: bool,
}

impl Runner {
    pub(super) fn new() -> Self {
        Self {
            regex: RegexScratch::new(),
            transformed: Vec::with_capacity(1 << 16),
            decoded: Vec::with_capacity(1 << 16),
            slots: Slots::default(),
            fails_from: [u32::MAX; REMEMBERED_STEPS],
            retries_left: 0,
            effort: Effort::default(),
            gave_up: false,
            is_final: false,
        }
    }

    pub(super) fn matches(&mut self, section: &Section, bytes: &[u8]) -> bool {
        self.retries_left = MOST_RETRIES;
        self.is_final = section.transforms.is_empty();
        // A literal is sought some sixteen times as fast as a transform or an expression runs.
        self.effort
            .add(bytes.len() * (section.steps.len() + 16 * section.transforms.len()) / 16);
        if section.transforms.is_empty() {
            return self.run_all(&section.steps, bytes);
        }
        let mut room = std::mem::take(&mut self.transformed);
        let matched = self.run_all(
            &section.steps,
            transform::apply(&section.transforms, bytes, &mut room),
        );
        self.transformed = room;
        matched
    }

    fn run_all(&mut self, steps: &[Step], bytes: &[u8]) -> bool {
        self.forget_failures();
        let matched = self.run(steps, bytes, 0);
        self.effort.settle();
        matched
    }

    fn run(&mut self, mut steps: &[Step], bytes: &[u8], mut cursor: usize) -> bool {
        while let Some((step, rest)) = steps.split_first() {
            self.is_final &= matches!(step, Step::Literal(literal) if !literal.ends_with && self.window(literal, bytes, cursor).end < bytes.len());
            let moved = match step {
                Step::Literal(literal) if literal.retry => {
                    return self.try_each_occurrence(literal, rest, bytes, cursor);
                }
                Step::Pattern(pattern) if pattern.retry => {
                    return self.try_each_match(pattern, rest, bytes, cursor);
                }
                _ => self.step(step, bytes, cursor),
            };
            let Some(moved) = moved else { return false };
            (steps, cursor) = (rest, moved);
        }
        true
    }

    /// Runs one step, and gives the cursor after it if it passes.
    #[inline]
    fn step(&mut self, step: &Step, bytes: &[u8], cursor: usize) -> Option<usize> {
        let stay_if = |passed: bool| passed.then_some(cursor);
        match step {
            Step::Literal(literal) => {
                let end = find(literal, bytes, self.window(literal, bytes, cursor));
                if literal.negated {
                    stay_if(end.is_none())
                } else {
                    end
                }
            }
            Step::Pattern(pattern) => {
                let found = self.search(pattern, bytes, cursor, 0)?;
                if pattern.negated {
                    stay_if(found.is_none())
                } else {
                    found.map(|found| found.end)
                }
            }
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
            Step::Base64 {
                bytes: most,
                offset,
                relative,
                steps,
            } => {
                let text = bytes
                    .get(if *relative { cursor } else { 0 }..)?
                    .get(*offset as usize..)?;
                stay_if(self.run_decoded(steps, &text[..text.len().min(*most as usize)]))
            }
        }
    }

    fn try_each_occurrence(
        &mut self,
        literal: &Literal,
        rest: &[Step],
        bytes: &[u8],
        cursor: usize,
    ) -> bool {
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
        while let Some(end) = find(literal, bytes, window.clone()) {
            if self.run(rest, bytes, end) {
                return true;
            }
            if !self.may_retry() {
                return false;
            }
            window.start = end - len + 1;
        }
        if let Some(step) = memory {
            self.fails_from[step] =
                self.fails_from[step].min(u32::try_from(first).unwrap_or(u32::MAX));
        }
        false
    }

    fn try_each_match(
        &mut self,
        pattern: &Pattern,
        rest: &[Step],
        bytes: &[u8],
        cursor: usize,
    ) -> bool {
        let mut from = 0;
        while let Some(Some(found)) = self.search(pattern, bytes, cursor, from) {
            if self.run(rest, bytes, found.end) {
                return true;
            }
            if !self.may_retry() {
                return false;
            }
            from = from.max(found.start) + 1;
        }
        false
    }

    fn may_retry(&mut self) -> bool {
        self.retries_left = self.retries_left.saturating_sub(1);
        self.gave_up |= self.retries_left == 0;
        self.retries_left > 0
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

    /// The first match that starts at `from` or later; `None` if the search gave up.
    fn search(
        &mut self,
        pattern: &Pattern,
        bytes: &[u8],
        cursor: usize,
        from: usize,
    ) -> Option<Option<Range<usize>>> {
        let base = if pattern.relative { cursor } else { 0 };
        if self.retries_left == MOST_RETRIES {
            self.effort.add(bytes.len() - base);
        } else {
            self.effort.add_retry(bytes.len() - base);
        }
        self.retries_left = self.retries_left.saturating_sub(REGEX_RETRIES);
        let found = pattern
            .regex
            .find(&bytes[base..], from.saturating_sub(base), &mut self.regex);
        self.gave_up |= found.is_err();
        Some(
            found
                .ok()?
                .map(|found| base + found.start..base + found.end),
        )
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

    fn run_decoded(&mut self, steps: &[Step], text: &[u8]) -> bool {
        let mut decoded = std::mem::take(&mut self.decoded);
        transform::decode_base64(text, &mut decoded);
        let matched = !decoded.is_empty() && self.run_all(steps, &decoded);
        self.decoded = decoded;
        self.forget_failures();
        matched
    }

    #[inline]
    fn forget_failures(&mut self) {
        self.fails_from = [u32::MAX; REMEMBERED_STEPS];
    }
}

/// Where the literal's first occurrence within `window` ends.
#[inline]
fn find(literal: &Literal, bytes: &[u8], window: Range<usize>) -> Option<usize> {
    let len = literal.needle.bytes().len();
    let allowed = bytes.get(window.clone())?;
    if literal.ends_with {
        let tail = &allowed[allowed.len().checked_sub(len)?..];
        return (window.end == bytes.len() && literal.needle.equals(tail)).then_some(window.end);
    }
    literal
        .needle
        .find(allowed)
        .map(|start| window.start + start + len)
}
