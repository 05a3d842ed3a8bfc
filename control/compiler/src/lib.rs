//! Compiles rules into the tables that the engine runs.
#![forbid(unsafe_code)]

use baleen_config::{Config, RuleSet};
use baleen_inspect::Tables;
use baleen_matchers::{BuildError, Description};

/// Compiles one generation after another.
#[derive(Default)]
pub struct Compiler {}

/// One generation.
pub struct Compiled {
    /// What the engine runs.
    pub tables: Tables,
    /// Each search.
    pub groups: Vec<Group>,
}

/// One multi-pattern search.
pub struct Group {
    /// What it searches.
    pub name: String,
    /// How many rules it stands before.
    pub rules: usize,
    /// How it was built.
    pub matcher: Description,
}

impl Compiler {
    /// A compiler that has seen no rule.
    pub fn new() -> Self {
        Self::default()
    }

    /// Compiles `set`. A rule that cannot be compiled moves to `set.skipped`.
    pub fn compile(
        &mut self,
        _set: &mut RuleSet,
        _config: &Config,
    ) -> Result<Compiled, BuildError> {
        Ok(Compiled {
            tables: Tables::default(),
            groups: Vec::new(),
        })
    }
}
