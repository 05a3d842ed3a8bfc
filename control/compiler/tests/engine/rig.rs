//! An engine with some rules, and a record of all that it has said.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use baleen_compiler::Compiler;
use baleen_config::{Config, parse_rules};
use baleen_inspect::{
    ChecksumStatus, Counters, Engine, Event, Frame, LinkType, Shared, Sink, Tables, Timestamp,
    Toward, Verdict,
};

/// A client and a server in IPv4, then in IPv6.
pub(crate) const ENDS: [(&str, &str); 2] = [
    ("10.0.0.1:40000", "192.0.2.1:80"),
    ("[fd00::1]:40000", "[fd00::2]:80"),
];

pub(crate) const PASSIVE: &str = "dataplane.mode=passive";
pub(crate) const FAIL_CLOSED: &str = "limits.on_failure=drop";

/// No frame's index.
pub(crate) const NONE: [usize; 0] = [];
pub(crate) const NO_SIDS: [u32; 0] = [];

/// Drops the word that most tests smuggle.
pub(crate) const DROP_EVIL: &str = r#"drop ip any any -> any any (content:"evil-word"; sid:1;)"#;

pub(crate) struct Rig {
    pub(crate) engine: Engine,
    pub(crate) link: LinkType,
    pub(crate) said: Said,
    pub(crate) checksum: ChecksumStatus,
    pub(crate) now: Timestamp,
    pub(crate) config: Config,
    compiler: Compiler,
}

#[derive(Default)]
pub(crate) struct Said {
    pub(crate) events: Vec<Event>,
    pub(crate) replies: Vec<(Toward, Vec<u8>)>,
}

impl Rig {
    /// An inline engine with the default settings. Every rule must load.
    pub(crate) fn new(rules: &str) -> Self {
        Self::with(rules, &[])
    }

    /// The same with settings changed, each as for `--set`.
    pub(crate) fn with(rules: &str, settings: &[&str]) -> Self {
        let settings = [
            &[
                "dataplane.mode=inline",
                "limits.flows=4096",
                "limits.thresholds=4096",
            ],
            settings,
        ]
        .concat();
        let config = Config::load(None::<&Path>, &settings).unwrap();
        let mut compiler = Compiler::new();
        let tables = compile(&mut compiler, rules, &config);
        Self {
            compiler,
            ..Self::of(*tables, config)
        }
    }

    /// An engine with tables that were compiled elsewhere.
    pub(crate) fn of(tables: Tables, config: Config) -> Self {
        Self {
            engine: Engine::new(&config, Box::new(tables), Arc::new(Shared::new(&config))),
            link: LinkType::Ethernet,
            said: Said::default(),
            now: Timestamp::from_secs(1_000_000),
            checksum: ChecksumStatus::Unknown,
            config,
            compiler: Compiler::new(),
        }
    }

    /// Swaps in other rules.
    pub(crate) fn reload(&mut self, rules: &str) {
        self.engine
            .swap_tables(compile(&mut self.compiler, rules, &self.config));
    }

    /// Inspects the frames as one burst.
    pub(crate) fn send(&mut self, frames: &[Vec<u8>]) -> Vec<Verdict> {
        let frame = |data| Frame {
            link: self.link,
            checksum: self.checksum,
            ..Frame::ethernet(data, self.now)
        };
        let frames: Vec<_> = frames.iter().map(Vec::as_slice).map(frame).collect();
        let mut verdicts = vec![Verdict::Forward; frames.len()];
        self.engine.inspect(&frames, &mut verdicts, &mut self.said);
        verdicts
    }

    /// Inspects the frames, and gives the indexes of those that were dropped.
    pub(crate) fn dropped(&mut self, frames: &[Vec<u8>]) -> Vec<usize> {
        let verdicts = self.send(frames);
        (0..frames.len())
            .filter(|&index| verdicts[index] != Verdict::Forward)
            .collect()
    }

    pub(crate) fn wait(&mut self, seconds: u64) {
        self.now = self.now + Duration::from_secs(seconds);
        self.engine.tick(self.now, &mut self.said);
    }

    /// Ends every flow, and gives the sid of each alert so far.
    pub(crate) fn finish(&mut self) -> Vec<u32> {
        self.engine.finish(&mut self.said);
        self.sids()
    }

    /// The sid of each alert so far, in order.
    pub(crate) fn sids(&self) -> Vec<u32> {
        let sid = |event: &Event| match event {
            Event::Alert(alert) => Some(alert.rule.sid),
            _ => None,
        };
        self.said.events.iter().filter_map(sid).collect()
    }

    pub(crate) fn counters(&self) -> Counters {
        self.engine.counters()
    }
}

fn compile(compiler: &mut Compiler, rules: &str, config: &Config) -> Box<Tables> {
    let mut set = parse_rules(rules, config);
    let tables = compiler.compile(&mut set, config).unwrap().tables;
    assert!(set.skipped.is_empty(), "{:#?}", set.skipped);
    Box::new(tables)
}

impl Sink for Said {
    fn event(&mut self, _frame: Option<usize>, event: Event) {
        assert!(!matches!(event, Event::Panic { .. }), "{event:?}");
        self.events.push(event);
    }

    fn reply(&mut self, _frame: usize, toward: Toward, reply: &[u8]) {
        self.replies.push((toward, reply.to_vec()));
    }
}
