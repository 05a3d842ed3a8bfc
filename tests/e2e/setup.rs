//! The commands that help with installing.

use crate::harness::{Sandbox, assert_contains};

#[test]
fn doctor_fails_on_a_fault_and_prints_its_fix() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "baleen.toml",
        "[dataplane]\ncores = [0]\nports = ['net_null0', 'net_null1']\n",
    );
    assert_contains(
        sandbox.run("doctor --config baleen.toml").succeeds(),
        "hugepages",
    );
    let ran = sandbox.run("doctor --config baleen.toml --set dataplane.cores=[99999]");
    ran.fails_with("1 fault");
    assert_contains(&ran.stdout, "$ baleen run");
}

#[test]
fn manual_pages_and_completions_cover_the_commands() {
    let sandbox = Sandbox::new();
    sandbox.run("manual man").succeeds();
    assert_contains(&sandbox.text("man/baleen.1"), "doctor");
    assert_contains(&sandbox.text("man/baleen-ctl-reload.1"), r"dry\-run");
    for shell in ["bash", "zsh", "fish"] {
        assert_contains(
            sandbox.run(&format!("completions {shell}")).succeeds(),
            "rollback",
        );
    }
}

#[test]
fn ctl_says_what_to_do_when_nothing_runs() {
    Sandbox::new()
        .run("ctl --socket nowhere.sock stats")
        .fails_with("is baleen running?");
}

#[test]
#[cfg(not(feature = "dpdk"))]
fn a_build_without_dpdk_says_so() {
    Sandbox::new().run("demo").fails_with("without DPDK");
}

#[test]
#[cfg(feature = "dpdk")]
fn the_demo_needs_no_other_file() {
    let sandbox = Sandbox::new();
    let ran = sandbox.run("demo --keep kept");
    let words = ran.succeeds().split_whitespace();
    let fates: String = words
        .filter(|word| ["passed", "BLOCKED"].contains(word))
        .map(|word| &word[..1])
        .collect();
    assert_eq!(fates, "pppBBBppB", "{}", ran.stdout);
    assert_eq!(
        sandbox.sids("kept/eve.json"),
        [1000007, 1000003, 1000003, 1000009, 1000100]
    );
}
