//! A suricata.yaml, as baleen's settings.

use baleen_config::suricata::{Document, Flags, Source, Translation};
use baleen_config::{Config, DnsVersion, Error};

use crate::Folder;

fn translate(files: &[(&str, &str)], source: Source) -> Result<Translation, Error> {
    let folder = Folder::with(files);
    let flags = Flags {
        file: folder.path(files[0].0),
        source,
        ..Flags::default()
    };
    Document::read(&flags)?.translate(&flags)
}

/// Asserts each `key=value`, and that the printed baleen.toml says the same.
#[track_caller]
fn assert_gives(yaml: &str, source: Source, expected: &[&str]) -> Translation {
    let translation = translate(&[("s.yaml", yaml)], source).unwrap();
    let printed = Folder::with(&[("baleen.toml", translation.to_string())]);
    let reread = Config::load(Some(&printed.path("baleen.toml")), &[""; 0]).unwrap();
    for (key, value) in expected.iter().filter_map(|it| it.split_once('=')) {
        assert_eq!(translation.config.get(key).as_deref(), Some(value), "{key}");
        assert_eq!(reread.get(key).as_deref(), Some(value), "{key}");
    }
    translation
}

#[test]
fn values_are_read_as_suricata_reads_them() {
    let yaml = "
vars.address-groups.MY_NET: [10.0.0.1, [10.0.0.2]]
stream: {midstream: On, checksum_validation: no, reassembly: {depth: 1.5 MB}}
defrag: {timeout: 5}
defrag: {memcap: 1024}
defrag.hash-size: 7
vlan: {use-for-tracking: false}
action-order: [alert, pass, drop, reject]
baleen: {metrics: {enabled: true}, dataplane: {cores: [2, 3]}}";
    let translation = assert_gives(
        yaml,
        Source::Files,
        &[
            "vars.MY_NET=[10.0.0.1,[10.0.0.2]]",
            "stream.midstream=true",
            "decode.checksums=false",
            "stream.depth=1572864",
            "flow.fragment=60",
            "flow.by_vlan=false",
            "limits.fragment_memory=1024",
            r#"rules.order=["alert", "pass", "drop", "reject"]"#,
            "metrics.enabled=true",
            "dataplane.cores=[2, 3]",
        ],
    );
    assert_eq!(translation.ignored, ["defrag.hash-size"]);
}

#[test]
fn files_include_one_another_in_both_ways() {
    let files = [
        ("s.yaml", "include: [a.yaml]\nstream: !include b.yaml"),
        ("a.yaml", "%YAML 1.1\n---\npacket-alert-max: 3"),
        ("b.yaml", "midstream: yes"),
    ];
    let config = translate(&files, Source::Files).unwrap().config;
    assert!(config.stream.midstream && config.limits.alerts_per_packet == 3);
}

#[test]
fn what_is_switched_off_is_reported_only_if_baleen_does_it_anyway() {
    let yaml = "
outputs: [pcap-log: {enabled: no, limit: 1mb}, tls-store: {enabled: yes}]
decoder: {vxlan: {enabled: no}, geneve: {enabled: yes}}
app-layer.protocols:
  modbus: {enabled: no}
  enip: {enabled: yes}
  sip: {enabled: no}
  tls: {enabled: yes, encryption-handling: bypass}
  dns: {tcp: {enabled: no}, udp: {enabled: yes, detection-ports: {dp: '53, 5353'}}}";
    let translation = assert_gives(
        yaml,
        Source::Files,
        &[
            r#"protocols.disable=["sip"]"#,
            r#"protocols.bypass_encrypted=["tls"]"#,
            "protocols.ports={ dns = [5353] }",
        ],
    );
    assert_eq!(
        translation.ignored,
        [
            "outputs.tls-store",
            "decoder.vxlan.enabled",
            "app-layer.protocols.enip",
            "app-layer.protocols.dns.tcp.enabled",
        ]
    );
}

#[test]
fn interfaces_that_copy_to_each_other_become_a_pair_of_ports() {
    let yaml = |mode: &str, more: &str| {
        format!(
            "af-packet:
  - {{interface: a, copy-iface: c}}
  - {{interface: b, copy-iface: d}}
  - {{interface: c, copy-iface: a}}
  - {{interface: default, copy-mode: {mode}}}
dpdk.interfaces: [{{interface: '0000:3b:00.0'}}]
{more}"
        )
    };
    let ports = ["a", "c", "b", "d"].iter().zip(0..);
    let ports: Vec<_> = ports
        .map(|(name, index)| format!("net_af_packet{index},iface={name}"))
        .collect();
    assert_gives(
        &yaml("ips", ""),
        Source::Configured,
        &[
            &format!("dataplane.ports={ports:?}"),
            "dataplane.mode=inline",
            "dataplane.shadow=false",
            "limits.on_failure=drop",
            "stream.midstream_policy=drop",
        ],
    );
    assert_gives(
        &yaml("ips", "stream.midstream: yes"),
        Source::Configured,
        &["stream.midstream_policy=inspect"],
    );
    assert_gives(
        &yaml("ips", "exception-policy: pass-flow"),
        Source::Configured,
        &["limits.on_failure=pass", "stream.midstream_policy=pass"],
    );
    assert_gives(
        &yaml("tap", ""),
        Source::Configured,
        &["dataplane.shadow=true", "limits.on_failure=pass"],
    );
    assert_gives(
        &yaml("ips", ""),
        Source::Dpdk,
        &[
            "dataplane.mode=passive",
            r#"dataplane.ports=["0000:3b:00.0"]"#,
        ],
    );
}

#[test]
fn a_mistake_is_named_with_its_place() {
    let deep = format!("a: {}{}", "[".repeat(100), "]".repeat(100));
    for (yaml, expected) in [
        (
            "\nstream: {midstream: ture}",
            "s.yaml:2: stream.midstream: expected yes or no, not `ture`",
        ),
        ("stream.reassembly.depth: -1mb", "expected a size"),
        ("packet-alert-max: [1]", "expected one value"),
        (
            "packet-alert-max: 0",
            "limits.alerts_per_packet: must be from 1",
        ),
        (
            "vars.address-groups.EXTERNAL_NET: !$HOME_NET\n",
            "needs quotes",
        ),
        ("vars.address-groups.HOME_NET: 10.0.0.300", "vars.HOME_NET"),
        ("a: b\n c: d", "s.yaml:2:"),
        ("a: &x 1\nb: *x", "aliases"),
        ("include: s.yaml", "include itself"),
        ("include: lost.yaml", "s.yaml:1:10: cannot read"),
        ("baleen.flow.tcp-nwe: 1", "did you mean `tcp_new`"),
        ("\n", "it is empty"),
        ("stream:\n\u{a0}\u{a0}midstream: yes", "no-break space"),
        (
            "af-packet: [{interface: a, copy-iface: b}]",
            "needs a copy-mode",
        ),
        ("just words", "expected settings"),
        (&deep, "nests too deeply"),
        (
            "af-packet: [{interface: a, copy-mode: ips}]",
            "name each other",
        ),
    ] {
        let error = translate(&[("s.yaml", yaml)], Source::Configured)
            .err()
            .unwrap()
            .to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn dns_records_follow_the_declared_release_unless_told() {
    let version = |release: &str, dns: &str| {
        let yaml = format!(
            "suricata-version: '{release}'\noutputs: [{{eve-log: {{enabled: yes, types: [{dns}]}}}}]"
        );
        let translation = translate(&[("s.yaml", &yaml)], Source::Files).unwrap();
        translation.config.output.dns.version
    };
    assert_eq!(version("7.0", "dns"), DnsVersion::V2);
    assert_eq!(version("7.0", "alert"), DnsVersion::V2);
    assert_eq!(version("7.0", "{dns: {version: 3}}"), DnsVersion::V3);
    assert_eq!(version("8.0", "dns"), DnsVersion::V3);
}
