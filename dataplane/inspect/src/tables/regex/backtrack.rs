//! Finds the match that PCRE2 would, and pays for every step and every byte that it reads.

use std::ops::Range;

use super::budget::{Budget, GaveUp};
use super::program::{Address, Instruction, Program, Run};
use super::syntax::{Anchor, Enclosure};

/// The most choices that may be open at once.
const DEEPEST: usize = 1 << 16;
const UNSET: usize = usize::MAX;

/// One worker's room for any search.
pub(super) struct Backtracker {
    stack: Vec<Frame>,
    registers: Vec<usize>,
    runs: Vec<RunMemory>,
}

/// What to do when the path at hand fails.
enum Frame {
    Resume(Address, usize),
    Restore(u16, usize),
    /// End the run at this address at another of its `ends`.
    Run {
        address: Address,
        run: u16,
        ends: Range<usize>,
        untried: Range<usize>,
    },
}

/// What a search has learnt about one run. It keeps `\w*=` and `.*a.*b` linear.
#[derive(Clone, Default)]
struct RunMemory {
    /// Bytes that are all in the run's set.
    members: Range<usize>,
    /// Ends from which the rest of the expression fails.
    dead_ends: Range<usize>,
}

struct Search<'a> {
    program: &'a Program,
    subject: &'a [u8],
    room: &'a mut Backtracker,
    budget: &'a mut Budget,
}

impl Backtracker {
    pub(super) fn new() -> Self {
        Self {
            stack: Vec::with_capacity(1 << 10),
            registers: Vec::with_capacity(64),
            runs: Vec::with_capacity(256),
        }
    }

    /// The first match that starts at `from` or, unless `anchored`, later.
    pub(super) fn find(
        &mut self,
        program: &Program,
        subject: &[u8],
        (from, anchored): (usize, bool),
        budget: &mut Budget,
    ) -> Result<Option<Range<usize>>, GaveUp> {
        self.stack.clear();
        self.registers.clear();
        self.registers.resize(program.registers, UNSET);
        self.runs.clear();
        self.runs.resize(program.runs.len(), RunMemory::default());
        budget.spend(2 + program.runs.len() / 4)?;
        let mut search = Search {
            program,
            subject,
            room: self,
            budget,
        };
        if anchored || matches!(program.instructions[0], Instruction::Anchor(Anchor::Start)) {
            return Ok(search.run(0, from)?.map(|end| from..end));
        }
        let mut start = from;
        while start <= subject.len() {
            if let Some(opening) = &program.opening {
                let (skipped, steps) = opening.skip(&subject[start..]);
                search.budget.spend(1 + steps)?;
                start += skipped;
            }
            if let Some(end) = search.run(0, start)? {
                return Ok(Some(start..end));
            }
            start += 1;
        }
        Ok(None)
    }

    /// What a kept group captured in the latest match.
    pub(super) fn group(&self, group: usize) -> Option<Range<usize>> {
        let (start, end) = (
            *self.registers.get(2 * group)?,
            *self.registers.get(2 * group + 1)?,
        );
        (end != UNSET).then_some(start..end)
    }
}

impl Search<'_> {
    /// Runs from `address` to the first `Match`, and gives the offset there.
    fn run(&mut self, mut address: Address, mut at: usize) -> Result<Option<usize>, GaveUp> {
        let floor = self.room.stack.len();
        loop {
            self.budget.spend(1)?;
            let (next, byte) = (address + 1, self.subject.get(at).copied());
            let take_if = |fits: bool| fits.then_some((next, at + 1));
            let moved = match self.program.instructions[usize::from(address)] {
                Instruction::Match => return Ok(Some(at)),
                Instruction::Byte(one, other) => take_if(byte == Some(one) || byte == Some(other)),
                Instruction::Set(set) => take_if(
                    byte.is_some_and(|byte| self.program.sets[usize::from(set)].contains(byte)),
                ),
                Instruction::Run(run) => self.begin_run(address, run, at)?,
                Instruction::Anchor(anchor) => anchor.holds(self.subject, at).then_some((next, at)),
                Instruction::Fork(first, second) => {
                    self.push(Frame::Resume(second, at))?;
                    Some((first, at))
                }
                Instruction::Jump(target) => Some((target, at)),
                Instruction::Save(register) => {
                    let old =
                        std::mem::replace(&mut self.room.registers[usize::from(register)], at);
                    self.push(Frame::Restore(register, old))?;
                    Some((next, at))
                }
                Instruction::LeaveIfEmpty(register, exit) => {
                    let is_empty = self.room.registers[usize::from(register)] == at;
                    Some((if is_empty { exit } else { next }, at))
                }
                Instruction::Backreference { register, caseless } => self
                    .repeat_group(register.into(), caseless, at)?
                    .map(|end| (next, end)),
                Instruction::Enclosed(kind, after) => {
                    self.enclosed(kind, next, at)?.map(|end| (after, end))
                }
                Instruction::Back(bytes) => at.checked_sub(bytes.into()).map(|at| (next, at)),
            };
            (address, at) = match moved {
                Some(moved) => moved,
                None => match self.backtrack(floor)? {
                    Some(resumed) => resumed,
                    None => return Ok(None),
                },
            };
        }
    }

    #[inline]
    fn push(&mut self, frame: Frame) -> Result<(), GaveUp> {
        if self.room.stack.len() == DEEPEST {
            return Err(GaveUp);
        }
        self.room.stack.push(frame);
        Ok(())
    }

    /// The latest choice above `floor` that is still open.
    #[inline]
    fn backtrack(&mut self, floor: usize) -> Result<Option<(Address, usize)>, GaveUp> {
        while self.room.stack.len() > floor {
            let resumed = match self.room.stack.pop() {
                Some(Frame::Resume(address, at)) => Some((address, at)),
                Some(Frame::Restore(register, old)) => {
                    self.room.registers[usize::from(register)] = old;
                    None
                }
                Some(Frame::Run {
                    address,
                    run,
                    ends,
                    untried,
                }) => self.end_run(address, run, ends, untried)?,
                None => None,
            };
            if resumed.is_some() {
                return Ok(resumed);
            }
        }
        Ok(None)
    }

    fn begin_run(
        &mut self,
        address: Address,
        index: u16,
        at: usize,
    ) -> Result<Option<(Address, usize)>, GaveUp> {
        let run = &self.program.runs[usize::from(index)];
        let memory = &mut self.room.runs[usize::from(index)];
        let (reach, steps) = memory.reach(run, self.subject, at);
        self.budget.spend(2 + steps)?;
        let mut ends = at + run.min..reach + 1;
        if ends.is_empty() {
            return Ok(None);
        }
        if run.min == run.max
            || matches!(run.followers, Some((followers, _)) if followers.is_disjoint(run.members))
        {
            return Ok(Some((address + 1, reach)));
        }
        if memory.dead_ends.contains(&ends.start) {
            ends.start = memory.dead_ends.end;
        } else if memory.dead_ends.contains(&reach) {
            ends.end = memory.dead_ends.start;
        }
        if ends.is_empty() {
            return Ok(None);
        }
        self.end_run(address, index, ends.clone(), ends)
    }

    /// Ends a run at the most preferred of its `untried` ends after which the rest could begin.
    fn end_run(
        &mut self,
        address: Address,
        index: u16,
        ends: Range<usize>,
        mut untried: Range<usize>,
    ) -> Result<Option<(Address, usize)>, GaveUp> {
        let run = &self.program.runs[usize::from(index)];
        let mut steps = 0;
        if let Some((followers, finder)) = &run.followers {
            untried.end = untried.end.min(self.subject.len());
            let bytes = self.subject.get(untried.clone()).unwrap_or_default();
            if run.greedy {
                let others = bytes
                    .iter()
                    .rev()
                    .take_while(|&&byte| !followers.contains(byte));
                let skipped = others.count();
                (untried.end, steps) = (untried.end - skipped, skipped / 4);
            } else {
                let (skipped, cost) = finder.skip(bytes);
                (untried.start, steps) = (untried.start + skipped, cost);
            }
        }
        self.budget.spend(2 + steps)?;
        let end = if run.greedy {
            untried.next_back()
        } else {
            untried.next()
        };
        if end.is_some() {
            self.push(Frame::Run {
                address,
                run: index,
                ends,
                untried,
            })?;
        } else if run.is_context_free {
            self.room.runs[usize::from(index)].note_dead_ends(ends);
        }
        Ok(end.map(|end| (address + 1, end)))
    }

    fn repeat_group(
        &mut self,
        register: usize,
        caseless: bool,
        at: usize,
    ) -> Result<Option<usize>, GaveUp> {
        let span = self.room.registers[register]..self.room.registers[register + 1];
        let Some(group) = self.subject.get(span) else {
            return Ok(None);
        };
        let is_same = |&(a, b): &(&u8, &u8)| a == b || (caseless && a.eq_ignore_ascii_case(b));
        let same = std::iter::zip(group, &self.subject[at..])
            .take_while(is_same)
            .count();
        self.budget.spend(same / 4)?;
        Ok((same == group.len()).then_some(at + same))
    }

    /// Runs a group that is not backtracked into, and gives the offset after it if it passes.
    fn enclosed(
        &mut self,
        kind: Enclosure,
        address: Address,
        at: usize,
    ) -> Result<Option<usize>, GaveUp> {
        let floor = self.room.stack.len();
        let end = self.run(address, at)?;
        // Its choices are closed, but what it captured must still be undone on the way back.
        let is_choice = |frame: &mut Frame| !matches!(frame, Frame::Restore(..));
        self.room
            .stack
            .extract_if(floor.., is_choice)
            .for_each(drop);
        Ok(match kind {
            Enclosure::Atomic => end,
            Enclosure::Holds => end.map(|_| at),
            Enclosure::Fails => end.is_none().then_some(at),
        })
    }
}

impl RunMemory {
    /// The furthest end of a run that starts at `at`, and the steps that it took to find.
    #[inline]
    fn reach(&mut self, run: &Run, subject: &[u8], at: usize) -> (usize, usize) {
        let limit = at.saturating_add(run.max).min(subject.len());
        let mut steps = 0;
        if at < self.members.start {
            let (len, cost) = run.stop.skip(&subject[at..self.members.start.min(limit)]);
            let joins = at + len == self.members.start;
            (self.members, steps) = (at..if joins { self.members.end } else { at + len }, cost);
        } else if at > self.members.end {
            self.members = at..at;
        }
        if let Some(unread) = subject.get(self.members.end..limit) {
            let (len, cost) = run.stop.skip(unread);
            (self.members.end, steps) = (self.members.end + len, steps + cost);
        }
        (self.members.end.min(limit), steps)
    }

    fn note_dead_ends(&mut self, ends: Range<usize>) {
        let known = &self.dead_ends;
        self.dead_ends = if ends.start <= known.end && known.start <= ends.end {
            ends.start.min(known.start)..ends.end.max(known.end)
        } else {
            ends
        };
    }
}
