//! Lists, transforms, tests of headers and of flows, and rules on both halves of a transaction.

use std::time::Duration;

use baleen_craft::{Conversation, Link, ip, ping, udp, with_bad_checksum};

use crate::rig::{ENDS, Rig};

fn datagram(payload: &str) -> Vec<u8> {
    udp(ENDS[0].0, ENDS[0].1, payload)
}

fn exchange(request: &str, response: &str) -> Vec<Vec<u8>> {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection
        .handshake()
        .client(request)
        .server(response)
        .take()
}

fn get(path: &str) -> Vec<Vec<u8>> {
    exchange(
        &format!("GET {path} HTTP/1.1\r\n\r\n"),
        "HTTP/1.1 204 None\r\n\r\n",
    )
}

fn alerts(rule: &str, frames: &[Vec<u8>]) -> bool {
    let mut rig = Rig::new(rule);
    rig.send(frames);
    !rig.finish().is_empty()
}

#[test]
fn each_test_of_a_buffer_tells_two_targets_apart() {
    let cases = [
        (
            r#"to_md5; content:"|66 66 cd 76 f9 69 56 46|"; startswith;"#,
            "/",
            "/a",
        ),
        (r#"xor:"0020"; content:"/Ab";"#, "/ab", "/Ab"),
        (
            r#"from_base64:offset 1; content:"baleen";"#,
            "/YmFsZWVu",
            "/baleen",
        ),
        (
            r#"pcrexform:"id=(\d+)"; content:"12"; bsize:2;"#,
            "/?id=12&x",
            "/?id=123",
        ),
        (
            r#"domain; content:"b.co.uk"; bsize:7;"#,
            "/a.b.co.uk",
            "/a.b.c.uk",
        ),
        ("entropy:value 1-9;", "/ab", "/"),
        ("entropy:offset 1, value 1.9-2.1;", "/abcd", "/aabb"),
        (r#"pcre:"/^.(\w)/,flow:first";"#, "/a", "/-"),
    ];
    for (options, hit, miss) in cases {
        let rule = format!("alert http any any -> any any (http.uri; {options} sid:1;)");
        assert_eq!(
            [hit, miss].map(|path| alerts(&rule, &get(path))),
            [true, false],
            "{options}"
        );
    }
}

#[test]
fn each_test_of_a_packet_tells_two_frames_apart() {
    let (plain, ipv6) = (datagram("x"), udp(ENDS[1].0, ENDS[1].1, "x"));
    let syn = |options: &[u8]| {
        let header = [
            0, 1, 0, 80, 0, 0, 0, 0, 0, 0, 0, 0, 0x60, 2, 0, 0, 0, 0, 0, 0,
        ];
        ip("10.0.0.1", "10.0.0.2", 6, [&header, options].concat())
    };
    // The second byte of its TCP options is missing.
    let other = syn(&[1, 1, 1, 2]);
    let cases = [
        ("tcp.mss:<536;", syn(&[2, 4, 2, 0]), syn(&[2, 4, 5, 180])),
        ("tcp.wscale:15;", syn(&[1, 3, 3, 15]), other.clone()),
        (
            r#"tcp.hdr; content:"|00 50|"; tcp.hdr; content:"|60|"; distance:8; within:1;"#,
            other.clone(),
            plain.clone(),
        ),
        ("udp.hdr; byte_test:2,=,9,4;", plain.clone(), datagram("xy")),
        (
            r#"icmpv4.hdr; content:"|08|"; depth:1;"#,
            ping("10.0.0.1", "10.0.0.2", "x"),
            plain.clone(),
        ),
        (
            r#"ip.src; content:"|0a 00 00 01|"; bsize:4;"#,
            plain.clone(),
            ipv6.clone(),
        ),
        ("l3_proto:ipv6;", ipv6, plain.clone()),
        (
            "udpv4-csum:invalid;",
            with_bad_checksum(&plain),
            plain.clone(),
        ),
        (
            "vlan.id:6,-1;",
            Link::QinQ(5, 6).frame(&plain),
            Link::QinQ(6, 5).frame(&plain),
        ),
        ("vlan.layers:0;", plain.clone(), Link::Vlan(5).frame(&plain)),
        ("flow.bytes:toserver,>43;", datagram("xy"), plain),
    ];
    for (options, hit, miss) in cases {
        let rule = format!("alert ip any any -> any any ({options} sid:1;)");
        assert_eq!(
            [hit, miss].map(|frame| alerts(&rule, &[frame])),
            [true, false],
            "{options}"
        );
    }
}

#[test]
fn ip_options_are_read_to_their_end() {
    let with_options = |options: [u8; 4]| {
        let mut frame = datagram("x");
        (frame[14], frame[17]) = (0x46, frame[17] + 4);
        frame.splice(34..34, options);
        frame
    };
    let rules = ["rr", "nop", "eol", "any"].into_iter().zip(1..);
    let rules: String = rules
        .map(|(name, sid)| format!("alert ip any any -> any any (ipopts:{name}; sid:{sid};)\n"))
        .collect();
    for (options, sids) in [([7, 3, 4, 0], &[1, 3, 4][..]), ([1, 1, 1, 1], &[2, 4])] {
        let mut rig = Rig::with(&rules, &["decode.checksums=false"]);
        rig.send(&[with_options(options), datagram("x")]);
        assert_eq!(rig.sids(), sids);
    }
}

#[test]
fn a_dataset_changes_only_when_the_whole_rule_matches_and_outlives_a_reload() {
    let rules = r#"alert udp any any -> any any (content:"in"; content:"!"; ip.src; dataset:set,seen,type ip; sid:1;)
                   alert udp any any -> any any (content:"out"; ip.src; dataset:unset,seen; sid:2;)"#;
    let mut rig = Rig::new(rules);
    rig.send(&["out", "in", "!", "out", "in!", "in!"].map(datagram));
    rig.reload(rules);
    rig.send(&["in!", "out", "out", "in!"].map(datagram));
    assert_eq!(rig.sids(), [1, 2, 1]);
}

#[test]
fn absent_waits_until_a_buffer_can_no_longer_come() {
    let rule = |options| format!("alert http any any -> any any ({options} sid:1;)");
    let post = |head: &str, body| {
        let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
        connection
            .handshake()
            .client(format!("POST / HTTP/1.1\r\n{head}\r\n"))
            .client(body)
            .take()
    };
    let (bare, full) = (
        post("Content-Length: 0\r\n", ""),
        post("Referer: a\r\nContent-Length: 1\r\n", "b"),
    );
    for (options, on_full) in [
        ("http.referer; absent;", false),
        ("http.request_body; absent;", false),
        (r#"http.referer; absent:or_else; content:"z";"#, false),
        (r#"http.request_body; absent:or_else; content:"b";"#, true),
    ] {
        assert_eq!(
            [&bare, &full].map(|frames| alerts(&rule(options), frames)),
            [true, on_full],
            "{options}"
        );
    }
}

#[test]
fn both_halves_of_a_rule_must_match_in_one_transaction() {
    let rule = r#"drop http 10.0.0.1 any => any 80 (http.uri; content:"/a"; file.data:to_client; content:"b"; sid:1;)"#;
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection.handshake();
    for (path, body) in [("/a", "x"), ("/x", "b"), ("/a", "b")] {
        connection.client(format!("GET {path} HTTP/1.1\r\n\r\n"));
        connection.server(format!(
            "HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\n{body}"
        ));
    }
    let frames = connection.take();
    assert_eq!(Rig::new(rule).dropped(&frames), [frames.len() - 1]);
}

#[test]
fn a_later_rule_reads_what_an_expression_captured() {
    let rules = r#"alert udp any any -> any any (pcre:"/user=(?P<flow_user>\w+)/"; noalert; sid:1;)
                   alert udp any any -> any any (content:"go"; flowvar:user,"root"; sid:2;)"#;
    let mut rig = Rig::new(rules);
    rig.send(&["go", "user=ann", "go", "user=root", "go"].map(datagram));
    assert_eq!(rig.sids(), [2]);
}

#[test]
fn bypass_ends_inspection_and_a_pass_alerts_only_if_asked() {
    let drop = r#"drop udp any any -> any any (content:"evil"; sid:9;)"#;
    for (first, sids, dropped) in [
        (
            r#"alert udp any any -> any any (content:"ok"; bypass; sid:1;)"#,
            &[1][..],
            &[][..],
        ),
        (
            r#"pass udp any any -> any any (content:"ok"; alert; sid:1;)"#,
            &[1, 9],
            &[1],
        ),
        (
            r#"pass udp any any -> any any (content:"ok"; sid:1;)"#,
            &[9],
            &[1],
        ),
    ] {
        let mut rig = Rig::new(&format!("{first}\n{drop}"));
        assert_eq!(
            rig.dropped(&["ok", "evil"].map(datagram)),
            dropped,
            "{first}"
        );
        assert_eq!(rig.sids(), sids, "{first}");
    }
}

#[test]
fn a_flow_may_span_vlans() {
    let rule = "alert udp any any -> any any (flow.pkts_toserver:2; vlan.id:6; sid:1;)";
    let frames = [5, 6].map(|id| Link::Vlan(id).frame(&datagram("x")));
    for (setting, sids) in [("flow.by_vlan=true", &[][..]), ("flow.by_vlan=false", &[1])] {
        let mut rig = Rig::with(rule, &[setting]);
        rig.send(&frames);
        assert_eq!(rig.sids(), sids);
    }
}

#[test]
fn a_probe_that_belongs_to_no_connection_is_inspected_and_dropped() {
    let probe = |flags| {
        ip(
            "10.0.0.1",
            "10.0.0.2",
            6,
            [
                0, 1, 0, 80, 0, 0, 0, 0, 0, 0, 0, 0, 0x50, flags, 0, 0, 0, 0, 0, 0,
            ],
        )
    };
    let mut rig = Rig::with(
        "alert tcp any any -> any any (flags:FPU; sid:1;)",
        &["decode.checksums=false"],
    );
    assert_eq!(rig.dropped(&[probe(0x29), probe(0), probe(0x02)]), [0, 1]);
    assert_eq!(rig.sids(), [1]);
}

#[test]
fn a_protocol_is_unknown_until_its_first_message_and_that_decides_no_flow() {
    let rules = r#"pass tcp any any -> any any (app-layer-protocol:unknown; alert; sid:1;)
                   alert tcp any any -> any any (app-layer-protocol:unknown; dsize:>0; sid:2;)
                   alert http any any -> any any (http.uri; content:"/a"; sid:3;)"#;
    let mut rig = Rig::new(rules);
    rig.send(&get("/a"));
    let mut sids = rig.finish();
    sids.sort_unstable();
    assert_eq!(sids, [1, 1, 1, 3]);
}

#[test]
fn a_mode_says_whose_protocol_is_unknown() {
    // The request line makes the client's protocol known, and the flow's, but not the server's.
    let frames = Conversation::new(ENDS[0].0, ENDS[0].1)
        .handshake()
        .client("GET /a HTTP/1.1\r\n")
        .client("Host: a\r\n\r\n")
        .take();
    for (mode, matches_request) in [
        ("direction", false),
        ("to_server", false),
        ("to_client", true),
        ("either", true),
        ("final", false),
        ("original", false),
    ] {
        let rule = |size| {
            format!(
                "alert tcp any any -> any any (app-layer-protocol:unknown,{mode}; dsize:{size}; sid:1;)"
            )
        };
        assert!(alerts(&rule("0"), &frames), "{mode}");
        assert_eq!(alerts(&rule(">0"), &frames), matches_request, "{mode}");
    }
}

#[test]
fn a_flow_ages_as_the_clock_passes_a_second() {
    let mut rig = Rig::new("alert udp any any -> any any (flow.age:1; sid:1;)");
    for (millis, alerts) in [(800, 0), (100, 0), (200, 1), (1000, 1)] {
        rig.now = rig.now + Duration::from_millis(millis);
        rig.send(&[datagram("x")]);
        assert_eq!(rig.sids().len(), alerts);
    }
}
