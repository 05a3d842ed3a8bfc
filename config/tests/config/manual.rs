//! Holds the manual's keys, keywords and examples to the code.

use std::collections::BTreeSet;
use std::fs;

use baleen_config::Config;

use crate::{parse, rule, with_header};

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs");

fn page(name: &str) -> String {
    fs::read_to_string(format!("{DOCS}/{name}")).unwrap()
}

fn pages() -> Vec<String> {
    let paths = glob::glob(&format!("{}/**/*.md", glob::Pattern::escape(DOCS))).unwrap();
    paths
        .map(|path| fs::read_to_string(path.unwrap()).unwrap())
        .collect()
}

/// The cells of each row in the tables whose head begins with `head`.
fn rows<'a>(text: &'a str, head: &str) -> Vec<Vec<&'a str>> {
    let tables = text.split("\n\n").filter(|block| block.starts_with(head));
    let lines = tables.flat_map(|table| table.lines().skip(2));
    lines
        .map(|line| line.split('|').skip(1).map(str::trim).collect())
        .collect()
}

/// What stands between backticks.
fn code(cell: &str) -> Vec<&str> {
    cell.split('`').skip(1).step_by(2).collect()
}

/// The keys within `table`, which serde lists when it meets one that it does not know.
fn keys_within(table: &str) -> Vec<String> {
    let error = toml::from_str::<Config>(&format!("{table}'?' = 0")).err();
    let known = (error.as_ref()).and_then(|it| it.message().strip_prefix("unknown field `?`"));
    let names = code(known.unwrap_or_default()).into_iter();
    names.map(|name| format!("{table}{name}")).collect()
}

/// Every key that holds a value, with the standard variables.
fn settings() -> BTreeSet<String> {
    let vars = toml::Table::try_from(Config::default().vars).unwrap();
    let mut found: BTreeSet<_> = vars.keys().map(|name| format!("vars.{name}")).collect();
    let mut pending = keys_within("");
    while let Some(key) = pending.pop() {
        match keys_within(&format!("{key}.")) {
            inner if inner.is_empty() && key != "vars" => drop(found.insert(key)),
            inner => pending.extend(inner),
        }
    }
    found
}

/// Each key in the manual's tables, with its default unless that is given in words.
fn documented_settings() -> Vec<(String, Option<String>)> {
    let (configuration, logs) = (page("configuration.md"), page("logs.md"));
    let sections = configuration.split("\n## `[").skip(1);
    let sections = sections.map(|text| text.split_once("]`").unwrap());
    let mut found = Vec::new();
    for (section, text) in sections.chain([("output", &*logs)]) {
        for row in rows(text, "| Key | Default |") {
            let defaults = code(row[1]).into_iter().filter(|_| row[1].starts_with('`'));
            let mut defaults = defaults.map(str::to_owned).cycle();
            let keys = code(row[0]).into_iter();
            found.extend(keys.map(|name| (format!("{section}.{name}"), defaults.next())));
        }
    }
    found
}

#[test]
fn the_tables_of_keys_have_every_key_and_no_other() {
    let documented: BTreeSet<_> = documented_settings().into_iter().map(|it| it.0).collect();
    let settings = settings();
    let differing: Vec<_> = documented.symmetric_difference(&settings).collect();
    assert!(
        differing.is_empty(),
        "the code and docs/configuration.md or docs/logs.md differ on {differing:?}"
    );
}

#[test]
fn the_defaults_in_those_tables_are_the_real_ones() {
    let defaults = Config::default();
    for (key, documented) in documented_settings() {
        let real = defaults.get(&key);
        let agrees = match &documented {
            Some(value) => Config::load(None, &[format!("{key}={value}")]).unwrap() == defaults,
            None => matches!(real.as_deref(), None | Some("[]" | "{}")),
        };
        assert!(agrees, "{key} is {real:?}, and not {documented:?}");
    }
}

#[test]
fn the_example_configuration_has_every_key() {
    let example = toml::Value::Table(crate::settings::uncommented(true).parse().unwrap());
    for key in settings() {
        let value = key.split('.').try_fold(&example, toml::Value::get);
        assert!(value.is_some(), "config/baleen.toml lacks {key}");
    }
}

/// A test beside the table of keywords checks the converse.
#[test]
fn every_keyword_in_a_table_exists() {
    let mut checked = 0;
    for page in pages() {
        for (head, column) in [("| Keyword |", 0), ("| Buffer |", 0), ("| Group |", 1)] {
            for example in rows(&page, head).iter().flat_map(|row| code(row[column])) {
                let keyword = example.split(':').next().unwrap();
                for skipped in parse(&with_header(&format!("{keyword};"))).skipped {
                    let is_unknown = skipped.reason.contains(&format!("keyword `{keyword}`"));
                    assert!(!is_unknown, "{skipped}");
                }
                checked += 1;
            }
        }
    }
    assert!(checked > 300, "only {checked} keywords were found");
}

#[test]
fn modifiers_and_flags_name_the_buffers_that_their_table_says() {
    let page = page("rules.md");
    let rows = rows(&page, "| Buffer | Modifier |");
    assert!(!rows.is_empty());
    let buffer = |options: String| rule(&options).sections[0].buffer;
    for row in rows {
        let sticky = buffer(format!("{}; content:\"a\";", code(row[0])[0]));
        for modifier in code(row[1]) {
            assert_eq!(buffer(format!("content:\"a\"; {modifier};")), sticky);
        }
        for flag in code(row[2]) {
            assert_eq!(buffer(format!("pcre:\"/a/{flag}\";")), sticky);
        }
    }
}

#[test]
fn the_examples_load() {
    let (mut configurations, mut rules) = (0, 0);
    for page in pages() {
        for block in page.split("```").skip(1).step_by(2) {
            if let Some(sections) = block
                .strip_prefix("toml\n")
                .filter(|it| it.starts_with('['))
            {
                toml::from_str::<Config>(sections).unwrap();
                configurations += 1;
            } else if block.starts_with('\n') && block.trim_end().ends_with(";)") {
                assert_eq!(parse(block).skipped, [], "{block}");
                rules += 1;
            }
        }
    }
    assert!(configurations > 0 && rules > 0);
}
