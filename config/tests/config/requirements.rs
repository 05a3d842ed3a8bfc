//! `requires`, and where a rule may write.

use crate::{fault, parse};

#[test]
fn a_rule_that_requires_too_much_is_left_out_without_a_fault() {
    for (requirements, loads) in [
        ("version >= 7.0.4 < 8 | >= 8.0.3, feature ja4", true),
        ("keyword dataset", true),
        ("version >= 9", false),
        ("version < 8", false),
        ("feature lua", false),
        ("keyword bogus", false),
        ("moon full", false),
    ] {
        let unknown = if loads { "" } else { "bogus;" };
        let set = parse(&format!(
            "alert tcp any any -> any any ({unknown} requires:{requirements}; sid:1;)"
        ));
        assert_eq!(
            (set.rules.len(), set.disabled, &set.skipped[..]),
            (loads.into(), (!loads).into(), &[][..]),
            "{requirements}"
        );
    }
}

#[test]
fn a_rule_cannot_save_outside_the_data_folder() {
    for option in ["save /tmp/a", "save ../a", "state a/../../b", "state ."] {
        let skipped = fault(&format!("http.uri; dataset:set,a,type string,{option};"));
        assert!(skipped.reason.contains("only within"), "{skipped}");
    }
}
