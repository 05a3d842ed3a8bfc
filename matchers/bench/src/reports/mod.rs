//! One file for each report.

mod auto;
mod hostile;
mod marked;
mod papers;
mod peers;
mod scaling;

pub(crate) use auto::auto;
pub(crate) use hostile::hostile;
pub(crate) use marked::marked;
pub(crate) use papers::papers;
pub(crate) use peers::peers;
pub(crate) use scaling::scaling;

use anyhow::Result;
use baleen_matchers::{Engine, Kernel, Options, Pattern};
use fastrand::Rng;

use crate::race::Contender;

/// An engine with no prefilter.
fn bare(engine: Engine) -> Options {
    Options {
        engine,
        prefilter: false,
        ..Options::default()
    }
}

fn bare_engines(patterns: &[Pattern]) -> Result<Vec<Contender>> {
    let engines = Engine::ALL
        .into_iter()
        .filter(|&engine| engine != Engine::Auto);
    engines
        .map(|engine| Contender::ours(&engine.to_string(), patterns, bare(engine)))
        .collect()
}

/// The kernels that this processor can run, best first.
fn kernels() -> impl Iterator<Item = Kernel> {
    Kernel::ALL
        .into_iter()
        .rev()
        .filter(|kernel| kernel.is_available())
}

/// `count` of the patterns at random. If there are too few, the rest are made by joining the first
/// half of one to the second half of another, which keeps their lengths and alphabets.
fn resize(patterns: &[Pattern], count: usize) -> Vec<Pattern> {
    let mut rng = Rng::with_seed(1);
    let mut resized = patterns.to_vec();
    rng.shuffle(&mut resized);
    resized.resize_with(count, || {
        let [head, tail] = [(); 2].map(|()| &patterns[rng.usize(..patterns.len())]);
        let middle = |pattern: &Pattern| pattern.bytes().len() / 2;
        Pattern::new(
            [&head.bytes()[..middle(head)], &tail.bytes()[middle(tail)..]].concat(),
            head.case(),
        )
    });
    resized
}
