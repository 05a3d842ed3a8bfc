//! Forged packets that try to make the engine lose its place in a connection.

use baleen_craft::flags::{ACK, FIN, RST, SYN};
use baleen_craft::{Conversation, Side::Client, Side::Server};
use baleen_inspect::Failure;

use crate::rig::{DROP_EVIL, ENDS, FAIL_CLOSED, NONE, PASSIVE, Rig};

/// One rule that needs the stream's true start, and one that needs its direction and its parser.
const RULES: &str = r#"
    drop tcp any any -> any any (content:"GET /evil-word"; depth:14; sid:1;)
    drop http any any -> any any (http.uri; content:"evil-word"; sid:2;)"#;
const HALVES: [&str; 2] = ["GET /evil-", "word HTTP/1.1\r\n\r\n"];
const FAR: i64 = 1_000_000;

fn conversation() -> Conversation {
    Conversation::new(ENDS[0].0, ENDS[0].1)
}

fn forged(side: baleen_craft::Side, flags: u8, offset: i64, data: &str) -> Vec<u8> {
    conversation().forge(side, flags, offset, data, |_| {})
}

/// A real handshake, the first half, and the second, with `forgeries` before frame `place`.
fn exchange(place: usize, forgeries: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut frames = conversation()
        .handshake()
        .client(HALVES[0])
        .ack(Server)
        .client(HALVES[1])
        .take();
    frames.splice(place..place, forgeries.iter().cloned());
    frames
}

#[track_caller]
fn assert_caught(name: &str, frames: &[Vec<u8>]) {
    let mut inline = Rig::new(RULES);
    assert_eq!(inline.dropped(frames), [frames.len() - 1], "{name}");
    assert_eq!(inline.sids(), [1, 2], "{name}, inline");
    let mut passive = Rig::with(&RULES.replace("drop", "alert"), &[PASSIVE]);
    passive.send(frames);
    passive.send(&[forged(Client, FIN | ACK, HALVES.concat().len() as i64, "")]);
    assert_eq!(passive.finish(), [1, 2], "{name}, passive");
}

#[test]
fn no_forgery_by_the_client_hides_a_request() {
    let cut = HALVES[0].len() as i64;
    for (name, place, forgeries) in [
        (
            "a SYN-ACK first",
            0,
            vec![forged(Client, SYN | ACK, -1, "")],
        ),
        (
            "data on another SYN",
            0,
            vec![forged(Client, SYN, FAR, "x")],
        ),
        (
            "data on an earlier SYN",
            0,
            vec![forged(Client, SYN, -FAR, "x")],
        ),
        ("a second SYN", 1, vec![forged(Client, SYN, FAR, "")]),
        (
            "a SYN after the answer",
            2,
            vec![forged(Client, SYN, FAR, "")],
        ),
        (
            "an ACK from elsewhere",
            2,
            vec![forged(Client, ACK, FAR, "")],
        ),
        ("an early FIN", 3, vec![forged(Client, FIN | ACK, 0, "")]),
        (
            "a reset between the halves",
            5,
            vec![forged(Client, RST, cut, "")],
        ),
        (
            "junk before the handshake",
            0,
            vec![forged(Client, ACK, FAR, "junk")],
        ),
    ] {
        assert_caught(name, &exchange(place, &forgeries));
    }
}

#[test]
fn a_fin_in_a_head_ends_it_and_nothing_may_follow() {
    let rule = r#"drop http any any -> any any (http.uri; content:"evil-word"; sid:1;)"#;
    let cut_short = conversation()
        .handshake()
        .client("GET /evil-word")
        .close()
        .take();
    assert_eq!(Rig::new(rule).dropped(&cut_short)[0], 4);
    let resumed = exchange(5, &[forged(Client, FIN | ACK, HALVES[0].len() as i64, "")]);
    assert_eq!(Rig::new(rule).dropped(&resumed), [resumed.len() - 1]);
    let mut passive = Rig::with(rule, &[PASSIVE]);
    passive.send(&resumed);
    assert_eq!(passive.finish(), [1]);
}

#[test]
fn a_connection_is_picked_up_on_a_keep_alive() {
    for probe in ["", "\0"] {
        let answer = conversation().handshake().ack(Server).take().remove(3);
        assert_caught(
            "a keep-alive",
            &exchange(3, &[forged(Client, ACK, -1, probe), answer])[3..],
        );
    }
}

#[test]
fn bytes_sent_under_a_false_origin_are_not_forgotten() {
    let mut frames = conversation().handshake().take();
    frames.insert(1, forged(Client, SYN, 4, ""));
    frames.extend([
        forged(Client, ACK, 5, "word"),
        forged(Client, ACK, 0, "evil-"),
    ]);
    assert_eq!(Rig::new(DROP_EVIL).dropped(&frames), [frames.len() - 1]);
}

#[test]
fn a_reset_outside_the_window_does_not_shorten_the_timeout() {
    let (mut rig, mut connection) = (Rig::new(DROP_EVIL), conversation());
    rig.send(
        &connection
            .handshake()
            .client("evil-")
            .raw(Client, RST, 1 << 30, "")
            .take(),
    );
    rig.wait(100);
    assert_eq!(rig.dropped(&connection.client("word").take()), [0]);
}

#[test]
fn a_whole_match_ahead_of_a_hole_is_dropped_at_once() {
    let frames = conversation()
        .handshake()
        .segment(Client, 100, "evil-word")
        .take();
    assert_eq!(Rig::new(DROP_EVIL).dropped(&frames), [3]);
}

#[test]
fn a_pass_does_not_outlive_its_connection() {
    let mut rig = Rig::new(&format!(
        "{DROP_EVIL}\npass tcp any any -> any any (content:\"trusted\"; sid:2;)"
    ));
    rig.send(&conversation().handshake().client("trusted").close().take());
    assert_eq!(
        rig.dropped(
            &conversation()
                .initial_seq(7, 9)
                .handshake()
                .client("evil-word")
                .take()
        ),
        [3]
    );
}

#[test]
fn new_tries_do_not_keep_a_block_alive() {
    let mut rig = Rig::new(DROP_EVIL);
    rig.send(&conversation().handshake().client("evil-word").take());
    rig.wait(400);
    assert_eq!(rig.dropped(&[forged(Client, SYN, FAR, "data")]), [0]);
    rig.wait(400);
    assert_eq!(rig.dropped(&[forged(Client, ACK, 0, "clean")]), NONE);
}

#[test]
fn fast_open_on_a_reused_port_is_a_new_connection() {
    let mut rig = Rig::new(DROP_EVIL);
    rig.send(
        &conversation()
            .handshake()
            .client("old")
            .reset(Client)
            .take(),
    );
    let mut reused = conversation();
    reused
        .initial_seq(3 << 29, 3 << 29)
        .raw(Client, SYN, -1, "hello")
        .raw(Server, SYN | ACK, -1, "");
    let frames = reused
        .ack(Client)
        .server("reply")
        .client("evil-")
        .client("word")
        .take();
    // No parser could read the SYN's data.
    assert_eq!(rig.dropped(&frames), [0, frames.len() - 1]);
}

/// A response with 2,000 places to try, whose last 1,001 bytes come one by one and end in a digit.
fn dribbled_body() -> Vec<Vec<u8>> {
    let mut connection = conversation();
    connection.handshake().client("GET / HTTP/1.1\r\n\r\n");
    connection
        .server("HTTP/1.1 200 OK\r\nContent-Length: 21001\r\n\r\n")
        .server("a=        ".repeat(2000));
    connection
        .segment_size(1)
        .server(" ".repeat(1000))
        .server("1")
        .take()
}

#[test]
fn a_regular_expression_reads_a_growing_body_once() {
    let rule =
        r#"drop http any any -> any any (file.data; content:"a="; pcre:"/^.+?\d/Rs"; sid:1;)"#;
    let frames = dribbled_body();
    let mut rig = Rig::with(rule, &[FAIL_CLOSED]);
    assert_eq!(rig.dropped(&frames), [frames.len() - 1]);
    assert_eq!(rig.counters().failures(Failure::RuleWork), 0);
}

#[test]
fn checking_a_body_again_and_again_has_a_bound() {
    let rule =
        r#"drop http any any -> any any (file.data; content:"a="; pcre:"/^(?=.+?\d)/Rs"; sid:1;)"#;
    let frames = dribbled_body();
    let mut rig = Rig::new(rule);
    assert_eq!(rig.dropped(&frames), [frames.len() - 1]);
    let checks = rig.counters().rule_checks;
    assert!(checks < 200, "{checks}");
    assert!(rig.counters().failures(Failure::RuleWork) > 0);
}

#[test]
fn a_script_with_many_places_to_try_is_within_that_bound() {
    let rule = r#"drop http any any -> any any (file.data; content:"var"; pcre:"/^ \w+ = \d{3}.+evil/Rs"; sid:1;)"#;
    let script = format!("var a = 1;{}", " ".repeat(190)).repeat(450);
    let head = format!(
        "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n",
        script.len()
    );
    let mut connection = conversation();
    connection.handshake().client("GET / HTTP/1.1\r\n\r\n");
    let frames = connection
        .segment_size(1400)
        .server(head)
        .server(script)
        .take();
    let mut rig = Rig::with(rule, &[FAIL_CLOSED]);
    assert_eq!(rig.dropped(&frames), NONE);
    assert!(rig.counters().rule_checks > 60);
}

#[test]
fn a_rule_on_the_stream_sees_the_flowbit_that_a_message_sets() {
    let rules = r#"alert http any any -> any any (http.uri; content:"/a"; flowbits:set,a; noalert; sid:1;)
                   drop tcp any any -> any any (content:"GET"; flowbits:isset,a; sid:2;)"#;
    let frames = conversation()
        .handshake()
        .client("GET /a HTTP/1.1\r\n\r\n")
        .take();
    assert_eq!(Rig::new(rules).dropped(&frames), [3]);
}
