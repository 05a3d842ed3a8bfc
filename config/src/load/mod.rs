//! Reads rule files, and what lies beside them, into a [`RuleSet`].

mod files;
mod tuning;

use std::{collections::hash_map::Entry, path::Path, sync::Arc};

use files::Files;
use foldhash::HashMap;

use crate::{
    Config, Error, Origin, Rule, RuleSet, Size, SkipKind, Skipped, Unreadable,
    parse::{self, Directive, Fault, FileDialect, Parsed, Parser, Sets, Statement, Statements},
    report::{printable_path, quoted},
    text,
};

/// The largest file that is read.
const MAX_FILE_SIZE: Size = Size::mib(1024);
/// The most faults that are recorded. A file with more is not a rule file.
const MAX_SKIPPED: usize = 1 << 18;

/// Loads the rules that `config` names, with their classes and thresholds.
///
/// A file that cannot be read is listed in [`RuleSet::unreadable`]. A rule that cannot be used is
/// left out whole and listed in [`RuleSet::skipped`]. [`RuleSet::verify`] says whether the rest
/// will do.
pub fn load_rules(config: &Config) -> RuleSet {
    let mut loader = Loader::new(config);
    let files = Files::find(&config.rules, &mut loader.set.unreadable);
    for path in &files.classifications {
        let classes = &mut loader.parser.classes;
        read_statements(path, &mut loader.set, |statement, _| {
            classes.parse(statement)
        });
    }
    for path in &files.rules {
        if let Some(text) = read(path, &mut loader.set) {
            loader.add_rules(path, &text);
        }
    }
    let mut set = loader.finish();

    let mut addresses = Sets::new(&config.vars);
    let mut directives = Vec::new();
    for path in &files.thresholds {
        read_statements(path, &mut set, |statement, origin| {
            directives.push((Directive::parse(statement, &mut addresses)?, origin));
            Ok(())
        });
    }
    tuning::apply_directives(&mut set, &directives);
    tuning::apply_selectors(&mut set, &config.rules);
    set.files = files.rules;
    set.companions = [files.classifications, files.thresholds].concat();
    set
}

/// Loads the rules in `text` as [`load_rules`] would, but reads no file.
pub fn parse_rules(text: &str, config: &Config) -> RuleSet {
    let mut loader = Loader::new(config);
    loader.add_rules(Path::new("rules"), text);
    let mut set = loader.finish();
    tuning::apply_selectors(&mut set, &config.rules);
    set
}

fn read(path: &Path, set: &mut RuleSet) -> Option<String> {
    text::read(path, MAX_FILE_SIZE)
        .map_err(|error| set.unreadable.push(error))
        .ok()
}

/// Passes each statement of a file to `parse`, and lists those that it refuses.
fn read_statements(path: &Path, set: &mut RuleSet, mut parse: impl FnMut(&str, Origin) -> Parsed) {
    let text = read(path, set).unwrap_or_default();
    let file = Arc::from(path);
    for statement in Statements::new(&text) {
        if gives_up(path, set) {
            break;
        }
        if let Err(fault) = parse(statement.text(), statement.origin(&file)) {
            set.skipped.push(statement.skipped(&file, fault, None));
        }
    }
}

/// Whether there are too many faults to read on. If so, `path` is listed as unreadable.
fn gives_up(path: &Path, set: &mut RuleSet) -> bool {
    let is_hopeless = set.skipped.len() >= MAX_SKIPPED;
    if is_hopeless {
        let cause = format!("gave up after {MAX_SKIPPED} faulty lines");
        set.unreadable.push(Unreadable::new(path, cause));
    }
    is_hopeless
}

struct Loader<'a> {
    config: &'a Config,
    parser: Parser<'a>,
    set: RuleSet,
    /// Each rule's index in the set, by gid and sid.
    indexes: HashMap<(u32, u32), usize>,
}

impl<'a> Loader<'a> {
    fn new(config: &'a Config) -> Self {
        Self {
            config,
            parser: Parser::new(config),
            set: RuleSet::default(),
            indexes: HashMap::default(),
        }
    }

    fn add_rules(&mut self, path: &Path, text: &str) {
        let file = Arc::from(path);
        let dialect = FileDialect::new(text);
        let mut statements = Statements::new(text);
        let mut first_not_utf8 = None;
        for statement in &mut statements {
            if gives_up(path, &mut self.set) {
                break;
            }
            if first_not_utf8.is_none() && text::find_raw_byte(statement.text()).is_some() {
                first_not_utf8 = Some(statement.origin(&file).line);
            }
            match self.parser.rule(&statement, &file, &dialect) {
                Ok(rule) => self.add(rule),
                Err(fault) => self.skip(&statement, &file, fault),
            }
        }
        let guesses = [
            (
                first_not_utf8,
                "this is not UTF-8, so messages are read as Windows-1252",
            ),
            (
                statements.first_hidden_block(),
                "as in Snort 3, all from `#begin` to `#end` is a comment",
            ),
        ];
        for (line, guess) in guesses {
            self.set
                .warnings
                .extend(line.map(|line| format!("{}:{line}: {guess}", printable_path(path))));
        }
    }

    /// Disabling a rule is how an operator accepts that it does not load.
    fn skip(&mut self, statement: &Statement<'_>, file: &Arc<Path>, fault: Fault) {
        let (gid, sid) = parse::id_of(statement.text());
        let disable = &self.config.rules.disable;
        if sid.is_some_and(|sid| disable.iter().any(|selector| selector.selects_id(gid, sid))) {
            self.set.disabled += 1;
        } else {
            self.set.skipped.push(statement.skipped(file, fault, sid));
        }
    }

    /// Of rules with one id, the highest revision loads, and of those the first.
    fn add(&mut self, mut rule: Rule) {
        let kept = match self.indexes.entry((rule.info.gid, rule.info.sid)) {
            Entry::Occupied(index) => &mut self.set.rules[*index.get()],
            Entry::Vacant(index) => {
                index.insert(self.set.rules.len());
                return self.set.rules.push(rule);
            }
        };
        if rule.info.rev > kept.info.rev {
            std::mem::swap(kept, &mut rule);
        }
        let reason = if rule.info.rev < kept.info.rev {
            "a higher revision of this sid is loaded"
        } else {
            "an earlier rule has this sid"
        };
        self.set
            .skipped
            .push(Skipped::from_rule(&rule, SkipKind::Duplicate, reason));
    }

    fn finish(mut self) -> RuleSet {
        self.set
            .warnings
            .extend(self.parser.classes.undefined().iter().map(|class| {
                format!(
                    "class {} is not defined, so its alerts have no category",
                    quoted(&class.name)
                )
            }));
        self.set
    }
}

impl RuleSet {
    /// Fails if a file could not be read, if no rule loaded or, with `strict`, if any did not.
    pub fn verify(&self, strict: bool) -> Result<(), Error> {
        if let Some(unreadable) = self.unreadable.first() {
            return Err(unreadable.clone().into());
        }
        let first_skipped = self.skipped.first();
        if let Some(first) = first_skipped.filter(|_| strict) {
            return Err(Error::Strict {
                count: self.skipped.len(),
                first: Box::new(first.clone()),
            });
        }
        let cause = match (first_skipped, &self.files[..]) {
            _ if !self.rules.is_empty() => return Ok(()),
            (Some(first), _) => format!("{} skipped, the first at {first}", self.skipped.len()),
            _ if self.disabled > 0 => "`rules.disable` selects them all".to_owned(),
            (None, []) => "no rule file was named, nor any `*.rules` found in a folder".to_owned(),
            (None, [file]) => format!("{} holds none", printable_path(file)),
            (None, files) => format!("the {} rule files hold none", files.len()),
        };
        Err(Error::NoRules { cause })
    }
}
