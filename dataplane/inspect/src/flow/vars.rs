//! A flow's flowbits and flowints.

use crate::tables::Name;

/// The variables that rules have set on one flow. A flowbit is a variable that is set.
///
/// Most flows have none, and pay one pointer. The rule set's names bound the rest.
#[derive(Debug, Default)]
pub(crate) struct FlowVars(Option<Box<Sorted>>);

#[derive(Debug, Default)]
struct Sorted(Vec<(Name, u32)>);

impl Sorted {
    fn position(&self, name: Name) -> Result<usize, usize> {
        self.0.binary_search_by_key(&name, |&(name, _)| name)
    }
}

impl FlowVars {
    #[inline]
    pub(crate) fn get(&self, name: Name) -> Option<u32> {
        let vars = self.0.as_ref()?;
        vars.position(name).ok().map(|at| vars.0[at].1)
    }

    pub(crate) fn set(&mut self, name: Name, value: u32) {
        let vars = self.0.get_or_insert_default();
        match vars.position(name) {
            Ok(at) => vars.0[at].1 = value,
            Err(at) => vars.0.insert(at, (name, value)),
        }
    }

    pub(crate) fn unset(&mut self, name: Name) {
        if let Some(vars) = &mut self.0
            && let Ok(at) = vars.position(name)
        {
            vars.0.remove(at);
        }
    }
}
