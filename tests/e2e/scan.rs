//! `baleen scan`: its inputs, outputs and workers.

use std::fs::{self, File};

use baleen_craft::{Conversation, pcap, read_pcap, udp, with_bad_checksum};

use crate::harness::{BALEEN, Ran, Sandbox, assert_contains};

const RULES: &str = r#"
alert ip any any -> any any (msg:"seen"; content:"needle"; sid:1;)
drop ip any any -> any any (msg:"stopped"; content:"poison"; sid:2;)
"#;
const SCAN: &str = "scan --rules a.rules --eve eve.json";

/// A datagram between a pair of hosts of its own.
fn datagram(number: usize, payload: &str) -> Vec<u8> {
    udp(
        format!("10.1.{}.{}:5000", number / 256, number % 256),
        "10.0.0.1:6000",
        format!("{payload:200}"),
    )
}

/// Enough traffic for many reads: every 7th packet alerts, and of the others every 11th is dropped.
fn crowd() -> Vec<Vec<u8>> {
    let payload = |number: usize| match (number % 7, number % 11) {
        (0, _) => "needle",
        (_, 0) => "poison",
        _ => "hay",
    };
    (0..20_000)
        .map(|number| datagram(number, payload(number)))
        .collect()
}

fn holds(frame: &[u8], text: &str) -> bool {
    frame
        .windows(text.len())
        .any(|window| window == text.as_bytes())
}

fn sandbox(frames: &[Vec<u8>]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("a.rules", RULES)
        .write("in.pcap", pcap(frames));
    sandbox
}

fn three() -> Sandbox {
    sandbox(&[
        datagram(0, "needle"),
        datagram(1, "hay"),
        datagram(2, "poison"),
    ])
}

#[test]
fn alerts_go_to_standard_output_unless_a_log_is_named() {
    let sandbox = three();
    let ran = sandbox.run("scan --rules a.rules in.pcap");
    sandbox.write("stdout.json", ran.succeeds());
    assert_eq!(sandbox.sids("stdout.json"), [1, 2]);
    assert_contains(&ran.stderr, "3 packets");
    assert_contains(&ran.stderr, "2 alerts");
}

#[test]
fn a_log_named_on_the_command_line_is_replaced_and_a_configured_one_is_added_to() {
    let sandbox = three();
    sandbox.write(
        "etc/baleen.toml",
        "rules.paths = ['../a.rules']\noutput.eve = 'sensor.json'\n",
    );
    for _ in 0..2 {
        sandbox.run(&format!("{SCAN} in.pcap")).succeeds();
        sandbox
            .run("scan --config etc/baleen.toml in.pcap")
            .succeeds();
    }
    assert_eq!(sandbox.sids("eve.json"), [1, 2]);
    assert_eq!(sandbox.sids("etc/sensor.json"), [1, 2, 1, 2]);
}

#[test]
fn any_number_of_workers_gives_every_alert_and_packet_in_the_order_of_the_input() {
    let frames = crowd();
    let sandbox = sandbox(&frames);
    let alerting: Vec<_> = (1..)
        .zip(&frames)
        .filter(|(_, frame)| !holds(frame, "hay"))
        .map(|(number, _)| number)
        .collect();
    let harmless: Vec<_> = frames
        .iter()
        .filter(|frame| !holds(frame, "poison"))
        .cloned()
        .collect();
    for workers in [1, 2, 5] {
        sandbox
            .run(&format!(
                "{SCAN} --workers {workers} --inline --write out.pcap in.pcap"
            ))
            .succeeds();
        let numbers: Vec<_> = sandbox
            .events("eve.json", "alert")
            .iter()
            .map(|event| event["pcap_cnt"].as_u64().unwrap())
            .collect();
        assert!(
            numbers == alerting,
            "the alerts of {workers} workers differ"
        );
        assert!(
            read_pcap(&sandbox.read("out.pcap")) == harmless,
            "the packets of {workers} workers differ"
        );
    }
}

#[test]
fn several_workers_share_a_pipe() {
    let sandbox = sandbox(&crowd());
    let scan = format!("{SCAN} --inline --write out.pcap");
    let results = || (sandbox.sids("eve.json"), sandbox.read("out.pcap"));
    sandbox.run(&format!("{scan} in.pcap in.pcap")).succeeds();
    let alone = results();
    let pipeline = format!("gzip -1 < in.pcap | \"$0\" {scan} --workers 3 in.pcap -");
    Ran::from(sandbox.command("sh").args(["-c", &pipeline, BALEEN])).succeeds();
    assert!(results() == alone);
    sandbox
        .run(&format!("{SCAN} --workers 3 in.pcap a.rules"))
        .fails_with("a.rules: not a pcap");
}

#[test]
fn a_threshold_in_time_holds_across_workers() {
    // A packet every 10 seconds, from one host to many.
    let mut capture = pcap([[0; 0]; 0]);
    for number in 0..600_u32 {
        let mut record = pcap([udp(
            "10.0.0.1:5000",
            format!("10.1.{}.{}:6000", number / 256, number % 256),
            "needle",
        )])
        .split_off(24);
        record[..4].copy_from_slice(&(1_700_000_000 + 10 * number).to_le_bytes());
        capture.extend(record);
    }
    let sandbox = Sandbox::new();
    let rule = "alert udp any any -> any any (content:\"needle\"; threshold:type limit, track by_src, count 1, seconds 55; sid:1;)";
    sandbox.write("a.rules", rule).write("in.pcap", capture);
    for workers in [1, 3] {
        sandbox
            .run(&format!("{SCAN} --workers {workers} in.pcap"))
            .succeeds();
        assert_eq!(sandbox.sids("eve.json").len(), 100);
    }
}

#[test]
fn a_connection_goes_on_from_one_capture_into_the_next() {
    let mut connection = Conversation::new("10.0.0.1:4000", "10.0.0.2:5000");
    let sandbox = sandbox(&connection.handshake().client("a nee").take());
    sandbox.write("next.pcap", pcap(connection.client("dle").close().take()));
    sandbox
        .run(&format!("{SCAN} --inline in.pcap next.pcap"))
        .succeeds();
    assert_eq!(sandbox.sids("eve.json"), [1]);
}

#[test]
fn a_capture_may_be_gzipped_and_come_on_standard_input() {
    let sandbox = three();
    Ran::from(sandbox.command("gzip").args(["--keep", "in.pcap"])).succeeds();
    for (argument, stdin) in [
        ("in.pcap.gz", "a.rules"),
        ("-", "in.pcap"),
        ("-", "in.pcap.gz"),
    ] {
        Ran::from(
            sandbox
                .baleen(&format!("{SCAN} {argument}"))
                .stdin(File::open(sandbox.path(stdin)).unwrap()),
        )
        .succeeds();
        assert_eq!(sandbox.sids("eve.json"), [1, 2]);
    }
}

#[test]
fn what_comes_before_a_cut_or_damage_is_kept() {
    let sandbox = three();
    let whole = sandbox.read("in.pcap");
    sandbox
        .write("cut.pcap", &whole[..whole.len() - 10])
        .write("damaged.pcap", [&whole[..], &[0xff; 64]].concat());
    for workers in [1, 2] {
        let ran = sandbox.run(&format!("{SCAN} --workers {workers} cut.pcap"));
        ran.succeeds();
        assert_eq!(
            ran.stderr.matches("warning: cut.pcap").count(),
            1,
            "{}",
            ran.stderr
        );
        assert_eq!(sandbox.sids("eve.json"), [1]);

        sandbox
            .run(&format!("{SCAN} --workers {workers} damaged.pcap"))
            .fails_with("damaged.pcap");
        assert_eq!(sandbox.sids("eve.json"), [1, 2]);
    }
}

#[test]
fn a_missing_capture_is_noticed_before_anything_is_written() {
    let sandbox = three();
    sandbox
        .run(&format!("{SCAN} in.pcap gone.pcap"))
        .fails_with("gone.pcap");
    sandbox
        .run(&format!("{SCAN} a.rules"))
        .fails_with("a.rules");
    assert!(!sandbox.path("eve.json").exists());
}

#[test]
fn no_input_is_written_over_by_any_name() {
    let sandbox = three();
    sandbox
        .write("baleen.toml", "# empty\n")
        .write("threshold.config", "# empty\n");
    fs::hard_link(sandbox.path("in.pcap"), sandbox.path("hard")).unwrap();
    std::os::unix::fs::symlink("in.pcap", sandbox.path("soft")).unwrap();
    let inputs = || ["in.pcap", "a.rules", "baleen.toml"].map(|name| sandbox.read(name));
    let before = inputs();
    for output in [
        "--write ./in.pcap",
        "--write hard",
        "--eve soft",
        "--fast a.rules",
        "--eve baleen.toml",
        "--eve threshold.config",
    ] {
        let scan = format!("scan --rules . --config baleen.toml --inline {output}");
        sandbox
            .run(&format!("{scan} in.pcap"))
            .fails_with("one of its inputs");
        Ran::from(
            sandbox
                .baleen(&format!("{scan} -"))
                .stdin(File::open(sandbox.path("in.pcap")).unwrap()),
        )
        .fails_with("one of its inputs");
    }
    assert_eq!(inputs(), before);
    sandbox
        .run(&format!("{SCAN} --inline --write ./eve.json in.pcap"))
        .fails_with("another of its outputs");
}

#[test]
fn a_full_disk_fails_the_scan() {
    let sandbox = sandbox(&crowd());
    for workers in [1, 2] {
        sandbox
            .run(&format!(
                "scan --rules a.rules --workers {workers} --eve /dev/full in.pcap"
            ))
            .fails_with("No space left");
    }
}

#[test]
fn checksums_are_checked_unless_the_capture_was_taken_with_offload() {
    let syn = |port: u16| {
        Conversation::new(format!("10.0.0.1:{port}"), "10.0.0.2:80")
            .handshake()
            .take()
            .remove(0)
    };
    let bad = |port| with_bad_checksum(&syn(port));
    let sandbox = sandbox(&(1..=100).map(bad).collect::<Vec<_>>());
    let found_bad = |arguments: &str| {
        let ran = sandbox.run(&format!("{SCAN} {arguments}"));
        ran.succeeds();
        let stats = &sandbox.events("eve.json", "stats")[0]["stats"];
        (
            stats["baleen"]["totals"]["bad_checksums"].as_u64().unwrap(),
            ran.stderr.contains("offload"),
        )
    };
    assert_eq!(found_bad("in.pcap"), (0, true));
    assert_eq!(
        found_bad("--set decode.checksums=true in.pcap"),
        (100, false)
    );
    sandbox.write("one-bad.pcap", pcap((2..100).map(syn).chain([bad(1)])));
    assert_eq!(found_bad("one-bad.pcap"), (1, false));
}

#[test]
fn shadow_mode_logs_the_drop_and_forwards_the_packet() {
    let sandbox = three();
    sandbox
        .run(&format!(
            "{SCAN} --inline --write out.pcap --set dataplane.shadow=true in.pcap"
        ))
        .succeeds();
    assert_eq!(sandbox.read("out.pcap"), sandbox.read("in.pcap"));
    let drops = sandbox.events("eve.json", "drop");
    assert!(
        matches!(&drops[..], [only] if only["drop"]["shadow"] == true && only["alert"]["would_block"] == true),
        "{drops:?}"
    );
}

#[test]
fn rules_are_disabled_or_turned_to_drop_by_setting() {
    let sandbox = three();
    sandbox
        .run(&format!(
            "{SCAN} --inline --write out.pcap --set rules.drop=[1] --set rules.disable=[2] in.pcap"
        ))
        .succeeds();
    assert_eq!(
        read_pcap(&sandbox.read("out.pcap")),
        [datagram(1, "hay"), datagram(2, "poison")]
    );
}

#[test]
fn a_skipped_rule_is_named_and_is_an_error_only_when_strict() {
    let sandbox = three();
    sandbox.write("a.rules", format!("{RULES}alert nonsense\n"));
    let ran = sandbox.run(&format!("{SCAN} in.pcap"));
    ran.succeeds();
    assert_contains(&ran.stderr, "a.rules:4:");
    sandbox
        .run(&format!("{SCAN} --strict in.pcap"))
        .fails_with("a.rules:4:");
}

#[test]
fn the_profile_sums_each_rule_over_the_workers() {
    let ran = sandbox(&crowd()).run(&format!("{SCAN} --workers 2 --profile in.pcap"));
    let row: Vec<_> = ran
        .succeeds()
        .lines()
        .find(|line| line.ends_with("seen"))
        .unwrap()
        .split_whitespace()
        .collect();
    assert_eq!([row[0], row[4]], ["1", "2,858"]);
}

#[test]
fn a_folder_is_read_in_the_order_of_its_first_packets() {
    let sandbox = three();
    let at_second = |second: u32, payload| {
        let mut file = pcap([datagram(0, payload)]);
        file[24..28].copy_from_slice(&second.to_le_bytes());
        file
    };
    sandbox
        .write("ring/dump10", at_second(20, "needle"))
        .write("ring/dump9", at_second(10, "poison"))
        .write("ring/README", "Taken on Tuesday.");
    let ran = sandbox.run(&format!("{SCAN} ring"));
    ran.succeeds();
    assert_contains(&ran.stderr, "left out ring/README: not a pcap");
    assert_eq!(sandbox.sids("eve.json"), [2, 1]);
    sandbox.write("none/README", "");
    sandbox
        .run(&format!("{SCAN} none"))
        .fails_with("none holds no capture");
}

#[test]
fn a_shell_s_glob_may_follow_rules() {
    let sandbox = three();
    sandbox.write(
        "b.rules",
        "alert ip any any -> any any (content:\"hay\"; sid:3;)\n",
    );
    sandbox
        .run("scan --eve eve.json --rules a.rules b.rules in.pcap")
        .succeeds();
    assert_eq!(sandbox.sids("eve.json"), [1, 3, 2]);
    assert_contains(
        sandbox.run("check --rules a.rules b.rules").succeeds(),
        "3 of 3 rules",
    );
}
