//! `ctl upgrade`: starting the binary that is now installed, and handing over to it.
//!
//! The successor gets the listening sockets on its standard input, so that no client is ever
//! refused. It compiles the rules while this process goes on inspecting, attaches to the keeper,
//! and says that it is ready. If it fails before then, nothing has changed.

use std::io::{self, BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;
use std::time::Duration;
use std::{env, mem};

use anyhow::{Context, Result, bail, ensure};
use baleen_config::Config;
use baleen_runtime::{receive_file, send_file};
use serde::Serialize;
use serde_json::json;
use socket2::Socket;

use super::socket_file::SocketFile;
use super::{lock, metrics};

/// Set for a successor, to the number of sockets that it is sent.
const INHERITED: &str = "BALEEN_INHERITED_SOCKETS";

/// How long a successor may take to compile the rules and attach.
const PATIENCE: Duration = Duration::from_secs(600);

/// The sockets that clients connect to.
pub(super) struct Listeners {
    pub(super) control: Option<Socket>,
    pub(super) metrics: Option<TcpListener>,
}

/// The process that has taken over.
#[derive(Serialize)]
pub(super) struct Successor {
    pid: u32,
    /// About settings that it could not apply.
    warnings: Vec<String>,
}

/// This process's place among those that follow each other.
pub(super) struct Succession {
    /// Our binary's path. The kernel forgets it once a package replaces the file.
    program: io::Result<PathBuf>,
    /// What to pass on: the control socket, and then that of the metrics.
    sockets: Vec<OwnedFd>,
    has_keeper: bool,
    state: Mutex<State>,
}

enum State {
    /// The predecessor still answers for the control socket's file, which is at this path.
    Starting(UnixStream, PathBuf),
    /// Without a control socket there is no file, and nobody to ask for an upgrade.
    Running(Option<SocketFile>),
    /// A successor has taken over, or this process is stopping.
    Ended { successor: Option<u32> },
}

impl Succession {
    /// Opens the listening sockets, or takes those of a predecessor.
    pub(super) fn begin(config: &Config) -> Result<(Self, Listeners)> {
        let path = &config.control.socket;
        let (state, control, metrics) = match env::var(INHERITED) {
            Ok(count) => {
                ensure!(
                    config.keeper.enabled,
                    "turning keeper.enabled off needs a restart"
                );
                ensure!(
                    config.control.enabled,
                    "turning control.enabled off needs a restart"
                );
                let predecessor = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
                let inherit = || receive_file(&predecessor).context("cannot inherit a socket");
                let (control, metrics) = (inherit()?, (count == "2").then(inherit).transpose()?);
                let state = State::Starting(predecessor, path.clone());
                (state, Some(control.into()), metrics.map(TcpListener::from))
            }
            Err(_) => {
                let listen = || SocketFile::listen(path, "control");
                let (file, control) = config.control.enabled.then(listen).transpose()?.unzip();
                (State::Running(file), control, None)
            }
        };
        let address = config.metrics.listen;
        let metrics = metrics.filter(|old| old.local_addr().is_ok_and(|old| old == address));
        let listen = || metrics.map_or_else(|| metrics::listen(address), Ok);
        let metrics = config.metrics.enabled.then(listen).transpose()?;

        let sockets = [
            control.as_ref().map(AsFd::as_fd),
            metrics.as_ref().map(AsFd::as_fd),
        ];
        let sockets = sockets
            .iter()
            .flatten()
            .map(|socket| socket.try_clone_to_owned());
        let succession = Self {
            program: env::current_exe(),
            sockets: sockets.collect::<io::Result<_>>()?,
            has_keeper: config.keeper.enabled,
            state: Mutex::new(state),
        };
        Ok((succession, Listeners { control, metrics }))
    }

    /// Tells a predecessor that it may go, and what to warn its client of.
    pub(super) fn announce_ready(&self, warnings: &[String]) {
        let state = &mut *lock(&self.state);
        if let State::Starting(predecessor, path) = state {
            // If it has died meanwhile, we are needed all the more.
            let line = format!("{}\n", json!(warnings));
            predecessor.write_all(line.as_bytes()).ok();
            *state = State::Running(Some(SocketFile::inherit(path)));
        }
    }

    /// Returns the successor once it inspects.
    pub(super) fn upgrade(&self) -> Result<Successor> {
        ensure!(
            self.has_keeper,
            "an upgrade needs keeper.enabled; without it, restart baleen"
        );
        let state = &mut *lock(&self.state);
        ensure!(
            matches!(state, State::Running(_)),
            "baleen is starting or shutting down"
        );
        let successor = self.start_successor().context("the old process goes on")?;
        if let State::Running(Some(file)) = mem::replace(
            state,
            State::Ended {
                successor: Some(successor.pid),
            },
        ) {
            file.bequeath();
        }
        Ok(successor)
    }

    /// Whether a successor is starting, or has started.
    pub(super) fn is_under_way(&self) -> bool {
        (self.state.try_lock()).map_or(true, |state| matches!(*state, State::Ended { .. }))
    }

    /// Waits for an upgrade that is under way, refuses later ones, and gives any successor's process id, or
    /// else the socket file to remove.
    pub(super) fn end(&self) -> (Option<u32>, Option<SocketFile>) {
        match mem::replace(&mut *lock(&self.state), State::Ended { successor: None }) {
            State::Ended { successor } => (successor, None),
            State::Running(file) => (None, file),
            State::Starting(..) => (None, None),
        }
    }

    fn start_successor(&self) -> Result<Successor> {
        let Ok(program) = &self.program else {
            bail!("cannot tell where baleen is installed: /proc is missing");
        };
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_read_timeout(Some(PATIENCE))?;
        (self.sockets.iter()).try_for_each(|socket| send_file(&ours, socket))?;
        let mut child = Command::new(program)
            .args(env::args_os().skip(1))
            .env(INHERITED, self.sockets.len().to_string())
            .env_remove("WATCHDOG_PID")
            .stdin(OwnedFd::from(theirs))
            .spawn()
            .with_context(|| format!("cannot start {}", program.display()))?;
        let mut line = String::new();
        let read = BufReader::new(ours).read_line(&mut line);
        let Ok(warnings) = serde_json::from_str(&line) else {
            if read.is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) {
                child.kill()?;
            }
            let (program, status) = (program.display(), child.wait()?);
            bail!("{program} ended with {status}, and the log says why");
        };
        let pid = child.id();
        Ok(Successor { pid, warnings })
    }
}
