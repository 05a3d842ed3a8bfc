//! What an event tells beyond its own message: the answer, gaps, other protocols and tunnels.

use baleen_craft::{Conversation, Side, Tunnel, ip, udp};
use serde_json::{Value, json};

use super::{CLIENT, REQUEST, RESPONSE, assert_events, scan};

const NOISE: &str = "\x01\x02 no protocol that anybody knows \x03\n";

/// A connection whose ends take turns from the client on, and acknowledge each turn at once.
fn dialogue(port: u16, turns: &[&str]) -> Vec<Vec<u8>> {
    let mut connection = Conversation::new(CLIENT, format!("10.0.0.2:{port}"));
    connection.handshake();
    for (side, turn) in [Side::Client, Side::Server].into_iter().cycle().zip(turns) {
        connection.send(side, turn).ack(side.peer());
    }
    connection.close().take()
}

/// A question, an answer that carries its only acknowledgement, and the client's of that.
fn prompt_answer(port: u16, question: &str, answer: &str) -> Vec<Vec<u8>> {
    let mut connection = Conversation::new(CLIENT, format!("10.0.0.2:{port}"));
    connection.handshake().client(question).server(answer);
    connection.ack(Side::Client).close().take()
}

#[test]
fn a_passive_alert_tells_of_the_answer_that_has_been_acknowledged() {
    let rules = "alert http any any -> any any (http.uri; content:\"secret\"; sid:1;)\n\
                 alert http any any -> any any (file.data; content:\"hello\"; sid:2;)";
    let continued = format!("HTTP/1.1 100 Continue\r\n\r\n{RESPONSE}");
    for answer in [RESPONSE, &continued] {
        let frames = prompt_answer(80, REQUEST, answer);
        let sandbox = scan("", "events = ['alert', 'http']", rules, frames);
        let whole = json!({"/http/url": "/secret", "/http/status": 200, "/http/length": 5});
        assert_events(&sandbox, "alert", &[whole.clone(), whole.clone()]);
        assert_events(&sandbox, "http", &[whole]);
        // The rules on the answer still wait for the server's next packet.
        let turns = [
            json!({"/pcap_cnt": 6, "/files": null}),
            json!({"/pcap_cnt": 8}),
        ];
        assert_events(&sandbox, "alert", &turns);
    }

    let rule = "alert ssh any any -> any any (ssh.software; content:\"krill\"; sid:1;)";
    let frames = prompt_answer(22, "SSH-2.0-krill\r\n", "SSH-2.0-whale\r\n");
    let answered = json!({"/ssh/server/software_version": "whale"});
    assert_events(&scan("", "", rule, frames), "alert", &[answered]);
}

#[test]
fn a_passive_alert_is_not_given_the_answer_to_an_earlier_request() {
    let rule = "alert http any any -> any any (http.uri; content:\"secret\"; sid:1;)";
    let frames = prompt_answer(80, &format!("GET / HTTP/1.1\r\n\r\n{REQUEST}"), RESPONSE);
    let unanswered = json!({"/http/url": "/secret", "/http/status": null});
    assert_events(&scan("", "", rule, frames), "alert", &[unanswered]);
}

#[test]
fn a_passive_alert_does_not_give_up_its_body_for_the_answer() {
    let rule = "alert http any any -> any any (http.request_body; content:\"krill\"; sid:1;)";
    let upload = "POST / HTTP/1.1\r\nContent-Length: 5\r\n\r\nkrill";
    let frames = prompt_answer(80, upload, RESPONSE);
    let sandbox = scan("", "alert.http_body_printable = true", rule, frames);
    let body = json!({"/http/http_request_body_printable": "krill"});
    assert_events(&sandbox, "alert", &[body]);
}

#[test]
fn a_payload_marks_the_bytes_that_are_missing_within_its_limit() {
    let rule = "alert tcp-stream any any -> any any (content:\"tail\"; sid:1;)";
    for (limit, text, length) in [
        (99, "head[6 bytes missing]tail", 14),
        (23, "ad[6 bytes missing]tail", 12),
        (20, "tail", 4),
    ] {
        let mut connection = Conversation::new(CLIENT, "10.0.0.2:7000");
        connection.handshake().client("head");
        connection
            .segment(Side::Client, 10, "tail")
            .ack(Side::Server);
        let output = format!(
            "alert = {{ payload_printable = true, payload_length = true, payload_limit = {limit} }}"
        );
        let sandbox = scan("", &output, rule, connection.close().take());
        let expected = json!({"/payload_printable": text, "/payload_length": length});
        assert_events(&sandbox, "alert", &[expected]);
    }
}

#[test]
fn a_file_that_is_a_part_has_its_place_or_the_hash_of_what_there_is() {
    const HELLO: &str = "2cf24dba5fb0a30e26e83b2ac5b9e29e1b161e5c1fa7425e73043362938b9824";
    let range =
        "HTTP/1.1 206 Part\r\nContent-Range: bytes 10-14/99\r\nContent-Length: 5\r\n\r\nhello";
    let short = "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhello";
    let output = "events = ['fileinfo']\nfiles.hashes = ['md5', 'sha256']";
    let sandbox = scan(
        "",
        output,
        "",
        dialogue(80, &[REQUEST, range, REQUEST, short]),
    );
    let expected = [
        json!({"/fileinfo/start": 10, "/fileinfo/end": 14, "/fileinfo/state": "CLOSED"}),
        json!({"/fileinfo/start": null, "/fileinfo/state": "TRUNCATED", "/fileinfo/sha256": HELLO, "/fileinfo/md5": null}),
    ];
    assert_events(&sandbox, "fileinfo", &expected);
}

#[test]
fn a_flow_record_names_each_protocol_that_it_has_shown() {
    const MQTT_CONNECT: &str = "\x10\x0d\0\x04MQTT\x04\x02\0\x3c\0\x01a";
    let connect = ["CONNECT a:443 HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK\r\n\r\n"];
    let starttls = ["EHLO a\r\n", "250 ok\r\n", "STARTTLS\r\n", "220 go\r\n"];
    let then = |first: &[&'static str], rest: [&'static str; 2]| [first, &rest].concat();
    let tls = ["\x16\x03\x01\0\0"; 2];
    for (port, turns, expected) in [
        (80, vec![REQUEST, RESPONSE], json!({"": "http"})),
        (
            1883,
            vec![MQTT_CONNECT, "\x20\x02\0\0"],
            json!({"": "mqtt"}),
        ),
        (
            80,
            vec![REQUEST, NOISE],
            json!({"": "http", "_tc": "failed"}),
        ),
        (
            80,
            vec![NOISE, RESPONSE],
            json!({"": "http", "_ts": "failed"}),
        ),
        (
            80,
            then(&connect, [NOISE; 2]),
            json!({"": "failed", "_orig": "http"}),
        ),
        (80, then(&connect, tls), json!({"": "tls", "_orig": "http"})),
        (
            25,
            then(&starttls, tls),
            json!({"": "tls", "_orig": "smtp"}),
        ),
        (
            25,
            then(&starttls, [REQUEST, RESPONSE]),
            json!({"": "http", "_orig": "smtp", "_expected": "tls"}),
        ),
    ] {
        let sandbox = scan("", "events = ['flow']", "", dialogue(port, &turns));
        let flow = &sandbox.events("eve.json", "flow")[0];
        let names: Value = (flow.as_object().unwrap().iter())
            .filter_map(|(key, name)| Some((key.strip_prefix("app_proto")?, name.clone())))
            .collect();
        assert_eq!(names, expected, "{turns:?}");
    }
}

#[test]
fn a_data_connection_names_its_control_connection() {
    let mut control = Conversation::new("10.0.0.1:39999", "10.0.0.2:21");
    control.handshake().server("220 ready\r\n");
    control.client("USER a\r\n").server("230 in\r\n");
    control.client("EPSV\r\n").server("229 ok (|||5000|)\r\n");
    control.client("STOR a\r\n").server("150 go\r\n");
    let frames = [control.take(), dialogue(5000, &[NOISE])].concat();
    let sandbox = scan("", "events = ['flow', 'fileinfo']", "", frames);
    let flows = sandbox.events("eve.json", "flow");
    let to = |port: u16| flows.iter().find(|flow| flow["dest_port"] == port).unwrap();
    assert_eq!(to(21)["parent_id"], Value::Null);
    assert_eq!(to(5000)["parent_id"], to(21)["flow_id"]);
    assert_events(
        &sandbox,
        "fileinfo",
        &[json!({"/parent_id": to(21)["flow_id"]})],
    );
}

#[test]
fn a_flow_of_esp_has_its_first_index() {
    let frames = [7, 8].map(|spi| ip("10.0.0.1", "10.0.0.2", 50, [0, 0, 1, spi, 0, 0, 0, 1]));
    let sandbox = scan("", "events = ['flow']", "", frames.to_vec());
    assert_events(&sandbox, "flow", &[json!({"/spi": 263})]);
}

#[test]
fn a_tunnelled_frame_keeps_its_own_addresses_and_vlans() {
    use Tunnel::*;
    /// Where ERSPAN's VLAN id ends: after Ethernet, IPv4 and GRE with a sequence number.
    const MIRRORED_VLAN: usize = 14 + 20 + 8 + 1;
    let mut inner = udp("10.0.0.1:5000", "10.0.0.2:6000", "x");
    inner[6..12].fill(0x42);
    let tags = [1, 10, 100].into_iter().flat_map(|id| [0x81, 0, 0, id]);
    let tagged: Vec<u8> = inner[..12]
        .iter()
        .copied()
        .chain(tags)
        .chain(inner[12..].iter().copied())
        .collect();
    for tunnel in [GreEthernet, Erspan1, Erspan2, Erspan3, Vxlan, Geneve] {
        let mut frame = tunnel.wrap("192.0.2.1", "192.0.2.2", &tagged);
        let mut vlans = vec![1, 10, 100];
        if matches!(tunnel, Erspan2 | Erspan3) {
            frame[MIRRORED_VLAN] = 33;
            vlans.insert(0, 33);
        }
        let nested = Vxlan.wrap("192.0.2.3", "192.0.2.4", &frame);
        let rule = "alert udp any any -> any 6000 (sid:1;)";
        let sandbox = scan("", "ethernet = true", rule, vec![frame, nested]);
        let expected = json!({"/vlan": vlans, "/ether/src_mac": "42:42:42:42:42:42"});
        assert_events(&sandbox, "alert", &[expected.clone(), expected]);
    }
}

#[test]
fn a_long_name_is_logged_whole_only_once() {
    let greeting = format!("EHLO {}\r\n", "a".repeat(1000));
    let frames = dialogue(25, &[&greeting, "250 ok\r\n", "RSET\r\nRSET\r\n"]);
    let records = scan("", "events = ['smtp']", "", frames).events("eve.json", "smtp");
    let lengths = records
        .iter()
        .map(|record| record["smtp"]["helo"].as_str().unwrap().len());
    assert_eq!(lengths.collect::<Vec<_>>(), [1000, 255]);
}

#[test]
fn a_hello_that_nobody_answers_is_logged_with_the_version_that_it_offers() {
    let random = "r".repeat(32);
    let hello = format!("\x16\x03\x01\0\x2e\x01\0\0\x2a\x03\x02{random}\x01s\0\x02\0\x2f\x01\0");
    let sandbox = scan("", "events = ['tls']", "", dialogue(443, &[&hello]));
    assert_events(&sandbox, "tls", &[json!({"/tls/version": "TLS 1.1"})]);
}
