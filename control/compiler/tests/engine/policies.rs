//! What the configuration decides about flows, protocols and the order of actions.

use baleen_craft::{Conversation, Side, udp};

use crate::rig::{DROP_EVIL, ENDS, FAIL_CLOSED, NO_SIDS, Rig};

fn chat() -> Conversation {
    Conversation::new(ENDS[0].0, ENDS[0].1)
}

fn sids(rules: &str, settings: &[&str], frames: &[Vec<u8>]) -> Vec<u32> {
    let mut rig = Rig::with(rules, settings);
    rig.send(frames);
    rig.finish()
}

#[test]
fn a_connection_under_way_meets_the_midstream_policy_and_a_new_one_does_not() {
    let under_way = chat().client("hello").client("evil-word").take();
    let new = chat()
        .handshake()
        .client("hello")
        .client("evil-word")
        .take();
    for (policy, expected) in [
        ("auto", &[0, 1][..]),
        ("inspect", &[1]),
        ("pass", &[]),
        ("bypass", &[]),
        ("drop", &[0, 1]),
    ] {
        let policy = format!("stream.midstream_policy={policy}");
        let rig = || Rig::with(DROP_EVIL, &[&policy, "stream.midstream=false", FAIL_CLOSED]);
        assert_eq!(rig().dropped(&under_way), expected, "{policy}");
        assert_eq!(rig().dropped(&new), [4], "{policy}");
    }
}

#[test]
fn half_a_handshake_opens_a_connection_on_a_one_sided_link() {
    let rule = r#"alert tcp any any -> any any (flow:established; content:"evil-word"; sid:1;)"#;
    let mut frames = chat().handshake().client("evil").client("-word").take();
    frames.remove(1);
    let one_sided = ["stream.midstream=false", "stream.one_sided=true"];
    assert_eq!(sids(rule, &one_sided[..1], &frames), NO_SIDS);
    assert_eq!(sids(rule, &one_sided, &frames), [1]);
    assert_eq!(sids(rule, &one_sided, &frames[1..]), NO_SIDS);
}

#[test]
fn a_pass_silences_only_the_actions_after_it() {
    let rules = "alert udp any any -> any any (content:\"x\"; sid:1;)
        drop udp any any -> any any (content:\"x\"; sid:2;)
        pass udp any any -> any any (content:\"x\"; sid:3;)";
    for (order, alerts, dropped) in [
        ("[]", &[][..], 0),
        ("['alert', 'pass']", &[1], 0),
        ("['alert', 'drop', 'pass']", &[1, 2], 1),
    ] {
        let mut rig = Rig::with(rules, &[&format!("rules.order={order}")]);
        let frame = udp("10.0.0.1:1", "10.0.0.2:2", "x");
        assert_eq!(rig.dropped(&[frame]).len(), dropped, "{order}");
        assert_eq!(rig.finish(), alerts, "{order}");
    }
}

#[test]
fn a_protocol_can_be_given_a_port_or_be_disabled() {
    let rule = "alert udp any any -> any any (app-layer-protocol:ntp; sid:1;)";
    let to = |server: &str| {
        [udp(
            "10.0.0.1:5000",
            server,
            [&[0x23][..], &[0; 47]].concat(),
        )]
    };
    let (usual, other) = (to("10.0.0.2:123"), to("10.0.0.2:1123"));
    assert_eq!(sids(rule, &[], &usual), [1]);
    assert_eq!(sids(rule, &["protocols.disable=ntp"], &usual), NO_SIDS);
    assert_eq!(sids(rule, &[], &other), NO_SIDS);
    assert_eq!(sids(rule, &["protocols.ports={ntp=[1123]}"], &other), [1]);
}

#[test]
fn ciphertext_is_searched_or_bypassed_on_request() {
    let rules = r#"alert tcp any any -> any any (content:"evil-word"; sid:1;)
        alert tcp any any -> any any (flags:R+; sid:2;)
        alert ssh any any -> any any (ssh.software; content:"nobody"; sid:3;)"#;
    let offer = b"\0\0\0\x0c\x0a\x14\0\0\0\0\0\0\0\0\0\0";
    let new_keys = b"\0\0\0\x0c\x0a\x15\0\0\0\0\0\0\0\0\0\0";
    let frames = chat()
        .handshake()
        .server("SSH-2.0-one\r\n")
        .client("SSH-2.0-other\r\n")
        .server(offer)
        .client(offer)
        .server(new_keys)
        .client(new_keys)
        .server([0xaa; 64])
        .client([0xaa; 64])
        .server([0xaa; 64])
        .client("evil-word")
        .reset(Side::Client)
        .take();
    assert_eq!(sids(rules, &[], &frames), [2]);
    assert_eq!(
        sids(rules, &["protocols.inspect_encrypted=ssh"], &frames),
        [1, 2]
    );
    assert_eq!(
        sids(rules, &["protocols.bypass_encrypted=ssh"], &frames),
        NO_SIDS
    );
}
