//! Addresses, ports and variables.

use std::sync::Arc;

use baleen_config::{Config, PortSet, address_key, parse_rules};

use crate::{parse, whole_rule};

#[test]
fn addresses() {
    const SAMPLES: [&str; 5] = ["10.0.0.1", "10.1.2.3", "8.8.8.8", "2001:db8::1", "::1"];
    for (text, expected) in [
        ("ANY", "xxxxx"),
        ("$HOME_NET", "xx..."),
        ("$EXTERNAL_NET", "..xxx"),
        ("!$EXTERNAL_NET", "xx..."),
        ("0.0.0.0/0", "xxx.."),
        ("::/0", "...xx"),
        ("10.0.9.9/255.255.0.0", "x...."),
        ("8.0.0.0-10.0.0.1", "x.x.."),
        ("[10.0.0.0/8, !10.1.0.0/16, 2001:db8::/32]", "x..x."),
        ("![10.0.0.0/8,!10.1.0.0/16]", ".xxxx"),
        ("[!10.0.0.1,!::1]", ".xxx."),
        ("[8.8.8.8,[!10.0.0.1]]", "..x.."),
    ] {
        let set = whole_rule(&format!("alert ip {text} any -> any any (sid:1;)"))
            .source
            .addresses;
        let mark = |address: &str| {
            if set.contains(address_key(address.parse().unwrap())) {
                "x"
            } else {
                "."
            }
        };
        assert_eq!(SAMPLES.map(mark).concat(), expected, "{text}");
    }
}

#[test]
fn ports() {
    let all: [(&str, &[(u16, u16)]); 5] = [
        ("[81, 80,1024:]", &[(80, 81), (1024, 65535)]),
        (":5", &[(0, 5)]),
        ("[1:9,![3,5:6]]", &[(1, 2), (4, 4), (7, 9)]),
        ("$SHELLCODE_PORTS", &[(0, 79), (81, 65535)]),
        ("$FILE_DATA_PORTS", &[(80, 80), (110, 110), (143, 143)]),
    ];
    for (text, expected) in all {
        let rule = whole_rule(&format!("alert tcp any any <> any {text} (sid:1;)"));
        assert_eq!(
            (rule.destination.ports.ranges(), rule.bidirectional),
            (expected, true),
            "{text}"
        );
    }
}

#[test]
fn a_set_and_its_complement_agree_with_the_ranges_they_came_from() {
    let mut random = fastrand::Rng::with_seed(1);
    // Near both ends, where ranges touch and arithmetic could overflow.
    let ports: Vec<u16> = (0..12).chain(65524..=65535).collect();
    for _ in 0..2000 {
        let count = random.usize(..5);
        let mut port = || ports[random.usize(..ports.len())];
        let ranges: Vec<_> = (0..count).map(|_| (port(), port())).collect();
        let set: PortSet = ranges.iter().copied().collect();
        let complement = set.complement();
        assert_eq!(complement.complement(), set);
        for &port in &ports {
            let expected = ranges
                .iter()
                .any(|&(first, last)| (first..=last).contains(&port));
            assert_eq!(
                (set.contains(port), complement.contains(port)),
                (expected, !expected)
            );
        }
    }
}

#[test]
fn equal_text_shares_one_set() {
    let set = parse(
        "alert ip $HOME_NET any -> any any (sid:1;)\nalert ip any any -> $HOME_NET any (sid:2;)",
    );
    assert!(Arc::ptr_eq(
        &set.rules[0].source.addresses,
        &set.rules[1].destination.addresses
    ));
}

#[test]
fn variables_that_repeat_one_another_do_not_multiply() {
    let mut config = Config::default();
    config.vars.set("V0", "[1,3]");
    for level in 1..=12 {
        config.vars.set(
            &format!("V{level}"),
            &format!("[{}]", format!("$V{},", level - 1).repeat(50)),
        );
    }
    let set = parse_rules("alert tcp any $V12 -> any any (sid:1;)", &config);
    assert_eq!(set.rules[0].source.ports.ranges(), [(1, 1), (3, 3)]);
}
