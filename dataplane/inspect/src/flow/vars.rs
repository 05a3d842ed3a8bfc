//! A flow's flowbits and flowints, and what else only some flows have.

use std::sync::Arc;

use baleen_config::Buffer;

use super::{Decision, FlowHistory};
use crate::tables::Name;

/// The variables that rules have set on one flow. A flowbit is a variable that is set.
///
/// Most flows have none, and pay one pointer. The rule set's names bound the rest.
#[derive(Debug, Default)]
pub(crate) struct FlowVars(Option<Box<Rare>>);

#[derive(Debug, Default)]
struct Rare {
    /// In order of name.
    values: Vec<(Name, u32)>,
    captures: Vec<(Arc<str>, Vec<u8>)>,
    entropies: Vec<(Buffer, f64)>,
    decision: Option<Box<Decision>>,
    history: FlowHistory,
}

impl Rare {
    fn position(&self, name: Name) -> Result<usize, usize> {
        self.values.binary_search_by_key(&name, |&(name, _)| name)
    }
}

impl FlowVars {
    #[inline]
    pub(crate) fn get(&self, name: Name) -> Option<u32> {
        let vars = self.0.as_ref()?;
        vars.position(name).ok().map(|at| vars.values[at].1)
    }

    pub(crate) fn set(&mut self, name: Name, value: u32) {
        let vars = self.0.get_or_insert_default();
        match vars.position(name) {
            Ok(at) => vars.values[at].1 = value,
            Err(at) => vars.values.insert(at, (name, value)),
        }
    }

    /// What expressions have captured for the flow, by name.
    pub(crate) fn captures(&self) -> &[(Arc<str>, Vec<u8>)] {
        self.0.as_ref().map_or(&[], |vars| &vars.captures)
    }

    pub(crate) fn capture(&mut self, name: Arc<str>, bytes: Vec<u8>) {
        put(&mut self.0.get_or_insert_default().captures, name, bytes);
    }

    /// The latest entropy that a rule has measured in each buffer.
    pub(crate) fn entropies(&self) -> &[(Buffer, f64)] {
        self.0.as_ref().map_or(&[], |vars| &vars.entropies)
    }

    pub(crate) fn note_entropy(&mut self, buffer: Buffer, entropy: f64) {
        put(
            &mut self.0.get_or_insert_default().entropies,
            buffer,
            entropy,
        );
    }

    /// Why the flow is passed or blocked.
    #[inline]
    pub(crate) fn decision(&self) -> Option<&Decision> {
        self.0.as_ref()?.decision.as_deref()
    }

    pub(crate) fn decision_mut(&mut self) -> &mut Option<Box<Decision>> {
        &mut self.0.get_or_insert_default().decision
    }

    #[inline]
    pub(crate) fn history(&self) -> Option<&FlowHistory> {
        Some(&self.0.as_ref()?.history)
    }

    #[inline]
    pub(crate) fn history_mut(&mut self) -> &mut FlowHistory {
        &mut self.0.get_or_insert_default().history
    }

    /// Every flowbit and flowint that is set.
    pub(crate) fn values(&self) -> impl Iterator<Item = (Name, u32)> {
        self.0.iter().flat_map(|vars| vars.values.iter().copied())
    }

    pub(crate) fn unset(&mut self, name: Name) {
        if let Some(vars) = &mut self.0
            && let Ok(at) = vars.position(name)
        {
            vars.values.remove(at);
        }
    }
}

fn put<K: PartialEq, V>(list: &mut Vec<(K, V)>, key: K, value: V) {
    match list.iter_mut().find(|known| known.0 == key) {
        Some(known) => known.1 = value,
        None => list.push((key, value)),
    }
}
