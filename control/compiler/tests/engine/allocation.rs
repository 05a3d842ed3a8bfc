//! Clean packets of known flows allocate nothing.

use baleen_craft::{Conversation, Side, udp};
use baleen_inspect::{Frame, Timestamp, Verdict};

use crate::rig::{ENDS, Rig};

/// Rules that have every stage at work. The last three are checked in full, and fail.
const RULES: &str = r#"
    alert ip any any -> any any (content:"evil-word"; sid:1;)
    alert http any any -> any any (http.header; content:"evil-word"; sid:2;)
    alert dns any any -> any any (dns.query; dotprefix; content:".evil.test"; sid:3;)
    alert http any any -> any any (file.data; content:"clean"; pcre:"/(ev)il/R"; sid:4;)
    alert http any any -> any any (http.uri; url_decode; content:"page"; endswith; sid:5;)
    alert tcp any any -> any any (content:"Host"; pcre:"/^: evil/R"; sid:6;)"#;

fn exchange(connection: &mut Conversation) -> Vec<Vec<u8>> {
    let body = "clean text ".repeat(1000);
    connection.client("GET /page.html HTTP/1.1\r\nHost: example.test\r\n\r\n");
    connection.server(format!(
        "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    ));
    let mut frames = connection.ack(Side::Client).take();
    frames.push(udp(
        ENDS[0].0,
        "192.0.2.1:53",
        b"id\x01\0\0\x01\0\0\0\0\0\0\x04good\0\0\x01\0\x01",
    ));
    frames.push(udp(ENDS[1].0, ENDS[1].1, "clean"));
    frames
}

#[test]
fn clean_packets_of_known_flows_allocate_nothing() {
    let mut rig = Rig::new(RULES);
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection.handshake();
    // This makes the flows known.
    rig.send(&exchange(&mut connection));
    let packets: Vec<_> = (0..20).flat_map(|_| exchange(&mut connection)).collect();
    let frames: Vec<_> = packets
        .iter()
        .map(|data| Frame::ethernet(data, Timestamp::default()))
        .collect();
    let mut verdicts = vec![Verdict::Forward; frames.len()];
    let before = rig.counters();

    let heap =
        allocation_counter::measure(|| rig.engine.inspect(&frames, &mut verdicts, &mut rig.said));

    assert_eq!(heap.count_total, 0);
    assert!(rig.counters().stream_bytes > before.stream_bytes + 200_000);
    assert!(rig.counters().rule_checks > before.rule_checks + 60);
    assert!(rig.said.events.is_empty());
}
