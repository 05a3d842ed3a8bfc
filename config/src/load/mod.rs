//! Reads rule files, and what lies beside them, into a [`RuleSet`].

mod archive;
mod cut_off;
mod files;
mod loader;
mod snort_conf;
mod texts;
mod tuning;
mod warnings;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use files::{Files, identity};
use loader::Loader;
use snort_conf::Line;
use texts::{MAX_FILE_SIZE, Text, Texts};

use crate::{
    Config, Error, Origin, RuleSet, Unreadable,
    parse::{Directive, Parsed, Sets, Statements},
    report::printable_path,
    text,
};

/// The most faults that are recorded. A file with more is not a rule file.
const MAX_SKIPPED: usize = 1 << 18;

/// Loads the rules that `config` names, with their classes and thresholds.
///
/// A file that cannot be read is listed in [`RuleSet::unreadable`]. A rule that cannot be used is
/// left out whole and listed in [`RuleSet::skipped`]. [`RuleSet::verify`] says whether the rest
/// will do.
pub fn load_rules(config: &Config) -> RuleSet {
    let mut set = RuleSet::default();
    let files = Files::find(&config.rules, &mut set);
    let Texts { texts, vars, .. } = Texts::read(&files.rules, &config.vars, &mut set);
    set.warnings.extend(files.overlooked(&set.files));
    set.warnings
        .extend(warnings::about_variables(&vars, &texts));
    let config = &Config {
        vars,
        ..config.clone()
    };

    let mut loader = Loader::new(config, set);
    let classes = &mut loader.parser.classes;
    let is_class = |line: &Line<'_>| matches!(line, Line::Class);
    read_settings(
        &texts,
        is_class,
        &files.classifications,
        &mut loader.set,
        |statement, _| classes.parse(statement),
    );
    let mut addresses = Sets::new(&config.vars);
    let mut directives = Vec::new();
    let is_threshold = |line: &Line<'_>| matches!(line, Line::Threshold);
    read_settings(
        &texts,
        is_threshold,
        &files.thresholds,
        &mut loader.set,
        |statement, origin| {
            directives.push((Directive::parse(statement, &mut addresses)?, origin));
            Ok(())
        },
    );
    for text in texts {
        let last_was_skipped = loader.add_rules(&text.path, &text.content, text.has_settings);
        cut_off::note(
            &text.path,
            &text.content,
            last_was_skipped,
            &mut loader.set.skipped,
        );
    }
    let mut set = loader.finish();

    tuning::apply_directives(&mut set, &directives);
    tuning::apply_selectors(&mut set, &config.rules);
    set.companions = [files.classifications, files.thresholds].concat();
    set
}

/// Loads the rules in `text` as [`load_rules`] would, but reads no file.
pub fn parse_rules(text: &str, config: &Config) -> RuleSet {
    let mut loader = Loader::new(config, RuleSet::default());
    loader.add_rules(&Path::new("rules").into(), text, false);
    let mut set = loader.finish();
    tuning::apply_selectors(&mut set, &config.rules);
    set
}

/// Passes `parse` the `wanted` lines that stand among the rules, and then every statement of
/// `files`. Lists those that it refuses.
fn read_settings(
    texts: &[Text],
    wanted: impl Fn(&Line<'_>) -> bool,
    files: &[PathBuf],
    set: &mut RuleSet,
    mut parse: impl FnMut(&str, Origin) -> Parsed,
) {
    let mut read =
        |file: &Arc<Path>, text: &str, takes: &dyn Fn(&str) -> bool, set: &mut RuleSet| {
            for statement in Statements::new(text).filter(|statement| takes(statement.text())) {
                if gives_up(file, set) {
                    break;
                }
                if let Err(fault) = parse(statement.text(), statement.origin(file)) {
                    set.skipped.push(statement.skipped(file, fault, None));
                }
            }
        };
    let is_wanted = |statement: &str| Line::parse(statement).is_some_and(|line| wanted(&line));
    for text in texts.iter().filter(|text| text.has_settings) {
        read(&text.path, &text.content, &is_wanted, set);
    }
    for path in files {
        // A snort.conf may have included it already.
        if texts
            .iter()
            .any(|text| text.has_settings && identity(&text.path) == identity(path))
        {
            continue;
        }
        match text::read(path, MAX_FILE_SIZE) {
            Ok(text) => read(&Arc::from(&**path), &text, &|_| true, set),
            Err(unreadable) => set.unreadable.push(unreadable),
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
