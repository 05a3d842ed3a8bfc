//! Flowbits, flowints and xbits: where they are kept, and how a match changes them.

use baleen_config::{BitChange, FlowintChange, HostKey};

use super::FlowSide;
use crate::Shared;
use crate::shared::{ExpiringCount, TableFull};
use crate::tables::{Change, Name, Value};

impl FlowSide<'_> {
    pub(super) fn value(&self, value: Value) -> u32 {
        match value {
            Value::Literal(number) => number,
            Value::Variable(name) => self.flow.vars.get(name).unwrap_or(0),
        }
    }

    /// The key of an xbit in the shared table.
    pub(super) fn xbit(&self, name: Name, key: HostKey) -> (Name, u128, Option<u128>) {
        let (source, destination) = self.addresses();
        match key {
            HostKey::Source => (name, source, None),
            HostKey::Destination => (name, destination, None),
            HostKey::Pair => (name, source.min(destination), Some(source.max(destination))),
        }
    }

    pub(in crate::detect) fn apply(
        &mut self,
        change: &Change,
        shared: &Shared,
    ) -> Result<(), TableFull> {
        match *change {
            Change::Flowbit(name, change)
                if is_set_after(change, self.flow.vars.get(name).is_some()) =>
            {
                self.flow.vars.set(name, 1);
            }
            Change::Flowbit(name, _) => self.flow.vars.unset(name),
            Change::Flowint(name, change, value) => {
                let (old, value) = (self.value(Value::Variable(name)), self.value(value));
                let new = match change {
                    FlowintChange::Assign => value,
                    FlowintChange::Add => old.wrapping_add(value),
                    FlowintChange::Subtract => old.wrapping_sub(value),
                };
                self.flow.vars.set(name, new);
            }
            Change::Xbit(name, key, change, seconds) => {
                let set = ExpiringCount::begin(self.time, seconds);
                let update =
                    |old: Option<ExpiringCount>| is_set_after(change, old.is_some()).then_some(set);
                shared.update(self.xbit(name, key), self.time, update)?;
            }
        }
        Ok(())
    }
}

fn is_set_after(change: BitChange, was_set: bool) -> bool {
    match change {
        BitChange::Set => true,
        BitChange::Unset => false,
        BitChange::Toggle => !was_set,
    }
}
