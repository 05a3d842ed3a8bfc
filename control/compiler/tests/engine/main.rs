//! Rules and crafted traffic in, alerts and verdicts out: the compiler and the engine together.

mod checksums;
mod encapsulation;
mod fragments;
mod reject;
mod rig;
