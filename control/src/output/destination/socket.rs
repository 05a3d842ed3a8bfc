//! Unix sockets, and syslog through one.

use std::io::{self, Write};
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::path::Path;

use baleen_config::SyslogConfig;
use chrono::Local;

use super::{Connection, first_line};

/// A slow reader is waited for: to connect again would leave it with half a line.
pub(super) fn stream(path: &Path) -> io::Result<Connection> {
    let mut socket = UnixStream::connect(path)?;
    Ok(Box::new(move |lines| {
        socket.write_all(lines).map(|()| lines.len())
    }))
}

pub(super) fn datagrams(path: &Path) -> io::Result<Connection> {
    let socket = datagram_socket(path)?;
    Ok(Box::new(move |lines| socket.send(first_line(lines))))
}

/// Messages have the form of RFC 3164, as the C library writes them.
pub(super) fn syslog(config: &SyslogConfig) -> io::Result<Connection> {
    let socket = datagram_socket(&config.socket)?;
    let priority = (config.facility as u8) << 3 | config.level as u8;
    let tag = format!("{}[{}]", config.identity, std::process::id());
    Ok(Box::new(move |lines| {
        let (line, now) = (first_line(lines), Local::now().format("%b %e %T"));
        let mut message = format!("<{priority}>{now} {tag}: ").into_bytes();
        message.extend_from_slice(line.trim_ascii_end());
        socket.send(&message).map(|_| line.len())
    }))
}

fn datagram_socket(path: &Path) -> io::Result<UnixDatagram> {
    let socket = UnixDatagram::unbound()?;
    socket.connect(path)?;
    socket.set_write_timeout(Some(super::TIMEOUT))?;
    Ok(socket)
}
