//! Parses the rules of one file after another, and accounts for those that do not load.

use std::{collections::hash_map::Entry, path::Path, sync::Arc};

use foldhash::HashMap;

use super::{gives_up, snort_conf::Line};
use crate::{
    Action, Config, Rule, RuleSet, Selector, SkipKind, Skipped,
    parse::{self, Fault, FileDialect, Parser, Statement, Statements},
    report::{printable_path, quoted},
    text,
};

pub(super) struct Loader<'a> {
    config: &'a Config,
    pub(super) parser: Parser<'a>,
    pub(super) set: RuleSet,
    /// Each rule's index in the set, by gid and sid.
    indexes: HashMap<(u32, u32), usize>,
    /// The skipped rules that do more than alert.
    lost_verdicts: Vec<(Action, Skipped)>,
}

impl<'a> Loader<'a> {
    pub(super) fn new(config: &'a Config, set: RuleSet) -> Self {
        Self {
            config,
            parser: Parser::new(config),
            set,
            indexes: HashMap::default(),
            lost_verdicts: Vec::new(),
        }
    }

    /// Returns whether the last statement was listed as skipped.
    pub(super) fn add_rules(&mut self, file: &Arc<Path>, text: &str, has_settings: bool) -> bool {
        let dialect = FileDialect::new(text);
        let mut statements = Statements::new(text);
        let mut first_not_utf8 = None;
        let mut last_was_skipped = false;
        for statement in &mut statements {
            if gives_up(file, &mut self.set) {
                break;
            }
            last_was_skipped = false;
            if has_settings && Line::parse(statement.text()).is_some() {
                continue;
            }
            if first_not_utf8.is_none() && text::find_raw_byte(statement.text()).is_some() {
                first_not_utf8 = Some(statement.origin(file).line);
            }
            let parsed = self.parser.rule(&statement, file, &dialect);
            match parsed.and_then(|rule| self.unless_disabled(rule)) {
                Ok(rule) => self.add(rule),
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

    fn unless_disabled(&self, rule: Rule) -> Result<Rule, Fault> {
        let mut disabled = self.config.protocols.disable.iter();
        if disabled.any(|name| rule.app == Some(name.protocol())) {
            return Err(Fault::unsupported("its protocol is in `protocols.disable`"));
        }
        Ok(rule)
    }

    /// Disabling a rule is how an operator accepts that it does not load. Returns whether it was listed.
    fn skip(&mut self, statement: &Statement<'_>, file: &Arc<Path>, fault: Fault) -> bool {
        let (gid, sid) = parse::id_of(statement.text());
        let disable = &self.config.rules.disable;
        if sid.is_some_and(|sid| disable.iter().any(|selector| selector.selects_id(gid, sid)))
            || parse::asks_too_much(statement.text())
        {
            self.set.disabled += 1;
            return false;
        }
        let action = parse::action_of(statement.text()).unwrap_or(Action::Alert);
        self.leave_out(action, gid, statement.skipped(file, fault, sid));
        true
    }

    fn leave_out(&mut self, written: Action, gid: u32, rule: Skipped) {
        let selects =
            |selector: &Selector| rule.sid.is_some_and(|sid| selector.selects_id(gid, sid));
        match written {
            Action::Alert if !self.config.rules.drop.iter().any(selects) => {}
            Action::Alert => self.lost_verdicts.push((Action::Drop, rule.clone())),
            action => self.lost_verdicts.push((action, rule.clone())),
        }
        self.set.skipped.push(rule);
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
        // Another version of the same rule takes nothing away.
        let is_same = rule.action == kept.action && rule.info.msg == kept.info.msg;
        let skipped = Skipped::from_rule(&rule, SkipKind::Duplicate, reason);
        if !is_same {
            self.lost_verdicts.push((rule.action, skipped.clone()));
        }
        self.set.skipped.push(skipped);
    }

    pub(super) fn finish(mut self) -> RuleSet {
        self.set.warn_of_lost_verdicts(&self.lost_verdicts);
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
