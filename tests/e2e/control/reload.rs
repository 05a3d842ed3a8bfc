//! Changing the rules.

use serde_json::json;

use super::{CONFIG, Rig, rule};
use crate::harness::{Service, assert_contains, wait_until};

fn generation(service: &Service<'_>) -> u64 {
    service.stats()["dataplane"]["generation"].as_u64().unwrap()
}

#[test]
fn a_dry_run_tells_a_reload_applies_and_a_rollback_undoes() {
    let rig = Rig::new("");
    rig.sandbox
        .write("rules/b.rules", rule(2, "before") + &rule(3, "gone"));
    let service = rig.start();
    service.ctl("rollback").fails_with("no reload");
    rig.sandbox
        .write("rules/b.rules", rule(2, "after") + &rule(4, "new"));
    let probe = || rig.send(&service, &["before", "gone", "after", "new"]);

    let change = service.ctl("reload --dry-run --json").json();
    assert_eq!(
        [&change["added"], &change["changed"], &change["removed"]],
        [&json!([4]), &json!([2]), &json!([3])]
    );
    assert_eq!(generation(&service), 1);
    probe();
    assert_contains(
        service.ctl("reload").succeeds(),
        "1 added, 1 changed, 1 removed",
    );
    probe();
    // A rollback needs no file.
    std::fs::remove_dir_all(rig.sandbox.path("rules")).unwrap();
    assert_contains(service.ctl("rollback").succeeds(), "Generation 3");
    probe();

    service.stop();
    assert_eq!(rig.sandbox.sids("eve.json"), [2, 3, 2, 4, 2, 3]);
}

#[test]
fn patched_tables_are_settled_within_their_generation() {
    let rig = Rig::new("");
    let many: String = (100..400)
        .map(|sid| rule(sid, &format!("word-{sid}")))
        .collect();
    rig.sandbox
        .write("rules/b.rules", many.clone() + &rule(2, "gone"));
    let mut command = rig.sandbox.baleen("run --config baleen.toml");
    let service = Service::start_with(&rig.sandbox, command.env("BALEEN_LOG", "debug"));
    let probe = || rig.send(&service, &["gone", "new", "word-100"]);

    rig.sandbox.write("rules/b.rules", many + &rule(3, "new"));
    service.ctl("reload").succeeds();
    probe();
    wait_until("the tables are settled", || {
        service.log().contains("the tables are settled")
    });
    assert_eq!(generation(&service), 2);
    probe();
    assert_contains(service.ctl("rollback").succeeds(), "Generation 3");
    probe();

    service.stop();
    assert_eq!(rig.sandbox.sids("eve.json"), [3, 100, 3, 100, 2, 100]);
}

#[test]
fn only_a_newly_malformed_rule_refuses_a_reload() {
    let rig = Rig::new("");
    rig.sandbox.write("rules/b.rules", "alert always broken\n");
    let service = rig.start();
    assert_contains(&service.log(), "b.rules:1:");
    rig.sandbox
        .write("rules/b.rules", rule(2, "second") + "alert always broken\n");
    service.ctl("reload").succeeds();

    rig.sandbox.write(
        "rules/a.rules",
        rule(3, "third") + "alert udp any any -> any any (content:\"needle; sid:1;)\n",
    );
    service.ctl("reload --dry-run").fails_with("a.rules:2:");
    service.ctl("reload").fails_with("a.rules:2:");
    rig.send(&service, &["needle", "third"]);
    let forced = service.ctl("reload --force");
    forced.succeeds();
    assert_contains(&forced.stderr, "a.rules:2:");
    rig.send(&service, &["needle", "third"]);
    service.ctl("reload").succeeds();

    service.stop();
    assert_eq!(rig.sandbox.sids("eve.json"), [1, 3]);
}

#[test]
fn force_gets_past_an_unreadable_file_but_never_to_no_rules() {
    let rig = Rig::new("");
    let service = rig.start();
    std::os::unix::fs::symlink("nowhere", rig.sandbox.path("rules/lost.rules")).unwrap();
    service.ctl("reload").fails_with("lost.rules");
    service.ctl("reload --force").succeeds();

    rig.sandbox.write("rules/a.rules", "");
    service.ctl("reload --force").fails_with("no rule");
    rig.sandbox.write("baleen.toml", "[rules");
    service.ctl("reload --force").fails_with("baleen.toml");
    assert_eq!(generation(&service), 2);
}

#[test]
fn a_reload_rereads_what_bears_on_the_rules() {
    let rig = Rig::new("");
    let classed =
        "alert udp $HOME_NET any -> any any (content:\"needle\"; classtype:ours; sid:1;)\n";
    rig.sandbox.write(
        "rules/a.rules",
        rule(2, "hushed") + &rule(3, "disabled") + classed,
    );
    rig.sandbox.write(
        "baleen.toml",
        format!("{CONFIG}vars.HOME_NET = '192.0.2.0/24'\n"),
    );
    let service = rig.start();
    rig.send(&service, &["needle", "hushed", "disabled"]);

    rig.sandbox
        .write(
            "baleen.toml",
            format!("{CONFIG}rules.disable = [3]\nlimits.flows = 5000\n"),
        )
        .write(
            "rules/classification.config",
            "config classification: ours,Our own,1\n",
        )
        .write("rules/threshold.config", "suppress gen_id 1, sig_id 2\n");
    let ran = service.ctl("reload");
    ran.succeeds();
    assert_contains(&ran.stderr, "need a restart");
    rig.send(&service, &["needle", "hushed", "disabled"]);

    service.stop();
    assert_eq!(rig.sandbox.sids("eve.json"), [2, 3, 1]);
    assert_eq!(
        rig.sandbox.events("eve.json", "alert")[2]["alert"]["category"],
        "Our own"
    );
}

#[test]
fn signals_reload_too() {
    let rig = Rig::new("");
    let service = rig.start();
    for (signal, expected) in [("HUP", 2), ("USR2", 3)] {
        service.signal(signal);
        wait_until("the rules are reloaded", || {
            generation(&service) == expected
        });
    }
    rig.sandbox.write("rules/b.rules", "alert newly broken\n");
    service.signal("HUP");
    wait_until("the refusal is logged", || {
        service.log().contains("b.rules:1:")
    });
    service.signal("INT");
    service.wait();
}

#[test]
fn concurrent_reloads_each_get_their_turn() {
    let rig = Rig::new("");
    let service = rig.start();
    let mut generations: Vec<_> = std::thread::scope(|scope| {
        let reload = || {
            service.ctl("reload --json").json()["generation"]
                .as_u64()
                .unwrap()
        };
        [(); 8]
            .map(|()| scope.spawn(reload))
            .map(|client| client.join().unwrap())
            .into()
    });
    generations.sort_unstable();
    assert_eq!(generations, Vec::from_iter(2..10));
}

#[test]
fn an_unattended_update_skips_a_bad_line_but_not_a_cut_or_a_great_loss() {
    let rig = Rig::new("rules.skip_malformed = true\ndataplane.shadow = true");
    let feed = |count: u32| (2..count).map(|sid| rule(sid, "hay")).collect::<String>();
    rig.sandbox.write("rules/feed.rules", feed(40));
    let service = rig.start();
    let stray = "alert udp any any -> any any (content:\"open; sid:99;)\n";
    rig.sandbox
        .write("rules/feed.rules", stray.to_owned() + &feed(41));
    assert_contains(service.ctl("reload").succeeds(), "1 added");
    rig.sandbox.run("check -c baleen.toml").succeeds();

    let whole = feed(42);
    rig.sandbox
        .write("rules/feed.rules", &whole[..whole.len() - 20]);
    service.ctl("reload").fails_with("cut off");
    rig.sandbox
        .run("check -c baleen.toml")
        .fails_with("cut off");
    rig.sandbox.write("rules/feed.rules", feed(20));
    service
        .ctl("reload --dry-run")
        .fails_with("21 of the 40 rules");
    service.ctl("reload").fails_with("21 of the 40 rules");

    let stats = service.stats();
    assert_eq!(
        [&stats["reloads_refused"], &stats["rules"]["failed"]],
        [2, 1]
    );
    assert!(stats["rules"]["age"].is_u64());
    let shown = service.ctl("stats");
    assert_contains(shown.succeeds(), "2 reloads refused");
    assert_contains(shown.succeeds(), "in shadow mode");
    service.ctl("reload --force").succeeds();
}
