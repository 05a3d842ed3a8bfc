//! Flow and transaction records, and what events carry on request.

mod context;

use baleen_craft::{Conversation, pcap, ping, udp};
use serde_json::{Value, json};

use crate::harness::Sandbox;

const CLIENT: &str = "10.0.0.1:40000";
const REQUEST: &str =
    "GET /secret HTTP/1.1\r\nHost: a\r\nX-Forwarded-For: 192.0.2.7, 192.0.2.8\r\n\r\n";
const RESPONSE: &str = "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhello";

fn download() -> Vec<Vec<u8>> {
    let mut connection = Conversation::new(CLIENT, "10.0.0.2:80");
    connection
        .handshake()
        .client(REQUEST)
        .server(RESPONSE)
        .close()
        .take()
}

/// Scans `frames` with these lines in `[output]`, and gives the folder with the log.
fn scan(flags: &str, output: &str, rules: &str, frames: Vec<Vec<u8>>) -> Sandbox {
    let sandbox = Sandbox::new();
    let unmatched = "alert udp any any -> any 9 (sid:999;)";
    sandbox
        .write("baleen.toml", format!("[output]\n{output}"))
        .write("a.rules", format!("{rules}\n{unmatched}"))
        .write("in.pcap", pcap(frames))
        .run(&format!(
            "scan {flags} --config baleen.toml --rules a.rules in.pcap"
        ))
        .succeeds();
    sandbox
}

/// Asserts that there is one event of this type for each of `expected`, with those values at those JSON pointers.
#[track_caller]
fn assert_events(sandbox: &Sandbox, kind: &str, expected: &[Value]) {
    let events = sandbox.events("eve.json", kind);
    assert_eq!(events.len(), expected.len(), "{events:#?}");
    for (event, expected) in events.iter().zip(expected) {
        for (pointer, value) in expected.as_object().unwrap() {
            let found = event.pointer(pointer).unwrap_or(&Value::Null);
            assert_eq!(found, value, "{pointer} in {event}");
        }
    }
}

#[test]
fn records_are_off_by_default() {
    let log = scan("", "", "", download()).text("eve.json");
    assert_eq!(log.lines().count(), 1, "only stats: {log}");
}

#[test]
fn a_flow_record_tells_how_far_its_flow_got() {
    let mut frames = download();
    let (packets, bytes) = (frames.len(), frames.iter().map(Vec::len).sum::<usize>());
    frames.push(
        Conversation::new(CLIENT, "10.0.0.2:81")
            .handshake()
            .take()
            .remove(0),
    );
    frames.push(udp("10.0.0.1:5000", "10.0.0.2:6000", "question"));
    frames.push(udp("10.0.0.2:6000", "10.0.0.1:5000", "answer"));
    frames.push(ping("10.0.0.1", "10.0.0.2", ""));
    let rules = "alert http any any -> any any (http.uri; content:\"secret\"; sid:1;)\n\
                 pass udp any any -> any 6000 (sid:2;)";
    let sandbox = scan("", "events = ['flow']", rules, frames);
    let expected = [
        json!({"/dest_port": 80, "/app_proto": "http", "/flow/state": "closed", "/flow/alerted": true,
               "/flow/reason": "shutdown", "/tcp/syn": true, "/tcp/fin": true, "/tcp/rst": null}),
        json!({"/dest_port": 81, "/flow/state": "new", "/flow/alerted": false, "/tcp/state": "syn_sent",
               "/tcp/tcp_flags_ts": "02", "/tcp/tcp_flags_tc": "00"}),
        json!({"/dest_port": 6000, "/flow/state": "established", "/flow/action": "pass", "/flow/pkts_toclient": 1}),
        json!({"/proto": "ICMP", "/icmp_type": 8, "/response_icmp_type": null, "/flow/state": "new"}),
    ];
    assert_events(&sandbox, "flow", &expected);
    let flow = &sandbox.events("eve.json", "flow")[0]["flow"];
    let sum =
        |what| ["toserver", "toclient"].map(|way| flow[format!("{what}_{way}")].as_u64().unwrap());
    let counted = ["pkts", "bytes"].map(|what| sum(what).iter().sum::<u64>() as usize);
    assert_eq!(counted, [packets, bytes]);
}

#[test]
fn the_events_of_one_flow_share_its_ids() {
    let output = "events = ['alert', 'http', 'fileinfo', 'flow']\nhost = 'edge'\ncommunity_id = true\n\
                  ethernet = true\nvariables = true\nfiles.hashes = ['md5']";
    let rule = "alert http any any -> any any (http.uri; content:\"secret\"; flowbits:set,seen; flowint:n,=,3; sid:1;)";
    let frames = download();
    let mac = |at: usize| {
        frames[0][at..at + 6]
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<Vec<_>>()
            .join(":")
    };
    let (server_mac, client_mac) = (mac(0), mac(6));
    let sandbox = scan("", output, rule, frames);
    let flow = &sandbox.events("eve.json", "flow")[0];
    assert_eq!(
        flow["ether"],
        json!({"src_macs": [client_mac], "dest_macs": [server_mac]})
    );
    let shared = json!({"/flow_id": flow["flow_id"], "/community_id": flow["community_id"].as_str().unwrap(),
                        "/host": "edge", "/metadata": {"flowbits": ["seen"], "flowints": {"n": 3}}});
    for kind in ["alert", "http", "fileinfo", "flow"] {
        assert_events(&sandbox, kind, std::slice::from_ref(&shared));
    }
    let http =
        json!({"/dest_port": 80, "/tx_id": 0, "/http/status": 200, "/ether/src_mac": client_mac});
    assert_events(&sandbox, "http", &[http]);
    let file = json!({"/src_port": 80, "/app_proto": "http", "/ether/src_mac": server_mac,
                      "/fileinfo/size": 5, "/fileinfo/md5": "5d41402abc4b2a76b9719d911017c592"});
    assert_events(&sandbox, "fileinfo", &[file]);
}

#[test]
fn an_alert_carries_its_bytes_and_the_verdict_on_its_packet() {
    let output =
        "alert = { payload = true, payload_printable = true, packet = true, verdict = true }";
    let rules = "alert udp any any -> any any (sid:1;)\n\
                 reject udp any any -> any any (content:\"bad\"; sid:2;)\n\
                 alert http any any -> any any (http.uri; content:\"secret\"; sid:3;)";
    let mut frames = vec![
        udp("10.0.0.1:5000", "10.0.0.2:6000", b"ok\xff"),
        udp("10.0.0.1:5001", "10.0.0.2:6000", "bad"),
    ];
    frames.extend(download());
    let length = frames[0].len();
    let sandbox = scan("--inline", output, rules, frames);
    let rejected = json!({"/verdict": {"action": "drop", "reject-target": "to_client", "reject": ["icmp-prohib"]}});
    let expected = [
        json!({"/payload": "b2v/", "/payload_printable": "ok.", "/stream": 0, "/packet_info/linktype": 1,
               "/verdict": {"action": "alert"}}),
        rejected.clone(),
        rejected.clone(),
        json!({"/payload_printable": REQUEST, "/stream": 1}),
    ];
    assert_events(&sandbox, "alert", &expected);
    assert_events(&sandbox, "drop", &[rejected]);
    let packet = &sandbox.events("eve.json", "alert")[0]["packet"];
    assert_eq!(packet.as_str().unwrap().len(), length.div_ceil(3) * 4);
}

#[test]
fn the_client_behind_a_proxy_is_added_or_put_in_its_place() {
    let rule = "alert http any any -> any any (http.stat_code; content:\"200\"; sid:1;)";
    for (xff, alert, record) in [
        (
            "mode = 'extra-data'",
            json!({"/xff": "192.0.2.8", "/dest_ip": "10.0.0.1"}),
            json!({"/xff": "192.0.2.8"}),
        ),
        (
            "mode = 'overwrite', deployment = 'forward'",
            json!({"/xff": null, "/src_ip": "10.0.0.2", "/dest_ip": "192.0.2.7"}),
            json!({"/src_ip": "192.0.2.7"}),
        ),
        (
            "mode = 'extra-data', header = 'True-Client-IP'",
            json!({"/xff": null}),
            json!({"/xff": null}),
        ),
    ] {
        let sandbox = scan(
            "",
            &format!("events = ['alert', 'http']\nxff = {{ {xff} }}"),
            rule,
            download(),
        );
        assert_events(&sandbox, "alert", &[alert]);
        assert_events(&sandbox, "http", &[record]);
    }
}

#[test]
fn baleen_suricata_follows_the_outputs_and_writes_only_fields_of_suricata() {
    let sandbox = Sandbox::new();
    let yaml = "%YAML 1.1\n---\nsensor-name: edge\noutputs:\n  - eve-log:\n      enabled: yes\n      \
                types: [{alert: {payload-printable: yes}}, http, files, {flow: {enabled: no}}, stats]\n";
    sandbox
        .write("suricata.yaml", yaml)
        .write(
            "a.rules",
            "drop http any any -> any any (http.stat_code; content:\"200\"; sid:1;)",
        )
        .write("in.pcap", pcap(download()))
        .run("suricata -c suricata.yaml -S a.rules -l . -r in.pcap")
        .succeeds();
    let alert = json!({"/host": "edge", "/alert/would_block": null, "/payload_printable": RESPONSE, "/payload": null});
    assert_events(&sandbox, "alert", &[alert]);
    assert_events(
        &sandbox,
        "http",
        &[json!({"/http/url": "/secret", "/http/status": null})],
    );
    assert_events(&sandbox, "fileinfo", &[json!({"/fileinfo/size": 5})]);
    assert_events(&sandbox, "flow", &[]);
    assert_events(
        &sandbox,
        "stats",
        &[json!({"/stats/detect/alert": 1, "/stats/baleen": null})],
    );
}

#[test]
fn three_vlan_tags_are_logged() {
    let mut frame = udp("10.0.0.1:5000", "10.0.0.2:6000", "");
    frame.splice(
        12..12,
        [1, 10, 100].into_iter().flat_map(|id| [0x81, 0, 0, id]),
    );
    let rule = "alert udp any any -> any any (sid:1;)";
    let sandbox = scan("", "events = ['alert', 'flow']", rule, vec![frame]);
    for kind in ["alert", "flow"] {
        assert_events(&sandbox, kind, &[json!({"/vlan": [1, 10, 100]})]);
    }
}

#[test]
fn a_file_record_repeats_only_the_start_of_a_long_list() {
    let recipients = "RCPT TO:<bo@example.net>\r\n".repeat(50);
    let mut connection = Conversation::new(CLIENT, "10.0.0.2:25");
    connection.handshake().client("EHLO a\r\n");
    for _ in 0..10 {
        connection.client(recipients.as_str());
    }
    connection.client("DATA\r\nContent-Type: a/b; name=c\r\n\r\nx\r\n.\r\n");
    let sandbox = scan(
        "",
        "events = ['smtp', 'fileinfo']",
        "",
        connection.close().take(),
    );
    let listed = ["smtp", "fileinfo"].map(|kind| {
        let event = &sandbox.events("eve.json", kind)[0];
        event["smtp"]["rcpt_to"].as_array().unwrap().len()
    });
    assert_eq!(listed, [500, 256]);
}
