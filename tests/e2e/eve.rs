//! The logs, beside those that Suricata writes for the same capture.

use baleen_craft::{Conversation, Link, pcap, ping, udp};

use crate::harness::{BALEEN, Ran, Sandbox, assert_contains};

const RULES: &str = r#"
alert http any any -> any any (msg:"request"; http.uri; content:"/"; classtype:trojan-activity; metadata:tag a, day 1, tag b; sid:1; rev:2;)
alert http any any -> any any (msg:"a \"response\""; http.stat_code; content:"302"; target:dest_ip; priority:2; sid:2;)
alert dns any any -> any any (msg:"query"; dns.query; content:"example"; sid:3;)
alert dns any any -> any any (msg:"answer"; flow:to_client; content:"|81 83|"; sid:4;)
alert tls any any -> any any (msg:"hello"; tls.sni; content:"example"; sid:5;)
alert ssh any any -> any any (msg:"banner"; flow:to_server; ssh.software; content:"Open"; sid:6;)
drop icmp any any -> any any (msg:"ping"; sid:7;)
drop udp any any -> any 7000 (msg:"datagram"; sid:8;)
drop tcp any any -> any 7000 (msg:"connection"; flags:S; sid:9;)
"#;

/// `body`, after its length in so many bytes.
fn sized(width: usize, body: &[u8]) -> Vec<u8> {
    [
        &body.len().to_be_bytes()[size_of::<usize>() - width..],
        body,
    ]
    .concat()
}

fn client_hello(name: &str) -> Vec<u8> {
    let names = sized(2, &[&[0], &*sized(2, name.as_bytes())].concat());
    let extensions = sized(2, &[&[0, 0], &*sized(2, &names)].concat());
    let hello = [
        &[3, 3],
        &[7; 32][..],
        &[0, 0, 2, 0, 0x2f, 1, 0],
        &extensions,
    ]
    .concat();
    [
        &[22, 3, 1],
        &*sized(2, &[&[1], &*sized(3, &hello)].concat()),
    ]
    .concat()
}

fn traffic() -> Vec<Vec<u8>> {
    let dns = |flags: &[u8]| {
        [
            b"\x12\x34",
            flags,
            b"\0\x01\0\0\0\0\0\0\x07example\x03org\0\0\x1c\0\x01",
        ]
        .concat()
    };
    let connect = |port: u16| Conversation::new("10.0.0.1:40000", format!("192.0.2.1:{port}"));
    let mut frames = vec![
        udp("10.0.0.1:5000", "192.0.2.1:53", dns(b"\x01\x00")),
        udp("192.0.2.1:53", "10.0.0.1:5000", dns(b"\x81\x83")),
        Link::Vlan(7).frame(&ping("10.0.0.1", "192.0.2.1", "ping")),
        udp("[2001:db8::1]:5000", "[2001:db8::2]:7000", "datagram"),
        udp("[2001:db8::2]:7000", "[2001:db8::1]:5000", "its answer"),
    ];
    let request = "GET /a?b=%22 HTTP/1.1\r\nHost: example.org:8080\r\nUser-Agent: \"agent\"\r\nReferer: /\r\nX-Forwarded-For: 192.0.2.9\r\n\r\n";
    let response = "HTTP/1.1 302 Found\r\nContent-Type: text/html; charset=utf-8\r\nLocation: /b\r\nContent-Length: 0\r\n\r\n";
    frames.extend(
        connect(8080)
            .handshake()
            .client(request)
            .server(response)
            .close()
            .take(),
    );
    frames.extend(
        connect(443)
            .handshake()
            .client(client_hello("example.org"))
            .close()
            .take(),
    );
    frames.extend(
        connect(22)
            .handshake()
            .client("SSH-2.0-OpenSSH_9.2\r\n")
            .close()
            .take(),
    );
    frames.push(connect(7000).handshake().take().remove(0));
    frames
}

#[test]
fn events_and_fast_log_lines_are_those_of_suricata() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a.rules", RULES)
        .write("in.pcap", pcap(traffic()));
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/compare");
    let ran = Ran::from(
        sandbox
            .command(script)
            .env("BALEEN", BALEEN)
            .args(["--fields", "a.rules", "in.pcap"]),
    );
    for part in [
        "9 fast.log lines in common",
        "`http.xff` | 2",
        "`dns.answer.rcode` | 1",
        "`tls.sni` | 1",
        "`drop.tcpseq` | 1",
    ] {
        assert_contains(ran.succeeds(), part);
    }
}

#[test]
fn bytes_from_traffic_and_rules_stay_data() {
    let sandbox = Sandbox::new();
    let request = b"GET /\"}\x1b[2J\x7f\xff HTTP/1.1\r\n\r\n";
    let frames = Conversation::new("10.0.0.1:40000", "10.0.0.2:80")
        .handshake()
        .client(request)
        .close()
        .take();
    sandbox.write("a.rules", "alert http any any -> any any (msg:\"\x1b[2J\u{9b}\"; http.method; content:\"GET\"; sid:1;)");
    let ran = sandbox
        .write("in.pcap", pcap(frames))
        .run("scan --rules a.rules --eve eve.json --fast fast.log --profile in.pcap");
    let shown = [
        ran.succeeds(),
        &sandbox.text("eve.json"),
        &sandbox.text("fast.log"),
    ]
    .concat();
    assert!(
        !shown.contains(|character: char| character.is_control() && character != '\n'),
        "{shown:?}"
    );
    let alert = &sandbox.events("eve.json", "alert")[0];
    assert_eq!(
        [&alert["http"]["url"], &alert["alert"]["signature"]],
        ["/\"}\x1b[2J\x7f\u{fffd}", "\x1b[2J\u{9b}"]
    );
}

#[test]
fn times_are_local() {
    let sandbox = Sandbox::new();
    let mut capture = pcap([ping("10.0.0.1", "10.0.0.2", "")]);
    capture[24..32].copy_from_slice([1_700_000_000_u32, 42].map(u32::to_le_bytes).as_flattened());
    sandbox.write("a.rules", RULES).write("in.pcap", capture);
    Ran::from(
        sandbox
            .baleen("scan --rules a.rules --eve eve.json in.pcap")
            .env("TZ", "IST-5:30"),
    )
    .succeeds();
    assert_eq!(
        sandbox.events("eve.json", "alert")[0]["timestamp"],
        "2023-11-15T03:43:20.000042+0530"
    );
}

#[test]
fn the_comparison_names_what_only_one_engine_raises_or_skips() {
    let rules = r#"
alert udp any any -> any any (msg:"<both>"; content:"needle"; sid:1;)
alert udp any any -> any any (msg:"Snort 3"; content:"NEEDLE",nocase; sid:2;)
alert udp any any -> any any (msg:"broken"; nonsense; sid:3;)
"#;
    let sandbox = Sandbox::new();
    let frame = baleen_craft::udp("10.0.0.1:1", "10.0.0.2:2", "needle");
    sandbox
        .write("a.rules", rules)
        .write("in.pcap", pcap([frame]));
    let mut command = sandbox.command(concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/compare"));
    command.env("BALEEN", BALEEN);
    let ran = Ran::from(command.args(["--html", "page.html", "a.rules", "in.pcap"]));
    for part in [
        "| in.pcap | 1 | 0 | 1 |",
        "## Alerts that only baleen raises",
        "| 2 | 1 | in.pcap: [10.0.0.1]:1 [10.0.0.2]:2 | alert udp",
        "## Rules that baleen skips: 1",
        "## Rules that Suricata skips: 2",
    ] {
        assert_contains(ran.succeeds(), part);
    }
    assert_contains(&sandbox.text("page.html"), "&lt;both&gt;");
}
