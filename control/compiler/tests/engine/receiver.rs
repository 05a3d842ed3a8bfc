//! The verdict is about what the receiver reads: on long connections, on those that are picked up late,
//! with urgent bytes, and with bytes that only look like a protocol.

use std::io::Write;

use baleen_craft::etherparse::TcpHeader;
use baleen_craft::{Conversation, Side, flags, fragment, fragments, ip_body, udp};
use baleen_inspect::Failure;
use flate2::{Compression, write::GzEncoder};

use crate::rig::{DROP_EVIL, ENDS, FAIL_CLOSED, NONE, PASSIVE, Rig};

const DROP_URI: &str = r#"drop http any any -> any any (http.uri; content:"/evil"; sid:1;)"#;
const EVIL_REQUEST: &str = "GET /evil HTTP/1.1\r\nHost: a\r\n\r\n";

fn open() -> Conversation {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection.handshake();
    connection
}

/// The client's bytes from `offset` on, of which the last is urgent.
fn send_urgent(connection: &mut Conversation, offset: usize, data: &str) {
    let mark = |tcp: &mut TcpHeader| tcp.urgent_pointer = data.len() as u16;
    let frame = connection.forge(
        Side::Client,
        flags::ACK | flags::URG,
        offset as i64,
        data,
        mark,
    );
    connection.push(frame);
}

#[test]
fn http_is_parsed_past_the_depth_and_bodies_there_are_not_kept() {
    for mode in [
        &["stream.depth=10000"][..],
        &["stream.depth=10000", PASSIVE],
    ] {
        let (mut rig, mut connection) = (Rig::with(DROP_URI, mode), open());
        for _ in 0..2 {
            connection
                .client("PUT /a HTTP/1.1\r\nContent-Length: 400000\r\n\r\n")
                .client(vec![b'x'; 399_000]);
            assert_eq!(rig.dropped(&connection.take()), NONE);
            assert!(
                rig.counters().stream_memory < 4096,
                "{}",
                rig.counters().stream_memory
            );
            connection
                .client(vec![b'x'; 1000])
                .server("HTTP/1.1 204 No Content\r\n\r\n");
        }
        rig.send(&connection.client(EVIL_REQUEST).close().take());
        assert_eq!(
            (rig.finish(), rig.counters().stopped_at_depth),
            (vec![1], 1)
        );
    }
}

#[test]
fn a_connection_picked_up_in_a_download_or_an_upload_is_oriented() {
    // In the second, the ports suggest the opposite.
    for (client, server) in [ENDS[0], ("10.0.0.1:1000", "192.0.2.1:50000")] {
        for talker in [Side::Server, Side::Client] {
            let (mut rig, mut connection) = (
                Rig::with(DROP_URI, &[FAIL_CLOSED]),
                Conversation::new(client, server),
            );
            connection
                .send(talker, "the rest of a file\n".repeat(2000))
                .ack(talker.peer());
            assert_eq!(rig.dropped(&connection.take()), NONE);
            assert_eq!(
                rig.dropped(&connection.client(EVIL_REQUEST).take()),
                [0],
                "{server}, {talker:?}"
            );
        }
    }
}

#[test]
fn the_tail_of_an_upload_does_not_name_the_protocol() {
    for tail in [&b"SSH-2.0-x\r\n"[..], b"\x16\x03\x01\0\x04\x01\0\0\0"] {
        for cut in 1..10 {
            let (first, rest) = "HTTP/1.1 204 No Content\r\n\r\n".split_at(cut);
            let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
            connection.client(tail).server(first).server(rest);
            let frames = connection.client(EVIL_REQUEST).take();
            assert_eq!(Rig::new(DROP_URI).dropped(&frames), [3], "{cut}");
        }
    }
}

#[test]
fn one_side_cannot_end_inspection() {
    let records = b"\x16\x03\x01\0\0\x17\x03\x03\0\x01x";
    for liar in [Side::Client, Side::Server] {
        let (mut rig, mut connection) = (Rig::new(DROP_EVIL), open());
        rig.send(&connection.send(liar, records).take());
        assert_eq!(rig.dropped(&connection.client("evil-word").take()), [0]);
    }
}

#[test]
fn a_query_is_seen_whoever_seemed_to_be_the_server() {
    let rule = r#"drop dns any any -> any any (dns.query; content:"evil"; sid:1;)"#;
    for client in [ENDS[0].0, "10.0.0.1:53"] {
        let send = |payload: &[u8]| udp(client, "192.0.2.1:53", payload);
        let frames = [
            send(b"id\x80\0\0\0\0\0\0\0\0\0"),
            send(b"id\x01\0\0\x01\0\0\0\0\0\0\x04evil\0\0\x01\0\x01"),
        ];
        assert_eq!(Rig::new(rule).dropped(&frames), [1], "{client}");
    }
}

#[test]
fn a_made_up_greeting_does_not_name_the_protocol() {
    for greeting in [
        &b"+OK\r\n"[..],
        b"SSH-2.0-x\r\n",
        b"\x15\x03\x03\0\x02\x01\0",
    ] {
        for size in [1, 1400] {
            let (mut rig, mut connection) = (Rig::new(DROP_URI), open());
            assert_eq!(rig.dropped(&connection.server(greeting).take()), NONE);
            let request = connection.segment_size(size).client(EVIL_REQUEST).take();
            assert_ne!(rig.dropped(&request), NONE, "{}", greeting.escape_ascii());
        }
    }
}

#[test]
fn a_method_that_opens_another_protocol_is_http_at_every_cut() {
    let upgrade = "GET / HTTP/1.1\r\nUpgrade: websocket\r\n\r\n";
    for (before, method) in [
        ("", "EHLO"),
        ("", "USER"),
        ("", "SSH-2.0-x"),
        (upgrade, "SSH-2.0-x"),
    ] {
        let requests = format!("{before}{method} / HTTP/1.1\r\n\r\n{EVIL_REQUEST}");
        for size in [1, 5, 1400] {
            let frames = open().segment_size(size).client(&requests).take();
            assert_ne!(
                Rig::new(DROP_URI).dropped(&frames),
                NONE,
                "{method}, {size}"
            );
        }
    }
}

#[test]
fn a_request_is_found_behind_any_lead_in() {
    for request in [
        "\r\n".repeat(10_000) + EVIL_REQUEST,
        format!("BREW /evil{} HTTP/1.1\r\n\r\n", "x".repeat(20_000)),
    ] {
        assert_ne!(
            Rig::new(DROP_URI).dropped(&open().client(request).take()),
            NONE
        );
    }
}

#[test]
fn nothing_sent_first_hides_a_query_to_port_53() {
    let rule = r#"drop dns any any -> any any (dns.query; content:"evil"; sid:1;)"#;
    let query = b"id\x01\0\0\x01\0\0\0\0\0\0\x04evil\0\0\x01\0\x01";
    for junk in [&b"\0\0"[..], b"\0\x03abc"] {
        let mut connection = Conversation::new(ENDS[0].0, "192.0.2.1:53");
        connection
            .handshake()
            .client(junk)
            .client([&[0, 22], &query[..]].concat());
        assert_eq!(Rig::new(rule).dropped(&connection.take()), [4]);
    }
    let datagrams = [&b"OPTIONS sip:a@b SIP/2.0\r\n\r\n"[..], query];
    let frames = datagrams.map(|payload| udp(ENDS[0].0, "192.0.2.1:53", payload));
    assert_eq!(Rig::new(rule).dropped(&frames), [1]);
}

#[test]
fn a_negation_on_the_stream_waits_for_the_end_of_a_head() {
    let rule = r#"drop tcp any any -> any any (content:"GET /"; content:!"Host:"; sid:1;)"#;
    for (rest, dropped) in [("Host: a\r\n\r\n", vec![]), ("Accept: a\r\n\r\n", vec![4])] {
        let frames = open().client("GET / HTTP/1.1\r\n").client(rest).take();
        assert_eq!(Rig::new(rule).dropped(&frames), dropped);
    }
}

#[test]
fn an_urgent_byte_is_read_both_ways() {
    for (rules, before, after) in [
        (DROP_EVIL, "evil-X", "word"),
        (DROP_EVIL, "evil-w", "ord"),
        (DROP_URI, "GET /evX", "il HTTP/1.1\r\n\r\n"),
        (DROP_URI, "GX", "ET /evil HTTP/1.1\r\n\r\n"),
    ] {
        let (mut rig, mut connection) = (Rig::new(rules), open());
        send_urgent(&mut connection, 0, before);
        assert_eq!(rig.dropped(&connection.take()), NONE, "{before}");
        connection.segment(Side::Client, before.len() as i64, after);
        assert_eq!(rig.dropped(&connection.take()), [0], "{before}");
    }
}

#[test]
fn a_second_urgent_byte_hides_nothing() {
    // The receiver had not read the first, and so leaves it in.
    for (rules, first, second) in [
        (DROP_URI, "GET /evi", "l HTTP/1.1\r\n\r\nX"),
        (DROP_EVIL, "\0evil-w", "oX"),
    ] {
        let (mut rig, mut connection) = (Rig::new(rules), open());
        send_urgent(&mut connection, 0, first);
        send_urgent(&mut connection, first.len(), second);
        connection.segment(Side::Client, (first.len() + second.len()) as i64, "rd");
        assert_ne!(rig.dropped(&connection.take()), NONE, "{first}");
    }
}

#[test]
fn a_fin_that_ends_a_marked_body_is_dropped() {
    let rule = r#"drop http any any -> any any (file.data; content:"evil"; endswith; sid:1;)"#;
    let (mut rig, mut connection) = (Rig::new(rule), open());
    connection
        .client("GET / HTTP/1.1\r\n\r\n")
        .server("HTTP/1.0 200 OK\r\n\r\nevil");
    connection.raw(
        Side::Server,
        flags::FIN | flags::ACK,
        connection.sent(Side::Server),
        "",
    );
    assert_eq!(rig.dropped(&connection.take()), [5]);
}

#[test]
fn a_compressed_body_is_judged_before_its_checksum() {
    let rule =
        r#"drop http any any -> any any (file.data; content:"evil"; content:!"good"; sid:1;)"#;
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(b"evil").unwrap();
    let body = encoder.finish().unwrap();
    let head = format!(
        "HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: {}\r\n\r\n",
        body.len()
    );
    let frames = open()
        .client("GET / HTTP/1.1\r\n\r\n")
        .server(head)
        .server(&body[..body.len() - 8])
        .take();
    assert_eq!(Rig::new(rule).dropped(&frames), [5]);
}

#[test]
fn the_first_segments_of_a_late_connection_may_come_in_any_order() {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    for (start, end) in [(8, EVIL_REQUEST.len()), (6, 8), (0, 6)] {
        connection.segment(Side::Client, start as i64, &EVIL_REQUEST[start..end]);
    }
    assert_eq!(Rig::new(DROP_URI).dropped(&connection.take()), [2]);
}

#[test]
fn a_late_copy_of_the_handshake_begins_no_connection() {
    for copied in 2..=4 {
        let (mut rig, mut connection) = (Rig::new(DROP_URI), open());
        let frames = connection.client("GET").client(" /ev").take();
        rig.send(&frames);
        assert_eq!(rig.dropped(&frames[..copied]), NONE);
        let rest = connection.client("il HTTP/1.1\r\n\r\n").take();
        assert_eq!(rig.dropped(&rest), [0], "{copied}");
    }
}

#[test]
fn a_byte_cannot_become_urgent_afterwards() {
    let (mut rig, mut connection) = (Rig::new(DROP_EVIL), open());
    assert_eq!(rig.dropped(&connection.client("evil-X").take()), NONE);
    send_urgent(&mut connection, 0, "evil-X");
    assert_eq!(rig.dropped(&connection.take()), [0]);
}

#[test]
fn a_negation_that_is_settled_does_not_wait_for_the_end_of_the_body() {
    let rule = r#"drop http any any -> any any (file.data; content:"evil"; content:!"-not"; within:4; sid:1;)"#;
    let (mut rig, mut connection) = (Rig::new(rule), open());
    connection
        .client("GET / HTTP/1.1\r\n\r\n")
        .server("HTTP/1.0 200 OK\r\n\r\nevil")
        .server("-not evil");
    assert_eq!(rig.dropped(&connection.take()), NONE);
    assert_eq!(rig.dropped(&connection.server(" indeed").take()), [0]);
}

#[test]
fn a_segment_that_cannot_be_held_costs_only_itself() {
    let settings = [
        FAIL_CLOSED,
        "stream.depth=0",
        "limits.stream_out_of_order=4096",
    ];
    let (mut rig, mut connection) = (Rig::with(DROP_EVIL, &settings), open());
    connection.server("x");
    (1..8).for_each(|at| _ = connection.segment(Side::Server, 1 + at * 1000, [b'x'; 1000]));
    assert_ne!(rig.dropped(&connection.take()), NONE);
    (0..8).for_each(|at| _ = connection.segment(Side::Server, 1 + at * 1000, [b'x'; 1000]));
    assert_eq!(rig.dropped(&connection.take()), NONE);
}

#[test]
fn waiting_rules_stay_within_their_limit_and_still_match() {
    let rule = |sid| {
        format!(
            "alert http any any -> any any (file.data; content:\"word{sid}.\"; fast_pattern; pcre:\"/end{sid}!/\"; sid:{sid};)\n"
        )
    };
    let mut rig = Rig::with(
        &(1..=200).map(rule).collect::<String>(),
        &["limits.rule_memory=100000"],
    );
    let words: String = (1..=200).map(|sid| format!("word{sid}.")).collect();
    let mut connections: Vec<_> = (1024..1124)
        .map(|port| Conversation::new(format!("10.0.0.1:{port}"), ENDS[0].1))
        .collect();
    for connection in &mut connections {
        connection.handshake().client("GET / HTTP/1.1\r\n\r\n");
        connection.server(format!(
            "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{words}",
            words.len() + 7
        ));
        rig.send(&connection.take());
        assert!(rig.counters().rule_memory <= 100_000);
    }
    assert!(rig.counters().failures(Failure::RuleMemory) > 0);
    connections
        .iter_mut()
        .for_each(|connection| _ = rig.send(&connection.server("end150!").take()));
    assert_eq!(rig.finish(), [150; 100]);
    assert_eq!(rig.counters().rule_memory, 0);
}

/// Enough other datagrams for Linux to give up one that lacks a fragment.
fn pause(rig: &mut Rig) {
    let other = udp(ENDS[0].0, ENDS[0].1, [b'o'; 2000]);
    (100..140).for_each(|id| assert_eq!(rig.dropped(&fragments(&other, id, 1480)), NONE));
}

#[test]
fn a_lost_fragment_costs_no_later_datagram_with_its_id() {
    for lost in 0..3 {
        let mut rig = Rig::new(DROP_EVIL);
        for round in 0..12 {
            let mut frames = fragments(&udp(ENDS[0].0, ENDS[0].1, [b'a' + round; 4000]), 7, 1480);
            if round % 3 == 0 {
                frames.remove((lost + usize::from(round / 3)) % 3);
            }
            assert_eq!(rig.dropped(&frames), NONE, "round {round}");
            pause(&mut rig);
        }
    }
}

#[test]
fn fragments_are_joined_across_any_pause() {
    let evil = udp(
        ENDS[0].0,
        ENDS[0].1,
        [&[b'x'; 1468][..], b"evil-word", &[b'x'; 500]].concat(),
    );
    let (first, second) = ip_body(&evil).split_at(1480);
    let decoy = fragment(&evil, 7, 0, &[b'd'; 1480], true);
    for decoys in [&[][..], &[decoy]] {
        let mut rig = Rig::new(DROP_EVIL);
        for frames in [decoys, &[fragment(&evil, 7, 0, first, true)]] {
            assert_eq!(rig.dropped(frames), NONE);
            pause(&mut rig);
        }
        assert_eq!(rig.dropped(&[fragment(&evil, 7, 1480, second, false)]), [0]);
    }
}
