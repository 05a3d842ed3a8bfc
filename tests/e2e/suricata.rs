//! `baleen suricata` and `baleen import`.

use baleen_craft::{Conversation, pcap, udp};

use crate::harness::{BALEEN, Ran, Sandbox, assert_contains};

const YAML: &str = r#"%YAML 1.1
---
vars:
  address-groups:
    HOME_NET: "[192.0.2.0/24]"
default-rule-path: rules
rule-files: [a.rules]
outputs:
  - eve-log:
      enabled: yes
      types: [alert]
mpm-algo: hs
"#;

fn rule(action: &str, sid: u32, content: &str) -> String {
    format!("{action} ip $HOME_NET any -> any any (content:\"{content}\"; sid:{sid};)\n")
}

fn sandbox() -> Sandbox {
    let frames = [
        udp("192.0.2.1:1", "10.0.0.1:53", "one"),
        udp("10.0.0.2:1", "10.0.0.1:53", "one"),
        udp("192.0.2.1:1", "10.0.0.1:54", "two"),
    ];
    let sandbox = Sandbox::new();
    sandbox
        .write("s.yaml", YAML)
        .write("rules/a.rules", rule("alert", 1, "one"))
        .write("b.rules", rule("drop", 2, "two"))
        .write("in.pcap", pcap(frames));
    sandbox
}

/// The sids that a run on `in.pcap` raises.
fn sids(sandbox: &Sandbox, arguments: &str) -> Vec<u64> {
    sandbox.write("logs/eve.json", "");
    let command = format!("suricata -c s.yaml -l logs -r in.pcap {arguments}");
    assert_contains(sandbox.run(&command).succeeds(), "Scanned ");
    sandbox.sids("logs/eve.json")
}

#[test]
fn flags_choose_the_rules_and_override_the_file() {
    let sandbox = sandbox();
    assert_eq!(sids(&sandbox, ""), [1]);
    assert_eq!(sids(&sandbox, "-s b.rules --runmode=autofp"), [1, 2]);
    assert_eq!(sids(&sandbox, "-S b.rules -k none -vv"), [2]);
    let idle = "--strict-rule-keywords --strict-rule-keywords=all --pcap-file-buffer-size=4kb";
    assert_eq!(sids(&sandbox, idle), [1]);
    assert_eq!(sids(&sandbox, "--disable-detection"), [0; 0]);
    assert_eq!(
        sids(&sandbox, "--set vars.address-groups.HOME_NET=any"),
        [1, 1]
    );
    assert_eq!(
        sids(&sandbox, "-s b.rules --set baleen.rules.disable=[1]"),
        [2]
    );
}

#[test]
fn a_drop_takes_effect_only_in_ips_mode() {
    let sandbox = sandbox();
    for (arguments, action) in [
        ("", "allowed"),
        ("--set stream.inline=true", "allowed"),
        ("--simulate-ips", "blocked"),
    ] {
        sids(&sandbox, &format!("-S b.rules {arguments}"));
        let alerts = sandbox.events("logs/eve.json", "alert");
        assert_eq!(alerts[0]["alert"]["action"], action, "{arguments}");
    }
}

#[test]
fn a_connection_under_way_is_picked_up_only_on_request() {
    let sandbox = sandbox();
    let frames = Conversation::new("192.0.2.1:5000", "10.0.0.1:80")
        .client("one")
        .server("ok")
        .take();
    sandbox.write("in.pcap", pcap(frames)).write(
        "rules/a.rules",
        "alert tcp any any -> any any (flow:established; content:\"ok\"; sid:1;)",
    );
    assert_eq!(sids(&sandbox, ""), [0; 0]);
    assert_eq!(sids(&sandbox, "--set stream.midstream=true"), [1]);
}

#[cfg(feature = "filter")]
#[test]
fn a_filter_leaves_packets_out() {
    let sandbox = sandbox();
    assert_eq!(sids(&sandbox, "-s b.rules udp port 54"), [2]);
    sandbox.write("f.bpf", "# not the second\nnot\nport 54\n");
    assert_eq!(sids(&sandbox, "-s b.rules -F f.bpf"), [1]);
    sandbox
        .run("suricata -c s.yaml -r in.pcap port of call")
        .fails_with("the filter `port of call` is wrong");
}

#[test]
fn a_damaged_capture_is_a_warning_and_the_next_is_read() {
    let sandbox = sandbox();
    let whole = sandbox.read("in.pcap");
    sandbox
        .write("all/1.pcap", [&whole[..], &[0xff; 16]].concat())
        .write("all/below/2.pcap", whole);
    let ran = sandbox.run("suricata -c s.yaml -r all --pcap-file-recursive");
    ran.succeeds();
    assert_contains(&ran.stderr, "warning: all/1.pcap: packet 4");
    assert_eq!(sandbox.sids("eve.json"), [1, 1]);
}

#[test]
fn the_test_fails_on_a_malformed_rule_but_not_on_an_unsupported_one() {
    let sandbox = sandbox();
    sandbox.write(
        "b.rules",
        "alert ip any any -> any any (lua:x.lua; sid:2;)\n",
    );
    let ran = sandbox.run("suricata -T -c s.yaml -s b.rules");
    assert_contains(ran.succeeds(), "1 rule loaded, 1 skipped");
    assert_contains(&ran.stderr, "baleen ignores these settings: mpm-algo\n");
    sandbox.write("b.rules", "alert ip any any -> any any (sid:x;)\n");
    sandbox
        .run("suricata -T -c s.yaml -s b.rules")
        .fails_with("b.rules:1:");
    sandbox
        .run("suricata -T -c s.yaml -S lost.rules")
        .fails_with("lost.rules");
    assert_eq!(sids(&sandbox, "-s b.rules"), [1]);

    // One bad line must not hold back the update of a whole feed.
    let feed: String = (2..30).map(|sid| rule("alert", sid, "hay")).collect();
    sandbox.write("b.rules", sandbox.text("b.rules") + &feed);
    sandbox.run("suricata -T -c s.yaml -S b.rules").succeeds();
    sandbox
        .run("suricata -T -c s.yaml -S b.rules --init-errors-fatal")
        .fails_with("b.rules:1:");
}

#[test]
fn each_fault_of_the_rules_is_named_once() {
    let sandbox = sandbox();
    sandbox.write(
        "b.rules",
        "drop ip any any -> any any (lua:x.lua; sid:2;)\n\
         pass ip any any -> any any (pcre:\"/(/\"; sid:3;)\n\
         alert ip any any -> any $LOST (sid:4;)\n",
    );
    let skipped = &["(sid 2)", "(sid 3)", "(sid 4)"][..];
    for (arguments, faults) in [
        ("-s b.rules", skipped),
        ("-S b.rules", skipped),
        ("-S lost.rules", &["lost.rules", "no rule loaded"]),
    ] {
        let ran = sandbox.run(&format!("suricata -c s.yaml -r in.pcap {arguments}"));
        ran.succeeds();
        for fault in faults {
            assert_eq!(ran.stderr.matches(fault).count(), 1, "{}", ran.stderr);
        }
    }
}

#[test]
fn a_link_named_suricata_answers_as_suricata() {
    let sandbox = sandbox();
    std::os::unix::fs::symlink(BALEEN, sandbox.path("suricata")).unwrap();
    let run =
        |arguments: &[&str]| Ran::from(sandbox.command(sandbox.path("suricata")).args(arguments));
    assert!(
        run(&["-V"])
            .succeeds()
            .starts_with("This is Suricata version 8.")
    );
    assert_contains(run(&["--build-info"]).succeeds(), "--sysconfdir");
    assert_contains(
        run(&["-c", "s.yaml", "--dump-config"]).succeeds(),
        "outputs.0 = eve-log\noutputs.0.eve-log = (null)\noutputs.0.eve-log.enabled = yes\n",
    );
}

#[test]
fn an_imported_configuration_raises_the_same_alerts() {
    let sandbox = sandbox();
    sandbox
        .run("check --config s.yaml")
        .fails_with("`baleen import s.yaml`");
    let imported = sandbox.run("import s.yaml");
    assert_contains(imported.succeeds(), "did not carry over:\n#   mpm-algo");
    sandbox.write("elsewhere/baleen.toml", imported.succeeds());
    sandbox
        .run("scan --config elsewhere/baleen.toml in.pcap")
        .succeeds();
    assert_eq!(sandbox.sids("eve.json"), [1]);
}

#[test]
fn a_captured_key_names_the_value_after_it() {
    let sandbox = sandbox();
    let rule = r#"alert udp any any -> any 54 (pcre:"/(t)(wo)/,pkt:key,pkt:value"; sid:2;)"#;
    sandbox.write("b.rules", rule);
    assert_eq!(sids(&sandbox, "-S b.rules"), [2]);
    let variables = &sandbox.events("logs/eve.json", "alert")[0]["metadata"]["pktvars"];
    assert_eq!(variables.to_string(), r#"[{"t":"wo"}]"#);
}

#[test]
fn installing_keeps_the_old_file_and_needs_rules_that_load() {
    let sandbox = sandbox();
    sandbox.write("baleen.toml", "# mine");
    let install = "import s.yaml --install baleen.toml";
    sandbox
        .run(&format!("{install} --set default-rule-path=lost"))
        .fails_with("lost/a.rules");
    assert_eq!(sandbox.text("baleen.toml"), "# mine");
    for _ in 0..2 {
        sandbox.run(install).succeeds();
        assert_eq!(
            sandbox.text("baleen.toml"),
            sandbox.run("import s.yaml").succeeds()
        );
        assert_eq!(sandbox.text("baleen.toml.old"), "# mine");
    }
}

#[test]
#[ignore = "needs root"]
fn installing_gives_the_user_what_it_needs_and_no_more() {
    let sandbox = sandbox();
    let shell = |script| Ran::from(sandbox.command("sh").args(["-c", script]));
    let may = |test: &str| {
        let mut command = sandbox.command("setpriv");
        command.args(["--reuid=nobody", "--regid=65534", "--clear-groups", "test"]);
        Ran::from(command.args(test.split(' '))).code == Some(0)
    };
    sandbox
        .write("logs/eve.json", "")
        .write("secret", "")
        .write("shared/other", "");
    shell("ln -s ../secret rules/link && chmod -R go= .").succeeds();
    let install = "import s.yaml --user nobody --install baleen.toml --set default-log-dir=logs";
    let ran = sandbox.run(&format!("{install} --set default-data-dir=shared"));
    assert_contains(&ran.stderr, "may not be Suricata's alone");
    sandbox
        .run(&format!("{install} --set default-data-dir=data"))
        .succeeds();
    // As an update does, under the strictest umask.
    shell("umask 077 && cat b.rules >rules/new && mv rules/new rules/a.rules").succeeds();

    for test in [
        "-r rules/a.rules",
        "-r rules",
        "-r baleen.toml",
        "-w data",
        "-w logs/eve.json",
    ] {
        assert!(may(test), "{test}");
    }
    for test in [
        "-w rules",
        "-w rules/a.rules",
        "-w baleen.toml",
        "-w logs",
        "-w shared",
        "-r secret",
        "-r .",
    ] {
        assert!(!may(test), "{test}");
    }
}

/// A sandbox whose `dpdk.yaml` forwards `in.pcap` to `out.pcap`.
#[cfg(feature = "dpdk")]
fn with_ports() -> Sandbox {
    let sandbox = sandbox();
    let dpdk = format!(
        "unix-command.filename: {}
dpdk:
  eal-params:
    no-huge:
    vdev: ['net_pcap0,rx_pcap=in.pcap', 'net_pcap1,tx_pcap=out.pcap']
  interfaces:
    - {{interface: net_pcap0, copy-iface: net_pcap1}}
    - {{interface: net_pcap1, copy-iface: net_pcap0}}
    - {{interface: default, copy-mode: ips, threads: 1}}
threading.set-cpu-affinity: yes
threading.cpu-affinity.worker-cpu-set.cpu: [0]
",
        sandbox.path("control.sock").display()
    );
    sandbox.write("dpdk.yaml", dpdk);
    sandbox
}

#[cfg(feature = "dpdk")]
#[test]
fn a_daemon_is_ready_when_its_command_returns() {
    let sandbox = with_ports();
    let start = "suricata -D -c s.yaml --include dpdk.yaml --dpdk --pidfile pid";
    sandbox
        .run(&format!("{start} -S lost.rules"))
        .fails_with("suricata.log says why");
    assert_contains(&sandbox.text("suricata.log"), "lost.rules");
    sandbox.run(start).succeeds();
    let pid = std::fs::read_to_string(sandbox.path("pid"));
    sandbox.run("ctl shutdown").succeeds();
    assert!(pid.unwrap().trim().parse::<u32>().is_ok());
    assert!(!sandbox.path("pid").exists());
}

#[cfg(feature = "dpdk")]
#[test]
fn dpdk_interfaces_forward_between_each_other() {
    use crate::harness::{Service, wait_until};

    let sandbox = with_ports();
    let mut command = sandbox.baleen("suricata -c s.yaml --include dpdk.yaml -s b.rules --dpdk");
    let service = Service::start_with(&sandbox, &mut command);
    wait_until("both rules alert", || sandbox.sids("eve.json") == [1, 2]);
    sandbox.write(
        "rules/a.rules",
        rule("alert", 1, "one") + &rule("alert", 3, "three"),
    );
    assert_contains(service.ctl("reload").succeeds(), "1 added");
    service.stop();
    assert_eq!(baleen_craft::read_pcap(&sandbox.read("out.pcap")).len(), 2);
}

#[cfg(feature = "dpdk")]
#[test]
fn no_socket_is_opened_if_the_file_turns_it_off() {
    use crate::harness::Service;

    let sandbox = with_ports();
    let settings = "--include dpdk.yaml --dpdk --set unix-command.enabled=no";
    let mut command = sandbox.baleen(&format!("suricata -c s.yaml {settings}"));
    let service = Service::start_without_socket(&sandbox, &mut command);
    assert!(!sandbox.path("control.sock").exists());
    service.stop();

    let imported = sandbox.run("import s.yaml --set unix-command.enabled=no");
    sandbox.write("baleen.toml", imported.succeeds());
    sandbox
        .run("ctl stats --config baleen.toml")
        .fails_with("set control.enabled");
}
