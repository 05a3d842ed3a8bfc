//! TCP: the handshake, and each direction's bytes put back in order.

mod ahead;
mod assembler;
mod handshake;
#[cfg(test)]
mod tests;

pub(crate) use assembler::{Arrival, Assembler, Assembly, History};
pub(crate) use handshake::{Handshake, Phase};
