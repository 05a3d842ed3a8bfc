//! A thread that watches the links and writes DPDK's log.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam::channel::{self, RecvTimeoutError, Sender};
use tracing::{debug, info, warn};

use crate::crew::Crew;
use crate::error::StartError;
use crate::setup::OpenPort;

const INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Monitor {
    keep_going: Sender<()>,
    thread: JoinHandle<()>,
}

impl Monitor {
    pub(crate) fn spawn(crew: Arc<Crew>, ports: Vec<OpenPort>) -> Result<Self, StartError> {
        let (keep_going, told) = channel::bounded(0);
        check_links(&crew, &ports);
        let watch = move || {
            while told.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                check_links(&crew, &ports);
                write_dpdk_log();
            }
        };
        let thread = thread::Builder::new().name("monitor".into());
        let thread = thread.spawn(watch).map_err(StartError::no_thread)?;
        Ok(Self { keep_going, thread })
    }

    /// Returns once the thread has let go of the ports.
    pub(crate) fn stop(self) {
        drop(self.keep_going);
        let _ = self.thread.join();
    }
}

fn check_links(crew: &Crew, ports: &[OpenPort]) {
    for (port, link) in ports.iter().zip(&crew.links) {
        let up = port.handle.link().up;
        // Workers read this for every burst, so it is written only when it changes.
        if link.load(Ordering::Relaxed) != up {
            link.store(up, Ordering::Relaxed);
            if up {
                info!("{}: link up", port.name);
            } else {
                warn!("{}: link down", port.name);
            }
        }
    }
}

pub(crate) fn write_dpdk_log() {
    for message in baleen_dpdk::log::drain() {
        if message.is_problem {
            warn!(target: "dpdk", "{}", message.text);
        } else {
            debug!(target: "dpdk", "{}", message.text);
        }
    }
}
