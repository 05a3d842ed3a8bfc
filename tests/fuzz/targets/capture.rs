//! Capture files: pcap and pcapng, plain or compressed.

#![no_main]

use std::io::{Cursor, Read};

use baleen::capture::{Capture, Chunk};
use baleen_craft::{pcap, udp};
use baleen_fuzz::target;
use flate2::{Compression, read::GzEncoder};

target! { seeds: seeds(), run: run }

fn run(input: &[u8]) {
    // A read that stops in the middle may change nothing. Decompression stops at damage where it likes.
    let (first, second) = input.split_at(input.len() / 2);
    let whole = read(Cursor::new(input.to_vec()));
    let halves = read(Cursor::new(first.to_vec()).chain(Cursor::new(second.to_vec())));
    let is_compressed = matches!(
        input,
        [0x1f, 0x8b, ..]
            | [0x28, 0xb5, ..]
            | [_, 0x2a, 0x4d, 0x18, ..]
            | [0xfd, b'7', ..]
            | [b'B', b'Z', ..]
    );
    assert!(whole == halves || is_compressed, "{whole:?} and {halves:?}");
}

/// Each packet's time and length, and the words that the user would see at the end.
fn read(file: impl Read + Send + 'static) -> (Vec<(u64, usize)>, String) {
    let mut packets = Vec::new();
    let end = Capture::from_reader("input", file).and_then(|mut capture| {
        let mut chunk = Chunk::default();
        while capture.read(&mut chunk)? {
            packets.extend(
                chunk
                    .frames()
                    .map(|frame| (frame.time.as_nanos(), frame.data.len())),
            );
        }
        Ok(capture.warnings().iter().map(ToString::to_string).collect())
    });
    (packets, end.unwrap_or_else(|error| error.to_string()))
}

fn seeds() -> [Vec<u8>; 4] {
    let classic = pcap([udp("10.0.0.1:1", "10.0.0.2:2", "a"), vec![]]);
    let mut gzipped = Vec::new();
    GzEncoder::new(&classic[..], Compression::default())
        .read_to_end(&mut gzipped)
        .unwrap();
    let blocks: [&[u32]; 5] = [
        &[0x0a0d_0d0a, 28, 0x1a2b_3c4d, 1, !0, !0, 28],
        &[1, 40, 0x1_0001, 0, 0x1_0009, 9, 0x8_000e, 5, 0, 40],
        &[6, 36, 0, 1, 2, 4, 60, 7, 36],
        &[3, 20, 4, 7, 20],
        &[2, 32, 0, 1, 2, 0, 0, 32],
    ];
    let pcapng = |order: fn(u32) -> [u8; 4]| blocks.concat().into_iter().flat_map(order).collect();
    [
        classic,
        gzipped,
        pcapng(u32::to_le_bytes),
        pcapng(u32::to_be_bytes),
    ]
}
