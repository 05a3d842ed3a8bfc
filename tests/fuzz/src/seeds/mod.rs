//! Well-formed traffic for the fuzzer to start from.

pub mod dns;
pub mod http;
pub mod http2;
pub mod tls;
pub mod windows;

use std::path::PathBuf;

#[doc(hidden)]
pub fn write(seeds: impl IntoIterator<Item: AsRef<[u8]>>) {
    if let Some(folder) = std::env::var_os("BALEEN_FUZZ_SEEDS").map(PathBuf::from) {
        for (number, seed) in seeds.into_iter().enumerate() {
            std::fs::write(folder.join(format!("seed-{number}")), seed).unwrap();
        }
    }
}

/// The parts joined, after their length in `width` big-endian bytes.
pub fn counted(width: usize, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [&(body.len() as u64).to_be_bytes()[8 - width..], &body].concat()
}
