//! Regular expressions with PCRE2's meaning, run within a budget that no clock enters.
//!
//! Most searches end within a few steps, so the [backtracker](backtrack) goes first. One that
//! proves costly goes to a lazy DFA of its [outline](outline), which reads each byte once. That
//! settles every regular expression, and rules out most subjects for one with backreferences,
//! lookaround or high counts. What is left is backtracked with the rest of the budget.

mod automata;
mod backtrack;
mod budget;
mod byte_set;
mod escape;
mod foreign;
mod outline;
mod parse;
mod program;
mod syntax;
#[cfg(test)]
pub(crate) mod tests;

use std::ops::Range;

use baleen_config::PcreFlags;

use automata::Automata;
pub(crate) use automata::{Answer, OutlineId, Position};
use backtrack::Backtracker;
pub(crate) use budget::{Budget, GaveUp};
use foreign::{Foreign, ForeignScratch};
pub(crate) use outline::Outline;
use program::Program;
use syntax::Node;

/// A compiled regular expression.
pub struct Regex {
    pattern: Box<str>,
    flags: PcreFlags,
    id: OutlineId,
    engine: Engine,
}

enum Engine {
    Own(Program),
    Foreign(Foreign),
}

/// One worker's room for any search.
pub(crate) struct RegexScratch {
    pub(crate) automata: Automata,
    backtracker: Backtracker,
    foreign: ForeignScratch,
}

/// The steps that backtracking gets on `bytes` bytes before an automaton is worth its cost.
pub(crate) fn first_try(bytes: usize) -> usize {
    2048 + bytes / 8
}

/// About the steps that it takes to set up an automaton and have it read `bytes` bytes.
pub(crate) fn reading_cost(bytes: usize) -> usize {
    4096 + bytes / 4
}

impl Regex {
    /// Compiles `pattern`. If only PCRE2 can run it, that gives up after `steps` steps.
    pub fn new(pattern: &str, flags: PcreFlags, steps: u32) -> Result<Self, String> {
        Self::capturing(pattern, flags, steps, 0)
    }

    /// The same for an expression whose first `groups` groups are wanted.
    pub fn capturing(
        pattern: &str,
        flags: PcreFlags,
        steps: u32,
        groups: usize,
    ) -> Result<Self, String> {
        let engine = match parse::parse(pattern, flags).and_then(|tree| Program::new(&tree, groups))
        {
            Some(program) => Engine::Own(program),
            None => Engine::Foreign(Foreign::new(pattern, flags, steps)?),
        };
        Ok(Self {
            pattern: pattern.into(),
            flags,
            id: OutlineId::unique(),
            engine,
        })
    }

    /// Its tree. Few expressions ever need theirs again, so none is kept.
    fn tree(&self) -> Option<Node> {
        parse::parse(&self.pattern, self.flags)
    }

    /// The first match that starts at `from` or later.
    pub(crate) fn find(
        &self,
        subject: &[u8],
        from: usize,
        scratch: &mut RegexScratch,
        budget: &mut Budget,
    ) -> Result<Option<Range<usize>>, GaveUp> {
        match &self.engine {
            _ if from > subject.len() => Ok(None),
            Engine::Own(program) => {
                let start = (from, self.flags.anchored);
                scratch.backtracker.find(program, subject, start, budget)
            }
            Engine::Foreign(regex) => regex.find(subject, from, &mut scratch.foreign, budget),
        }
    }

    /// What a wanted group, counted from 0, captured in the match that was just found.
    pub(crate) fn group(&self, group: usize, scratch: &RegexScratch) -> Option<Range<usize>> {
        match self.engine {
            Engine::Own(_) => scratch.backtracker.group(group),
            Engine::Foreign(_) => scratch.foreign.group(group),
        }
    }

    /// Whether there is a match.
    pub(crate) fn is_match(
        &self,
        subject: &[u8],
        scratch: &mut RegexScratch,
        budget: &mut Budget,
    ) -> Result<bool, GaveUp> {
        let quick = |budget: &mut Budget| self.find(subject, 0, scratch, budget);
        if let Ok(found) = budget.lend(first_try(subject.len()), quick) {
            return Ok(found.is_some());
        }
        budget.spend(1 + subject.len() / 2)?;
        let outline = (self.id, || Outline::of_regex(self));
        match scratch
            .automata
            .scan(outline, subject, &mut Position::default())
            .0
        {
            Answer::Maybe => Ok(self.find(subject, 0, scratch, budget)?.is_some()),
            answer => Ok(answer == Answer::Yes),
        }
    }
}

impl RegexScratch {
    pub(crate) fn new() -> Self {
        Self {
            automata: Automata::new(),
            backtracker: Backtracker::new(),
            foreign: ForeignScratch::new(),
        }
    }
}
