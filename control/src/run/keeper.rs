//! `baleen keeper`: the service around the process that owns the ports.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixListener;
use std::sync::Arc;
use std::time::Duration;
use std::{os, thread};

use anyhow::{Context, Result, ensure};
use baleen_runtime::{Keeper, User};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR2};
use signal_hook::iterator::Signals;

use super::diagnostics;
use super::socket_file::SocketFile;
use super::systemd::Systemd;
use crate::cli::ConfigArgs;
use crate::terminal::counted;

/// The pause after a failed `accept`, such as when descriptors run out.
const RETRY_DELAY: Duration = Duration::from_millis(100);
/// The time between two looks at the count of stalls.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) fn run(settings: &ConfigArgs) -> Result<()> {
    diagnostics::start();
    // Those that ask `run` for a reload must not end the keeper, if it is sent one by mistake.
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGUSR2])?;
    let systemd = Systemd::connect();
    let config = settings.load()?;
    ensure!(
        config.keeper.enabled,
        "keeper.enabled is off, so `baleen run` would open the ports itself; turn it on"
    );

    let (_socket_file, listener) = SocketFile::listen(&config.keeper.socket, "keeper")?;
    if let Some(name) = &config.dataplane.user {
        // An upgrade starts the next `run` as this user.
        os::unix::fs::chown(&config.keeper.socket, Some(User::lookup(name)?.uid), None)
            .with_context(|| format!("cannot give {name} the keeper's socket"))?;
    }
    let keeper = Arc::new(Keeper::start(&config)?);
    let for_clients = Arc::clone(&keeper);
    thread::Builder::new()
        .name("accept".into())
        .spawn(move || accept(&OwnedFd::from(listener).into(), &for_clients))?;
    let watched = Arc::clone(&keeper);
    thread::Builder::new()
        .name("watch".into())
        .spawn(move || log_stalls(&watched))?;

    systemd.notify("READY=1");
    (signals.forever()).find(|signal| matches!(*signal, SIGINT | SIGTERM));
    systemd.notify("STOPPING=1");
    let (stats, own) = keeper.stop();
    tracing::info!(
        "stopped: {} packets received, {} sent, {} dropped; {} passed and {} dropped uninspected; {} mbufs in use",
        stats.traffic.rx_packets,
        stats.traffic.tx_packets,
        stats.traffic.drops.total() + own.dropped_uninspected,
        own.passed_uninspected,
        own.dropped_uninspected,
        stats.mbufs.in_use,
    );
    Ok(())
}

/// The threads that forward write no log, and a frozen process cannot.
fn log_stalls(keeper: &Keeper) -> ! {
    let mut logged = 0;
    loop {
        thread::sleep(WATCH_INTERVAL);
        let (_, counts) = keeper.stats();
        if counts.stalls > std::mem::replace(&mut logged, counts.stalls) {
            tracing::warn!(
                "a worker has stalled, and keeper.on_failure applies until it catches up; {} so far",
                counted(counts.stalls, "stall")
            );
        }
    }
}

/// Unlike a client of the control socket, a silent one must never be dropped: it may be inspecting.
fn accept(listener: &UnixListener, keeper: &Arc<Keeper>) {
    for client in listener.incoming() {
        let keeper = Arc::clone(keeper);
        let started = client.and_then(|client| {
            thread::Builder::new().name("client".into()).spawn(move || {
                if let Err(error) = keeper.serve(&client) {
                    tracing::warn!("a process could not attach: {error}");
                }
            })
        });
        if let Err(error) = started {
            tracing::warn!("cannot accept a process: {error}");
            thread::sleep(RETRY_DELAY);
        }
    }
}
