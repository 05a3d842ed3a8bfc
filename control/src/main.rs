//! The `baleen` binary.

#![forbid(unsafe_code)]

/// It asks for transparent huge pages, without which a large flow table misses the TLB on every packet.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    baleen::main()
}
