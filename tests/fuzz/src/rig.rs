//! An engine for one input, with rules that make every parser do all of its work.

use std::cell::Cell;
use std::sync::{Arc, LazyLock};

use baleen_compiler::Compiler;
use baleen_config::{Buffer, Config, FailurePolicy, Mode, Size, Switch, parse_rules};
use baleen_craft::etherparse::SlicedPacket;
use baleen_inspect::{
    Engine, Event, Failure, Frame, Shared, Sink, Tables, Timestamp, Toward, Verdict,
};
use baleen_protocols::Syntax;

const RULES: &str = r#"
drop tcp any any -> any any (content:"EVIL"; sid:1;)
reject ip any any -> any any (content:"NO!"; sid:2;)
alert ip any any -> any any (fragbits:M; fragoffset:>8; ttl:<9; tos:4; id:7; sid:3;)
alert tcp any any -> any any (flags:SF; seq:1; ack:2; window:3; sid:4;)
alert icmp any any -> any any (itype:8; icode:0; icmp_id:1; icmp_seq:1; sid:5;)
alert tcp any any -> any any (flow:established; stream_size:either,>,9; content:"a"; content:"c"; within:3; sid:6;)
alert tls any any -> any any (tls.version:1.2; flowbits:set,old; sid:7;)
alert http any any -> any any (http.uri; url_decode; compress_whitespace; content:"% "; sid:8;)
alert dns any any -> any any (dns.query; dotprefix; content:".example.com"; endswith; sid:9;)
alert http any any -> any any (http.cookie; base64_decode; base64_data; content:"id"; sid:10;)
alert smtp any any -> any any (content:"RCPT"; sid:11;)
alert ftp any any -> any any (content:"RETR"; sid:12;)
"#;

thread_local! {
    /// Lent to one engine after another: a copy would cost more than the rest of a run.
    static TABLES: Cell<Option<Box<Tables>>> = const { Cell::new(None) };
}

static NO_RULES: LazyLock<Box<Tables>> = LazyLock::new(|| compile(""));

fn all_rules() -> String {
    let mut text = RULES.to_owned();
    let is_sticky = |buffer: &Buffer| matches!(buffer.row().syntax, Syntax::Sticky);
    for (sid, buffer) in (100..).zip(Buffer::ALL.into_iter().filter(is_sticky)) {
        let protocol = buffer.protocol().map_or("tcp", |protocol| protocol.name());
        text += &format!(
            "alert {protocol} any any -> any any ({buffer}; content:\"0\"; isdataat:2,relative; sid:{sid};)\n"
        );
    }
    text
}

fn compile(rules: &str) -> Box<Tables> {
    let config = Config::default();
    let mut set = parse_rules(rules, &config);
    let compiled = Compiler::new().compile(&mut set, &config).unwrap();
    assert!(set.skipped.is_empty(), "{:?}", set.skipped);
    Box::new(compiled.tables)
}

/// The engine's settings, as the bits of an input's first byte.
#[derive(Clone, Copy)]
pub struct Setup(pub u8);

impl Setup {
    pub const PASSIVE: u8 = 1;
    pub const FAIL_OPEN: u8 = 2;
    /// Limits low enough for a short input to reach.
    pub const CRAMPED: u8 = 4;
    pub const CHECKSUMS: u8 = 8;
    /// The other bits are the target's own.
    pub const BITS: u32 = 4;

    pub fn has(self, bits: u8) -> bool {
        self.0 & bits != 0
    }

    pub fn config(self) -> Config {
        let mut config = Config::default();
        config.dataplane.mode = if self.has(Self::PASSIVE) {
            Mode::Passive
        } else {
            Mode::Inline
        };
        config.decode.checksums = if self.has(Self::CHECKSUMS) {
            Switch::On
        } else {
            Switch::Off
        };
        let limits = &mut config.limits;
        limits.on_failure = if self.has(Self::FAIL_OPEN) {
            FailurePolicy::Pass
        } else {
            FailurePolicy::Drop
        };
        (limits.flows, limits.thresholds) = (8, 8);
        if self.has(Self::CRAMPED) {
            [
                limits.stream_memory,
                limits.fragment_memory,
                limits.app_memory,
            ] = [Size::kib(8); 3];
            [limits.stream_out_of_order, limits.http_head, limits.inflate] = [Size::kib(1); 3];
            [
                config.http.request_body_limit,
                config.http.response_body_limit,
            ] = [Size::kib(1); 2];
        }
        config
    }
}

pub struct Rig {
    engine: Engine,
    pub now: Timestamp,
}

impl Rig {
    pub fn new(setup: Setup) -> Self {
        Self::with_tables(
            &setup.config(),
            TABLES.take().unwrap_or_else(|| compile(&all_rules())),
        )
    }

    pub fn with_tables(config: &Config, tables: Box<Tables>) -> Self {
        let engine = Engine::new(config, tables, Arc::new(Shared::new(config)));
        Self {
            engine,
            now: Timestamp::from_secs(1_000_000),
        }
    }

    /// Inspects an Ethernet frame, and says whether it was forwarded.
    pub fn send(&mut self, frame: &[u8]) -> bool {
        self.inspect(Frame::ethernet(frame, self.now))
    }

    pub fn inspect(&mut self, frame: Frame<'_>) -> bool {
        let mut verdict = [Verdict::Forward];
        self.engine.tick(self.now, &mut Checker);
        self.engine.inspect(&[frame], &mut verdict, &mut Checker);
        verdict == [Verdict::Forward]
    }

    /// Ends every flow, and checks that nothing went wrong or is left over.
    pub fn finish(mut self) {
        self.engine.finish(&mut Checker);
        let counters = self.engine.counters();
        assert_eq!(counters.failures(Failure::Panic), 0);
        assert_eq!((counters.stream_memory, counters.app_memory), (0, 0));
        TABLES.set(Some(self.engine.swap_tables(NO_RULES.clone())));
    }
}

struct Checker;

impl Sink for Checker {
    fn event(&mut self, _frame: Option<usize>, event: Event) {
        assert!(!matches!(event, Event::Panic { .. }), "{event:?}");
    }

    fn reply(&mut self, _frame: usize, _toward: Toward, reply: &[u8]) {
        SlicedPacket::from_ethernet(reply).expect("a well-formed reply");
    }
}
