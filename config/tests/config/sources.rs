//! Where rules come from, and the mistakes that get a warning.

use std::{fs, io::Write};

use baleen_config::{Config, RuleSet, Skipped, load_rules};
use flate2::{Compression, write::GzEncoder};

use crate::{Folder, parse, sids};

fn rule(sid: u32) -> String {
    format!(
        "alert tcp $HOME_NET any -> any $HTTP_PORTS (msg:\"a (b) c\"; classtype:ours; sid:{sid};)\n"
    )
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn tar(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, text) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(text.len() as u64);
        archive
            .append_data(&mut header, name, text.as_bytes())
            .unwrap();
    }
    archive.into_inner().unwrap()
}

fn load(folder: &Folder, name: &str, overrides: &[&str]) -> RuleSet {
    let mut config = Config::load(None, overrides).unwrap();
    config.rules.paths.push(folder.path(name));
    load_rules(&config)
}

#[track_caller]
fn assert_warns(set: &RuleSet, part: &str) {
    let warnings = &set.warnings;
    assert!(warnings.iter().any(|it| it.contains(part)), "{warnings:?}");
}

#[test]
fn an_archive_gives_its_rules_classes_and_thresholds() {
    let archive = tar(&[
        ("rules/b.rules", &rule(2)),
        (
            "rules/a.rules",
            &(rule(1) + "alert tcp any any -> any any (sid:x;)\n"),
        ),
        (
            "rules/classification.config",
            "config classification: ours,Ours,1\n",
        ),
        ("rules/threshold.config", "suppress gen_id 1, sig_id 2\n"),
        ("rules/LICENSE", "Not a rule"),
    ]);
    let zipped = gzip(&archive);
    let folder = Folder::with(&[
        ("feed.tar.gz", &zipped[..]),
        ("cut.tar.gz", &zipped[..zipped.len() - 9]),
        ("cut.tar", &archive[..1024]),
    ]);
    let set = load(&folder, "feed.tar.gz", &[]);
    assert_eq!(sids(&set), [1, 2]);
    assert_eq!(
        &*set.rules[0].info.class.as_ref().unwrap().description,
        "Ours"
    );
    assert!(set.rules[1].noalert);
    let [skipped] = &set.skipped[..] else {
        panic!("{:?}", set.skipped)
    };
    assert!(skipped.to_string().contains("feed.tar.gz/rules/a.rules:2:"));
    for cut in ["cut.tar.gz", "cut.tar"] {
        let set = load(&folder, cut, &[]);
        assert_eq!((set.rules.len(), set.unreadable.len()), (0, 1), "{cut}");
    }
}

#[test]
fn folders_and_globs_take_gzipped_rules_and_warn_of_what_they_leave() {
    let folder = Folder::with(&[
        ("a.rules", rule(1).into_bytes()),
        ("a.rules.gz", gzip(rule(9).as_bytes())),
        ("b.rules.gz", gzip(rule(2).as_bytes())),
    ]);
    fs::create_dir(folder.path("local")).unwrap();
    fs::write(folder.path("local/c.rules"), rule(3)).unwrap();
    let set = folder.load(&[]);
    assert_eq!(sids(&set), [1, 2]);
    assert_warns(&set, "local/c.rules is not loaded");

    let both = folder.load(&[&format!(
        "rules.paths={}",
        folder.path("*/*.rules").display()
    )]);
    assert_eq!(sids(&both), [3, 1, 2]);
    assert!(!both.warnings.iter().any(|it| it.contains("not loaded")));
    assert_eq!(
        load(&folder, "x*.rules", &[]).unreadable[0].cause,
        "no file matches it"
    );
}

#[test]
fn a_snort_conf_gives_its_variables_and_what_it_includes() {
    let conf = "ipvar HOME_NET [192.0.2.1,\\\n192.0.2.2]  # ours\n\
        portvar HTTP_PORTS [80,8080]\n\
        var BASE .\nvar RULE_PATH $(BASE)/.\n\
        preprocessor frag3_global: max_frags 65536\n\
        include $RULE_PATH/a.rules\ninclude classification.config\ninclude snort.conf\n\
        suppress gen_id 1, sig_id 1\n";
    let folder = Folder::with(&[
        ("snort.conf", conf),
        ("a.rules", &rule(1)),
        (
            "classification.config",
            "config classification: ours,Ours,1\n",
        ),
        ("bad.conf", "include $NOWHERE/a.rules\ninclude lost.rules\n"),
    ]);
    let ends = |set: &RuleSet| {
        (
            set.rules[0].source.clone(),
            set.rules[0].destination.clone(),
        )
    };
    let with_vars = |home, ports| {
        let mut config = Config::default();
        config.vars.set("HOME_NET", home);
        config.vars.set("HTTP_PORTS", ports);
        ends(&baleen_config::parse_rules(&rule(1), &config))
    };
    let set = load(&folder, "snort.conf", &[]);
    set.verify(true).unwrap();
    assert_eq!(ends(&set), with_vars("[192.0.2.1,192.0.2.2]", "[80,8080]"));
    assert!(set.rules[0].noalert);
    assert_eq!(set.warnings.len(), 1);
    assert_warns(&set, "snort.conf:6: settings of Snort's engine are ignored");

    let set = load(&folder, "snort.conf", &["vars.HOME_NET=10.0.0.1"]);
    assert_eq!(ends(&set), with_vars("10.0.0.1", "[80,8080]"));
    let unreadable = load(&folder, "bad.conf", &[]).unreadable;
    assert!(
        unreadable[0]
            .cause
            .ends_with("bad.conf:1, the variable `NOWHERE` is not defined")
    );
    assert!(unreadable[1].path.ends_with("lost.rules"));
}

#[test]
fn a_cut_anywhere_within_the_last_rule_is_noticed() {
    let (first, last) = (rule(1), rule(2));
    let is_cut_off = |text: String| {
        let set = Folder::with(&[("a.rules", text)]).load(&[]);
        set.skipped.iter().any(Skipped::is_cut_off)
    };
    for length in 1..last.trim_end().len() {
        assert!(is_cut_off(first.clone() + &last[..length]), "{length}");
        assert!(!is_cut_off(first.clone() + &last[..length] + "\n"));
    }
    assert!(is_cut_off(format!("{first}#{}", &last[..60])));
    for end in [
        last.trim_end(),
        "# the end",
        "alert tcp any any -> any any (sid:x;)",
    ] {
        assert!(!is_cut_off(first.clone() + end), "{end}");
    }
}

#[test]
fn skipped_pass_and_drop_rules_have_warnings_of_their_own() {
    let broken = |action: &str| {
        parse(&format!(
            "{action} tcp any any -> any any (nonsense; sid:1;)"
        ))
    };
    assert_warns(&broken("pass"), "a `pass` rule is skipped");
    assert_warns(&broken("reject"), "a `drop` rule is skipped");
    assert_eq!(broken("alert").warnings, [""; 0]);
    let clash = parse("drop ip any any -> any any (sid:1;)\npass ip any any -> any any (sid:1;)");
    assert_warns(
        &clash,
        "it would allow: rules:2:1: an earlier rule has this sid",
    );
}

#[test]
fn variables_that_cannot_be_what_was_meant_get_a_warning() {
    let text = "alert ip $OURS any -> any any (sid:1;)\n";
    let folder = Folder::with(&[("a.rules", text)]);
    let warnings = |setting| {
        folder
            .load(&["vars.OURS=$Home_Net2", "vars.Home_Net2=any", setting])
            .warnings
    };
    for (setting, expected) in [
        (
            "vars.home_net=10.0.0.1",
            "`home_net`; did you mean `HOME_NET`?",
        ),
        ("vars.HOMENET=10.0.0.1", "did you mean `HOME_NET`?"),
        (
            "vars.HOME_NET=0.0.0.0/0",
            "EXTERNAL_NET has no IPv4 address",
        ),
    ] {
        let warnings = warnings(setting);
        assert!(
            warnings.len() == 1 && warnings[0].contains(expected),
            "{warnings:?}"
        );
    }
    assert_eq!(warnings("vars.SSL_PORTS=443"), [""; 0]);
}
