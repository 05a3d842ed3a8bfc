//! The rule language: Snort 2, Snort 3 and Suricata, all read into one [`Rule`].
//!
//! A file is cut into [`statements`], and each of those into a [`header`] and [`options`]. The
//! table in [`keywords`] applies each option to a [`draft`], which [`coherence`] then checks.

mod classes;
mod coherence;
mod dialect;
mod directive;
mod draft;
mod fault;
mod halves;
mod header;
mod keywords;
mod options;
mod requirements;
mod sections;
mod sets;
mod slots;
mod statements;
mod value;

use std::{path::Path, sync::Arc};

use foldhash::HashSet;

pub(crate) use classes::Classes;
pub(crate) use dialect::FileDialect;
use dialect::{Basis, Dialect};
pub(crate) use directive::{Directive, Limit};
use draft::{DEFAULT_PRIORITY, Draft};
use fault::require;
pub(crate) use fault::{Fault, Parsed};
use header::Headers;
pub(crate) use header::action_of;
pub(crate) use requirements::asks_too_much;
use sections::Sections;
pub(crate) use sets::Sets;
use slots::Slots;
pub(crate) use statements::{Statement, Statements, fingerprint};

use crate::{Class, Config, Rule};

/// The most bytes in one rule.
const MAX_LENGTH: usize = 1 << 20;
/// The most options in one rule.
const MAX_OPTIONS: usize = 1024;

/// A rule's options, each with its line of the table of keywords.
type Options<'a> = [(&'static keywords::Keyword, options::RawOption<'a>)];

/// Parses rules, which share their classes and their sets of addresses and ports.
pub(crate) struct Parser<'a> {
    classes: Classes,
    /// The classes that rules have named and that nothing defines, by their first naming.
    undefined: Vec<Arc<Class>>,
    undefined_names: HashSet<Box<str>>,
    headers: Headers<'a>,
    keep_metadata: bool,
}

/// What parsing a rule does beside making it.
pub(crate) struct Traces {
    /// The dialect that it shows its file to have.
    dialect: Option<Dialect>,
    /// The classes that it names, and that nothing defines.
    undefined: Box<[Arc<Class>]>,
}

impl<'a> Parser<'a> {
    pub(crate) fn new(config: &'a Config, classes: Classes) -> Self {
        Self {
            classes,
            undefined: Vec::new(),
            undefined_names: HashSet::default(),
            headers: Headers::new(&config.vars),
            keep_metadata: config.output.metadata,
        }
    }

    pub(crate) fn undefined_classes(&self) -> &[Arc<Class>] {
        &self.undefined
    }

    /// The rule, with its traces unless its meaning rests on the other rules of its file.
    pub(crate) fn rule(
        &mut self,
        statement: &Statement<'_>,
        file: &Arc<Path>,
        dialect: &mut FileDialect<'_>,
    ) -> Parsed<(Rule, Option<Traces>)> {
        let parsed = self.parse(statement, file, dialect);
        let traces = Traces {
            dialect: match parsed {
                Ok((_, Basis::Rule(own))) => Some(own),
                Ok(_) => None,
                Err(_) => dialect::of_statement(statement.text()),
            },
            undefined: self.classes.take_undefined(),
        };
        self.retrace(&traces, dialect);
        parsed.map(|(rule, basis)| (rule, (!matches!(basis, Basis::File(_))).then_some(traces)))
    }

    /// Goes on as if it had just parsed the rule that left `traces`.
    pub(crate) fn retrace(&mut self, traces: &Traces, dialect: &mut FileDialect<'_>) {
        dialect.note(traces.dialect);
        for class in &traces.undefined {
            if self.undefined_names.insert(class.name.clone()) {
                self.undefined.push(Arc::clone(class));
            }
        }
    }

    fn parse(
        &mut self,
        statement: &Statement<'_>,
        file: &Arc<Path>,
        dialect: &mut FileDialect<'_>,
    ) -> Parsed<(Rule, Basis)> {
        let text = statement.text();
        if text.len() > MAX_LENGTH {
            return Err(Fault::unsupported("the rule is longer than 1 MiB"));
        }
        let (header_text, body) = text
            .split_once('(')
            .map_or((text, None), |(header, body)| (header, Some(body)));
        let header = self.headers.parse(header_text)?;
        let mut body = body.ok_or_else(|| Fault::malformed("the rule has no `(options)`"))?;

        let mut options = Vec::with_capacity(32);
        while let Some(option) = options::next(&mut body)? {
            if options.len() == MAX_OPTIONS {
                return Err(Fault::unsupported(format!(
                    "a rule may have {MAX_OPTIONS} options"
                )));
            }
            let keyword =
                keywords::find(option.name).ok_or_else(|| keywords::unknown(option.name))?;
            options.push((keyword, option));
        }

        let basis = dialect.of_rule(header_text, &options)?;
        let mut draft = |options: &Options<'_>| {
            let origin = statement.origin(file);
            let mut draft = Draft::new(
                header.clone(),
                origin,
                basis.dialect(),
                &mut self.classes,
                self.keep_metadata,
            );
            for (keyword, option) in options {
                keyword
                    .apply(&mut draft, option.value)
                    .map_err(|fault| fault.or_at(option.name).within(keyword.name))?;
            }
            draft.finish(statement.fingerprint())
        };
        let rule = draft(&options).map_err(|fault| locate(fault, &options, draft))?;
        require(rule.info.sid != 0, "the rule has no `sid`")?;
        Ok((rule, basis))
    }
}

/// Points a fault of the whole rule at the option that brings it about: the first to show it
/// after the longest run of options that is a sound rule.
fn locate(
    fault: Fault,
    options: &Options<'_>,
    mut draft: impl FnMut(&Options<'_>) -> Parsed<Rule>,
) -> Fault {
    const MOST_TRIES: usize = 64;
    if fault.is_located() {
        return fault;
    }
    let mut culprit = None;
    for (index, (_, option)) in options.iter().enumerate().rev().take(MOST_TRIES) {
        match draft(&options[..=index]) {
            Ok(_) => break,
            Err(earlier) if earlier.reason == fault.reason => culprit = Some(option.name),
            Err(_) => {}
        }
    }
    match culprit {
        Some(name) => fault.at(name),
        None => fault,
    }
}

/// The gid and sid of a rule that may not parse.
pub(crate) fn id_of(rule: &str) -> (u32, Option<u32>) {
    let number = |keyword: &str| {
        rule.rsplit([';', '(']).find_map(|option| {
            let (name, value) = option.split_once(':')?;
            name.trim()
                .eq_ignore_ascii_case(keyword)
                .then(|| value.trim().parse().ok())?
        })
    };
    (number("gid").unwrap_or(1), number("sid"))
}
