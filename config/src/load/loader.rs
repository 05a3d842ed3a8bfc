//! Parses the rules of one file after another, and accounts for those that do not load.

use std::{collections::hash_map::Entry, path::Path, sync::Arc};

use foldhash::HashMap;

use super::{
    cache::{Outcome, RuleCache},
    cut_off, gives_up,
    snort_conf::Line,
    texts::Text,
    tuning::Tuning,
};
use crate::{
    Action, Config, LoadedRule, Origin, Rule, RuleSet, Selector, SkipKind, Skipped,
    parse::{
        self, Classes, Fault, FileDialect, Parsed, Parser, Statement, Statements, fingerprint,
    },
    report::{printable_path, quoted},
    text,
};

/// All that bears on a rule beside its text.
pub(super) struct Environment<'a> {
    pub(super) config: &'a Config,
    pub(super) classes: Classes,
    pub(super) tuning: Tuning<'a>,
}

impl Environment<'_> {
    pub(super) fn fingerprint(&self) -> u64 {
        let config = self.config;
        let variables: Vec<_> = config.vars.iter().collect();
        let disabled = config.protocols.disable.iter();
        let protocols: Vec<_> = disabled.map(|name| name.protocol()).collect();
        let settings = (variables, protocols, config.output.metadata);
        fingerprint((settings, self.classes.fingerprint(), &self.tuning))
    }
}

pub(super) struct Loader<'a, T> {
    environment: &'a Environment<'a>,
    parser: Parser<'a>,
    cache: &'a mut RuleCache<T>,
    keep: &'a mut dyn FnMut(Rule) -> T,
    /// The account so far, without the rules.
    set: RuleSet,
    rules: Vec<Parsing<T>>,
    /// Each rule's index among those, by gid and sid.
    indexes: HashMap<(u32, u32), usize>,
    /// The skipped rules that do more than alert.
    lost_verdicts: Vec<(Action, Skipped)>,
    /// The rules that require too much, each with its gid. Another edition of one may load.
    unmet: Vec<(u32, Action, Skipped)>,
}

/// A statement that parsed.
struct Parsing<T> {
    outcome: Outcome<T>,
    origin: Origin,
    /// The fingerprint of its text.
    text: u64,
}

impl<'a, T: Clone> Loader<'a, T> {
    pub(super) fn new(
        environment: &'a Environment<'a>,
        cache: &'a mut RuleCache<T>,
        keep: &'a mut dyn FnMut(Rule) -> T,
        set: RuleSet,
    ) -> Self {
        let expected = cache.len();
        Self {
            environment,
            parser: Parser::new(environment.config, environment.classes.clone()),
            cache,
            keep,
            set,
            rules: Vec::with_capacity(expected),
            indexes: HashMap::with_capacity_and_hasher(expected, Default::default()),
            lost_verdicts: Vec::new(),
            unmet: Vec::new(),
        }
    }

    pub(super) fn add_file(&mut self, text: &Text, dialect: &mut FileDialect<'_>) {
        let last_was_skipped = self.add_rules(text, dialect);
        let skipped = &mut self.set.skipped;
        cut_off::note(&text.path, &text.content, last_was_skipped, skipped);
    }

    /// Returns whether the last statement was listed as skipped.
    pub(super) fn add_rules(&mut self, text: &Text, dialect: &mut FileDialect<'_>) -> bool {
        let (file, file_key) = (&text.path, fingerprint(&text.path));
        let mut statements = Statements::new(&text.content);
        let mut first_not_utf8 = None;
        let mut last_was_skipped = false;
        for statement in &mut statements {
            if gives_up(file, &mut self.set) {
                break;
            }
            last_was_skipped = false;
            if text.has_settings && Line::parse(statement.text()).is_some() {
                continue;
            }
            if first_not_utf8.is_none() && text::find_raw_byte(statement.text()).is_some() {
                first_not_utf8 = Some(statement.origin(file).line);
            }
            let text = statement.fingerprint();
            match self.outcome(file_key ^ text, &statement, file, dialect) {
                Ok(outcome) => self.add(Parsing {
                    outcome,
                    origin: statement.origin(file),
                    text,
                }),
                Err(fault) => last_was_skipped = self.skip(&statement, file, fault),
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
                .extend(line.map(|line| format!("{}:{line}: {guess}", printable_path(file))));
        }
        last_was_skipped
    }

    /// What a statement comes to. It is parsed unless the cache has it under `key`.
    fn outcome(
        &mut self,
        key: u64,
        statement: &Statement<'_>,
        file: &Arc<Path>,
        dialect: &mut FileDialect<'_>,
    ) -> Parsed<Outcome<T>> {
        if let Some((outcome, traces)) = self.cache.get(key) {
            self.parser.retrace(traces, dialect);
            return Ok(outcome.clone());
        }
        let (mut rule, traces) = self.parser.rule(statement, file, dialect)?;
        let Environment { config, tuning, .. } = self.environment;
        let mut disabled = config.protocols.disable.iter();
        if disabled.any(|name| rule.app == Some(name.protocol())) {
            return Err(Fault::unsupported("its protocol is in `protocols.disable`"));
        }
        let purpose = (rule.action, fingerprint(&rule.info.msg));
        let selection = tuning.apply(&mut rule);
        let outcome = Outcome {
            id: (rule.info.gid, rule.info.sid),
            rev: rule.info.rev,
            purpose,
            action: rule.action,
            fingerprint: rule.fingerprint,
            kept: (!tuning.disables(&selection)).then(|| (self.keep)(rule)),
            selection,
        };
        if let Some(traces) = traces {
            self.cache.insert(key, outcome.clone(), traces);
        }
        Ok(outcome)
    }

    /// Disabling a rule is how an operator accepts that it does not load. Returns whether it was listed.
    fn skip(&mut self, statement: &Statement<'_>, file: &Arc<Path>, fault: Fault) -> bool {
        let (gid, sid) = parse::id_of(statement.text());
        let disable = &self.environment.config.rules.disable;
        if sid.is_some_and(|sid| disable.iter().any(|selector| selector.selects_id(gid, sid))) {
            self.set.disabled += 1;
            return false;
        }
        let action = parse::action_of(statement.text()).unwrap_or(Action::Alert);
        let rule = statement.skipped(file, fault, sid);
        if parse::asks_too_much(statement.text()) {
            self.set.disabled += 1;
            self.unmet.push((gid, action, rule));
            return false;
        }
        self.note_loss(action, gid, &rule);
        self.set.skipped.push(rule);
        true
    }

    fn note_loss(&mut self, written: Action, gid: u32, rule: &Skipped) {
        let selects =
            |selector: &Selector| rule.sid.is_some_and(|sid| selector.selects_id(gid, sid));
        match written {
            Action::Alert if !self.environment.config.rules.drop.iter().any(selects) => {}
            Action::Alert => self.lost_verdicts.push((Action::Drop, rule.clone())),
            action => self.lost_verdicts.push((action, rule.clone())),
        }
    }

    /// Of rules with one id, the highest revision loads, and of those the first.
    fn add(&mut self, mut rule: Parsing<T>) {
        let kept = match self.indexes.entry(rule.outcome.id) {
            Entry::Occupied(index) => &mut self.rules[*index.get()],
            Entry::Vacant(index) => {
                index.insert(self.rules.len());
                return self.rules.push(rule);
            }
        };
        if rule.outcome.rev > kept.outcome.rev {
            std::mem::swap(kept, &mut rule);
        }
        let reason = if rule.outcome.rev < kept.outcome.rev {
            "a higher revision of this sid is loaded"
        } else {
            "an earlier rule has this sid"
        };
        let Outcome { id, purpose, .. } = rule.outcome;
        let skipped = Skipped::whole(rule.origin, id.1, rule.text, SkipKind::Duplicate, reason);
        // Another version of the same rule takes nothing away.
        if purpose != kept.outcome.purpose {
            self.lost_verdicts.push((purpose.0, skipped.clone()));
        }
        self.set.skipped.push(skipped);
    }

    pub(super) fn finish(mut self) -> RuleSet<LoadedRule<T>> {
        for (gid, action, rule) in std::mem::take(&mut self.unmet) {
            if (rule.sid).is_none_or(|sid| !self.indexes.contains_key(&(gid, sid))) {
                self.note_loss(action, gid, &rule);
            }
        }
        let (mut set, tuning) = (self.set, &self.environment.tuning);
        set.warn_of_lost_verdicts(&self.lost_verdicts);
        set.warnings
            .extend(self.parser.undefined_classes().iter().map(|class| {
                format!(
                    "class {} is not defined, so its alerts have no category",
                    quoted(&class.name)
                )
            }));
        set.warnings
            .extend(tuning.idle_directives(|id| self.indexes.contains_key(&id)));
        let selections = self.rules.iter().map(|rule| &rule.outcome.selection);
        set.warnings
            .extend(tuning.idle_selectors(selections, set.disabled > 0));

        let parsed = self.rules.len();
        let enabled = self.rules.into_iter().filter_map(|rule| {
            Some(LoadedRule {
                id: rule.outcome.id,
                action: rule.outcome.action,
                fingerprint: rule.outcome.fingerprint,
                origin: rule.origin,
                kept: rule.outcome.kept?,
            })
        });
        let rules: Vec<_> = enabled.collect();
        set.disabled += parsed - rules.len();
        set.map_rules(|_| rules)
    }
}
