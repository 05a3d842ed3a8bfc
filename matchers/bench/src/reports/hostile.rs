//! The default path beside its bare automaton, on input built against the prefilter.

use anyhow::Result;
use baleen_matchers::{Engine, Matcher, Options, Pattern};
use fastrand::Rng;

use super::{bare, resize};
use crate::{
    Bench,
    input::Payloads,
    race::{Contender, race},
    table,
};

const PAYLOAD: usize = 1460;
const PAYLOADS: usize = 256;
/// A group small enough for `auto` to give it CIAC, the fastest automaton and so the hardest to keep up with.
const SMALL_GROUP: usize = 40;

/// Makes one piece of input from a pattern.
type Spoil = fn(&mut Vec<u8>, &mut Rng);

const ATTACKS: [(&str, Spoil); 4] = [
    ("prefixes", |bytes, _| {
        bytes.truncate(bytes.len().max(2) - 1)
    }),
    ("one byte wrong", |bytes, rng| {
        let at = rng.usize(..bytes.len());
        bytes[at] ^= 1;
    }),
    // Fingerprints ignore this bit, so only the last comparison can tell.
    ("case bit wrong", |bytes, rng| {
        let at = rng.usize(..bytes.len());
        bytes[at] ^= 0x20;
    }),
    ("whole patterns", |_, _| {}),
];

pub(crate) fn hostile(bench: &Bench) -> Result<()> {
    let columns = ATTACKS
        .iter()
        .map(|attack| attack.0)
        .chain(["worst repeated byte", "worst repeated near miss"]);
    table::head(
        "The default path's speed over its bare automaton's",
        columns,
    );
    let mut least = f64::INFINITY;
    for set in &bench.sets {
        for patterns in [&set.list, &resize(&set.list, SMALL_GROUP)] {
            let mut contenders = [
                Contender::ours("default path", patterns, Options::default())?,
                Contender::ours("bare", patterns, bare(Engine::Auto))?,
            ];
            let mut ratio = |payloads: &Payloads, time| {
                race(&mut contenders, payloads, time).map(|speeds| speeds[0] / speeds[1])
            };
            let mut ratios = Vec::new();
            for (name, spoil) in ATTACKS {
                ratios.push(ratio(&mixed(name, patterns, spoil), bench.time)?);
            }
            for units in [
                (0..=u8::MAX).map(|byte| vec![byte]).collect(),
                near_misses(patterns),
            ] {
                // A quick look finds the worst few, which are then measured in full.
                let repeated = |unit: &[u8], count| {
                    Payloads::new("repeats", vec![&unit.repeat(PAYLOAD)[..PAYLOAD]; count])
                };
                let mut quick = units
                    .iter()
                    .map(|unit| Ok((ratio(&repeated(unit, 2), bench.time / 2000)?, unit)))
                    .collect::<Result<Vec<_>>>()?;
                quick.sort_by(|a, b| a.0.total_cmp(&b.0));
                let mut worst = f64::INFINITY;
                for (_, unit) in quick.iter().take(8) {
                    worst = worst.min(ratio(&repeated(unit, 16), bench.time / 8)?);
                }
                ratios.push(worst);
            }
            least = ratios.iter().copied().fold(least, f64::min);
            let engine = Matcher::new(patterns, &bare(Engine::Auto))?
                .describe()
                .engine;
            table::row(
                format!("{}, {} patterns, {engine}", set.name, patterns.len()),
                ratios.iter().map(|ratio| format!("{ratio:.2}")),
            );
        }
    }
    println!("\nof the bare automaton: min {least:.2}");
    Ok(())
}

/// Random patterns, each spoilt, end to end.
fn mixed(name: &str, patterns: &[Pattern], spoil: Spoil) -> Payloads {
    let mut rng = Rng::with_seed(1);
    let mut bytes = Vec::new();
    while bytes.len() < PAYLOAD * PAYLOADS {
        let mut piece = patterns[rng.usize(..patterns.len())].bytes().to_vec();
        spoil(&mut piece, &mut rng);
        bytes.extend(piece);
    }
    Payloads::new(name, bytes.chunks(PAYLOAD))
}

/// Some hundreds of the patterns, each without its last byte, and with that byte's case bit wrong.
fn near_misses(patterns: &[Pattern]) -> Vec<Vec<u8>> {
    let spoilt = |pattern: &Pattern| {
        let (last, rest) = pattern
            .bytes()
            .split_last()
            .expect("patterns are not empty");
        [rest.to_vec(), [rest, &[last ^ 0x20]].concat()]
    };
    patterns
        .iter()
        .step_by(patterns.len().div_ceil(500))
        .flat_map(spoilt)
        .filter(|unit| !unit.is_empty())
        .collect()
}
