//! What a matcher is built as, what it refuses, and what its prefilter sheds.

use baleen_matchers::{BuildError, Case, Engine, Kernel, Matcher, Options, Pattern, Scratch};
use fastrand::Rng;

fn words(count: usize, len: usize) -> Vec<Pattern> {
    let mut rng = Rng::with_seed(1);
    let mut word = || (0..len).map(|_| rng.lowercase()).collect::<String>();
    (0..count)
        .map(|_| Pattern::new(word(), Case::Insensitive))
        .collect()
}

fn kernels() -> impl Iterator<Item = Options> {
    let available = Kernel::ALL
        .into_iter()
        .filter(|kernel| kernel.is_available());
    available.map(|kernel| Options {
        kernel: Some(kernel),
        ..Options::default()
    })
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let refusal = |patterns: &[Pattern], options| Matcher::new(patterns, &options).unwrap_err();
    let default = Options::default();
    let patterns = ["a", ""].map(|bytes| Pattern::new(bytes, Case::Sensitive));
    assert_eq!(refusal(&patterns, default), BuildError::EmptyPattern(1));
    assert_eq!(
        refusal(
            &[],
            Options {
                window: Some(9),
                ..default
            }
        )
        .to_string(),
        "the prefilter's window is 9, and must be from 2 to 8 bytes"
    );
    assert_eq!(
        refusal(
            &[],
            Options {
                step: Some(0),
                ..default
            }
        ),
        BuildError::Step(0)
    );

    let foreign = if cfg!(target_arch = "x86_64") {
        Kernel::Neon
    } else {
        Kernel::Avx2
    };
    assert_eq!(
        refusal(
            &[],
            Options {
                kernel: Some(foreign),
                ..default
            }
        ),
        BuildError::Kernel(foreign)
    );
}

#[test]
fn names_parse_as_they_are_displayed() {
    assert!(
        Engine::ALL
            .into_iter()
            .all(|engine| engine.to_string().parse() == Ok(engine))
    );
    assert!(
        Kernel::ALL
            .into_iter()
            .all(|kernel| kernel.to_string().parse() == Ok(kernel))
    );
    assert_eq!(
        "dfa".parse::<Engine>().unwrap_err().to_string(),
        "`dfa` is not one of auto, ciac, lulea, sam, e2xb"
    );
}

#[test]
#[cfg(target_arch = "aarch64")]
fn arm_runs_the_neon_kernel() {
    assert_eq!(
        Matcher::new(&words(1, 8), &Options::default())
            .unwrap()
            .describe()
            .kernel,
        Kernel::Neon
    );
}

#[test]
fn auto_takes_the_fastest_engine_that_fits_the_budget() {
    let mut rng = Rng::with_seed(1);
    let mut bytes = || std::array::from_fn::<_, 12, _>(|_| rng.u8(..));
    let patterns: Vec<_> = (0..500)
        .map(|_| Pattern::new(bytes(), Case::Sensitive))
        .collect();
    for (memory_budget, engine) in [
        (2 << 20, Engine::Ciac),
        (600 << 10, Engine::Sam),
        (200 << 10, Engine::Lulea),
    ] {
        let built = Matcher::new(
            &patterns,
            &Options {
                memory_budget,
                ..Options::default()
            },
        )
        .unwrap()
        .describe();
        assert_eq!(built.engine, engine);
        assert!(built.engine_bytes <= memory_budget, "{built:?}");
    }
}

#[test]
fn the_window_suits_the_patterns_unless_it_is_set() {
    let sampling = |patterns: &[Pattern], window, step| {
        let built = Matcher::new(
            patterns,
            &Options {
                window,
                step,
                ..Options::default()
            },
        )
        .unwrap()
        .describe();
        built.window.zip(built.step)
    };
    assert_eq!(sampling(&words(10, 12), None, None), Some((4, 1)));
    assert_eq!(sampling(&words(10, 2), None, None), Some((2, 1)));
    assert_eq!(sampling(&words(5000, 12), None, None), Some((8, 1)));
    assert_eq!(sampling(&words(10, 12), Some(6), Some(3)), Some((6, 3)));
}

#[test]
fn states_count_each_shared_prefix_once() {
    let patterns = ["he", "SHE", "his", "hers"].map(|bytes| Pattern::new(bytes, Case::Sensitive));
    assert_eq!(
        Matcher::new(&patterns, &Options::default())
            .unwrap()
            .describe()
            .states,
        10
    );
}

#[test]
fn nearly_all_random_packets_are_shed() {
    let (mut rng, mut scratch, mut packet) = (Rng::with_seed(2), Scratch::new(), [0; 1460]);
    for options in kernels() {
        let matcher = Matcher::new(&words(5000, 6), &options).unwrap();
        let mut is_shed = || {
            rng.fill(&mut packet);
            matcher.scan(&packet, &mut scratch, |_, _| {}) == 0
        };
        let shed = (0..200).filter(|_| is_shed()).count();
        assert!(shed >= 190, "{shed} of 200 with {options:?}");
    }
}

#[test]
fn the_engine_takes_over_a_stretch_of_near_misses_and_no_more() {
    // These differ only in a bit that fingerprints ignore, so each is compared at each candidate.
    let spelling = |variant: u8| {
        [0, 1, 2, 3, 4, 5, 6, 7].map(|at| b"abcdefgh"[at] ^ ((variant >> at & 1) << 5))
    };
    let patterns: Vec<_> = (1..=255)
        .map(|variant| Pattern::new(spelling(variant), Case::Sensitive))
        .collect();
    let text = [
        b"abcdefgh-------------------------".repeat(124),
        vec![b'-'; 60_000],
    ]
    .concat();
    for options in kernels() {
        let matcher = Matcher::new(
            &patterns,
            &Options {
                engine: Engine::Ciac,
                ..options
            },
        )
        .unwrap();
        let passed = matcher.scan(&text, &mut Scratch::new(), |_, _| panic!("nothing matches"));
        assert!((4000..4500).contains(&passed), "{passed} with {options:?}");
    }
}

#[test]
fn a_run_of_one_byte_is_one_span() {
    let (zeros, mut scratch) = ([0; 1460], Scratch::new());
    for options in kernels() {
        let matcher = Matcher::new(&[Pattern::new([0; 8], Case::Sensitive)], &options).unwrap();
        let (mut matches, mut reports) = (0, 0);
        matcher.scan(&zeros, &mut scratch, |_, _| matches += 1);
        matcher.scan_spans(&zeros, &mut scratch, |_, _| reports += 1);
        assert_eq!((matches, reports), (1453, 1));
    }
}
