//! Searches between two marks, for an emulator's trace to be counted.

use std::hint::black_box;

use anyhow::Result;
use baleen_matchers::{Matcher, Options, Scratch};

use crate::Bench;

/// Tracing is slow, so only this much of each capture is searched.
const SAMPLE: usize = 1 << 20;

/// Prints a line for each pass: its patterns, capture, kernel and bytes.
pub(crate) fn marked(bench: &Bench) -> Result<()> {
    let samples: Vec<_> = bench.captures.iter().map(|it| it.sample(SAMPLE)).collect();
    let mut scratch = Scratch::new();
    for set in &bench.sets {
        let matcher = Matcher::new(&set.list, &Options::default())?;
        for sample in &samples {
            baleen_mark_in_trace();
            for text in sample.iter() {
                matcher.scan_spans(text, &mut scratch, |id, _| _ = black_box(id));
            }
            baleen_mark_in_trace();
            let (kernel, bytes) = (matcher.describe().kernel, sample.bytes());
            println!("{}\t{}\t{kernel}\t{bytes}", set.name, sample.name);
        }
    }
    Ok(())
}

/// Its body is its own, so that the linker merges it with no other function.
#[inline(never)]
fn baleen_mark_in_trace() {
    black_box(line!());
}
