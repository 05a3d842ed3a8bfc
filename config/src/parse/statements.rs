//! Cuts a file into statements: rules or directives, each on one line or several.

use std::{borrow::Cow, hash::BuildHasher, iter::Peekable, path::Path, sync::Arc};

use super::{Fault, header};
use crate::{Origin, Skipped, report};

/// A rule or a directive, with its lines joined.
pub(crate) struct Statement<'a> {
    text: Cow<'a, str>,
    first_line: u32,
    /// Where each further line starts in `text`, and its number.
    further_lines: Vec<(usize, u32)>,
}

impl Statement<'_> {
    pub(crate) fn text(&self) -> &str {
        self.text.trim_start_matches(is_padding)
    }

    pub(crate) fn origin(&self, file: &Arc<Path>) -> Origin {
        Origin {
            file: Arc::clone(file),
            line: self.first_line,
        }
    }

    pub(crate) fn fingerprint(&self) -> u64 {
        fingerprint(self.text())
    }

    /// The account of this statement's not loading.
    pub(crate) fn skipped(&self, file: &Arc<Path>, fault: Fault, sid: Option<u32>) -> Skipped {
        let offset = fault
            .offset_in(&self.text)
            .unwrap_or(self.text.len() - self.text().len());
        let (before, after) = self
            .further_lines
            .split_at(self.further_lines.partition_point(|line| line.0 <= offset));
        let (start, line) = before.last().copied().unwrap_or((0, self.first_line));
        let text = &self.text[start..after.first().map_or(self.text.len(), |line| line.0)];
        Skipped {
            origin: Origin {
                file: Arc::clone(file),
                line,
            },
            column: report::column(text, offset - start),
            sid,
            kind: fault.kind,
            reason: fault.reason,
            excerpt: report::excerpt(text.trim_end_matches('\n'), offset - start),
            fingerprint: self.fingerprint(),
        }
    }

    fn append(&mut self, number: u32, line: &str) {
        self.further_lines.push((self.text.len(), number));
        self.text.to_mut().push_str(line);
    }
}

/// A hash that is the same for equal values throughout one build.
pub(crate) fn fingerprint(value: impl std::hash::Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

/// As [`str::lines`], and several times as fast on lines as long as rules.
#[derive(Clone)]
struct Lines<'a>(&'a str);

impl<'a> Iterator for Lines<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let text = Some(self.0).filter(|text| !text.is_empty())?;
        let end = memchr::memchr(b'\n', text.as_bytes()).unwrap_or(text.len());
        self.0 = text.get(end + 1..).unwrap_or_default();
        Some(text[..end].strip_suffix('\r').unwrap_or(&text[..end]))
    }
}

/// The statements of a file, without its comments and blank lines.
pub(crate) struct Statements<'a> {
    lines: Peekable<Lines<'a>>,
    /// The number of the line last taken.
    number: u32,
    /// The ends of block comments that the rest of the file is known to lack.
    absent_ends: Vec<&'static str>,
    first_hidden_block: Option<u32>,
}

impl<'a> Statements<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self {
            lines: Lines(text).peekable(),
            number: 0,
            absent_ends: Vec::new(),
            first_hidden_block: None,
        }
    }

    /// The line of the first `#begin` so far. Only Snort 3 hides what follows one.
    pub(crate) fn first_hidden_block(&self) -> Option<u32> {
        self.first_hidden_block
    }

    fn next_line_if(&mut self, wanted: impl FnOnce(&str) -> bool) -> Option<&'a str> {
        let line = self.lines.next_if(|line| wanted(line))?;
        self.number = self.number.saturating_add(1);
        Some(line.trim_end())
    }

    /// The next line that is neither blank nor a comment. Snort 3 has block comments too.
    fn next_start(&mut self) -> Option<&'a str> {
        loop {
            let line = self.next_line_if(|_| true)?;
            let content = line.trim_start_matches(is_padding);
            if content == "#begin" {
                let number = self.number;
                if self.skip_through("#end") {
                    self.first_hidden_block.get_or_insert(number);
                }
            } else if content.starts_with("/*") {
                if !content.ends_with("*/") && !self.skip_through("*/") {
                    return Some(line);
                }
            } else if !content.is_empty() && !content.starts_with('#') {
                return Some(line);
            }
        }
    }

    /// Skips the lines of a block comment, if one of them has its `end`.
    fn skip_through(&mut self, end: &'static str) -> bool {
        if self.absent_ends.contains(&end) {
            return false;
        }
        let Some(last) = self
            .lines
            .clone()
            .position(|line| line.trim_end().ends_with(end))
        else {
            self.absent_ends.push(end);
            return false;
        };
        for _ in 0..=last {
            self.next_line_if(|_| true);
        }
        true
    }
}

impl<'a> Iterator for Statements<'a> {
    type Item = Statement<'a>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut line = self.next_start()?;
        let mut statement = Statement {
            text: line.into(),
            first_line: self.number,
            further_lines: Vec::new(),
        };
        let is_rule = header::starts_rule(statement.text());
        loop {
            let next = if line.ends_with('\\') {
                statement.text.to_mut().pop();
                self.next_line_if(|_| true)
            } else if is_rule && !closes_rule(line) {
                // Snort 3 needs no backslash: its rules run on to their closing parenthesis.
                statement.text.to_mut().push('\n');
                self.next_line_if(|line| !header::starts_rule(line.trim_start_matches(is_padding)))
            } else {
                None
            };
            let Some(next) = next else {
                return Some(statement);
            };
            statement.append(self.number, next);
            line = next;
        }
    }
}

/// White space, or a byte-order mark left by joining files.
fn is_padding(character: char) -> bool {
    character.is_whitespace() || character == '\u{feff}'
}

/// Whether `line` ends in a rule's closing parenthesis, rather than in a comment's.
fn closes_rule(line: &str) -> bool {
    line.strip_suffix(')').is_some_and(|before| {
        !line.trim_start().starts_with('#')
            && (before.trim_end().ends_with(';') || !before.contains('#'))
    })
}
