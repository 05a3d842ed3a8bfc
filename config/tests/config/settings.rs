//! `baleen.toml` and `--set`.

use std::path::{Path, PathBuf};

use baleen_config::{Config, EXAMPLE_CONFIG, MatcherEngine, Size, Switch};

use crate::Folder;

fn load(content: impl AsRef<[u8]>, overrides: &[&str]) -> Result<Config, String> {
    let folder = Folder::with(&[("baleen.toml", content)]);
    Config::load(Some(&folder.path("baleen.toml")), overrides).map_err(|error| error.to_string())
}

/// The example configuration with its commented keys in force, with or without the examples.
pub(crate) fn uncommented(examples: bool) -> String {
    let lines = EXAMPLE_CONFIG
        .lines()
        .filter(|line| examples || !line.ends_with("# example"));
    let lines = lines.map(|line| {
        line.strip_prefix('#')
            .filter(|key| !key.starts_with(' '))
            .unwrap_or(line)
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// Each `section.key` that has a value in `table`.
fn keys(table: toml::Table) -> Vec<String> {
    let sections = table
        .iter()
        .map(|(name, section)| (name, section.as_table().unwrap()));
    sections
        .flat_map(|(name, section)| section.keys().map(move |key| format!("{name}.{key}")))
        .collect()
}

#[test]
fn the_example_shows_every_default() {
    let mut expected = Config::default();
    expected.rules.paths.push("rules".into());
    assert_eq!(toml::from_str::<Config>(EXAMPLE_CONFIG).unwrap(), expected);
    assert_eq!(
        toml::from_str::<Config>(&uncommented(false)).unwrap(),
        expected
    );
    load(uncommented(true), &[]).unwrap();
}

#[test]
fn overrides_take_toml_or_plain_text() {
    let overrides = [
        "stream.midstream=false",
        "stream.depth = 2 MB",
        "decode.checksums=false",
        "matcher.engine=lulea",
        "dataplane.cores=3",
        "dataplane.ports=net_pcap0,iface=a",
        "dataplane.user=1000",
        "vars.HTTP_PORTS=[80,8080]",
        "vars.DMZ=[10.0.0.0/8,!$DNS_SERVERS,192.0.2.1]",
    ];
    let config = load("[stream]\ndepth = 5\n[limits]\nflows = 7", &overrides).unwrap();
    assert_eq!(
        (
            config.stream.midstream,
            config.stream.depth,
            config.limits.flows
        ),
        (false, Size::mib(2), 7)
    );
    assert_eq!(
        (config.decode.checksums, config.matcher.engine),
        (Switch::Off, MatcherEngine::Lulea)
    );
    assert_eq!(config.dataplane.cores, [3]);
    assert_eq!(config.dataplane.ports, ["net_pcap0,iface=a"]);
    assert_eq!(config.dataplane.user.as_deref(), Some("1000"));
    assert_eq!(config.vars.get("HTTP_PORTS"), Some("[80,8080]"));
    assert_eq!(config.vars.get("SSH_PORTS"), Some("22"));
}

#[test]
fn each_value_reads_back_as_an_override_would_give_it() {
    let config: Config = toml::from_str(&uncommented(true)).unwrap();
    let keys = keys(uncommented(true).parse().unwrap());
    let overrides: Vec<_> = keys
        .iter()
        .map(|key| format!("{key}={}", config.get(key).unwrap()))
        .collect();
    assert_eq!(Config::load(None, &overrides).unwrap(), config);
    assert_eq!(config.get("stream.nothing"), None);
}

#[test]
fn paths_start_at_the_file_unless_they_are_overridden() {
    let folder = Folder::with(&[(
        "baleen.toml",
        "[rules]\npaths = ['a', '/b']\n[output]\neve = '-'",
    )]);
    let config =
        Config::load(Some(&folder.path("baleen.toml")), &["output.fast=fast.log"]).unwrap();
    assert_eq!(config.rules.paths, [folder.path("a"), PathBuf::from("/b")]);
    assert_eq!(config.control.socket, folder.path("control.sock"));
    assert_eq!(config.output.eve, Path::new("-"));
    assert_eq!(config.output.fast.unwrap(), Path::new("fast.log"));
}

#[test]
fn a_file_may_be_saved_by_windows() {
    let text = "\u{feff}# café\r\n[limits]\r\n\tflows = 7";
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for content in [text.as_bytes(), &utf16, b"# caf\xe9\n[limits]\nflows = 7"] {
        assert_eq!(load(content, &[]).unwrap().limits.flows, 7);
    }
    let error = load(b"[rules]\npaths = ['r\xe8gles']", &[]).unwrap_err();
    assert!(error.contains(":2:12: this is not UTF-8"), "{error}");
}

#[test]
#[rustfmt::skip]
fn errors_name_the_place_and_the_cause() {
    for (content, assignment, expected) in [
        ("[stream]\n  midstraem = true", None, "baleen.toml:2:3: unknown key `midstraem`; did you mean `midstream`?"),
        ("[dataplan]", None, "baleen.toml:1:2: unknown key `dataplan`; did you mean `dataplane`?"),
        ("[stream]\nflows = 1", None, "unknown key `flows`; did you mean `limits.flows`?"),
        ("cores = [1]", None, "unknown key `cores`; did you mean `dataplane.cores`?"),
        ("[matcher]\nengine = 'luela'", None, "2:10: unknown value `luela`; did you mean `lulea`?"),
        ("[stream]\ndepth = '1 parsec'", None, "2:9: expected a size"),
        ("[stream]\ndepth = ", None, "baleen.toml:2:9: "),
        ("[vars]\nA = '$B'\nB = '$A'", None, "vars.A: in `$B`, lists nest too deeply, or a variable holds itself"),
        ("[vars]\nHOME_NET = 'any'", None, "vars.EXTERNAL_NET: in `!$HOME_NET`, its exclusions leave no address"),
        ("[vars]\nHOME_NET = '10.0.0.0/88'", None, "vars.HOME_NET: in `10.0.0.0/88`, "),
        ("[vars]\nSSH_PORTS = 70000", None, "`70000` is not a valid port"),
        ("", Some("limits.flow=1"), "--set limits.flow=1: unknown key `flow`; did you mean `flows`?"),
        ("", Some("limits.flows=0"), "limits.flows: must be from 1 to"),
        ("", Some("limits.flows"), "expected SECTION.KEY=VALUE"),
        ("", Some("output.events=alrt"), "did you mean `alert`?"),
        ("", Some("rules.drop=9-1"), "expected a sid, a range"),
        ("", Some("a.\x1b=1"), r"--set a.\u{1b}=1: unknown key `a`"),
    ] {
        let error = load(content, assignment.as_slice()).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}
