//! What the fuzz targets share: an engine to drive, the formats of their inputs, and their seeds.
//!
//! The packet parsers are private, and are reached as traffic reaches them: through the engine.

pub mod dialogue;
mod rig;
pub mod seeds;

pub use rig::{Rig, Setup};

/// Declares a fuzz target. With `BALEEN_FUZZ_SEEDS` set to a folder, it first writes its seeds there.
#[macro_export]
macro_rules! target {
    (seeds: $seeds:expr, run: $run:expr $(,)?) => {
        libfuzzer_sys::fuzz_target!(init: $crate::seeds::write($seeds), |input: &[u8]| $run(input));
    };
}
