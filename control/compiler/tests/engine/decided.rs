//! Allow lists, the scope of a drop, and what frees a blocked flow.

use baleen_craft::{Conversation, Side, flags, udp};
use baleen_inspect::Unblock;

use crate::cuts::case::{client_hello, handshake_record};
use crate::rig::{DROP_EVIL, ENDS, NONE, Rig};

const ALLOW: &str = r#"
    pass tls any any -> any any (tls.sni; content:"good.test"; sid:1;)
    pass http any any -> any any (http.host; content:"good.test"; sid:2;)"#;

fn open() -> Conversation {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection.handshake();
    connection
}

fn blocked() -> (Rig, Conversation) {
    let (mut rig, mut connection) = (Rig::new(DROP_EVIL), open());
    assert_eq!(rig.dropped(&connection.client("evil-word").take()), [3]);
    (rig, connection)
}

#[test]
fn a_catch_all_waits_for_the_first_message() {
    for catch_all in [
        "drop tls any any -> any any (sid:8;)\ndrop http any any -> any any (sid:9;)",
        "drop tcp any any -> any any (flow:to_server,established; sid:9;)",
    ] {
        for (name, is_allowed) in [("good.test", true), ("other.test", false)] {
            let hello = handshake_record(&client_hello(name, "h2", 1500));
            let request =
                format!("GET / HTTP/1.1\r\nAccept: */*\r\nHost: {name}\r\n\r\n").into_bytes();
            for (message, cut) in [(&hello, 2), (&hello, 1400), (&request, 2), (&request, 20)] {
                let (mut rig, mut connection) =
                    (Rig::new(&format!("{ALLOW}\n{catch_all}")), open());
                connection
                    .segment_size(2000)
                    .client(&message[..cut])
                    .ack(Side::Server);
                assert_eq!(
                    rig.dropped(&connection.take()),
                    NONE,
                    "{catch_all}, cut at {cut}"
                );
                let dropped = rig.dropped(&connection.client(&message[cut..]).take());
                assert_eq!(
                    dropped.is_empty(),
                    is_allowed,
                    "{catch_all}, {name}, cut at {cut}"
                );
            }
        }
    }
}

#[test]
fn a_catch_all_does_not_wait_for_what_the_server_does_without() {
    let rules =
        format!("{ALLOW}\ndrop tcp any any -> any any (flow:to_server,established; sid:9;)");
    assert_eq!(
        Rig::new(&rules).dropped(&open().client("GET /secret\r\n").take()),
        [3]
    );
    for opening in [
        &b"PING"[..],
        b"GET / HTTP/1.1\r\nHost: a\r\n",
        b"\x16\x03\x01\x3f\0\x01\0\x3e\0\x03\x03",
    ] {
        let frames = open()
            .client(opening)
            .server("go on\n")
            .client("MORE")
            .take();
        assert_eq!(
            Rig::new(&rules).dropped(&frames),
            [5],
            "{}",
            opening.escape_ascii()
        );
    }
}

#[test]
fn a_first_message_that_never_ends_is_dropped() {
    let rules = format!("{ALLOW}\ndrop tls any any -> any any (sid:9;)");
    let hello = client_hello("good.test", "h2", 60_000);
    let records: Vec<u8> = hello.chunks(1 << 14).flat_map(handshake_record).collect();
    assert_ne!(
        Rig::new(&rules).dropped(&open().client(&records[..40_000]).take()),
        NONE
    );
}

#[test]
fn a_second_hello_does_not_excuse_the_first() {
    let [first, second] =
        ["other.test", "good.test"].map(|name| handshake_record(&client_hello(name, "h2", 0)));
    for test in [
        "flow:to_server,established;",
        r#"tls.sni; content:"other";"#,
    ] {
        let rules = format!("{ALLOW}\ndrop tls any any -> any any ({test} sid:9;)");
        let together = open().client([&first[..], &second[..]].concat()).take();
        assert_eq!(Rig::new(&rules).dropped(&together), [3], "{test}");
        let sent_again = open()
            .client(&first)
            .client(&second)
            .segment(Side::Client, 0, &first)
            .take();
        assert_eq!(Rig::new(&rules).dropped(&sent_again), [3, 4, 5], "{test}");
    }
}

#[test]
fn a_rule_on_the_protocol_alone_blocks_the_flow() {
    for (rule, answer_passes) in [
        (
            "drop http any any -> any any (flow:to_server; sid:1;)",
            false,
        ),
        (
            "drop tcp any any -> any any (app-layer-protocol:!tls; flow:to_server; sid:1;)",
            false,
        ),
        (
            "drop http any any -> any any (flow:to_server,established; sid:1;)",
            true,
        ),
    ] {
        let (mut rig, mut connection) = (Rig::new(rule), open());
        assert_eq!(
            rig.dropped(&connection.client("GET / HTTP/1.1\r\n\r\n").take()),
            [3]
        );
        assert_eq!(
            rig.dropped(&connection.ack(Side::Server).take()).is_empty(),
            answer_passes,
            "{rule}"
        );
    }
}

#[test]
fn a_new_connection_on_closed_ports_is_inspected() {
    let rule = r#"drop http any any -> any any (http.uri; content:"/evil"; sid:1;)"#;
    let hello = handshake_record(&client_hello("good.test", "h2", 0));
    // A ServerHello of TLS 1.3, and a record of data.
    let answer = [
        &b"\x16\x03\x03\0\x32\x02\0\0\x2e\x03\x03"[..],
        &[7; 32],
        b"\0\x13\x01\0\0\x06\0\x2b\0\x02\x03\x04\x17\x03\x03\0\x01x",
    ]
    .concat();
    for is_last_ack_late in [false, true] {
        let (mut rig, mut old) = (Rig::new(rule), open());
        let mut frames = old.client(&hello).server(&answer).close().take();
        let (last_ack, mut next) = (frames.len() - 1, Conversation::new(ENDS[0].0, ENDS[0].1));
        next.initial_seq(9_000_000, 7_000_000)
            .handshake()
            .client("GET /evil HTTP/1.1\r\n\r\n");
        frames.extend(next.take());
        if is_last_ack_late {
            frames.swap(last_ack, last_ack + 1);
        }
        assert_eq!(
            rig.dropped(&frames),
            [frames.len() - 1],
            "{is_last_ack_late}"
        );
        assert_eq!(rig.counters().stopped_at_encryption, 1);
    }
}

#[test]
fn a_new_connection_on_blocked_ports_is_judged_afresh() {
    let (mut rig, _) = blocked();
    let mut next = Conversation::new(ENDS[0].0, ENDS[0].1);
    next.initial_seq(9_000_000, 7_000_000)
        .handshake()
        .client("clean");
    assert_eq!(rig.dropped(&next.take()), NONE);
    assert_eq!(rig.dropped(&next.client("evil-word").take()), [0]);
}

#[test]
fn an_unanswered_syn_frees_nothing() {
    let (mut rig, mut connection) = blocked();
    rig.send(&connection.raw(Side::Client, flags::SYN, 5000, "").take());
    assert_eq!(
        rig.dropped(&connection.segment(Side::Client, 0, "clean").take()),
        [0]
    );
    assert_eq!(rig.dropped(&connection.server("data").take()), [0]);
}

#[test]
fn a_pass_ends_with_its_connection_though_the_client_repeats_its_syn() {
    let mut rig = Rig::new(&format!("{ALLOW}\ndrop tls any any -> any any (sid:9;)"));
    for (name, server_seq, dropped) in [
        ("good.test", 5000, vec![]),
        ("other.test", 7_000_000, vec![3]),
    ] {
        let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
        connection
            .initial_seq(1000, server_seq)
            .handshake()
            .client(handshake_record(&client_hello(name, "h2", 0)));
        assert_eq!(rig.dropped(&connection.take()), dropped, "{name}");
        rig.send(&connection.reset(Side::Client).take());
    }
}

#[test]
fn a_block_lasts_as_long_as_its_rule() {
    let (mut rig, mut connection) = blocked();
    rig.reload(&format!(
        "{DROP_EVIL}\nalert udp any any -> any any (content:\"x\"; sid:2;)"
    ));
    assert_eq!(
        rig.dropped(&connection.segment(Side::Client, 0, "evil-word").take()),
        [0]
    );
    rig.reload(r#"drop tcp any any -> any any (content:"worse-word"; sid:3;)"#);
    assert_eq!(
        rig.dropped(
            &connection
                .segment(Side::Client, 0, "evil-word")
                .client("worse")
                .take()
        ),
        NONE
    );
    assert_eq!(rig.dropped(&connection.client("-word").take()), [0]);
}

#[test]
fn a_catch_all_meets_a_hello_that_shares_its_segment_with_a_connect() {
    let rules = format!("{ALLOW}\ndrop tls any any -> any any (flow:to_server; sid:9;)");
    for (name, dropped) in [("good.test", vec![]), ("other.test", vec![3])] {
        let hello = handshake_record(&client_hello(name, "h2", 0));
        let bytes = [&b"CONNECT a:443 HTTP/1.1\r\n\r\n"[..], &hello[..]].concat();
        assert_eq!(
            Rig::new(&rules).dropped(&open().client(bytes).take()),
            dropped,
            "{name}"
        );
    }
}

#[test]
fn a_pass_lasts_as_long_as_its_rule() {
    let mut rig = Rig::new(&format!(
        "{DROP_EVIL}\npass ip 10.0.0.1 any -> any any (sid:2;)"
    ));
    let datagram = [udp(ENDS[0].0, ENDS[0].1, "evil-word")];
    assert_eq!(rig.dropped(&datagram), NONE);
    rig.reload(DROP_EVIL);
    assert_eq!(rig.dropped(&datagram), [0]);
}

#[test]
fn the_operator_frees_the_flows_that_are_named() {
    let address = |text: &str| Unblock::Address(text.parse().unwrap());
    for (which, freed) in [
        (Unblock::All, 1),
        (Unblock::Sid(1), 1),
        (Unblock::Sid(2), 0),
        (address("192.0.2.1"), 1),
        (address("192.0.2.2"), 0),
    ] {
        let (mut rig, mut connection) = blocked();
        assert_eq!(rig.engine.unblock(which), freed, "{which:?}");
        assert_eq!(
            rig.dropped(&connection.client("clean").take()).len(),
            1 - freed,
            "{which:?}"
        );
    }
}
