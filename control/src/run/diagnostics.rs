//! The service's own messages, on standard error.

use std::io::{self, Write};

use tracing::level_filters::LevelFilter;

use crate::terminal;

/// `BALEEN_LOG` picks the level: `error`, `warn`, `info` or `debug`.
pub(super) fn start() {
    let level = std::env::var("BALEEN_LOG")
        .ok()
        .and_then(|level| level.parse().ok())
        .unwrap_or(LevelFilter::INFO);
    tracing_subscriber::fmt()
        .with_max_level(level)
        .with_target(false)
        .with_writer(|| Printable)
        .init();
}

/// Standard error, kept free of control characters. It is given each message in one write.
struct Printable;

impl Write for Printable {
    fn write(&mut self, message: &[u8]) -> io::Result<usize> {
        terminal::tell(String::from_utf8_lossy(message));
        Ok(message.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
