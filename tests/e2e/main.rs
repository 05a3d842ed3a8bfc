//! End-to-end tests of the `baleen` binary.

mod check;
#[cfg(feature = "dpdk")]
mod control;
mod eve;
mod harness;
mod scan;
mod setup;
