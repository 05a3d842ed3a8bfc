//! Reads rule files, and what lies beside them, into a [`RuleSet`].

mod archive;
mod cache;
mod cut_off;
mod files;
mod loader;
mod snort_conf;
mod texts;
mod tuning;
mod warnings;

use std::{
    path::{Path, PathBuf},
    rc::Rc,
    sync::Arc,
};

pub use cache::RuleCache;
use files::{Files, identity};
use loader::{Environment, Loader};
use snort_conf::Line;
use texts::{MAX_FILE_SIZE, Text, Texts};
use tuning::Tuning;

use crate::{
    Config, Error, LoadedRule, Origin, Rule, RuleSet, Unreadable,
    parse::{Classes, Directive, FileDialect, Parsed, Sets, Statements},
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
    let set = RuleCache::default().load(config, Rc::new);
    set.map_rules(unwrap_rules)
}

/// Loads the rules in `text` as [`load_rules`] would, but reads no file.
pub fn parse_rules(text: &str, config: &Config) -> RuleSet {
    let environment = Environment {
        config,
        classes: Classes::built_in(),
        tuning: Tuning::new(&config.rules, &[]),
    };
    let text = Text {
        path: Path::new("rules").into(),
        content: text.into(),
        has_settings: false,
    };
    let (mut cache, mut keep) = (RuleCache::default(), Rc::new);
    let mut loader = Loader::new(&environment, &mut cache, &mut keep, RuleSet::default());
    loader.add_rules(&text, &mut FileDialect::exact(&text.content));
    let set = loader.finish();
    drop(cache);
    set.map_rules(unwrap_rules)
}

fn unwrap_rules(rules: Vec<LoadedRule<Rc<Rule>>>) -> Vec<Rule> {
    let unwrap = |rule: LoadedRule<_>| Rc::unwrap_or_clone(rule.kept);
    rules.into_iter().map(unwrap).collect()
}

impl<T: Clone> RuleCache<T> {
    /// Loads as [`load_rules`] does, but has each rule as `keep` makes it. That is shown only the
    /// rules that are new since the last load, and perhaps some that do not load after all.
    pub fn load(
        &mut self,
        config: &Config,
        mut keep: impl FnMut(Rule) -> T,
    ) -> RuleSet<LoadedRule<T>> {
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
        let classes = read_classes(&texts, &files, &mut set);
        let directives = read_directives(&texts, &files, config, &mut set);
        set.companions = [files.classifications, files.thresholds].concat();
        let environment = Environment {
            config,
            classes,
            tuning: Tuning::new(&config.rules, &directives),
        };

        self.begin(environment.fingerprint());
        let mut dialects: Vec<_> = (texts.iter())
            .map(|text| FileDialect::guessed(&text.content))
            .collect();
        // A file's dialect is guessed at most once, so there are at most two rounds.
        let set = loop {
            let mut loader = Loader::new(&environment, self, &mut keep, set.clone());
            let mut is_sound = true;
            for (text, dialect) in texts.iter().zip(&mut dialects) {
                loader.add_file(text, dialect);
                is_sound &= dialect.confirm();
            }
            if is_sound {
                break loader.finish();
            }
        };
        self.end();
        set
    }
}

fn read_classes(texts: &[Text], files: &Files, set: &mut RuleSet) -> Classes {
    let mut classes = Classes::built_in();
    let is_class = |line: &Line<'_>| matches!(line, Line::Class);
    let parse = |statement: &str, _| classes.parse(statement);
    read_settings(texts, is_class, &files.classifications, set, parse);
    classes
}

fn read_directives(
    texts: &[Text],
    files: &Files,
    config: &Config,
    set: &mut RuleSet,
) -> Vec<(Directive, Origin)> {
    let (mut addresses, mut directives) = (Sets::new(&config.vars), Vec::new());
    let is_threshold = |line: &Line<'_>| matches!(line, Line::Threshold);
    let parse = |statement: &str, origin| {
        directives.push((Directive::parse(statement, &mut addresses)?, origin));
        Ok(())
    };
    read_settings(texts, is_threshold, &files.thresholds, set, parse);
    directives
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

impl<R> RuleSet<R> {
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
