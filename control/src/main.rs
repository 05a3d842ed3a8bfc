//! The `baleen` binary.

#![forbid(unsafe_code)]

fn main() -> std::process::ExitCode {
    baleen::main()
}
