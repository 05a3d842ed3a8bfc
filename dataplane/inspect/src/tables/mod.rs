//! Compiled rules.

use baleen_matchers::Kernel;

/// One generation of compiled rules. A clone has its own automata and prefilter tables.
#[derive(Clone, Default)]
pub struct Tables {}

impl Tables {
    /// How many rules they hold.
    pub fn rules(&self) -> usize {
        0
    }

    /// The bytes that each clone takes.
    pub fn bytes(&self) -> usize {
        0
    }

    /// The vector instructions that the searches use.
    pub fn kernel(&self) -> Kernel {
        Kernel::detect()
    }
}
