//! Every engine and kernel, with and without the prefilter, finds what a naive search finds.

use baleen_matchers::{Case, Engine, Kernel, Matcher, Options, Pattern, Scratch};
use fastrand::Rng;

type Matches = Vec<(u32, usize)>;

fn naive(patterns: &[Pattern], text: &[u8]) -> Matches {
    let mut found = Vec::new();
    for (id, pattern) in (0..).zip(patterns) {
        let bytes = pattern.bytes();
        for (start, window) in text.windows(bytes.len()).enumerate() {
            if window == bytes
                || (pattern.case() == Case::Insensitive && window.eq_ignore_ascii_case(bytes))
            {
                found.push((id, start + bytes.len()));
            }
        }
    }
    found
}

/// Each engine bare and behind the prefilter, and each kernel with a random window and step too.
fn configurations(rng: &mut Rng) -> Vec<Options> {
    let kernels: Vec<_> = Kernel::ALL
        .into_iter()
        .filter(|kernel| kernel.is_available())
        .collect();
    let mut all = Vec::new();
    for engine in Engine::ALL {
        for prefilter in [false, true] {
            all.push(Options {
                engine,
                prefilter,
                kernel: rng.choice(kernels.iter().copied()),
                ..Options::default()
            });
        }
    }
    for kernel in kernels {
        let options = Options {
            kernel: Some(kernel),
            ..Options::default()
        };
        all.push(options);
        all.push(Options {
            window: Some(rng.usize(Options::WINDOWS)),
            step: Some(rng.usize(Options::STEPS)),
            ..options
        });
    }
    all
}

/// Checks each text whole, and cut at random places.
fn check(rng: &mut Rng, patterns: &[Pattern], texts: &[Vec<u8>], expected: &[Matches]) {
    let seed = rng.get_seed();
    let mut scratch = Scratch::new();
    for options in configurations(rng) {
        let matcher = Matcher::new(patterns, &options).unwrap();
        for (text, expected) in texts.iter().zip(expected) {
            let mut found = Vec::new();
            let passed = matcher.scan(text, &mut scratch, |id, end| found.push((id, end)));
            found.sort_unstable();
            assert!(&found == expected, "whole text, seed {seed}, {options:?}");
            assert!(passed <= text.len() && (passed > 0 || found.is_empty()));

            found.clear();
            let (mut stream, mut rest) = (matcher.stream(), &text[..]);
            while !rest.is_empty() {
                let most = 1 << rng.u32(..13);
                let piece = rest
                    .split_off(..rng.usize(..=most).min(rest.len()))
                    .unwrap();
                stream.scan(piece, &mut scratch, |id, end| {
                    found.push((id, end as usize))
                });
            }
            found.sort_unstable();
            assert!(&found == expected, "cut text, seed {seed}, {options:?}");
        }
    }
}

fn check_against_naive(rng: &mut Rng, patterns: &[Pattern], texts: &[Vec<u8>]) -> usize {
    let expected: Vec<_> = texts.iter().map(|text| naive(patterns, text)).collect();
    check(rng, patterns, texts, &expected);
    expected.iter().map(Vec::len).sum()
}

fn string(rng: &mut Rng, alphabet: &[u8], len: usize) -> Vec<u8> {
    (0..len)
        .map(|_| alphabet[rng.usize(..alphabet.len())])
        .collect()
}

fn any_case(rng: &mut Rng) -> Case {
    if rng.bool() {
        Case::Sensitive
    } else {
        Case::Insensitive
    }
}

/// Noise mixed with patterns: whole, cut short, or with one bit changed.
fn text(rng: &mut Rng, alphabet: &[u8], patterns: &[Pattern], len: usize) -> Vec<u8> {
    let mut text = Vec::new();
    let noise = 1 << rng.u32(..9);
    while text.len() < len {
        let mut piece = patterns[rng.usize(..patterns.len())].bytes().to_vec();
        let at = rng.usize(..piece.len());
        match rng.u8(..6) {
            0 => piece.truncate(at),
            1 => piece[at] ^= 0x20,
            2 => piece[at] ^= 1 << rng.u8(..8),
            3 => {
                piece = {
                    let len = rng.usize(..noise);
                    string(rng, alphabet, len)
                }
            }
            _ => {}
        }
        text.extend(piece);
    }
    text.split_off(text.len() - len)
}

#[test]
fn random_patterns_in_random_texts() {
    let every_byte: Vec<u8> = (0..=u8::MAX).collect();
    // Among them, bytes that differ only in the bit that tells cases apart, and are not letters.
    let alphabets: [&[u8]; 7] = [
        b"aaaaaaaaAb",
        b"\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x01 ",
        b"ab",
        b"aAbB",
        b"\0 @`[{zZ\xc1\xe1",
        b"etaoinETAOIN /.=\r\n",
        &every_byte,
    ];
    let mut matches = 0;
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let alphabet = alphabets[seed as usize % alphabets.len()];
        let (shortest, spread, most) = (rng.usize(1..10), 1 << rng.u32(..8), 1 << rng.u32(..8));
        let patterns: Vec<_> = (0..rng.usize(1..=most))
            .map(|_| {
                let len = shortest + rng.usize(..spread);
                Pattern::new(string(rng, alphabet, len), any_case(rng))
            })
            .collect();
        let lengths = [
            rng.usize(..9),
            rng.usize(..70),
            rng.usize(..300),
            rng.usize(..9000),
        ];
        let texts = lengths.map(|len| text(rng, alphabet, &patterns, len));
        matches += check_against_naive(rng, &patterns, &texts);
    }
    assert!(matches > 100_000, "only {matches} matches were tested");
}

#[test]
fn a_match_at_every_offset_around_vector_and_chunk_boundaries() {
    let rng = &mut Rng::with_seed(1);
    let patterns = ["Q", "zj", "Xk7", "w0rm", "Needle-in-a-haystack"]
        .map(|bytes| Pattern::new(bytes, Case::Sensitive));
    for pattern in &patterns {
        let texts: Vec<_> = (0..135)
            .chain(4070..4100)
            .flat_map(|before| {
                [0, 9].map(|after| [&vec![0; before], pattern.bytes(), &vec![0; after]].concat())
            })
            .collect();
        assert_eq!(check_against_naive(rng, &patterns, &texts), texts.len());
    }
}

#[test]
fn dense_stretches_between_clean_ones() {
    // The prefilter hands the dense stretches to the engine, and must neither lose nor repeat a match.
    for seed in 0..8 {
        let rng = &mut Rng::with_seed(seed);
        let mut patterns = Vec::new();
        for len in [1, 3, 4, 6, 17, 40, 90, 1500] {
            patterns.push(Pattern::new(vec![b'a'; len], any_case(rng)));
            patterns.push(Pattern::new(
                [vec![b'a'; len], vec![b'b']].concat(),
                any_case(rng),
            ));
        }
        patterns.retain(|_| rng.u8(..4) > 0);
        let text: Vec<u8> = (0..16)
            .flat_map(|_| vec![b"aaAb-"[rng.usize(..5)]; rng.usize(1..2500)])
            .collect();
        assert!(check_against_naive(rng, &patterns, &[text]) > 0);
    }
}

#[test]
fn more_states_with_one_label_than_sixteen_bits_can_number() {
    let rng = &mut Rng::with_seed(2);
    let patterns: Vec<_> = (0..2000)
        .map(|_| Pattern::new(string(rng, b"ab", 90), any_case(rng)))
        .collect();
    let states = Matcher::new(&patterns, &Options::default())
        .unwrap()
        .describe()
        .states;
    assert!(states > 2 << 16);
    let text = text(rng, b"ab", &patterns, 4000);
    assert!(check_against_naive(rng, &patterns, &[text]) > 5);
}

#[test]
fn thousands_of_patterns() {
    // Enough for `auto` to widen its window, and for kernels that go by nibbles to change sieves.
    let rng = &mut Rng::with_seed(5);
    let alphabet = b"abcdefghijklmnopqrstuvwxyzABC./\0\xff";
    let patterns: Vec<_> = (0..4100)
        .map(|index| Pattern::new(string(rng, alphabet, 10 + index % 9), any_case(rng)))
        .collect();
    let texts = [40, 4500].map(|len| text(rng, alphabet, &patterns, len));
    assert!(check_against_naive(rng, &patterns, &texts) > 20);
}

#[test]
fn equal_patterns_are_each_reported() {
    let patterns = [
        ("he", Case::Sensitive),
        ("she", Case::Insensitive),
        ("he", Case::Sensitive),
        ("HE", Case::Insensitive),
        ("hers", Case::Sensitive),
    ]
    .map(|(bytes, case)| Pattern::new(bytes, case));
    let expected = vec![(0, 4), (1, 4), (1, 10), (2, 4), (3, 4), (3, 10), (4, 6)];
    check(
        &mut Rng::with_seed(3),
        &patterns,
        &[b"ushers SHE".to_vec()],
        &[expected],
    );
}

#[test]
fn no_patterns_match_nothing() {
    check(
        &mut Rng::with_seed(4),
        &[],
        &[vec![], vec![0; 5000]],
        &[vec![], vec![]],
    );
}
