//! What an operator writes, turned into checked values: `baleen.toml` and the rule language.
//!
//! [`Config`] is the configuration file. [`load_rules`] reads the rule files that it names into a
//! [`RuleSet`], in which no trace of a rule's dialect remains.
//!
//! ```
//! use baleen_config::{Buffer, Config, parse_rules};
//!
//! let text = r#"
//! alert tcp any any -> any 80 (content:"/admin"; nocase; http_uri; sid:1;)
//! alert tcp any any -> any 80 (http.uri; content:"/admin"; nocase; sid:2;)
//! alert tcp any any -> any 80 (http_uri; content:"/admin",nocase; sid:3;)
//! "#;
//! let rules = parse_rules(text, &Config::default()).rules;
//! assert_eq!(rules[0].sections[0].buffer, Buffer::HttpUri);
//! assert_eq!(rules[0].sections, rules[1].sections);
//! assert_eq!(rules[0].sections, rules[2].sections);
//! ```
#![forbid(unsafe_code)]

mod error;
mod load;
mod parse;
mod report;
mod rule;
mod settings;
#[doc(hidden)]
pub mod suricata;
mod text;

pub use error::{Error, Unreadable};
#[doc(hidden)]
pub use load::RuleCache;
pub use load::{load_rules, parse_rules};
pub use report::printable;
pub use rule::*;
pub use settings::*;
#[doc(hidden)]
pub use text::read as read_text;

/// A configuration file that explains every key, and changes no default but `rules.paths`.
pub const EXAMPLE_CONFIG: &str = include_str!("../baleen.toml");

/// A few rules to start with.
pub const STARTER_RULES: &str = include_str!("../rules/starter.rules");
