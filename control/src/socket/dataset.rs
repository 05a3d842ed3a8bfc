//! The commands that look at a dataset or change it.

use anyhow::{Result, ensure};
use baleen_config::DataType;
use baleen_lists::Lists;

/// A request about one dataset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DatasetRequest {
    pub(super) operation: Operation,
    pub(super) name: String,
    /// The type that the client takes it for, if it says.
    pub(super) kind: Option<String>,
    pub(super) value: Spelling,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    Add,
    Remove,
    Lookup,
    Clear,
}

/// A value as a client wrote it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    /// As in a dataset's file.
    Encoded(String),
    /// The same, except that a string is not in base64.
    Plain(String),
}

impl DatasetRequest {
    /// Carries it out, and gives the answer that Suricata's clients expect.
    pub fn execute(&self, lists: &Lists) -> Result<&'static str> {
        let (dataset, name) = (lists.dataset(&self.name)?, &self.name);
        let kind = dataset.kind();
        let is_of_kind = self
            .kind
            .as_deref()
            .is_none_or(|asked| DataType::named(asked) == Some(kind));
        ensure!(is_of_kind, "dataset `{name}` has the type {kind}");
        let value = || match &self.value {
            Spelling::Plain(text) if kind == DataType::String => Ok(text.clone().into_bytes()),
            Spelling::Plain(text) | Spelling::Encoded(text) => dataset.decode(text),
        };
        Ok(match self.operation {
            Operation::Add if dataset.add(&value()?)? => "data added",
            Operation::Add => "data already in set",
            Operation::Remove if dataset.remove(&value()?)? => "data removed",
            Operation::Remove => "data not in set",
            Operation::Lookup => {
                ensure!(dataset.get(&value()?).is_some(), "item not found in set");
                "item found in set"
            }
            Operation::Clear => {
                dataset.clear();
                "dataset cleared"
            }
        })
    }
}
