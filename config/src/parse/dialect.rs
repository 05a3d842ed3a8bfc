//! Tells Snort 3 from Snort 2 and Suricata.
//!
//! `content:"a"; http_uri; content:"b";` is valid in both, and puts "a" in the URI for one and
//! "b" for the other. Such a rule is read as its own other syntax shows, or else as the other
//! rules of its file do. Where they disagree it is skipped, never guessed at.

use std::ops::BitOrAssign;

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
        Statements::new(text).for_each(|statement| evidence |= of_statement(statement.text()));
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

/// The dialect that a statement shows, even if it does not parse.
pub(super) fn of_statement(text: &str) -> Option<Dialect> {
    let (header, mut body) = text.split_once('(')?;
    if !header::starts_rule(header) || header.split_ascii_whitespace().nth(1).is_none() {
        return None;
    }
    let options: Vec<_> = std::iter::from_fn(|| options::next(&mut body).ok()?)
        .filter_map(|option| Some((keywords::find(option.name)?, option)))
        .collect();
    Evidence::of_rule(header, &options).verdict()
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

/// What says in which dialect a rule is read.
#[derive(Clone, Copy)]
pub(super) enum Basis {
    /// Its own syntax.
    Rule(Dialect),
    /// The other rules of its file.
    File(Dialect),
    /// Nothing needs to: it means the same in both.
    Neither,
}

impl Basis {
    pub(super) fn dialect(self) -> Dialect {
        match self {
            Self::Rule(dialect) | Self::File(dialect) => dialect,
            Self::Neither => Dialect::Classic,
        }
    }
}

/// The dialect of a file, worked out only if one of its rules needs it.
pub(crate) struct FileDialect<'a> {
    text: &'a str,
    /// What the statements so far have shown.
    so_far: Evidence,
    knowledge: Knowledge,
}

#[derive(Clone, Copy)]
enum Knowledge {
    /// No rule has needed it.
    Unasked { may_guess: bool },
    /// A rule was read as if no later one were of Snort 3.
    Guessed,
    /// What the whole file shows.
    Whole(Evidence),
}

impl<'a> FileDialect<'a> {
    /// One that reads the whole file when it is first asked.
    pub(crate) fn exact(text: &'a str) -> Self {
        Self {
            knowledge: Knowledge::Unasked { may_guess: false },
            ..Self::guessed(text)
        }
    }

    /// One that spares that reading while no rule has been of Snort 3. It must be
    /// [confirmed](Self::confirm) at the file's end.
    pub(crate) fn guessed(text: &'a str) -> Self {
        Self {
            text,
            so_far: Evidence::default(),
            knowledge: Knowledge::Unasked { may_guess: true },
        }
    }

    /// Whether its answers were right. If not, they will be when the file is read again.
    pub(crate) fn confirm(&mut self) -> bool {
        let knowledge = std::mem::replace(&mut self.knowledge, Knowledge::Whole(self.so_far));
        !(matches!(knowledge, Knowledge::Guessed) && self.so_far.snort3)
    }

    /// Notes what one of its statements shows.
    pub(super) fn note(&mut self, dialect: Option<Dialect>) {
        self.so_far |= dialect;
    }

    /// How to read one of the file's rules.
    pub(super) fn of_rule(&mut self, header: &str, options: &Options<'_>) -> Parsed<Basis> {
        let own = Evidence::of_rule(header, options);
        if let Some(dialect) = own.verdict() {
            return Ok(Basis::Rule(dialect));
        }
        let Some((_, ambiguous)) = options.iter().find(|(keyword, _)| is_ambiguous(keyword)) else {
            return Ok(Basis::Neither);
        };
        let unclear = |cause| {
            let reason = format!("cannot tell which content this applies to, as {cause}");
            Err(Fault::malformed(reason).at(ambiguous.name))
        };
        if own.classic {
            return unclear("the rule mixes Snort 3 with other syntax");
        }
        let file = self.evidence();
        if file.classic && file.snort3 {
            return unclear(
                "the file mixes Snort 3 rules with others; give those a file of their own",
            );
        }
        Ok(Basis::File(file.verdict().unwrap_or(Dialect::Classic)))
    }

    fn evidence(&mut self) -> Evidence {
        if let Knowledge::Unasked { may_guess } = self.knowledge {
            self.knowledge = match may_guess && !self.so_far.snort3 {
                true => Knowledge::Guessed,
                false => Knowledge::Whole(Evidence::of_file(self.text)),
            };
        }
        match self.knowledge {
            Knowledge::Whole(evidence) => evidence,
            _ => Evidence::default(),
        }
    }
}
