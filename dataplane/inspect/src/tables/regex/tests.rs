//! Each engine against PCRE2.

use proptest::prelude::*;

use super::*;

const PIECES: &[&str] = &[
    "a",
    "a",
    "b",
    "B",
    "ab",
    r"\n",
    " ",
    r"\x61",
    r"\141",
    ".",
    "[]a]",
    "[^b]",
    "[a-b-]",
    r"[\sA]",
    "[[:upper:]]",
    r"\w",
    r"\W",
    r"\s",
    "(",
    "(",
    "(?:",
    "(?i:",
    "(?>",
    "(?=",
    "(?!",
    ")",
    ")",
    ")",
    "(a*)",
    "(a|ab)",
    "(?:a|)",
    "(?P<n>b?)",
    "(?P=n)",
    "(?<=a|bb)",
    "(?<!^)",
    "(?!b)",
    r"\1",
    "|",
    "*",
    "*",
    "+",
    "?",
    "+?",
    "*?",
    "*+",
    "{2}",
    "{0,2}",
    "{2,}",
    ".{1,40}",
    "{",
    "^",
    "$",
    r"\b",
    r"\B",
    r"\z",
    "(?i)",
    "(?-s)",
    "(?#c)",
    ".*",
    ".+?",
];

/// An expression that PCRE2 compiles, with its flags.
pub(crate) fn expression() -> impl Strategy<Value = (String, PcreFlags)> {
    let flags = prop::array::uniform6(prop::bool::weighted(0.25)).prop_map(|flags| PcreFlags {
        caseless: flags[0],
        dot_all: flags[1],
        multi_line: flags[2],
        extended: flags[3],
        anchored: flags[4],
        ungreedy: flags[5],
        dollar_end_only: false,
    });
    let pieces = prop::collection::vec(prop::sample::select(PIECES), 1..8);
    (pieces.prop_map(|pieces| pieces.concat()), flags)
        .prop_filter("compiles", |(pattern, flags)| {
            reference(pattern, *flags).is_some()
        })
}

pub(crate) fn subject() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(prop::sample::select(&b"aaabbAB \n"[..]), 0..14)
}

fn reference(pattern: &str, flags: PcreFlags) -> Option<pcre2::bytes::Regex> {
    let ungreedy = if flags.ungreedy { "(?U)" } else { "" };
    let mut builder = pcre2::bytes::RegexBuilder::new();
    builder
        .caseless(flags.caseless)
        .dotall(flags.dot_all)
        .multi_line(flags.multi_line)
        .extended(flags.extended);
    let plain = builder.build(&format!(
        "(*NO_START_OPT)(*NO_AUTO_POSSESS){ungreedy}{pattern}"
    ));
    plain.ok()
}

fn find(pattern: &str, flags: PcreFlags, subject: &str) -> Result<Option<Range<usize>>, GaveUp> {
    let regex = Regex::new(pattern, flags, 10_000).unwrap();
    let budget = &mut Budget::new(10_000 + 16 * subject.len());
    regex.find(subject.as_bytes(), 0, &mut RegexScratch::new(), budget)
}

#[test]
fn every_engine_agrees_with_pcre2() {
    let scratch = std::cell::RefCell::new(RegexScratch::new());
    proptest!(crate::testing::seeded(4000), |((pattern, flags) in expression(), subjects in prop::collection::vec(subject(), 6))| {
        let scratch = &mut *scratch.borrow_mut();
        let regex = Regex::new(&pattern, flags, 1 << 20).unwrap();
        let foreign = Foreign::new(&pattern, flags, 1 << 20).unwrap();
        let reference = reference(&pattern, flags).unwrap();
        for subject in &subjects {
            let expected = reference.find(subject).unwrap().map(|found| found.start()..found.end());
            let expected = expected.filter(|found| !flags.anchored || found.start == 0);
            let budget = &mut Budget::new(1 << 24);
            prop_assert_eq!(regex.find(subject, 0, scratch, budget), Ok(expected.clone()));
            if regex.tree().is_none() {
                prop_assert_eq!(foreign.find(subject, 0, &mut scratch.foreign, budget), Ok(expected.clone()));
            }
            let outline = (regex.id, || Outline::of_regex(&regex));
            let (answer, _) = scratch.automata.scan(outline, subject, &mut Position::default());
            prop_assert_ne!(answer, if expected.is_some() { Answer::No } else { Answer::Yes });
        }
    });
}

proptest! {
    #![proptest_config(crate::testing::seeded(4000))]

    #[test]
    fn what_pcre2_refuses_is_refused(pattern in r"[ab1,:^$.|?*+(){}\[\]\\<=!P#x-]{1,7}") {
        let flags = PcreFlags::default();
        prop_assert_eq!(Regex::new(&pattern, flags, 1000).is_ok(), reference(&pattern, flags).is_some());
    }
}

#[test]
fn a_strict_dollar_matches_only_at_the_end() {
    let plain = PcreFlags::default();
    let strict = PcreFlags {
        dollar_end_only: true,
        ..plain
    };
    for pattern in [r"[$]\$$", r"\K[$]\$$"] {
        assert_eq!(find(pattern, plain, "$$\n"), Ok(Some(0..2)));
        assert_eq!(find(pattern, strict, "$$\n"), Ok(None));
        assert_eq!(find(pattern, strict, "$$"), Ok(Some(0..2)));
    }
}

#[test]
fn rare_syntax_runs_on_pcre2() {
    let plain = PcreFlags::default();
    assert_eq!(
        find(r"\((?:\w|(?R))*\)", plain, "x((a)b) )"),
        Ok(Some(1..7))
    );
    assert_eq!(find(r"(<)?\p{Lu}(?(1)>)", plain, "a<B>"), Ok(Some(1..4)));
}

#[test]
fn one_budget_covers_every_start() {
    let subject = format!("{}!", "a".repeat(12)).repeat(2000);
    for pattern in [r"(a|a)+\1[bc]", r"(a|a)+\g1[bc]"] {
        assert_eq!(
            find(pattern, PcreFlags::default(), &subject),
            Err(GaveUp),
            "{pattern}"
        );
    }
}

#[test]
fn runs_are_not_read_again_from_each_start() {
    let subject = "a".repeat(100_000);
    for pattern in [r"(\w*)=\1", ".*a.*a.*b", r"\w{1000}b"] {
        let regex = Regex::new(pattern, PcreFlags::default(), 0).unwrap();
        let budget = &mut Budget::new(32 * subject.len());
        let found = regex.find(subject.as_bytes(), 0, &mut RegexScratch::new(), budget);
        assert_eq!(found, Ok(None), "{pattern}");
    }
}

#[test]
fn a_regular_expression_is_settled_however_it_backtracks() {
    let regex = Regex::new("^(?:a|aa)+(?:c|$)|b", PcreFlags::default(), 0).unwrap();
    for (end, expected) in [("b", true), ("x", false)] {
        let subject = "a".repeat(5000) + end;
        let budget = &mut Budget::new(10_000);
        assert_eq!(
            regex.is_match(subject.as_bytes(), &mut RegexScratch::new(), budget),
            Ok(expected)
        );
    }
}

#[test]
fn a_fault_is_named() {
    let error = Regex::new("(a", PcreFlags::default(), 1000).err();
    assert_eq!(error.as_deref(), Some("missing closing parenthesis"));
}
