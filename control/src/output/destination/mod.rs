//! The EVE log's destinations that are not files: Unix sockets, syslog and Redis.

mod redis;
mod socket;

use std::io::{self, Write};
use std::time::Duration;

use baleen_config::{Filetype, OutputConfig};

/// How long a peer may take to answer before it counts as gone.
const TIMEOUT: Duration = Duration::from_secs(10);
/// The most bytes of lines that are handed over at once, unless one line is longer.
const BATCH: usize = 64 << 10;

/// An open connection, which takes at least the first of some lines, and says how many bytes it took.
type Connection = Box<dyn FnMut(&[u8]) -> io::Result<usize> + Send>;

/// A peer that takes whole lines. A write waits for it, and one that fails leaves the next to connect again.
pub(crate) struct Destination {
    name: String,
    connect: Box<dyn Fn() -> io::Result<Connection> + Send>,
    connection: Option<Connection>,
}

impl Destination {
    /// The one that `config` names, or `None` if that is a file.
    pub(crate) fn new(config: &OutputConfig) -> Option<Self> {
        let (path, config) = (config.eve.display().to_string(), config.clone());
        Some(match config.filetype {
            Filetype::UnixStream => Self::with(path, move || socket::stream(&config.eve)),
            Filetype::UnixDgram => Self::with(path, move || socket::datagrams(&config.eve)),
            Filetype::Syslog => {
                let name = format!("syslog at {}", config.syslog.socket.display());
                Self::with(name, move || socket::syslog(&config.syslog))
            }
            Filetype::Redis => {
                let name = format!("Redis at {}", redis::address(&config.redis));
                Self::with(name, move || redis::connect(&config.redis))
            }
            _ => return None,
        })
    }

    fn with(name: String, connect: impl Fn() -> io::Result<Connection> + Send + 'static) -> Self {
        Self {
            name,
            connect: Box::new(connect),
            connection: None,
        }
    }

    /// What messages call it.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Connects now, unless it is connected.
    pub(crate) fn connect(&mut self) -> io::Result<&mut Connection> {
        let connection = self.connection.take().map_or_else(&self.connect, Ok)?;
        Ok(self.connection.insert(connection))
    }
}

impl Write for Destination {
    /// Takes some whole lines from the start of `lines`.
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        let outcome = self.connect()?(batch(lines));
        if outcome.as_ref().is_err_and(|error| !is_oversized(error)) {
            self.connection = None;
        }
        outcome
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether a write failed because its first line fits no datagram, so that trying again is of no use.
pub(crate) fn is_oversized(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EMSGSIZE)
}

fn batch(lines: &[u8]) -> &[u8] {
    let last_end = memchr::memrchr(b'\n', &lines[..lines.len().min(BATCH)]);
    last_end.map_or_else(|| first_line(lines), |end| &lines[..=end])
}

/// With its line end.
fn first_line(lines: &[u8]) -> &[u8] {
    memchr::memchr(b'\n', lines).map_or(lines, |end| &lines[..=end])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_is_whole_lines_and_never_empty() {
        let line = |length: usize| [vec![b'x'; length - 1], vec![b'\n']].concat();
        assert_eq!(batch(&line(10).repeat(3)).len(), 30);
        assert_eq!(batch(&line(1000).repeat(100)).len(), 65_000);
        assert_eq!(batch(&line(100_000).repeat(2)).len(), 100_000);
    }
}
