//! Finds the system's DPDK, compiles the shim against it and generates the bindings.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fs};

/// Each is a C file and its header.
const SHIMS: [&str; 3] = ["shim", "flow", "sharing"];

const FUNCTIONS: &[&str] = &[
    "baleen_.*",
    "rte_dev_probe",
    "rte_eal_init",
    "rte_eth_allmulticast_enable",
    "rte_eth_dev_(adjust_nb_rx_tx_desc|close|configure|get_port_by_name|info_get)",
    "rte_eth_dev_(rss_reta_update|socket_id|start|stop)",
    "rte_eth_dev_(callback_register|reset|set_mtu)",
    "rte_eth_promiscuous_enable",
    "rte_eth_(rx|tx)_queue_setup",
    "rte_eth_stats_(get|reset)",
    "rte_eth_dev_set_link_(down|up)",
    "rte_mempool_in_use_count",
    "rte_pktmbuf_free_bulk",
    "rte_pktmbuf_pool_create",
    "rte_thread_(register|unregister)",
];

fn main() -> ExitCode {
    match build() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            eprintln!(
                "baleen needs DPDK 22.11 or later, and libclang. On Debian: \
                 apt-get install pkg-config libclang-dev libdpdk-dev\n\
                 To build only `scan` and `check`, pass --no-default-features."
            );
            ExitCode::FAILURE
        }
    }
}

fn build() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=src");

    let dpdk = pkg_config::Config::new()
        .atleast_version("22.11")
        .cargo_metadata(false)
        .env_metadata(true)
        .probe("libdpdk")?;

    let mut flags: Vec<String> = (dpdk.include_paths.iter())
        .map(|path| format!("-I{}", path.display()))
        .collect();
    flags.push("-D_GNU_SOURCE".into());
    if env::var("CARGO_CFG_TARGET_ARCH")? == "x86_64" {
        // The least that DPDK itself runs on, whatever machine its package was tuned for.
        flags.push("-msse4.2".into());
    }

    // The shim is on the path of every packet, so debug builds optimise it too.
    cc::Build::new()
        .files(SHIMS.map(|shim| format!("src/{shim}.c")))
        .flags(&flags)
        .opt_level(3)
        .try_compile("baleen_dpdk_shim")?;
    // Link order matters: the shim must come before the libraries that it calls.
    link(&dpdk)?;

    bindgen::builder()
        .headers(SHIMS.map(|shim| format!("src/{shim}.h")))
        .clang_args(&flags)
        .allowlist_function(FUNCTIONS.join("|"))
        .allowlist_var("BALEEN_.*|RTE_ETH_RETA_GROUP_SIZE|RTE_LOG_WARNING|RTE_PKTMBUF_HEADROOM")
        .opaque_type("rte_mbuf|rte_mempool|rte_device")
        .prepend_enum_name(false)
        .derive_default(true)
        .generate_comments(false)
        .generate()?
        .write_to_file(PathBuf::from(env::var("OUT_DIR")?).join("bindings.rs"))?;
    Ok(())
}

/// Links the DPDK whose headers were used, even where the system has another.
fn link(dpdk: &pkg_config::Library) -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(pkg_config::get_variable("libdpdk", "libdir")?);
    for path in &dpdk.link_paths {
        println!("cargo::rustc-link-search=native={}", path.display());
    }
    for library in &dpdk.libs {
        // Other crates put the system's folder first, and only the full name has the version.
        let file = fs::canonicalize(folder.join(format!("lib{library}.so")));
        match file.as_ref().ok().and_then(|file| file.file_name()) {
            Some(name) => println!("cargo::rustc-link-lib=dylib:+verbatim={}", name.display()),
            None => println!("cargo::rustc-link-lib={library}"),
        }
    }
    // For the binary's own build script, since only that can tell the loader.
    if !folder.starts_with("/usr/lib") && !folder.starts_with("/usr/lib64") {
        println!("cargo::metadata=rpath={}", folder.display());
    }
    Ok(())
}
