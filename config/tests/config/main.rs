//! Tests of the rule language and the configuration, through the public interface.

mod dialects;
mod faults;
mod files;
mod headers;
mod keywords;
mod manual;
mod requirements;
mod sections;
mod settings;
mod sources;
mod suricata;
mod tuning;

use std::{fs, path::PathBuf};

use baleen_config::{Config, Rule, RuleSet, Skipped, load_rules, parse_rules};
use tempfile::TempDir;

fn parse(text: &str) -> RuleSet {
    parse_rules(text, &Config::default())
}

/// The one rule in `text`, which must load.
#[track_caller]
fn whole_rule(text: &str) -> Rule {
    let mut set = parse(text);
    assert_eq!((set.rules.len(), &set.skipped[..]), (1, &[][..]), "{text}");
    set.rules.remove(0)
}

/// The one rule in `text`, which must not load.
#[track_caller]
fn whole_fault(text: &str) -> Skipped {
    let mut set = parse(text);
    assert_eq!((set.rules.len(), set.skipped.len()), (0, 1), "{text}");
    set.skipped.remove(0)
}

fn with_header(options: &str) -> String {
    format!("alert tcp any any -> any any ({options} sid:1;)")
}

#[track_caller]
fn rule(options: &str) -> Rule {
    whole_rule(&with_header(options))
}

#[track_caller]
fn fault(options: &str) -> Skipped {
    whole_fault(&with_header(options))
}

fn sids(set: &RuleSet) -> Vec<u32> {
    set.rules.iter().map(|rule| rule.info.sid).collect()
}

/// A temporary folder of files.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, impl AsRef<[u8]>)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        for (name, content) in files {
            fs::write(folder.path(name), content).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Loads the folder's rules, with `overrides` of the default configuration.
    fn load(&self, overrides: &[&str]) -> RuleSet {
        let mut config = Config::load(None, overrides).unwrap();
        config.rules.paths.push(self.0.path().to_owned());
        load_rules(&config)
    }
}
