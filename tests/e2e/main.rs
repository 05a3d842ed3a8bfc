//! End-to-end tests of the `baleen` binary.

mod check;
#[cfg(feature = "dpdk")]
mod control;
#[cfg(feature = "dpdk")]
mod devices;
mod eve;
mod harness;
mod records;
mod scan;
mod scripts;
mod setup;
mod suricata;
