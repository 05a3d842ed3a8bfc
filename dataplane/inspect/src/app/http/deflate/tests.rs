//! The decoder against zlib-rs.

use fastrand::Rng;
use zlib_rs::{DeflateConfig, Inflate, InflateFlush, Strategy, compress_slice};

use super::*;

const MOST: usize = 1 << 18;

/// Bytes with runs, repeats near and far, and an alphabet skewed enough to need long codes.
fn sample(random: &mut Rng) -> Vec<u8> {
    let length = random.choice([0, 9, 700, 5000, 80_000]).unwrap();
    let mut bytes = Vec::new();
    while bytes.len() < length {
        match random.u8(..8) {
            0 if !bytes.is_empty() => {
                let reach = random.choice([3, 40, 40_000]).unwrap().min(bytes.len());
                let from = bytes.len() - random.usize(1..=reach);
                let longest = random.choice([8, 40, 400]).unwrap();
                (0..random.usize(3..longest)).for_each(|offset| bytes.push(bytes[from + offset]));
            }
            _ => bytes.push((random.u32(..).leading_zeros() * 8 + random.u32(..8)) as u8),
        }
    }
    bytes
}

fn compress(bytes: &[u8], random: &mut Rng) -> Vec<u8> {
    let strategies = [
        Strategy::Default,
        Strategy::Default,
        Strategy::Fixed,
        Strategy::HuffmanOnly,
        Strategy::Rle,
    ];
    let config = DeflateConfig {
        window_bits: -15,
        level: random.i32(0..=6),
        mem_level: random.i32(1..=9),
        strategy: random.choice(strategies).unwrap(),
        ..DeflateConfig::default()
    };
    compress_slice(&mut vec![0; 2 * bytes.len() + 64], bytes, config)
        .0
        .to_vec()
}

/// Decodes with both the input and the room given in random pieces.
fn decode(decoder: &mut Decoder, stream: &[u8], random: &mut Rng) -> (Vec<u8>, Status) {
    decoder.reset();
    let (mut out, mut filled, mut status) = (Vec::new(), 0, Status::NeedsInput);
    let longest = random.choice([2, 30, 3000]).unwrap();
    for mut piece in stream.chunks(random.usize(1..longest)) {
        while status == Status::NeedsInput || (status == Status::NeedsRoom && filled < MOST) {
            out.resize(filled + SLACK + random.usize(..longest), 0xee);
            status = decoder.decode(&mut piece, &mut out, &mut filled);
            if status == Status::NeedsInput {
                assert!(piece.is_empty());
                break;
            }
        }
    }
    out.truncate(filled.min(MOST));
    (out, status)
}

#[test]
fn it_undoes_every_kind_of_block_however_it_is_cut() {
    let (mut random, mut decoder) = (Rng::with_seed(1), Decoder::new());
    for round in 0..300 {
        let bytes = sample(&mut random);
        let stream = compress(&bytes, &mut random);
        assert!(
            decode(&mut decoder, &stream, &mut random) == (bytes, Status::Finished),
            "round {round}"
        );
    }
}

#[test]
fn a_damaged_stream_gives_at_least_what_zlib_makes_of_it() {
    let (mut random, mut decoder) = (Rng::with_seed(2), Decoder::new());
    let mut expected = vec![0; MOST];
    for round in 0..100 {
        let sound = compress(&sample(&mut random), &mut random);
        for _ in 0..20 {
            let mut stream = sound[..sound.len().min(3000)].to_vec();
            let reach = random.choice([60, 3000]).unwrap().min(stream.len());
            stream[random.usize(..reach)] ^= 1 << random.u8(..8);

            let mut zlib = Inflate::new(false, 15);
            let verdict = zlib.decompress(&stream, &mut expected, InflateFlush::NoFlush);
            let expected = &expected[..zlib.total_out() as usize];
            let (out, _) = decode(&mut decoder, &stream, &mut random);
            assert!(out.starts_with(expected), "round {round}");
            assert!(
                verdict.is_err() || out.len() == expected.len(),
                "round {round}"
            );
        }
    }
}
