//! Rules on application buffers, as messages arrive in pieces.

use baleen_craft::{Conversation, Side, udp};

use crate::rig::{ENDS, NO_SIDS, NONE, PASSIVE, Rig};

const GET: &str = "GET /a/../admin HTTP/1.1\r\nHost: Example.org\r\n\r\n";

fn open() -> Conversation {
    let mut connection = Conversation::new(ENDS[0].0, "192.0.2.1:8123");
    connection.handshake();
    connection
}

fn post(uri: &str, body: &str) -> String {
    format!(
        "POST {uri} HTTP/1.1\r\nHost: a\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn sids(options: &str, connection: &mut Conversation) -> Vec<u32> {
    let frames = connection.close().take();
    let [inline, passive] = [&[][..], &[PASSIVE]].map(|settings| {
        let mut rig = Rig::with(
            &format!("alert http any any -> any any ({options} sid:1;)"),
            settings,
        );
        rig.send(&frames);
        rig.finish()
    });
    assert_eq!(inline, passive);
    inline
}

#[test]
fn a_rule_over_several_buffers_matches_once_however_they_are_cut() {
    let rule = r#"http.uri; content:"/up"; http.host; content:"a"; http.request_body; content:"x=1"; content:"y=2";"#;
    for size in [1, 7, 1400] {
        assert_eq!(
            sids(
                rule,
                open().segment_size(size).client(post("/up", "x=1&y=2&x=1"))
            ),
            [1]
        );
        assert_eq!(
            sids(
                rule,
                open().segment_size(size).client(post("/no", "x=1&y=2"))
            ),
            NO_SIDS
        );
    }
}

#[test]
fn pipelined_requests_are_kept_apart() {
    let rule = r#"http.uri; content:"/up"; http.request_body; content:"secret";"#;
    assert_eq!(
        sids(
            rule,
            open().client(post("/up", "none") + &post("/no", "secret"))
        ),
        NO_SIDS
    );
    assert_eq!(
        sids(rule, open().client(post("/up", "secret").repeat(2))),
        [1, 1]
    );
}

#[test]
fn a_rule_may_read_both_a_buffer_and_the_payload() {
    for rule in [
        r#"content:"/a/../"; fast_pattern; http.uri; content:"/admin";"#,
        r#"content:"/a/../"; http.uri; content:"/admin"; fast_pattern;"#,
    ] {
        assert_eq!(sids(rule, open().segment_size(5).client(GET)), [1]);
        assert_eq!(
            sids(rule, open().client(GET.replace("/a/", "/b/"))),
            NO_SIDS
        );
    }
}

#[test]
fn an_absent_buffer_matches_no_negation() {
    assert_eq!(
        sids(r#"http.referer; content:!"x";"#, open().client(GET)),
        NO_SIDS
    );
    assert_eq!(
        sids(r#"http.host; content:!"x."; bsize:11;"#, open().client(GET)),
        [1]
    );
}

#[test]
fn the_packet_that_completes_a_match_in_a_body_is_dropped() {
    let mut rig = Rig::new(
        r#"drop http any any -> any any (file.data; content:"start"; content:"end"; distance:0; sid:1;)"#,
    );
    let mut connection = open();
    connection
        .client(GET)
        .server("HTTP/1.1 200 OK\r\n\r\nstart")
        .server(".".repeat(50_000))
        .server("en");
    assert_eq!(rig.dropped(&connection.take()), NONE);
    assert_eq!(
        rig.dropped(&connection.server("d").take()).first(),
        Some(&0)
    );
}

#[test]
fn a_name_matches_by_its_suffix() {
    let mut rig = Rig::new(
        r#"drop dns any any -> any any (dns.query; dotprefix; content:".bad.test"; endswith; nocase; sid:1;)"#,
    );
    let names = [
        "\x03BAD\x04test",
        "\x01a\x03bad\x04test",
        "\x06notbad\x04test",
        "\x03bad\x04test\x01a",
    ];
    let queries: Vec<_> = (1000..)
        .zip(names)
        .map(|(port, name)| {
            udp(
                format!("10.0.0.1:{port}"),
                "10.0.0.2:53",
                format!("id\x01\0\0\x01\0\0\0\0\0\0{name}\0\0\x01\0\x01"),
            )
        })
        .collect();
    assert_eq!(rig.dropped(&queries), [0, 1]);
}

#[test]
fn payload_rules_follow_a_change_of_protocol() {
    let rule = r#"alert ssh any any -> any any (content:"tunnelled"; sid:1;)"#;
    let mut connection = open();
    connection
        .client("CONNECT a:22 HTTP/1.1\r\n\r\n")
        .server("HTTP/1.1 200 OK\r\n\r\n");
    let frames = connection
        .client("SSH-2.0-tunnelled\r\n")
        .ack(Side::Server)
        .close()
        .take();
    for settings in [&[][..], &[PASSIVE]] {
        let mut rig = Rig::with(rule, settings);
        rig.send(&frames);
        assert_eq!(rig.finish(), [1], "{settings:?}");
    }
}

#[test]
fn what_an_inline_engine_forwards_holds_no_match() {
    let rule = r#"drop http any any -> any any (http.host; content:"example"; http.header_names; content:!"Accept"; sid:1;)"#;
    let mut random = fastrand::Rng::with_seed(1);
    for size in 1..20 {
        let mut frames = open().segment_size(size).client(GET).take();
        random.shuffle(&mut frames[3..]);
        let first_dropped = Rig::new(rule).dropped(&frames)[0];
        let mut behind = Rig::with(rule, &[PASSIVE]);
        behind.send(&frames[..first_dropped]);
        assert_eq!(behind.finish(), NO_SIDS, "in segments of {size}");
    }
}

#[test]
fn a_connection_of_unknown_protocol_meets_every_rule_but_those_on_a_protocol() {
    let rules = r#"
        alert tcp any any -> any any (content:"split-word"; sid:1;)
        alert tcp any any -> any 8123 (content:"split-word"; sid:2;)
        alert http any any -> any any (content:"split-word"; sid:3;)
    "#;
    let noise = "\x01".repeat(64);
    for settings in [&[][..], &[PASSIVE]] {
        let mut rig = Rig::with(rules, settings);
        // The server's bytes end the search for a protocol, in the middle of the word.
        let mut connection = open();
        connection.client(format!("{noise}split")).server(&noise);
        rig.send(&connection.client("-word").close().take());
        assert_eq!(rig.finish(), [1, 2]);
    }
}
