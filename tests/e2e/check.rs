//! `baleen check`.

use crate::harness::{Sandbox, assert_contains};

const GOOD: &str = "alert tcp any any -> any any (msg:\"good\"; content:\"needle\"; sid:1;)\n";

#[test]
fn skipped_rules_are_grouped_by_reason_and_pointed_at() {
    let sandbox = Sandbox::new();
    let broken: String = (2..7)
        .map(|sid| format!("alert tcp any any -> any $NOWHERE (sid:{sid};)\n"))
        .collect();
    sandbox
        .write("rules/a.rules", GOOD)
        .write("rules/b.rules", broken)
        .write("rules/notes.txt", "not rules");

    let ran = sandbox.run("check --rules rules");
    let report = ran.succeeds();
    assert_contains(report, "1 of 6 rules loaded");
    assert_contains(report, "malformed, 5 rules: ");
    assert_contains(report, "rules/b.rules:1:26 (sid 2)");
    assert_contains(report, "and 2 more");
    let lines: Vec<_> = report.lines().collect();
    let caret = lines.iter().position(|line| line.trim() == "^").unwrap();
    assert_eq!(lines[caret].find('^'), lines[caret - 1].rfind("$NOWHERE"));

    assert_contains(
        sandbox.run("check --rules rules --all").succeeds(),
        "(sid 6)",
    );
    sandbox
        .run("check --rules rules --strict")
        .fails_with("b.rules:1");
}

#[test]
fn no_rule_at_all_and_a_missing_file_are_errors() {
    let sandbox = Sandbox::new();
    sandbox
        .write("empty.rules", "# nothing\n")
        .write("good.rules", GOOD);
    sandbox
        .run("check --rules empty.rules")
        .fails_with("no rule");
    sandbox
        .run("check --rules good.rules --rules gone.rules")
        .fails_with("gone.rules");
}

#[test]
fn explain_shows_the_engine_of_each_group() {
    let sandbox = Sandbox::new();
    sandbox.write("a.rules", GOOD);
    for engine in ["ciac", "lulea", "sam", "e2xb"] {
        let ran = sandbox.run(&format!(
            "check --rules a.rules --explain --set matcher.engine={engine}"
        ));
        assert_contains(ran.succeeds(), &format!("  {engine} "));
    }
}

#[test]
fn a_misspelt_key_is_an_error_that_names_the_right_one() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a.rules", GOOD)
        .write("baleen.toml", "[stream]\nmidstrem = true\n");
    sandbox
        .run("check --rules a.rules --config baleen.toml")
        .fails_with("midstream");
    sandbox
        .run("check --rules a.rules --set prefilter.enbled=false")
        .fails_with("enabled");
}

#[test]
fn text_from_files_cannot_steer_the_terminal() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "rules/\x1b[2J.rules",
        format!("{GOOD}alert tcp any any -> any any (\x1b[2J; sid:2;)\n"),
    );
    let ran = sandbox.run("check --rules rules --strict");
    ran.fails_with("[2J");
    assert!(!(ran.stdout + &ran.stderr).contains('\x1b'));
}
