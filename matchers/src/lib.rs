//! Multi-pattern search over bytes.
//!
//! A [`Matcher`] finds every occurrence of every pattern, overlapping ones too. Case-sensitive
//! and caseless patterns of any length mix freely. A vectorised prefilter settles most of a text, and
//! an automaton takes over where candidates are dense, so the time stays linear on any input.
//! [`Matcher::stream`] searches a text that arrives in pieces.
//!
//! ```
//! use baleen_matchers::{Case, Matcher, Options, Pattern, Scratch};
//!
//! let patterns = [
//!     Pattern::new("cmd.exe", Case::Insensitive),
//!     Pattern::new("GET", Case::Sensitive),
//! ];
//! let matcher = Matcher::new(&patterns, &Options::default())?;
//!
//! let mut found = Vec::new();
//! matcher.scan(b"GET /CMD.EXE", &mut Scratch::new(), |pattern, end| found.push((pattern, end)));
//! found.sort();
//! assert_eq!(found, [(0, 12), (1, 3)]);
//! # Ok::<(), baleen_matchers::BuildError>(())
//! ```

mod automaton;
mod e2xb;
mod error;
mod exact;
mod kernel;
mod matcher;
mod needle;
mod options;
mod pattern;
mod prefilter;
mod rarity;
mod stream;

pub use e2xb::OccurrenceMap;
pub use error::{BuildError, UnknownName};
pub use kernel::Kernel;
pub use matcher::{Description, Matcher, Scratch};
pub use needle::Needle;
pub use options::{Engine, Options};
pub use pattern::{Case, Pattern};
pub use rarity::rarity;
pub use stream::Stream;

/// Receives each match as the pattern's index and the offset just past its last byte.
type Report<'a> = &'a mut dyn FnMut(u32, usize);
