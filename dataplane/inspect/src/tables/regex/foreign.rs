//! Expressions in syntax that only PCRE2 reads, such as recursion, conditions and `\p`.
//!
//! PCRE2 also names the fault in an expression that nothing reads.

use std::fmt::Write;
use std::ops::Range;

use baleen_config::PcreFlags;
use pcre2::bytes::{CaptureLocations, RegexBuilder};

use super::budget::{Budget, GaveUp};

/// The most capturing groups in one expression.
const MOST_GROUPS: usize = 1000;
const JIT_STACK: usize = 1 << 20;
/// What a search costs beside its bytes, since PCRE2 does not say how many steps it took.
const SEARCH_STEPS: usize = 256;

const BYTES_PER_STEP: usize = 256;

pub(super) struct Foreign(pcre2::bytes::Regex);

/// One worker's room for any expression's captures and stack, so that matching allocates nothing.
pub(super) struct ForeignScratch(CaptureLocations);

impl Foreign {
    /// Compiles `pattern`, to give up after `steps` steps. The error is PCRE2's reason.
    pub(super) fn new(pattern: &str, flags: PcreFlags, steps: u32) -> Result<Self, String> {
        let verbs = ["(*PRUNE", "(*SKIP", "(*THEN"];
        if let Some(verb) = verbs.into_iter().find(|verb| pattern.contains(verb)) {
            return Err(format!("`{verb})` would start the count of steps again"));
        }
        let mut builder = RegexBuilder::new();
        builder
            .caseless(flags.caseless)
            .dotall(flags.dot_all)
            .multi_line(flags.multi_line)
            .extended(flags.extended);
        // As it is written first, since the group that we put around it could mend or hide a fault.
        let compiled = builder.build(pattern).and_then(|_| {
            builder
                .jit_if_available(true)
                .build(&spell_out(pattern, flags, steps))
        });
        match compiled {
            Ok(regex) if regex.captures_len() <= MOST_GROUPS => Ok(Self(regex)),
            Ok(_) => Err(format!("more than {MOST_GROUPS} groups")),
            Err(error) => Err(error
                .to_string()
                .splitn(3, ": ")
                .last()
                .unwrap_or_default()
                .to_owned()),
        }
    }

    pub(super) fn find(
        &self,
        subject: &[u8],
        from: usize,
        scratch: &mut ForeignScratch,
        budget: &mut Budget,
    ) -> Result<Option<Range<usize>>, GaveUp> {
        // Its own limit counts no bytes, and each start may read to the end. That is paid for ahead.
        let length = subject.len() - from;
        budget.spend(SEARCH_STEPS + length / 2 + length.saturating_mul(length) / BYTES_PER_STEP)?;
        match self.0.captures_read_at(&mut scratch.0, subject, from) {
            Ok(found) => Ok(found.map(|found| found.start()..found.end())),
            Err(_) => budget.spend(usize::MAX).map(|()| None),
        }
    }
}

impl ForeignScratch {
    /// What a group captured in the latest match.
    pub(super) fn group(&self, group: usize) -> Option<Range<usize>> {
        self.0.get(group + 1).map(|(start, end)| start..end)
    }

    pub(super) fn new() -> Self {
        let widest = RegexBuilder::new()
            .jit_if_available(true)
            .max_jit_stack_size(Some(JIT_STACK))
            .build(&"()".repeat(MOST_GROUPS))
            .expect("empty groups are a valid expression");
        Self(widest.capture_locations())
    }
}

/// Writes into the pattern the options and the limit that the bindings have no call for.
fn spell_out(pattern: &str, flags: PcreFlags, steps: u32) -> String {
    let mut body = pattern;
    // A repeat that PCRE2 makes possessive reads any number of bytes in one step.
    let mut spelt = format!("(*LIMIT_MATCH={steps})(*NO_AUTO_POSSESS)");
    // Settings such as `(*ANYCRLF)` count only at the very start.
    while let Some((setting, rest)) = body.split_once(')').filter(|_| body.starts_with("(*")) {
        let _ = write!(spelt, "{setting})");
        body = rest;
    }
    // PCRE2 counts steps anew at each start, so there is one start, and the expression moves on from it.
    spelt.push_str(if flags.anchored {
        r"(?(R)|\G)"
    } else {
        r"(?(R)|\G(?s:.*?)\K)"
    });
    spelt.push_str(if flags.ungreedy { "(?U:" } else { "(?:" });
    if flags.dollar_end_only && !flags.multi_line {
        spelt.push_str(&with_strict_dollars(body));
    } else {
        spelt.push_str(body);
    }
    spelt.push_str(if flags.extended { "\\E\n)" } else { r"\E)" });
    spelt
}

/// Turns each `$` that is an anchor into `\z`.
fn with_strict_dollars(pattern: &str) -> String {
    let mut strict = String::new();
    let (mut escaped, mut in_class) = (false, false);
    for symbol in pattern.chars() {
        match symbol {
            '$' if !escaped && !in_class => strict.push_str(r"\z"),
            _ => strict.push(symbol),
        }
        in_class = if escaped {
            in_class
        } else {
            symbol == '[' || (in_class && symbol != ']')
        };
        escaped = !escaped && symbol == '\\';
    }
    strict
}
