//! What each keyword means, on single packets.

use baleen_craft::{Conversation, icmp, ping, udp};

use crate::rig::{ENDS, NONE, Rig};

/// Options, a payload that they match, and one that they do not.
const ON_PAYLOAD: &[(&str, &[u8], &[u8])] = &[
    (r#"content:"abc";"#, b"xabcx", b"xaBcx"),
    (r#"content:"abc"; nocase;"#, b"xaBcx", b"xabx"),
    (r#"content:"ab"; offset:2; depth:3;"#, b"xxxab", b"xxxxab"),
    (r#"content:"ab"; offset:2;"#, b"abab", b"xabx"),
    (r#"content:"ab"; startswith;"#, b"abx", b"xab"),
    (r#"content:"ab"; endswith;"#, b"abab", b"abx"),
    (
        r#"content:"a"; content:"b"; distance:1; within:2;"#,
        b"axxb",
        b"abxxb",
    ),
    (
        r#"content:"b"; content:"a"; distance:-2; within:1;"#,
        b"ab",
        b"axb",
    ),
    (
        r#"content:"a"; content:"b"; within:1; content:"c"; within:1;"#,
        b"abaabc",
        b"abxbc",
    ),
    (
        r#"content:"a"; content:"b"; distance:0; content:"c"; within:1;"#,
        b"abbbc",
        b"bcabxc",
    ),
    (r#"content:"a"; content:!"b"; within:1;"#, b"abac", b"abab"),
    (r#"content:"a"; content:!"b";"#, b"ac", b"ba"),
    (r#"content:!"ab"; endswith;"#, b"abx", b"xab"),
    (r#"content:"k="; pcre:"/^\d+$/R";"#, b"k=x k=12", b"k=12x"),
    (r#"pcre:"/a+/"; content:"z"; within:1;"#, b"aaxaz", b"aaxz"),
    (r#"content:"a"; pcre:!"/b/i";"#, b"ac", b"aB"),
    (r#"content:"a"; isdataat:2,relative;"#, b"axx", b"xax"),
    (r#"content:"a"; isdataat:2;"#, b"axx", b"ax"),
    (r#"dsize:2<>5; content:"a";"#, b"xxxa", b"xxxxa"),
    (r#"byte_test:2,>,0x0100,1;"#, b"x\x01\x01", b"x\x01\x00"),
    (
        r#"byte_test:2,=,0x0102,0,little;"#,
        b"\x02\x01",
        b"\x01\x02",
    ),
    (r#"byte_test:1,=,3,0,bitmask 0x30;"#, b"\xf1", b"\x2f"),
    (
        r#"content:"n="; byte_test:3,>,99,0,relative,string,dec;"#,
        b"n=1x n=100",
        b"n=099",
    ),
    (
        r#"byte_jump:1,0; content:"z"; within:1;"#,
        b"\x02xxz",
        b"\x02xz",
    ),
    (
        r#"byte_jump:1,0,align,post_offset -1; content:"z"; within:1;"#,
        b"\x01xxxz",
        b"\x01z",
    ),
    (
        r#"byte_extract:1,0,n; content:"z"; distance:n; within:1;"#,
        b"\x01xz",
        b"\x02xzx",
    ),
    (
        r#"byte_math:bytes 1, offset 0, oper +, rvalue 2, result n; byte_test:1,=,n,1;"#,
        b"\x01\x03",
        b"\x01\x04",
    ),
    (
        r#"content:"d="; base64_decode:relative; base64_data; content:"whale";"#,
        b"d=d2hhbGU=",
        b"d=whale",
    ),
];

fn matches(options: &str, frames: &[Vec<u8>]) -> bool {
    let mut rig = Rig::new(&format!("alert ip any any -> any any ({options} sid:1;)"));
    rig.send(frames);
    !rig.finish().is_empty()
}

#[test]
fn tests_of_payload() {
    let (client, server) = ENDS[0];
    for (options, hit, miss) in ON_PAYLOAD {
        assert!(
            matches(options, &[udp(client, server, hit)]),
            "{options} misses"
        );
        assert!(
            !matches(options, &[udp(client, server, miss)]),
            "{options} matches"
        );
    }
}

#[test]
fn tests_of_headers() {
    let (client, server) = ENDS[0];
    let mut connection = Conversation::new(client, server);
    let opening = connection
        .initial_seq(7, 9)
        .handshake()
        .client("abc")
        .take();
    let echo = vec![ping("10.0.0.1", "10.0.0.2", "x")];
    let unreachable = vec![icmp("10.0.0.1", "10.0.0.1", (3, 1), [0; 4], [0; 40])];
    for (frames, hit, miss) in [
        (&opening, "flags:SA;", "flags:SF;"),
        (&opening, "seq:7;", "seq:6;"),
        (&opening, "ack:10;", "ack:9;"),
        (&opening, "ip_proto:6;", "ip_proto:17;"),
        (
            &opening,
            "flow:not_established; flags:S;",
            "flow:established; flags:S;",
        ),
        (
            &opening,
            "flow:to_server; dsize:3;",
            "flow:to_client; dsize:3;",
        ),
        (
            &opening,
            "stream_size:client,=,4;",
            "stream_size:client,>,4;",
        ),
        (&echo, "itype:8; icode:0;", "itype:0;"),
        (&unreachable, "sameip; icode:1;", "icmp_id:0;"),
    ] {
        assert!(matches(hit, frames), "{hit} misses");
        assert!(!matches(miss, frames), "{miss} matches");
    }
}

#[test]
fn addresses_ports_and_direction() {
    let rules = r#"
        alert udp 10.0.0.0/8 any -> !10.0.0.0/8 80 (content:"x"; sid:1;)
        alert udp any 80 -> any any (content:"x"; sid:2;)
        alert udp any 80 <> any any (content:"x"; sid:3;)
        alert udp any 40000 -> any [79:81,!80] (content:"x"; sid:4;)
        alert udp any 40000 -> any 1: (content:"x"; sid:5;)
        alert tcp any any -> any any (content:"x"; sid:6;)
        alert ip [9.9.9.9,10.0.0.0/30] any -> any any (sid:7;)
        alert ip any any -> 192.0.2.2 any (sid:8;)"#;
    let (client, server) = ENDS[0];
    let mut rig = Rig::new(rules);
    rig.send(&[
        udp(client, server, "x"),
        udp(server, client, "x"),
        udp(client, server, "y"),
    ]);
    assert_eq!(rig.sids(), [1, 3, 5, 7, 2, 3]);
}

#[test]
fn a_chain_of_common_literals_does_not_run_out_of_steps() {
    let rule = r#"alert udp any any -> any any (content:"aaaa"; content:"b"; distance:0;
        content:"c"; distance:0; content:"d"; within:1; sid:1;)"#;
    let (client, server) = ENDS[0];
    let mut rig = Rig::new(&rule.replace('\n', ""));
    let decoys = ["a".repeat(2000), "b".repeat(2000), "c".repeat(2000)].concat();
    rig.send(&[
        udp(client, server, &decoys),
        udp(client, server, decoys + "d"),
    ]);
    assert_eq!(rig.sids(), [1]);
    assert_eq!(
        rig.counters().failures(baleen_inspect::Failure::RuleWork),
        0
    );
}

/// The indexes of the frames on which a TCP rule with these options alerts.
fn alerting(protocol: &str, options: &str, settings: &[&str], frames: &[Vec<u8>]) -> Vec<usize> {
    let rule = format!("alert {protocol} any any -> any any ({options} sid:1;)");
    let mut rig = Rig::with(&rule, settings);
    let mut alerts = |at: &usize| {
        let before = rig.sids().len();
        rig.send(&frames[*at..=*at]);
        rig.sids().len() > before
    };
    (0..frames.len()).filter(&mut alerts).collect()
}

#[test]
fn a_connection_is_established_after_its_handshake() {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    let mut frames = connection.handshake().client("x").take();
    assert_eq!(
        alerting("tcp", "flow:not_established;", &[], &frames),
        [0, 1, 2]
    );
    assert_eq!(alerting("tcp", "flow:established;", &[], &frames), [3]);
    // Data in place of the last ACK reaches the server all the same.
    frames.remove(2);
    assert_eq!(
        alerting("tcp", "flow:established; dsize:1;", &[], &frames),
        [2]
    );
}

#[test]
fn a_size_that_wants_a_payload_matches_none_that_is_empty_or_encrypted() {
    let hello = [
        &b"\x16\x03\x01\0\x2d\x01\0\0\x29\x03\x03"[..],
        &[0; 33],
        b"\0\x02\0\x2f\x01\0",
    ]
    .concat();
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    let answer = [
        &b"\x16\x03\x03\0\x2a\x02\0\0\x26\x03\x03"[..],
        &[0; 33],
        b"\0\x2f\0",
    ]
    .concat();
    connection.handshake().client(&hello).server(&answer);
    connection
        .server(b"\x14\x03\x03\0\x01\x01")
        .client(b"\x14\x03\x03\0\x01\x01");
    connection
        .client(b"\x17\x03\x03\0\x01a")
        .server(b"\x17\x03\x03\0\x01b");
    let frames = connection.client(b"\x17\x03\x03\0\x03abc").take();
    let last = frames.len() - 1;
    for (size, expected) in [("!6", vec![3, 4]), (">6", vec![3, 4]), ("8", vec![])] {
        assert_eq!(
            alerting("tcp", &format!("dsize:{size};"), &[], &frames),
            expected,
            "{size}"
        );
    }
    assert!(alerting("tcp", "dsize:<9;", &[], &frames).contains(&last));
}

#[test]
fn tcp_stream_makes_do_with_a_packet_that_is_in_no_stream_and_only_stream_does_not() {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    let frames = connection.handshake().client("word").take();
    let (loose, strict) = (r#"content:"word";"#, r#"flow:only_stream; content:"word";"#);
    let untracked = &["stream.midstream=false"];
    assert_eq!(alerting("tcp-stream", loose, untracked, &frames[3..]), [0]);
    assert_eq!(
        alerting("tcp-stream", strict, untracked, &frames[3..]),
        NONE
    );
    assert_eq!(alerting("tcp-stream", strict, untracked, &frames), [3]);
}

#[test]
fn icmpv6_payload_starts_after_the_checksum_but_in_errors_and_echoes() {
    let rules = r#"alert icmp any any -> any any (content:"rest"; startswith; sid:1;)
        alert icmp any any -> any any (content:"body"; startswith; sid:2;)"#;
    for (kind, sid) in [(1, 2), (128, 2), (134, 1), (135, 1)] {
        let mut rig = Rig::new(rules);
        rig.send(&[icmp("fd00::1", "fd00::2", (kind, 0), *b"rest", "body")]);
        assert_eq!(rig.sids(), [sid], "type {kind}");
    }
}
