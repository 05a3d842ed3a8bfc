//! The scripts, as someone meets them who has only a clone.

use baleen_craft::{pcap, udp};

use crate::harness::{BALEEN, Ran, Sandbox, assert_contains};

const RULE: &str = r#"alert udp any any -> any any (content:"needle"; sid:1;)"#;

/// Runs a script with arguments that are split at spaces, and with no folder of inputs.
fn script(sandbox: &Sandbox, line: &str) -> Ran {
    let (name, arguments) = line.split_once(' ').unwrap_or((line, ""));
    let mut command = sandbox.command(format!("{}/../scripts/{name}", env!("CARGO_MANIFEST_DIR")));
    command.env("BALEEN", BALEEN).env("BALEEN_SHARED", "absent");
    Ran::from(command.args(arguments.split_whitespace()))
}

fn needle() -> Vec<u8> {
    udp("10.0.0.1:1", "10.0.0.2:2", "needle")
}

/// A pcapng file with an interface of each link type, and a packet on it.
fn pcapng(packets: &[(u32, &[u8])]) -> Vec<u8> {
    let block = |kind: u32, words: &[u32], data: &[u8]| {
        let mut body: Vec<_> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        body.extend(data);
        body.resize(body.len().next_multiple_of(4), 0);
        let length = (body.len() as u32 + 12).to_le_bytes();
        [&kind.to_le_bytes()[..], &length, &body, &length].concat()
    };
    let mut file = block(0x0a0d_0d0a, &[0x1a2b_3c4d, 1, !0, !0], &[]);
    for (interface, &(link, data)) in (0..).zip(packets) {
        let length = data.len() as u32;
        file.extend(block(1, &[link, 65535], &[]));
        file.extend(block(6, &[interface, 0, 1, length, length], data));
    }
    file
}

#[test]
fn each_script_explains_itself_and_does_nothing_else() {
    let sandbox = Sandbox::new();
    let names = "cargo-arm check-corpus check-rule-sets compare deb demo fuzz install-deps lint \
                 score soak test test-fleet test-neon test-nics";
    for name in names.split(' ') {
        let ran = script(&sandbox, &format!("{name} --help"));
        assert!(
            !ran.succeeds().is_empty() && ran.stderr.is_empty(),
            "{name}: {ran:?}"
        );
    }
    script(&sandbox, "install-deps tests").fails_with("Installs what is missing");
    script(&sandbox, "check-corpus").fails_with("BALEEN_SHARED");
    script(&sandbox, "check-rule-sets").fails_with("BALEEN_SHARED");
    for kind in ["conformance", "verdicts", "verify"] {
        let ran = script(&sandbox, &format!("score {kind} ."));
        assert_eq!(ran.code, Some(1));
        assert_contains(&ran.stdout, "no case was found");
    }
}

#[test]
fn the_comparison_says_when_suricata_reads_none_or_only_part_of_a_capture() {
    let (sandbox, frame) = (Sandbox::new(), needle());
    sandbox
        .write("a.rules", RULE)
        .write("empty.pcapng", pcapng(&[]))
        .write("cut.pcap", &pcap([needle()])[..50])
        .write("mixed.pcapng", pcapng(&[(1, &frame), (101, &frame[14..])]));
    for arguments in ["empty.pcapng", "cut.pcap", "cut.pcap --fields"] {
        script(&sandbox, &format!("compare a.rules {arguments}")).fails_with("failed:");
    }
    let ran = script(&sandbox, "compare a.rules mixed.pcapng");
    assert_contains(ran.succeeds(), "Suricata read 1 packets and baleen 2");
}

#[test]
fn the_comparison_shows_the_rule_that_ran_and_tells_captures_apart() {
    let rules = r#"
alert udp any any -> any any (msg:"old"; content:"other"; sid:1; rev:1;)
alert udp any any -> any any (msg:"new (sid:9)"; content:"needle"; sid:1; rev:2;)
"#;
    let sandbox = Sandbox::new();
    sandbox
        .write("a.rules", rules)
        .write("monday/in.pcap", pcap([needle()]))
        .write("tuesday/in.pcap", pcap([needle()]));
    let ran = script(&sandbox, "compare a.rules monday/in.pcap tuesday/in.pcap");
    for part in ["2 rules;", "new (sid:9)", "| tuesday/in.pcap | 1 | 0 | 0 |"] {
        assert_contains(ran.succeeds(), part);
    }
}
