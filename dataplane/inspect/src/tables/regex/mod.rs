//! Regular expressions, compiled to machine code by PCRE2 and run within limits.

mod guard;

use std::fmt::Write;
use std::ops::Range;

use baleen_config::PcreFlags;
use pcre2::bytes::{CaptureLocations, RegexBuilder};

/// The most capturing groups in one expression.
const MOST_GROUPS: usize = 1000;
/// A shorter subject is not worth a guard.
const GUARDED: usize = 256;
const JIT_STACK: usize = 1 << 20;

/// A compiled regular expression.
pub struct Regex {
    whole: pcre2::bytes::Regex,
    /// A part that must match too, and is quicker to rule out.
    guard: Option<pcre2::bytes::Regex>,
}

/// One worker's room for any expression's captures and stack, so that matching allocates nothing.
pub(crate) struct RegexScratch(CaptureLocations);

/// A match used up its steps or its stack.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GaveUp;

impl Regex {
    /// Compiles `pattern`, to give up after `steps` steps. The error is PCRE2's reason.
    pub fn new(pattern: &str, flags: PcreFlags, steps: u32) -> Result<Self, String> {
        let mut builder = RegexBuilder::new();
        builder
            .caseless(flags.caseless)
            .dotall(flags.dot_all)
            .multi_line(flags.multi_line)
            .extended(flags.extended)
            .jit_if_available(true);
        let compile = |pattern| builder.build(&spell_out(pattern, flags, steps));
        match compile(pattern) {
            Ok(whole) if whole.captures_len() <= MOST_GROUPS => {
                let guard = guard::guard(pattern).filter(|_| !flags.extended && !flags.anchored);
                Ok(Self {
                    whole,
                    guard: guard.and_then(|part| compile(part).ok()),
                })
            }
            Ok(_) => Err(format!("more than {MOST_GROUPS} groups")),
            // The offset that PCRE2 gives first is into the rewritten pattern, so it would mislead.
            Err(error) => Err(error
                .to_string()
                .splitn(3, ": ")
                .last()
                .unwrap_or_default()
                .to_owned()),
        }
    }

    /// The first match that starts at `from` or later.
    pub(crate) fn find(
        &self,
        subject: &[u8],
        from: usize,
        scratch: &mut RegexScratch,
    ) -> Result<Option<Range<usize>>, GaveUp> {
        if from > subject.len() {
            return Ok(None);
        }
        if let Some(guard) = self
            .guard
            .as_ref()
            .filter(|_| from == 0 && subject.len() >= GUARDED)
            && let Ok(None) = guard.captures_read_at(&mut scratch.0, subject, from)
        {
            return Ok(None);
        }
        let found = self
            .whole
            .captures_read_at(&mut scratch.0, subject, from)
            .map_err(|_| GaveUp)?;
        Ok(found.map(|found| found.start()..found.end()))
    }
}

impl RegexScratch {
    pub(crate) fn new() -> Self {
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
    let mut spelt = format!("(*LIMIT_MATCH={steps})");
    // Settings such as `(*ANYCRLF)` count only at the very start.
    while let Some((setting, rest)) = body.split_once(')').filter(|_| body.starts_with("(*")) {
        let _ = write!(spelt, "{setting})");
        body = rest;
    }
    if flags.ungreedy {
        spelt.push_str("(?U)");
    }
    if flags.anchored {
        spelt.push_str(r"\G(?:");
    }
    if flags.dollar_end_only && !flags.multi_line {
        spelt.push_str(&with_strict_dollars(body));
    } else {
        spelt.push_str(body);
    }
    if flags.anchored {
        spelt.push_str(if flags.extended { "\\E\n)" } else { r"\E)" });
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    fn find(pattern: &str, flags: PcreFlags, subject: &str) -> Option<Range<usize>> {
        let regex = Regex::new(pattern, flags, 1000).unwrap();
        regex
            .find(subject.as_bytes(), 0, &mut RegexScratch::new())
            .unwrap()
    }

    #[test]
    fn options_without_a_call_take_effect() {
        let plain = PcreFlags::default();
        let anchored = PcreFlags {
            anchored: true,
            ..plain
        };
        let strict = PcreFlags {
            dollar_end_only: true,
            ..plain
        };
        assert_eq!(find("x|b", plain, "ab"), Some(1..2));
        assert_eq!(find("x|b", anchored, "ab"), None);
        assert_eq!(
            find(
                "(a)+",
                PcreFlags {
                    ungreedy: true,
                    ..plain
                },
                "aaa"
            ),
            Some(0..1)
        );
        assert_eq!(find(r"[$]\$$", plain, "$$\n"), Some(0..2));
        assert_eq!(find(r"[$]\$$", strict, "$$\n"), None);
        assert_eq!(find(r"[$]\$$", strict, "$$"), Some(0..2));
    }

    #[test]
    fn runaway_backtracking_gives_up() {
        let regex = Regex::new("^(a+)+$", PcreFlags::default(), 1000).unwrap();
        let subject = format!("{}b", "a".repeat(60));
        assert!(
            regex
                .find(subject.as_bytes(), 0, &mut RegexScratch::new())
                .is_err()
        );
    }

    #[test]
    fn a_fault_is_named() {
        let error = Regex::new("(a", PcreFlags::default(), 1000).err();
        assert_eq!(error.as_deref(), Some("missing closing parenthesis"));
    }
}
