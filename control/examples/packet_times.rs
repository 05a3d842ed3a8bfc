//! Times each packet of a capture through an inline engine: `packet_times RULES CAPTURE`.
//!
//! A packet's time is its least over several passes, each with a new engine. That leaves out the
//! machine's interruptions, but not the automata that the packet has to build.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use baleen::capture::{Capture, Chunk};
use baleen_compiler::Compiler;
use baleen_config::{Config, load_rules};
use baleen_inspect::{Engine, Event, Failure, Shared, Sink, Toward, Verdict};

const PASSES: usize = 3;

struct Discard;

impl Sink for Discard {
    fn event(&mut self, _frame: Option<usize>, _event: Event) {}
    fn reply(&mut self, _frame: usize, _toward: Toward, _reply: &[u8]) {}
}

fn main() -> Result<()> {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [rules, capture] = &paths[..] else {
        bail!("usage: packet_times RULES CAPTURE");
    };
    let mut config = Config::load(None::<&Path>, &["dataplane.mode=inline"])?;
    config.rules.paths = vec![rules.clone()];
    let tables = Compiler::new()
        .compile(&mut load_rules(&config), &config)?
        .tables;

    let (mut times, mut bytes, mut rule_work) = (Vec::<Duration>::new(), 0, 0);
    for _ in 0..PASSES {
        let shared = Arc::new(Shared::new(&config));
        let mut engine = Engine::new(&config, Box::new(tables.clone()), shared);
        let (mut capture, mut chunk, mut number) = (Capture::open(capture)?, Chunk::default(), 0);
        bytes = 0;
        while capture.read(&mut chunk)? {
            for frame in chunk.frames() {
                let began = Instant::now();
                engine.inspect(&[frame], &mut [Verdict::Forward], &mut Discard);
                let time = began.elapsed();
                match times.get_mut(number) {
                    Some(least) => *least = time.min(*least),
                    None => times.push(time),
                }
                (number, bytes) = (number + 1, bytes + frame.data.len());
            }
        }
        rule_work = engine.counters().failures(Failure::RuleWork);
    }

    let Some((slowest, longest)) = (1..).zip(&times).max_by_key(|packet| packet.1) else {
        bail!("{} has no packets", capture.display());
    };
    let megabits = bytes as f64 * 8e-6 / times.iter().sum::<Duration>().as_secs_f64();
    let milliseconds = longest.as_secs_f64() * 1e3;
    println!("| Packets | Mbit/s | Slowest packet | Its time, ms | `rule_work` |");
    println!("| ---: | ---: | ---: | ---: | ---: |");
    println!(
        "| {} | {megabits:.0} | {slowest} | {milliseconds:.2} | {rule_work} |",
        times.len()
    );
    Ok(())
}
