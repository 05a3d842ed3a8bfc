//! What a rule requires of the engine and of a flow, and where it may write.

use baleen_config::{AppProtocol, SkipKind};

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

#[test]
fn a_verdict_that_requires_too_much_is_warned_of_unless_another_edition_loads() {
    let rule = |action, version| {
        format!("{action} tcp any any -> any any (requires:version {version}; sid:1;)\n")
    };
    for (action, warnings) in [("pass", 1), ("drop", 1), ("alert", 0)] {
        let (newer, older) = (rule(action, ">= 9"), rule(action, "< 9"));
        assert_eq!(parse(&newer).warnings.len(), warnings, "{action}");
        assert_eq!(parse(&(newer + &older)).warnings.len(), 0, "{action}");
    }
}

#[test]
fn what_only_suricata_has_is_not_malformed() {
    for options in [
        "ttl:&1=1;",
        "dns.opcode:&1!=0;",
        "http.uri; gunzip;",
        "http.uri; zlib_deflate;",
    ] {
        assert_eq!(fault(options).kind, SkipKind::Unsupported, "{options}");
    }
}

#[test]
fn a_fingerprint_is_of_tls_and_of_quic_unless_the_rule_says_which() {
    for (protocol, more, app) in [
        ("ip", "", Some(None)),
        ("udp", "", Some(None)),
        ("tcp", "", Some(Some(AppProtocol::Tls))),
        ("ip", "tls.sni; bsize:1;", Some(Some(AppProtocol::Tls))),
        ("ip", "http.uri; bsize:1;", None),
        ("icmp", "", None),
    ] {
        let set = parse(&format!(
            "alert {protocol} any any -> any any (ja4.hash; bsize:36; {more} sid:1;)"
        ));
        assert_eq!(
            set.rules.first().map(|rule| rule.app),
            app,
            "{protocol} {more}"
        );
    }
}
