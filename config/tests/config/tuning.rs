//! Changing rules without editing them.

use baleen_config::{Action, SkipKind, ThresholdKind, address_key};

use crate::{Folder, sids};

const RULES: &str = "\
    alert ip $HOME_NET any -> any any (classtype:misc-attack; sid:1;)
    alert ip any any -> any any (classtype:ours; threshold:type both,track by_src,count 2,seconds 9; sid:2;)
    alert ip any any -> any any (classtype:misc-attack; flowbits:set,a; noalert; sid:3;)
    pass ip any any -> any any (classtype:misc-attack; gid:2; sid:4;)\n";

fn beside_rules(name: &str, content: &str) -> Folder {
    Folder::with(&[("a.rules", RULES), (name, content)])
}

#[test]
fn classification_config_defines_and_replaces_classes() {
    let classes = "config classification: Ours, Ours, at last ,1\nconfig classification: misc-attack,Odd,4\nx";
    let set = beside_rules("classification.config", classes).load(&[]);
    let described = [0, 1]
        .map(|index| &set.rules[index].info)
        .map(|info| (info.category(), info.priority));
    assert_eq!(described, [("Odd", 4), ("Ours, at last", 1)]);
    assert_eq!(
        (
            set.skipped.len(),
            set.skipped[0].origin.line,
            set.warnings.len()
        ),
        (1, 3, 0)
    );
}

#[test]
fn an_undefined_class_is_a_warning() {
    let set = beside_rules("other", "").load(&[]);
    assert_eq!(
        (set.rules[1].info.category(), set.rules[1].info.priority),
        ("", 3)
    );
    assert_eq!(
        set.warnings,
        ["class `ours` is not defined, so its alerts have no category"]
    );
}

#[test]
fn a_threshold_for_one_rule_replaces_its_own_and_one_for_many_does_not() {
    let kinds = |directives| {
        let set = beside_rules("threshold.config", directives).load(&[]);
        set.rules
            .iter()
            .map(|rule| Some(rule.thresholds.first()?.kind))
            .collect::<Vec<_>>()
    };
    let [limit, both] = [ThresholdKind::Limit, ThresholdKind::Both].map(Some);
    let one = "threshold gen_id 1, sig_id 2, type limit, \\\n track by_dst, count 1, seconds 60";
    assert_eq!(kinds(one), [None, limit, None, None]);
    let many = "event_filter gen_id 1, sig_id 0, type limit, track by_dst, count 1, seconds 60";
    assert_eq!(kinds(many), [limit, both, limit, None]);
}

#[test]
fn suppression_is_whole_or_by_address() {
    let directives = "suppress gen_id 1, sig_id 1 # noisy
        suppress gen_id 0, sig_id 0, track by_dst, ip [$HOME_NET, 192.0.2.1]";
    let rules = beside_rules("threshold.config", directives).load(&[]).rules;
    assert!(rules[0].noalert && !rules[1].noalert);
    let [listed, other] = ["192.0.2.1", "192.0.2.2"].map(|text| address_key(text.parse().unwrap()));
    let suppression = &rules[3].suppressions[0];
    assert!(suppression.covers(other, listed) && !suppression.covers(listed, other));
}

#[test]
fn other_directives_are_reported() {
    let directives =
        "rate_filter gen_id 1, sig_id 1\nsuppress sig_id 1\nsuppress gen_id 1, sig_id 99";
    let set = beside_rules("threshold.config", directives).load(&[]);
    let kinds: Vec<_> = set.skipped.iter().map(|skipped| skipped.kind).collect();
    assert_eq!(kinds, [SkipKind::Malformed; 2]);
    assert!(set.warnings[1].ends_with("threshold.config:3: rule 1:99 is not loaded"));
}

#[test]
fn rules_are_disabled_by_sid_range_or_class() {
    let folder = beside_rules("other", "");
    let all: [(&str, &[u32]); 4] = [
        ("2", &[1, 3, 4]),
        ("2-4", &[1]),
        ("1:2-4", &[1, 4]),
        (r#"["Misc-Attack", 9]"#, &[2]),
    ];
    for (selectors, expected) in all {
        let set = folder.load(&[&format!("rules.disable={selectors}")]);
        assert_eq!(
            (&sids(&set)[..], set.disabled),
            (expected, 4 - expected.len()),
            "{selectors}"
        );
    }
    assert_eq!(
        folder.load(&["rules.drop=9"]).warnings[1],
        "rules.drop: `9` selects no rule"
    );
}

#[test]
fn a_disabled_rule_need_not_parse() {
    let set =
        beside_rules("b.rules", "alert smb any any -> any any (sid:9;)").load(&["rules.disable=9"]);
    set.verify(true).unwrap();
    assert_eq!((set.disabled, set.warnings.len()), (1, 1));
}

#[test]
fn drop_spares_pass_and_noalert_rules() {
    let rules = beside_rules("other", "")
        .load(&["rules.drop=misc-attack"])
        .rules;
    let actions: Vec<_> = rules.iter().map(|rule| rule.action).collect();
    assert_eq!(
        actions,
        [Action::Drop, Action::Alert, Action::Alert, Action::Pass]
    );
}

#[test]
fn a_fingerprint_changes_with_what_its_rule_does() {
    let plain = beside_rules("other", "").load(&[]).rules;
    let changed = |folder: Folder, overrides: &[&str]| -> Vec<_> {
        let rules = folder.load(overrides).rules.into_iter().zip(&plain);
        rules
            .filter(|(new, old)| new.fingerprint != old.fingerprint)
            .map(|(new, _)| new.info.sid)
            .collect()
    };
    assert_eq!(
        changed(beside_rules("other", ""), &["vars.HOME_NET=10.0.0.1"]),
        [1]
    );
    assert_eq!(changed(beside_rules("other", ""), &["rules.drop=2"]), [2]);
    assert_eq!(
        changed(
            beside_rules("threshold.config", "suppress gen_id 2, sig_id 4"),
            &[]
        ),
        [4]
    );
}
