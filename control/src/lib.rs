//! The `baleen` command. This library exists for the binary and the fuzz targets, and promises no stable interface.

#![forbid(unsafe_code)]

pub mod capture;

use std::process::ExitCode;

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    ExitCode::SUCCESS
}
