//! Checks a section on a buffer, one chain of steps after another, with bounded work.
//!
//! A chain first gets a few steps. If those are not enough, the automaton of its outline reads the
//! buffer once, and only if that leaves a doubt does the chain get its whole budget. On a growing buffer,
//! the automaton also takes over once the chain's tries together have cost more than it would.

use baleen_config::Transform;

use super::chain::ChainRunner;
use super::effort::Effort;
use super::notes::Notes;
use super::transform;
use crate::tables::regex::{self, Answer, Budget, GaveUp, Outline, Position};
use crate::tables::{Section, Step};

/// The steps that each byte of a buffer adds to a chain's budget.
const STEPS_PER_BYTE: usize = 4;

/// Checks sections. It holds all the memory that they need.
pub(super) struct Runner {
    chains: ChainRunner,
    transformed: Vec<u8>,
    pub(super) effort: Effort,
    /// A limit has cut a search short, so a match may have been missed.
    pub(super) gave_up: bool,
    /// The latest section looked only at set places inside its buffer, so more bytes would not
    /// change its outcome.
    pub(super) is_final: bool,
}

/// The chain that failed at the latest check of a growing buffer, by its number.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bookmark(Option<(u16, Attempt)>);

/// What has been done about a chain so far.
#[derive(Clone, Copy, Debug)]
enum Attempt {
    /// It has been backtracked, for this many steps in all.
    Backtracked(u32),
    /// Its automaton has read this far.
    Read(Position),
}

impl Runner {
    pub(super) fn new() -> Self {
        Self {
            chains: ChainRunner::new(),
            transformed: Vec::with_capacity(1 << 16),
            effort: Effort::default(),
            gave_up: false,
            is_final: false,
        }
    }

    #[inline]
    pub(super) fn matches(&mut self, section: &Section, bytes: &[u8]) -> bool {
        self.matches_growing(section, bytes, &mut Bookmark::default())
    }

    /// The same for `bytes` that have only grown since `bookmark` was last passed with `section`.
    pub(super) fn matches_growing(
        &mut self,
        section: &Section,
        bytes: &[u8],
        bookmark: &mut Bookmark,
    ) -> bool {
        self.chains.is_final = section.transforms.is_empty();
        let noted = self.chains.notes.pending.len();
        let matched = if section.transforms.is_empty() {
            self.check_chains(section, bytes, bookmark)
        } else {
            self.effort.add(bytes.len() * section.transforms.len());
            let mut room = std::mem::take(&mut self.transformed);
            let matched = self.transform(section, bytes, &mut room)
                && self.check_chains(section, &room, &mut Bookmark::default());
            self.transformed = room;
            matched
        };
        self.is_final = self.chains.is_final;
        let notes = &mut self.chains.notes;
        if let Some(entropy) = notes.entropy.take() {
            notes.measured = Some((section.buffer, entropy));
        }
        if !matched {
            notes.pending.truncate(noted);
        }
        matched
    }

    #[inline]
    pub(super) fn notes(&mut self) -> &mut Notes {
        &mut self.chains.notes
    }

    /// Puts `bytes` in `room`, transformed. It is false if an expression gave up.
    fn transform(&mut self, section: &Section, bytes: &[u8], room: &mut Vec<u8>) -> bool {
        room.clear();
        room.extend_from_slice(bytes);
        let mut captures = section.captures.iter();
        for &transform in &section.transforms {
            let Some(regex) = matches!(transform, Transform::Capture(_))
                .then(|| captures.next())
                .flatten()
            else {
                transform::change(room, transform);
                continue;
            };
            let steps = whole_budget(section, room);
            let (scratch, mut budget) = (&mut self.chains.regex, Budget::new(steps));
            let found = regex.find(room, 0, scratch, &mut budget);
            self.effort.add_steps(steps - budget.left());
            let Ok(found) = found else {
                self.gave_up = true;
                return false;
            };
            if let Some(group) = found.and_then(|_| regex.group(0, scratch)) {
                room.truncate(group.end);
                room.drain(..group.start.min(group.end));
            }
        }
        true
    }

    /// Whether, since this was last asked, a negated literal's window has reached the end of its buffer.
    pub(super) fn take_saw_end(&mut self) -> bool {
        std::mem::take(&mut self.chains.saw_end)
    }

    fn check_chains(&mut self, section: &Section, bytes: &[u8], bookmark: &mut Bookmark) -> bool {
        // The chain that failed last time is the likeliest to fail, and the cheapest to check.
        let marked = bookmark.0.take();
        if let Some((number, attempt)) = marked
            && let Some(chain) = section.chains().nth(number.into())
            && !self.check_chain(section, (number, chain), bytes, attempt, bookmark)
        {
            return false;
        }
        (0..=u16::MAX)
            .zip(section.chains())
            .filter(|chain| marked.is_none_or(|marked| marked.0 != chain.0))
            .all(|chain| self.check_chain(section, chain, bytes, Attempt::Backtracked(0), bookmark))
    }

    #[inline(always)]
    fn check_chain(
        &mut self,
        section: &Section,
        (number, chain): (u16, &[Step]),
        bytes: &[u8],
        attempt: Attempt,
        bookmark: &mut Bookmark,
    ) -> bool {
        let position = match attempt {
            Attempt::Read(position) => position,
            Attempt::Backtracked(spent) if spent as usize > regex::reading_cost(bytes.len()) => {
                Position::default()
            }
            Attempt::Backtracked(spent) => {
                let steps = regex::first_try(bytes.len());
                if let Ok(matched) = self.run(chain, bytes, steps) {
                    let spent = spent.saturating_add((steps - self.chains.budget.left()) as u32);
                    bookmark.0 = (!matched).then_some((number, Attempt::Backtracked(spent)));
                    return matched;
                }
                Position::default()
            }
        };
        self.check_costly(section, (number, chain), bytes, position, bookmark)
    }

    #[inline(never)]
    fn check_costly(
        &mut self,
        section: &Section,
        (number, chain): (u16, &[Step]),
        bytes: &[u8],
        mut position: Position,
        bookmark: &mut Bookmark,
    ) -> bool {
        self.chains.is_final = false;
        let outline = (section.id.of_chain(number), || Outline::of_steps(chain));
        let (answer, steps) = self
            .chains
            .regex
            .automata
            .scan(outline, bytes, &mut position);
        self.effort.add_steps(steps);
        let matched = match answer {
            Answer::Maybe => {
                let outcome = self.run(chain, bytes, whole_budget(section, bytes));
                self.gave_up |= outcome.is_err();
                outcome == Ok(true)
            }
            answer => answer == Answer::Yes,
        };
        bookmark.0 = (!matched).then_some((number, Attempt::Read(position)));
        matched
    }

    #[inline]
    fn run(&mut self, chain: &[Step], bytes: &[u8], steps: usize) -> Result<bool, GaveUp> {
        self.chains.budget = Budget::new(steps);
        let outcome = self.chains.matches(chain, bytes);
        self.effort.add_steps(steps - self.chains.budget.left());
        outcome
    }
}

fn whole_budget(section: &Section, bytes: &[u8]) -> usize {
    section.allowance as usize + STEPS_PER_BYTE * bytes.len()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use baleen_config::{Buffer, Operand, Placement};
    use baleen_matchers::{Case, Needle};
    use proptest::prelude::*;

    use super::*;
    use crate::tables::regex::tests::{expression, subject};
    use crate::tables::{Literal, Pattern, Regex};

    #[derive(Clone, Debug)]
    enum Sketch {
        Literal(String, i32, Option<u32>),
        Pattern(String, baleen_config::PcreFlags),
    }

    /// A chain in which each step counts from the one before. The flag negates a step.
    fn chain(sketches: &[(Sketch, bool)]) -> Section {
        let steps = sketches
            .iter()
            .enumerate()
            .map(|(at, &(ref sketch, negated))| {
                let (relative, retry) = (at > 0, !negated && at + 1 < sketches.len());
                match sketch {
                    Sketch::Literal(text, start, slack) => Step::Literal(Literal {
                        needle: Needle::new(text.as_bytes().into(), Case::Sensitive, None).unwrap(),
                        placement: Placement {
                            relative,
                            start: Operand::Literal(*start),
                            length: slack.map(|slack| Operand::Literal(text.len() as u32 + slack)),
                        },
                        ends_with: false,
                        negated,
                        retry,
                    }),
                    Sketch::Pattern(pattern, flags) => Step::Pattern(Pattern {
                        regex: Arc::new(Regex::new(pattern, *flags, 1 << 20).unwrap()),
                        relative,
                        negated,
                        retry,
                    }),
                }
            });
        Section::new(Buffer::Payload, [].into(), steps.collect(), 1 << 20)
    }

    fn sketch() -> impl Strategy<Value = (Sketch, bool)> {
        let literal = (
            "[ab]{1,2}",
            prop::sample::select(&[0, 0, 0, 1, -1][..]),
            prop::option::of(0..3_u32),
        );
        let step = prop_oneof![
            literal.prop_map(|(text, start, slack)| Sketch::Literal(text, start, slack)),
            expression().prop_map(|(pattern, flags)| Sketch::Pattern(pattern, flags)),
        ];
        (step, prop::bool::weighted(0.1))
    }

    #[test]
    fn an_outline_read_piece_by_piece_changes_no_outcome() {
        let runner = std::cell::RefCell::new(Runner::new());
        proptest!(crate::testing::seeded(4000), |(sketches in prop::collection::vec(sketch(), 1..4), subjects in prop::collection::vec(subject(), 4), stride in 1..4_usize)| {
            let (runner, section) = (&mut *runner.borrow_mut(), chain(&sketches));
            for subject in &subjects {
                let mut bookmark = Bookmark(Some((0, Attempt::Read(Position::default()))));
                for end in (0..=subject.len()).step_by(stride) {
                    let expected = runner.run(&section.steps, &subject[..end], 1 << 20).unwrap();
                    prop_assert_eq!(runner.matches_growing(&section, &subject[..end], &mut bookmark), expected);
                    if expected {
                        break;
                    }
                }
            }
        });
    }

    #[test]
    fn tries_that_are_each_cheap_do_not_add_up_to_the_square_of_a_body() {
        let section = chain(&[
            (Sketch::Literal("a=".into(), 0, None), false),
            (Sketch::Literal(";".into(), 0, Some(0)), false),
        ]);
        let body = format!("a={:98}", "").repeat(3000) + "a=;";
        let (mut runner, mut bookmark) = (Runner::new(), Bookmark::default());
        for end in (1000..body.len()).step_by(1000) {
            assert!(!runner.matches_growing(&section, &body.as_bytes()[..end], &mut bookmark));
        }
        assert!(runner.matches_growing(&section, body.as_bytes(), &mut bookmark));
        assert!(runner.effort.total() < 3 * body.len() as u64);
    }

    #[test]
    fn a_costly_body_is_read_once_and_its_match_is_found() {
        let section = chain(&[
            (Sketch::Literal("a=".into(), 0, None), false),
            (
                Sketch::Pattern(r"^\d.+?=\d;".into(), Default::default()),
                false,
            ),
        ]);
        let body = "a=1".repeat(100_000) + ";";
        let (mut runner, mut bookmark) = (Runner::new(), Bookmark::default());
        for end in (1000..body.len()).step_by(1000) {
            assert!(!runner.matches_growing(&section, &body.as_bytes()[..end], &mut bookmark));
        }
        assert!(runner.matches_growing(&section, body.as_bytes(), &mut bookmark));
        assert!(!runner.gave_up && runner.effort.total() < 3 * body.len() as u64);
    }
}
