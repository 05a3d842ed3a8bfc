//! The measurements that the papers' headline claims rest on.

use anyhow::Result;
use baleen_matchers::{Engine, Matcher, OccurrenceMap, Options, Pattern, Scratch};

use super::{bare, resize};
use crate::{
    Bench,
    input::Payloads,
    peers,
    race::{Contender, race},
    table,
};

/// The bytes of a state in a dense table: 256 entries of four.
const DENSE_STATE: usize = 1024;
const WINDOW: usize = 8;
/// Sizes that the groups of a rule set have.
const GROUPS: [usize; 4] = [10, 100, 400, 1400];

pub(crate) fn papers(bench: &Bench) -> Result<()> {
    for set in &bench.sets {
        let patterns = &set.list;
        let states = Matcher::new(patterns, &bare(Engine::Lulea))?
            .describe()
            .states;
        let mut contenders = [
            peers::dense_table(patterns)?,
            Contender::ours("ciac", patterns, bare(Engine::Ciac))?,
            Contender::ours("lulea", patterns, bare(Engine::Lulea))?,
            peers::bitmap(patterns)?,
            Contender::ours("sam", patterns, bare(Engine::Sam))?,
        ];
        let speeds = bench
            .captures
            .iter()
            .map(|capture| race(&mut contenders, capture, bench.time))
            .collect::<Result<Vec<_>>>()?;
        let columns = bench
            .captures
            .iter()
            .map(|capture| format!("{}, Gbit/s", capture.name));
        table::head(
            &format!("{}: {states} states", set.name),
            columns.chain(["tables".into(), "of dense".into()]),
        );
        for (index, contender) in contenders.iter().enumerate() {
            let bytes = contender.table_bytes();
            let speeds = speeds.iter().map(|speeds| table::figure(speeds[index]));
            table::row(
                &contender.name,
                speeds.chain([
                    table::size(bytes),
                    table::percent(bytes, states * DENSE_STATE),
                ]),
            );
        }
    }

    ciac_on_groups(bench)?;

    table::head(
        &format!(
            "Shares of payloads (the prefilter, with the patterns of {WINDOW} bytes or more) and of searches (E2xB)"
        ),
        [
            "hold a pattern",
            "pass window 8, step 1",
            "pass window 8, step 4",
            "ruled out by E2xB",
        ],
    );
    for set in &bench.sets {
        let long: Vec<_> = set
            .list
            .iter()
            .filter(|pattern| pattern.bytes().len() >= WINDOW)
            .cloned()
            .collect();
        for capture in &bench.captures {
            let ((holding, passed), (_, passed_stepping)) =
                (passing(&long, capture, 1)?, passing(&long, capture, 4)?);
            let shares = [holding, passed, passed_stepping]
                .map(|count| table::percent(count, capture.len()));
            let excluded =
                table::percent(excluded(&set.list, capture), set.list.len() * capture.len());
            table::row(
                format!("{}, {}", set.name, capture.name),
                shares.into_iter().chain([excluded]),
            );
        }
    }
    Ok(())
}

fn ciac_on_groups(bench: &Bench) -> Result<()> {
    table::head(
        "CIAC's speed over the dense table's, by number of patterns",
        GROUPS,
    );
    for set in &bench.sets {
        for capture in &bench.captures {
            let sample = capture.sample(4 << 20);
            let ratio = |count| {
                let patterns = resize(&set.list, count);
                let mut contenders = [
                    Contender::ours("ciac", &patterns, bare(Engine::Ciac))?,
                    peers::dense_table(&patterns)?,
                ];
                race(&mut contenders, &sample, bench.time)
                    .map(|speeds| format!("{:.2}", speeds[0] / speeds[1]))
            };
            table::row(
                format!("{}, {}", set.name, capture.name),
                GROUPS.into_iter().map(ratio).collect::<Result<Vec<_>>>()?,
            );
        }
    }
    Ok(())
}

/// How many payloads hold a pattern, and how many get past the prefilter.
fn passing(patterns: &[Pattern], payloads: &Payloads, step: usize) -> Result<(usize, usize)> {
    let matcher = Matcher::new(
        patterns,
        &Options {
            window: Some(WINDOW),
            step: Some(step),
            ..Options::default()
        },
    )?;
    let (mut scratch, mut holding, mut passed) = (Scratch::new(), 0, 0);
    for text in payloads.iter() {
        let mut holds = false;
        passed += usize::from(matcher.scan(text, &mut scratch, |_, _| holds = true) > 0);
        holding += usize::from(holds);
    }
    Ok((holding, passed))
}

/// How many searches, of one pattern in one payload, the occurrence map makes needless.
fn excluded(patterns: &[Pattern], payloads: &Payloads) -> usize {
    let mut map = OccurrenceMap::new();
    let in_text = |text| {
        map.record(text);
        patterns
            .iter()
            .filter(|pattern| !map.may_contain(pattern.bytes()))
            .count()
    };
    payloads.iter().map(in_text).sum()
}
