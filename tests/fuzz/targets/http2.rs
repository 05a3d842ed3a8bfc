//! HTTP/2 frames, by prior knowledge and after an upgrade, however they are cut.

#![no_main]

use baleen_fuzz::{dialogue, seeds, target};

target! { seeds: all_seeds(), run: |input| dialogue::over_tcp(input, 80) }

fn all_seeds() -> impl Iterator<Item = Vec<u8>> {
    let seeds_of =
        |turns: Vec<Vec<u8>>| dialogue::seeds(&turns.iter().map(Vec::as_slice).collect::<Vec<_>>());
    seeds::http2::exchanges().into_iter().flat_map(seeds_of)
}
