//! Remembers what each statement came to, so that a later load parses only those that are new.

use foldhash::HashMap;

use super::tuning::Selection;
use crate::{Action, parse::Traces};

/// Loads one version of the rules after another.
///
/// It keeps no [`Rule`](crate::Rule), but whatever `T` its owner makes of each.
#[doc(hidden)]
pub struct RuleCache<T> {
    /// A hash of all that bears on a rule beside its text: variables, classes and tuning.
    environment: u64,
    /// By a hash of the statement and of its file's path.
    slots: HashMap<u64, Slot<T>>,
}

struct Slot<T> {
    outcome: Outcome<T>,
    traces: Traces,
    /// Whether the load at hand has met its statement.
    is_current: bool,
}

/// What a statement that parses comes to.
#[derive(Clone)]
pub(super) struct Outcome<T> {
    /// Its gid and sid.
    pub(super) id: (u32, u32),
    pub(super) rev: u32,
    /// Its action as it is written, and a hash of its message. Two versions of a rule share these.
    pub(super) purpose: (Action, u64),
    /// Its action and fingerprint once it is tuned.
    pub(super) action: Action,
    pub(super) fingerprint: u64,
    pub(super) selection: Selection,
    /// `None` if `rules.disable` selects it.
    pub(super) kept: Option<T>,
}

impl<T> Default for RuleCache<T> {
    fn default() -> Self {
        Self {
            environment: 0,
            slots: HashMap::default(),
        }
    }
}

impl<T> RuleCache<T> {
    /// Begins a load, and forgets everything if that has another `environment` than the last.
    pub(super) fn begin(&mut self, environment: u64) {
        if std::mem::replace(&mut self.environment, environment) != environment {
            self.slots.clear();
        }
    }

    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn get(&mut self, key: u64) -> Option<(&Outcome<T>, &Traces)> {
        let slot = self.slots.get_mut(&key)?;
        slot.is_current = true;
        Some((&slot.outcome, &slot.traces))
    }

    pub(super) fn insert(&mut self, key: u64, outcome: Outcome<T>, traces: Traces) {
        let slot = Slot {
            outcome,
            traces,
            is_current: true,
        };
        self.slots.insert(key, slot);
    }

    /// Forgets the statements that the load did not meet.
    pub(super) fn end(&mut self) {
        self.slots
            .retain(|_, slot| std::mem::take(&mut slot.is_current));
    }
}
