//! The inspecting process's connection to the keeper.

use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;
use std::{io, iter};

use baleen_config::Config;
use baleen_dpdk::{PoolView, receive_file};

use super::lane::WorkerEnd;
use super::protocol::{self, Hello, Request, Status, VERSION, Welcome};
use super::worker::Lanes;
use crate::error::StartError;
use crate::setup;

/// A keeper that does not answer for this long counts as gone.
const PATIENCE: Duration = Duration::from_secs(30);

/// Why frames no longer come from the keeper.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Detached {
    /// It lends them to a later process.
    #[error("another baleen has taken over the keeper's frames")]
    Replaced,
    /// It has exited, or does not answer.
    #[error("the keeper has gone, and the ports with it")]
    KeeperGone,
}

pub(crate) struct Client {
    /// `None` once the keeper has failed to answer.
    socket: Option<UnixStream>,
    /// It is held even then, since closing it tells the keeper that no worker reads its loans.
    _open: UnixStream,
    pub(crate) ports: usize,
    /// About settings that the keeper does not have as this process does.
    pub(crate) warnings: Vec<String>,
    /// The keeper's last answer.
    status: Status,
}

impl Client {
    /// Gives each worker's lanes too. No frame comes until [`Client::attach`].
    pub(crate) fn connect(config: &Config) -> Result<(Self, Vec<Lanes>), StartError> {
        setup::check_cores(config)?;
        let path = config.keeper.socket.display();
        let socket = UnixStream::connect(&config.keeper.socket).map_err(|error| {
            StartError::new(
                format_args!("cannot connect to the keeper at {path}: {error}"),
                "Start `baleen keeper` with this configuration first, or turn keeper.enabled off",
            )
        })?;
        Self::greet(socket, config).map_err(|error| {
            let problem = format!("cannot work with the keeper at {path}: {error}");
            StartError::new(problem, "Restart `baleen keeper` with this configuration")
        })
    }

    fn greet(socket: UnixStream, config: &Config) -> io::Result<(Self, Vec<Lanes>)> {
        socket.set_read_timeout(Some(PATIENCE))?;
        let (version, workers) = (VERSION, config.dataplane.cores.len());
        protocol::send(&socket, &Hello { version, workers })?;
        let welcome: Result<Welcome, String> = protocol::receive(&socket)?;
        let welcome = welcome.map_err(io::Error::other)?;

        let view = |addresses| PoolView::map(receive_file(&socket)?, addresses);
        let pools: Arc<[_]> = (welcome.pools.into_iter().map(view)).collect::<Result<_, _>>()?;
        let mut lanes: Vec<_> = iter::repeat_n(pools, workers).map(Lanes::new).collect();
        for _ in 0..welcome.threads {
            for lanes in &mut lanes {
                let files = [receive_file(&socket)?, receive_file(&socket)?];
                lanes.ends.push(WorkerEnd::map(&files)?);
            }
        }
        let client = Self {
            _open: socket.try_clone()?,
            socket: Some(socket),
            ports: welcome.ports,
            warnings: welcome.settings.differences(config),
            status: Status::default(),
        };
        Ok((client, lanes))
    }

    /// Has all frames sent here, once any process before this one has answered for its own.
    pub(crate) fn attach(&mut self) -> Result<(), StartError> {
        (self.ask(Request::Attach)).map_err(|why| StartError::new(why, "See the keeper's log"))
    }

    /// Returns once the workers have answered for every frame that they will get.
    pub(crate) fn detach(&mut self) {
        let _ = self.ask(Request::Detach);
    }

    pub(crate) fn check(&mut self) -> Result<(), Detached> {
        self.ask(Request::Status)
    }

    /// What the keeper said last.
    pub(crate) fn status(&self) -> &Status {
        &self.status
    }

    fn ask(&mut self, request: Request) -> Result<(), Detached> {
        let socket = self.socket.take().ok_or(Detached::KeeperGone)?;
        let status = protocol::send(&socket, &request).and_then(|()| protocol::receive(&socket));
        self.status = status.map_err(|_| Detached::KeeperGone)?;
        self.socket = Some(socket);
        self.status.attached.then_some(()).ok_or(Detached::Replaced)
    }
}
