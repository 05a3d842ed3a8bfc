//! What stands in for capture filters in a build without libpcap.

use anyhow::{Result, bail};

use super::Chunk;

pub(crate) struct Filter(String);

impl Filter {
    pub(crate) fn new(expression: String) -> Self {
        Self(expression)
    }

    pub(crate) fn apply(&mut self, _: &mut Chunk) -> Result<()> {
        bail!(
            "the filter `{}` needs libpcap; install libpcap-dev and build baleen with its `filter` feature",
            self.0
        )
    }
}
