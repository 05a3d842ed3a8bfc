//! Bindings to the parts of the system's DPDK that baleen uses.
//!
//! Names that start with `rte_` are DPDK's. Those that start with `baleen_` stand for its inline
//! functions and macros, and are described in the headers beside this file.

#![allow(
    clippy::all,
    clippy::undocumented_unsafe_blocks,
    missing_docs,
    non_camel_case_types,
    non_snake_case,
    non_upper_case_globals,
    unnecessary_transmutes,
    unsafe_code,
    unsafe_op_in_unsafe_fn,
    reason = "generated code"
)]

include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
