//! TCP: the handshake, and each direction's bytes put back in order.

mod ahead;
mod assembler;
mod assembly;
mod handshake;
mod history;
#[cfg(test)]
mod tests;
mod urgent;

pub(crate) use assembler::{Arrival, Assembler};
pub(crate) use assembly::Assembly;
pub(crate) use handshake::{Handshake, Phase};
pub(crate) use history::History;
pub(crate) use urgent::UrgentBytes;
