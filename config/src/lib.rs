//! What an operator writes, turned into checked values: `baleen.toml` and the rule language.
//!
//! [`Config`] is the configuration file. [`load_rules`] reads the rule files that it names into a
//! [`RuleSet`], in which no trace of a rule's dialect remains.
#![forbid(unsafe_code)]

mod rule;
mod settings;

pub use rule::*;
pub use settings::*;
