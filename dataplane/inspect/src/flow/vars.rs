//! A flow's flowbits and flowints, and what else only some flows have.

use super::Decision;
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
    decision: Option<Box<Decision>>,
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

    /// Why the flow is passed or blocked.
    #[inline]
    pub(crate) fn decision(&self) -> Option<&Decision> {
        self.0.as_ref()?.decision.as_deref()
    }

    pub(crate) fn decision_mut(&mut self) -> &mut Option<Box<Decision>> {
        &mut self.0.get_or_insert_default().decision
    }

    pub(crate) fn unset(&mut self, name: Name) {
        if let Some(vars) = &mut self.0
            && let Ok(at) = vars.position(name)
        {
            vars.values.remove(at);
        }
    }
}
