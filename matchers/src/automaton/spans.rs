//! Walks several spans of a text in step.
//!
//! One walk waits for each load before it can start the next. A network processor hides that by
//! reading several packets at once; here one text is cut into spans, whose loads overlap.
//!
//! Each span is read from the root, which finds the matches that lie within it. Those that cross a
//! cut are found afterwards, by reading on from the state in which the span before it ended.

use super::{Automaton, ROOT, State};
use crate::{Report, kernel::set_bits, pattern::PatternSet};

/// The spans of a text that are walked in step.
const SPANS: usize = 8;
/// Shorter spans than this would cost more at their cuts than they save.
const SHORTEST: usize = 8;
/// The steps that are taken before their matches are reported.
const STEPS: usize = 32;

/// Reports every match in `text`.
#[inline(always)]
pub(super) fn search(
    automaton: &impl Automaton,
    patterns: &PatternSet,
    text: &[u8],
    report: Report,
) {
    let walk = Walk {
        automaton,
        patterns,
        text,
    };
    let len = text.len() / SPANS;
    let (mut state, mut read) = (ROOT, 0);
    if len >= SHORTEST {
        for end_state in walk.in_step(len, report) {
            state = walk
                .across_cut(state, read, len, report)
                .unwrap_or(end_state);
            read += len;
        }
    }
    for (end, &byte) in (read + 1..).zip(&text[read..]) {
        state = automaton.next(state, byte);
        let outputs = automaton.outputs();
        outputs.report(state, patterns, text, end, report);
    }
}

struct Walk<'a, A> {
    automaton: &'a A,
    patterns: &'a PatternSet,
    text: &'a [u8],
}

impl<A: Automaton> Walk<'_, A> {
    /// Reports the matches within each span of `len` bytes. Returns the states in which they end.
    #[inline(always)]
    fn in_step(&self, len: usize, report: Report) -> [State; SPANS] {
        let spans: [_; SPANS] = std::array::from_fn(|span| &self.text[span * len..][..len]);
        let step = self.automaton.stepper();
        let mut states = [ROOT; SPANS];
        let mut trace = [states; STEPS];
        for first in (0..len).step_by(STEPS) {
            // Matches wait for the end of these steps, so that no branch holds up the loads.
            let mut matching = 0;
            for (at, row) in (first..len).zip(&mut trace) {
                let mut any_matches = false;
                for span in 0..SPANS {
                    let matches;
                    (states[span], matches) = step(states[span], spans[span][at]);
                    any_matches |= matches;
                }
                *row = states;
                matching |= u64::from(any_matches) << (at - first);
            }
            for row in set_bits(matching) {
                self.report_each(&trace[row], len, first + row, report);
            }
        }
        states
    }

    /// Reports the matches that end with the byte `at` in each span.
    #[cold]
    fn report_each(&self, states: &[State; SPANS], len: usize, at: usize, report: Report) {
        let outputs = self.automaton.outputs();
        let matching = (0..SPANS).map(|span| u64::from(outputs.is_match(states[span])) << span);
        for span in set_bits(matching.sum()) {
            let text = &self.text[..span * len + at + 1];
            outputs.report_match(states[span], self.patterns, text, report);
        }
    }

    /// Reads on from `state` at `cut`, and reports the matches that began before it.
    ///
    /// This ends once a walk from the root at `cut` is in the same state, for then the two never part
    /// again. If that has not happened within `len` bytes, returns the state after them.
    #[inline(always)]
    fn across_cut(
        &self,
        mut state: State,
        cut: usize,
        len: usize,
        report: Report,
    ) -> Option<State> {
        let Self {
            automaton,
            patterns,
            text,
        } = *self;
        let mut from_root = ROOT;
        for (read, &byte) in (1..).zip(&text[cut..][..len]) {
            (state, from_root) = (automaton.next(state, byte), automaton.next(from_root, byte));
            if state == from_root {
                return None;
            }
            let crossing = &mut |pattern, end| {
                if patterns.bytes(pattern).len() > read {
                    report(pattern, end);
                }
            };
            let outputs = automaton.outputs();
            outputs.report(state, patterns, text, cut + read, crossing);
        }
        Some(state)
    }
}
