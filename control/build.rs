//! Makes the binary load the DPDK that it was built against, if that is not the system's.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if let Ok(folder) = std::env::var("DEP_DPDK_RPATH") {
        // The older kind of search path also holds for the libraries that those libraries need.
        println!("cargo::rustc-link-arg=-Wl,--disable-new-dtags,-rpath,{folder}");
    }
}
