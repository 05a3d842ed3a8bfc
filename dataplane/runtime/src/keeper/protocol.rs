//! What `run` and the keeper say on the keeper's socket: JSON, each message after its length.
//!
//! The two may be of different releases, so a message may gain only fields that have defaults.

use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::unix::net::UnixStream;

use baleen_stats::{KeeperStats, Stats};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::settings::Settings;

/// Of these messages and of the lanes' layout.
pub(super) const VERSION: u32 = 1;
const LONGEST_MESSAGE: u32 = 1 << 20;

/// The first message. It is answered by a `Result<Welcome, String>`.
#[derive(Serialize, Deserialize)]
pub(super) struct Hello {
    pub(super) version: u32,
    pub(super) workers: usize,
}

/// It is followed by a file for each of `pools`, and then by the files of each thread's lanes.
#[derive(Serialize, Deserialize)]
pub(super) struct Welcome {
    pub(super) ports: usize,
    pub(super) threads: usize,
    /// Where the keeper has each file of packet buffers.
    pub(super) pools: Vec<Range<usize>>,
    #[serde(default)]
    pub(super) settings: Settings,
}

/// Any later message. Each is answered by a [`Status`] once it has been carried out.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Request {
    /// The workers poll, and all frames are to go to them.
    Attach,
    Status,
    /// No more are to.
    Detach,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Status {
    /// Whether frames go to the process that asked.
    pub(crate) attached: bool,
    /// The ports' part of it.
    pub(crate) stats: Stats,
    pub(crate) keeper: KeeperStats,
}

pub(super) fn send(mut socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let body = serde_json::to_vec(message)?;
    socket.write_all(&[&(body.len() as u32).to_be_bytes(), &body[..]].concat())
}

/// Reads no further than the message, since a file may follow it.
pub(super) fn receive<T: DeserializeOwned>(mut socket: &UnixStream) -> io::Result<T> {
    let mut len = [0; 4];
    socket.read_exact(&mut len)?;
    let len = u32::from_be_bytes(len);
    if len > LONGEST_MESSAGE {
        return Err(io::Error::other("this is not the keeper's protocol"));
    }
    let mut body = vec![0; len as usize];
    socket.read_exact(&mut body)?;
    Ok(serde_json::from_slice(&body)?)
}
