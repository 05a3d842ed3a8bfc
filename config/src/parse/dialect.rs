//! Tells Snort 3 from Snort 2 and Suricata.
//!
//! `content:"a"; http_uri; content:"b";` is valid in both, and puts "a" in the URI for one and
//! "b" for the other. Such a rule is read as its own other syntax shows, or else as the other
//! rules of its file do. Where they disagree it is skipped, never guessed at.

use std::{cell::OnceCell, ops::BitOrAssign};

use super::{
    Fault, Options, Parsed, Statements, header,
    keywords::{self, Keyword, Meaning},
    options,
};

/// A family of rule syntax.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    /// Snort 2 and Suricata, in which `http_uri` modifies the content before it.
    Classic,
    /// Snort 3, in which `http_uri` selects the buffer for what follows.
    Snort3,
}

/// The dialects whose own syntax was seen.
#[derive(Clone, Copy, Default)]
struct Evidence {
    classic: bool,
    snort3: bool,
}

impl BitOrAssign<Option<Dialect>> for Evidence {
    fn bitor_assign(&mut self, dialect: Option<Dialect>) {
        self.classic |= dialect == Some(Dialect::Classic);
        self.snort3 |= dialect == Some(Dialect::Snort3);
    }
}

impl Evidence {
    fn of_rule(header: &str, options: &Options<'_>) -> Self {
        let mut evidence = Self {
            classic: false,
            snort3: header::is_short(header),
        };
        for (keyword, option) in options {
            evidence |= keyword.dialect(option.value);
        }
        if !evidence.classic && !evidence.snort3 {
            evidence |= dialect_by_order(options);
        }
        evidence
    }

    fn of_file(text: &str) -> Self {
        let mut evidence = Self::default();
        for statement in Statements::new(text) {
            let Some((header, mut body)) = statement.text().split_once('(') else {
                continue;
            };
            if header::starts_rule(header) && header.split_ascii_whitespace().nth(1).is_some() {
                let options: Vec<_> = std::iter::from_fn(|| options::next(&mut body).ok()?)
                    .filter_map(|option| Some((keywords::find(option.name)?, option)))
                    .collect();
                evidence |= Self::of_rule(header, &options).verdict();
            }
        }
        evidence
    }

    fn verdict(self) -> Option<Dialect> {
        match (self.classic, self.snort3) {
            (true, false) => Some(Dialect::Classic),
            (false, true) => Some(Dialect::Snort3),
            _ => None,
        }
    }
}

/// A modifier needs a content before it, and a sticky buffer a test after it.
fn dialect_by_order(options: &Options<'_>) -> Option<Dialect> {
    let first = options
        .iter()
        .position(|(keyword, _)| is_ambiguous(keyword))?;
    let last = options
        .iter()
        .rposition(|(keyword, _)| is_ambiguous(keyword))?;
    let is_test = |(keyword, _): &(&Keyword, _)| matches!(keyword.meaning, Meaning::Step(_));
    if !options[last..].iter().any(is_test) {
        Some(Dialect::Classic)
    } else if !options[..first]
        .iter()
        .any(|(keyword, _)| keyword.name == "content")
    {
        Some(Dialect::Snort3)
    } else {
        None
    }
}

fn is_ambiguous(keyword: &Keyword) -> bool {
    matches!(keyword.meaning, Meaning::ModifierOrSticky(_))
}

/// The dialect of a file, worked out only if one of its rules needs it.
pub(crate) struct FileDialect<'a> {
    text: &'a str,
    evidence: OnceCell<Evidence>,
}

impl<'a> FileDialect<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self {
            text,
            evidence: OnceCell::new(),
        }
    }

    /// The dialect in which to read one of the file's rules.
    pub(super) fn of_rule(&self, header: &str, options: &Options<'_>) -> Parsed<Dialect> {
        let own = Evidence::of_rule(header, options);
        if let Some(dialect) = own.verdict() {
            return Ok(dialect);
        }
        let Some((_, ambiguous)) = options.iter().find(|(keyword, _)| is_ambiguous(keyword)) else {
            return Ok(Dialect::Classic);
        };
        let unclear = |cause| {
            let reason = format!("cannot tell which content this applies to, as {cause}");
            Err(Fault::malformed(reason).at(ambiguous.name))
        };
        if own.classic {
            return unclear("the rule mixes Snort 3 with other syntax");
        }
        let file = *self.evidence.get_or_init(|| Evidence::of_file(self.text));
        if file.classic && file.snort3 {
            return unclear(
                "the file mixes Snort 3 rules with others; give those a file of their own",
            );
        }
        Ok(file.verdict().unwrap_or(Dialect::Classic))
    }
}
