//! Tables that were updated, with their patches and once settled, are held to those built afresh.

use std::fs;
use std::path::Path;

use baleen_compiler::{Compiled, Compiler};
use baleen_config::{Config, RuleSet, load_rules};
use baleen_craft::{Conversation, udp};
use baleen_inspect::Tables;
use fastrand::Rng;
use tempfile::TempDir;

use crate::rig::Rig;

const SEEDS: u64 = 4;
const ROUNDS: usize = 12;
/// Enough that several groups are patched rather than built again.
const RULES: usize = 900;
const WORDS: usize = 3000;
const PORTS: [u16; 4] = [80, 8080, 25, 4000];

/// Rule files and settings that change at random.
struct Site {
    rng: Rng,
    folder: TempDir,
    files: [Vec<String>; 2],
    settings: Vec<String>,
}

/// A word of 3 to 40 letters. Some are the start of others.
fn word(number: usize) -> String {
    let mut rng = Rng::with_seed(number as u64 / 2);
    let len = [3, 6, 9, 39][rng.usize(..4)] + number % 2;
    (0..len).map(|_| rng.lowercase()).collect()
}

impl Site {
    fn new(seed: u64) -> Self {
        let mut site = Self {
            rng: Rng::with_seed(seed),
            folder: TempDir::new().unwrap(),
            files: Default::default(),
            settings: vec!["dataplane.mode=inline".into(), "limits.flows=4096".into()],
        };
        site.write("names.lst", "");
        for number in 0..RULES {
            let rule = site.rule();
            site.files[usize::from(number % 10 == 0)].push(rule);
        }
        site
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn rule(&mut self) -> String {
        let (a, b) = (word(self.rng.usize(..WORDS)), word(self.rng.usize(..WORDS)));
        // Many rules have one of these, so the choice of a literal turns on the other rules.
        let shared = word(self.rng.usize(..8));
        let (bit, port) = (self.rng.u8(..3), self.pick(&PORTS));
        let (protocol, port, tests) = match self.rng.u8(..40) {
            0..6 => ("http", 0, format!(r#"http.uri; content:"{a}";"#)),
            6..10 => (
                "http",
                0,
                format!(r#"http.uri; content:"{a}"; nocase; http.user_agent; content:"{shared}";"#),
            ),
            10..13 => (
                "http",
                0,
                format!(r#"file.data; content:"{shared}"; content:"{a}";"#),
            ),
            13..19 => ("tcp", 0, format!(r#"content:"{a}"; content:!"{b}";"#)),
            19..23 => ("tcp", port, format!(r#"content:"{a}";"#)),
            23..28 => ("udp", 0, format!(r#"content:"{a}";"#)),
            28..30 => ("udp", port, format!(r#"content:"{a}"; depth:60;"#)),
            30 => (
                "http",
                0,
                format!(r#"http.user_agent; content:"{shared}"; flowbits:set,b{bit};"#),
            ),
            31 => (
                "http",
                0,
                format!(r#"http.method; content:"GET"; flowbits:isnotset,b{bit};"#),
            ),
            32 => (
                "http",
                0,
                format!(r#"http.uri; to_uppercase; pcre:"/{a}/i";"#),
            ),
            33 => (
                "http",
                0,
                "http.host; dataset:isset,names,type string,load names.lst;".into(),
            ),
            34 => (
                "http",
                0,
                format!(r#"content:"{a}"; http_uri; content:"{shared}";"#),
            ),
            35 => ("tcp", 0, r#"pcre:"/(/";"#.into()),
            36 => ("tcp", 0, "no_such_keyword;".into()),
            _ => (
                "tcp",
                0,
                format!(r#"flow:to_client; content:"{a}"; pcre:"/{shared}/";"#),
            ),
        };
        let port = if port == 0 {
            "any".into()
        } else {
            port.to_string()
        };
        let action = match self.rng.u8(..200) {
            0 => "pass",
            1..4 => "drop",
            _ => "alert",
        };
        let source = self.pick(&["any", "any", "$HOME_NET"]);
        let class = self.pick(&["misc-attack", "attempted-admin", "local", "unheard-of"]);
        let (sid, rev) = (self.rng.usize(1..RULES * 8), self.rng.u8(1..3));
        format!(
            "{action} {protocol} {source} any -> any {port} ({tests} classtype:{class}; sid:{sid}; rev:{rev};)"
        )
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    /// Edits one file, and now and then something that bears on every rule.
    fn change(&mut self) {
        let file = self.rng.usize(..2);
        for _ in 0..self.pick(&[1, 5, 100]) {
            let (rule, at) = (self.rule(), self.rng.usize(..self.files[file].len()));
            let other = word(self.rng.usize(..WORDS));
            let lines = &mut self.files[file];
            match self.rng.u8(..5) {
                0 if lines.len() > 1 => drop(lines.remove(at)),
                1 => {
                    lines[at] = lines[at].replacen(
                        "content:\"",
                        &format!("content:\"{other}\"; content:\""),
                        1,
                    )
                }
                2 => lines[at] = lines[at].replace("misc-attack", "attempted-admin"),
                3 => lines.swap(0, at),
                _ => lines.insert(at, rule),
            }
        }
        let number = self.rng.usize(1..RULES * 8);
        match self.rng.u8(..20) {
            0 => self.write(
                "threshold.config",
                &format!("suppress gen_id 1, sig_id {number}"),
            ),
            1 => self.write(
                "classification.config",
                &format!("config classification: local,Ours,{}", number % 4),
            ),
            2 => self
                .settings
                .push(format!("rules.disable=[\"1-{}\"]", number / 8)),
            3 => self
                .settings
                .push(format!("rules.drop=[\"{number}-{}\"]", number + 50)),
            4 => self
                .settings
                .push(format!("vars.HOME_NET=10.0.0.{}", number % 2)),
            5 => self
                .settings
                .push(format!("matcher.memory={}", number * 1000)),
            6 | 7 => self.write("names.lst", ["", "aG9zdA==\n"][number % 2]),
            // Rules that lean on their file's dialect cannot be read beside this.
            8 => self.files[file].push(format!(
                "alert http (http_uri; content:\"a\",nocase; sid:{number};)"
            )),
            9 | 10 => self.files[file].retain(|rule| rule.contains("->")),
            _ => {}
        }
    }

    fn save(&self) -> Config {
        self.write("a.rules", &(self.files[0].join("\n") + "\n"));
        self.write("b.rules", &(self.files[1].join("\n") + "\n"));
        let mut config = Config::load(None::<&Path>, &self.settings).unwrap();
        config.rules.paths = vec![self.folder.path().into()];
        config
    }

    /// Every word in every kind of place, each flow with a few of them.
    fn traffic(&mut self) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for (flow, first) in (0..WORDS).step_by(10).enumerate() {
            let words: Vec<_> = (first..first + 10).map(word).collect();
            let (words, shared) = (words.join("/"), word(self.rng.usize(..8)));
            let client = format!("10.0.0.1:{}", 20000 + flow);
            let server = format!("192.0.2.1:{}", self.pick(&PORTS));
            let body = format!("{shared} {words}");
            let mut connection = Conversation::new(&client, &server);
            connection
                .segment_size(self.pick(&[100, 1400]))
                .handshake()
                .client(format!(
                    "GET /{words} HTTP/1.1\r\nHost: host\r\nUser-Agent: {shared}\r\n\r\n"
                ))
                .server(format!(
                    "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}",
                    body.len()
                ));
            frames.extend(connection.close().take());
            frames.push(udp(&client, &server, &words));
        }
        frames
    }
}

/// The frames that are dropped, and the sid of each alert in order.
fn behaviour(tables: &Tables, config: &Config, traffic: &[Vec<u8>]) -> (Vec<usize>, Vec<u32>) {
    let mut rig = Rig::of(tables.clone(), config.clone());
    (rig.dropped(traffic), rig.finish())
}

/// The rules in their order, and how each search is built.
fn structure(Compiled { tables, groups }: &Compiled) -> impl PartialEq + std::fmt::Debug + use<> {
    let rules = tables.rules.signatures.iter();
    let rules: Vec<_> = rules
        .map(|it| (it.fingerprint, it.state_final_at))
        .collect();
    let groups = groups.iter();
    let groups: Vec<_> = groups
        .map(|it| (it.name.clone(), it.rules, it.matcher))
        .collect();
    (rules, groups, tables.bytes())
}

fn account<R>(set: &RuleSet<R>) -> impl PartialEq + std::fmt::Debug + use<R> {
    (set.skipped.clone(), set.warnings.clone(), set.disabled)
}

#[test]
fn a_clone_of_tables_keeps_no_matcher_of_theirs_alive() {
    let (site, mut compiler) = (Site::new(0), Compiler::new());
    let config = site.save();
    let first = compiler.update(&config).unwrap().compiled.tables;
    let (clone, shared) = (first.clone(), first.share());
    assert_eq!(clone.bytes(), first.bytes());
    drop(first);

    let mut is_patched = |word: &str| {
        let rule = format!(r#"alert tcp any any -> any any (content:"{word}"; sid:999999;)"#);
        site.write("c.rules", &(rule + "\n"));
        compiler.update(&config).unwrap().unsettled.is_some()
    };
    assert!(is_patched("one-new-word"));
    drop(shared);
    assert!(!is_patched("another-new-word"));
}

#[test]
fn updated_tables_equal_those_built_afresh() {
    let (mut patched, mut alerts) = (0, 0);
    for seed in 0..SEEDS {
        let (mut site, mut compiler) = (Site::new(seed), Compiler::new());
        let traffic = site.traffic();
        let mut _running = compiler.update(&site.save()).unwrap().compiled;
        for round in 0..ROUNDS {
            let place = format!("seed {seed}, round {round}");
            site.change();
            let config = site.save();
            let update = compiler.update(&config).unwrap();

            let first = Compiler::new().update(&config).unwrap();
            assert!(first.unsettled.is_none(), "{place}");
            assert_eq!(update.set.rules, first.set.rules, "{place}");
            assert_eq!(account(&update.set), account(&first.set), "{place}");

            let afresh = Compiler::new()
                .compile(&mut load_rules(&config), &config)
                .unwrap();
            let expected = behaviour(&afresh.tables, &config, &traffic);
            let tables = &update.compiled.tables;
            assert_eq!(behaviour(tables, &config, &traffic), expected, "{place}");
            alerts += expected.1.len();

            patched += usize::from(update.unsettled.is_some());
            // One in three is interrupted, so that the next update builds on patched tables.
            let mut left = if round % 3 == 0 {
                round / 3
            } else {
                usize::MAX
            };
            let mut must_stop = || left.checked_sub(1).map(|less| left = less).is_none();
            let settled = (update.unsettled.as_ref()).map(|it| {
                compiler
                    .settle((tables, it), &config, &mut must_stop)
                    .unwrap()
            });
            _running = match settled {
                Some(None) => {
                    assert_eq!(round % 3, 0, "{place}");
                    update.compiled
                }
                _ => {
                    let last = settled.flatten().unwrap_or(update.compiled);
                    assert_eq!(structure(&last), structure(&afresh), "{place}");
                    assert_eq!(
                        behaviour(&last.tables, &config, &traffic),
                        expected,
                        "{place}"
                    );
                    last
                }
            };
        }
    }
    let rounds = SEEDS as usize * ROUNDS;
    assert!(
        patched > rounds / 2 && alerts > rounds * RULES / 4,
        "{patched} patched, {alerts} alerts"
    );
}

#[test]
fn generations_share_the_rules_that_have_not_changed() {
    let (mut site, mut compiler) = (Site::new(0), Compiler::new());
    site.files[1].clear();
    site.files[0].retain(|rule| {
        !["dataset", "flowbits", "http_uri"]
            .iter()
            .any(|it| rule.contains(it))
    });
    let old = compiler.update(&site.save()).unwrap().compiled.tables;
    site.files[0].insert(
        0,
        r#"drop tcp any any -> any any (content:"new"; sid:99999;)"#.into(),
    );
    let new = compiler.update(&site.save()).unwrap().compiled.tables;
    let is_new =
        |rule: &&_| !(old.rules.signatures.iter()).any(|old| std::sync::Arc::ptr_eq(old, rule));
    let compiled = new.rules.signatures.iter().filter(is_new);
    assert_eq!(
        compiled.map(|rule| rule.info.sid).collect::<Vec<_>>(),
        [99999]
    );
}
