//! Made-up rules and dialogues of HTTP, DNS and TLS get the same inline verdict, however they are cut.

#![no_main]

#[path = "../../../control/compiler/tests/engine/cuts/case.rs"]
mod case;

use std::sync::Arc;

use baleen_compiler::Compiler;
use baleen_config::{Config, Mode, parse_rules};
use baleen_fuzz::target;
use baleen_inspect::{Engine, Frame, Shared, Timestamp, Verdict};
use case::{Case, Choices};

target! { seeds: (0..4).map(|protocol| vec![protocol; 64]), run: run }

fn run(input: &[u8]) {
    let mut choices = Choices(input);
    let case = Case::choose(&mut choices);
    let mut config = Config::default();
    config.dataplane.mode = Mode::Inline;
    (config.limits.flows, config.limits.thresholds) = (4, 4);
    let mut rules = parse_rules(&case.rules, &config);
    let tables = Compiler::new().compile(&mut rules, &config).unwrap().tables;
    let mut engine = Engine::new(&config, Box::new(tables), Arc::new(Shared::new(&config)));

    // The choices that are left over are the lengths of the segments.
    let mut lengths = choices.0.iter().map(|&length| usize::from(length)).cycle();
    let uncut = first_dropped_turn(&mut engine, &case.frames(|| usize::MAX));
    let cut = first_dropped_turn(&mut engine, &case.frames(|| lengths.next().unwrap_or(1)));
    assert_eq!(cut, uncut, "{case:?}");
}

fn first_dropped_turn(engine: &mut Engine, turns: &[Vec<Vec<u8>>]) -> Option<usize> {
    let mut is_dropped = |data: &Vec<u8>| {
        let mut verdict = [Verdict::Forward];
        engine.inspect(
            &[Frame::ethernet(data, Timestamp::default())],
            &mut verdict,
            &mut Vec::new(),
        );
        verdict != [Verdict::Forward]
    };
    let turn = turns
        .iter()
        .position(|frames| frames.iter().any(&mut is_dropped));
    engine.finish(&mut Vec::new());
    turn
}
