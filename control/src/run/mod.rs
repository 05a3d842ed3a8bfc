//! `baleen run`: the service around the dataplane.
//!
//! Each duty that can wait for something has a thread: reloads, the logs, signals, and each client of the control
//! socket or of the metrics. The main thread starts them, feeds the watchdog, and shuts down.

mod accept;
mod backlog;
mod diagnostics;
pub(crate) mod keeper;
mod log;
mod log_file;
mod metrics;
mod reload;
mod service;
mod shipper;
mod socket_file;
mod state;
mod systemd;
mod upgrade;
mod writer;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use anyhow::{Result, ensure};
use baleen_compiler::Compiler;
use baleen_inspect::Shared;
use baleen_runtime::{Dataplane, Detached, User};
use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGUSR2, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::rules::{Demand, Loaded};
use crate::socket::{self, Snapshot};
use crate::terminal::counted;
use reload::{ReadSettings, Reloads};
use service::Service;
use state::{Generation, State};
use systemd::Systemd;
use upgrade::Succession;
use writer::{Logs, Writer};

/// The longest time between two looks at the workers.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) fn run(settings: ReadSettings, demand: Demand) -> Result<()> {
    diagnostics::start();
    // From here on these wait their turn, and no longer kill us. SIGXFSZ comes with a log at its size limit.
    let signals = Signals::new([SIGHUP, SIGUSR2, SIGINT, SIGTERM, SIGXFSZ])?;
    let systemd = Systemd::connect();
    let config = settings()?;

    // Whatever needs root, or may fail, comes before the ports open.
    let (succession, listeners) = Succession::begin(&config)?;
    let mut compiler = Compiler::new();
    let loaded = Loaded::meeting(demand, &config, &mut compiler)?;
    loaded
        .inventory
        .warnings()
        .for_each(|warning| tracing::warn!("{warning}"));
    let user = config
        .dataplane
        .user
        .as_deref()
        .map(User::lookup)
        .transpose()?;
    let logs = Logs::open(&config.output, user.map(|user| user.uid))?;

    let first = Generation::new(config, loaded);
    let (dataplane, events) = Dataplane::start(
        &first.config,
        &first.tables,
        Arc::new(Shared::new(&first.config)),
    )?;
    let state = Arc::new(State::new(dataplane, first));
    let (stop, stop_requested) = bounded(1);
    let service = Arc::new(Service {
        reloads: Reloads::spawn(Arc::clone(&state), settings, compiler)?,
        writer: Writer::spawn(logs, events, Arc::clone(&state))?,
        state: Arc::clone(&state),
        succession,
        stop,
    });
    let for_signals = Arc::clone(&service);
    thread::Builder::new()
        .name("signals".into())
        .spawn(move || obey(signals, &for_signals))?;
    if let Some(listener) = listeners.control {
        let for_clients = Arc::clone(&service);
        accept::spawn("control", listener, move |client| {
            socket::converse(client, client, |command| {
                for_clients
                    .execute(command)
                    .map_err(|error| format!("{error:#}"))
            })
        })?;
    }
    if let Some(listener) = listeners.metrics {
        metrics::spawn(listener, Arc::clone(&state))?;
    }

    tracing::info!(
        "running with {}",
        counted(state.generation().inventory.loaded(), "rule")
    );
    let warnings = state.dataplane.keeper_warnings();
    (warnings.iter()).for_each(|warning| tracing::warn!("{warning}"));
    systemd.notify("READY=1");
    service.succession.announce_ready(&warnings);
    let outcome = watch(&service, &systemd, &stop_requested);
    let (successor, socket_file) = service.succession.end();
    systemd.notify(&successor.map_or("STOPPING=1".into(), |pid| format!("MAINPID={pid}")));
    let last = state.dataplane.stop();
    let unsaved = state.generation().save_datasets();
    if let Err(error) = service.writer.finish() {
        tracing::warn!("{error:#}; the last events are lost");
    }
    log_totals(&state.snapshot());
    if last.workers.iter().any(|worker| worker.stalled) {
        // The C library's exit would wait for any stream that the worker is stuck in.
        drop(socket_file);
        signal_hook::low_level::exit(1);
    }
    outcome?;
    ensure!(
        unsaved.is_none(),
        "the changes to a dataset could not be saved"
    );
    Ok(())
}

fn obey(mut signals: Signals, service: &Service) {
    for signal in signals.forever() {
        match signal {
            SIGINT | SIGTERM => service.shut_down(),
            SIGUSR2 => service.reloads.reload_in_background(),
            SIGHUP => {
                service.reloads.reload_in_background();
                service
                    .writer
                    .reopen()
                    .unwrap_or_else(|error| tracing::error!("{error:#}"));
            }
            _ => {}
        }
    }
}

/// Feeds the watchdog while every worker polls, until we are asked to stop or get no more frames.
fn watch(service: &Service, systemd: &Systemd, stop: &Receiver<()>) -> Result<(), Detached> {
    let dataplane = &service.state.dataplane;
    let timeout = Systemd::watchdog_timeout();
    let interval = timeout.map_or(WATCH_INTERVAL, |timeout| WATCH_INTERVAL.min(timeout / 4));
    let mut was_stalled = false;
    while stop.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
        match dataplane.check_attached() {
            // The upgrade stops us, once it has answered its client.
            Err(Detached::Replaced) if service.succession.is_under_way() => {}
            attached => attached?,
        }
        let stalled = dataplane.stalled();
        if !stalled && timeout.is_some() {
            systemd.notify("WATCHDOG=1");
        }
        match (std::mem::replace(&mut was_stalled, stalled), stalled) {
            (false, true) => {
                tracing::error!("a worker has stalled; `baleen ctl stats` shows which")
            }
            (true, false) => tracing::info!("every worker polls again"),
            _ => {}
        }
    }
    Ok(())
}

fn log_totals(
    Snapshot {
        dataplane,
        events_lost,
        keeper,
        ..
    }: &Snapshot,
) {
    let traffic = &dataplane.traffic;
    // A keeper's mbufs are its own, and it goes on using them.
    let mbufs = match keeper {
        Some(_) => String::new(),
        None => format!("; {} mbufs in use", dataplane.mbufs.in_use),
    };
    tracing::info!(
        "stopped: {} packets received, {} sent, {} dropped; {events_lost} events lost{mbufs}",
        traffic.rx_packets,
        traffic.tx_packets,
        traffic.drops.total() + keeper.map_or(0, |keeper| keeper.dropped_uninspected),
    );
}

/// Our locks guard only values that are whole at every moment, so a holder's panic spoils nothing.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
