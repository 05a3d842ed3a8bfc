//! What can go wrong before a search. A search itself cannot fail.

use thiserror::Error;

use crate::{Kernel, Options};

/// Why a matcher could not be built.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum BuildError {
    /// The pattern with this index has no bytes.
    #[error("pattern {0} is empty")]
    EmptyPattern(usize),
    /// The patterns hold more bytes than the tables can number.
    #[error("the patterns hold {bytes} bytes, and one matcher takes at most {limit}")]
    TooLarge {
        /// The sum of the patterns' lengths.
        bytes: usize,
        /// The most that a matcher takes.
        limit: usize,
    },
    /// The prefilter's window is out of range.
    #[error("the prefilter's window is {0}, and must be from {min} to {max} bytes",
        min = Options::WINDOWS.start(), max = Options::WINDOWS.end())]
    Window(usize),
    /// The prefilter's step is out of range.
    #[error("the prefilter's step is {0}, and must be from {min} to {max} bytes",
        min = Options::STEPS.start(), max = Options::STEPS.end())]
    Step(usize),
    /// The kernel asked for needs instructions that this processor lacks.
    #[error("this processor cannot run the {0} kernel")]
    Kernel(Kernel),
}

/// A name that is no engine's or kernel's.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[error("`{name}` is not one of {known}")]
pub struct UnknownName {
    name: String,
    known: String,
}

/// Finds the choice that is displayed as `name`.
pub(crate) fn by_name<T: Copy + ToString>(choices: &[T], name: &str) -> Result<T, UnknownName> {
    let names: Vec<String> = choices.iter().map(T::to_string).collect();
    match names.iter().position(|known| known == name) {
        Some(index) => Ok(choices[index]),
        None => Err(UnknownName {
            name: name.to_owned(),
            known: names.join(", "),
        }),
    }
}
