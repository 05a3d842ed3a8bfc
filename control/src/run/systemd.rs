//! Tells systemd how we are, if it started us.

use std::env;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

/// The socket that sd_notify(3) describes. It is connected once, since we may give up the right to connect.
pub(super) struct Systemd(Option<UnixDatagram>);

impl Systemd {
    pub(super) fn connect() -> Self {
        let socket = env::var_os("NOTIFY_SOCKET").map(|name| {
            let address = match name.as_bytes().strip_prefix(b"@") {
                Some(name) => SocketAddr::from_abstract_name(name)?,
                None => SocketAddr::from_pathname(&name)?,
            };
            let socket = UnixDatagram::unbound()?;
            socket.connect_addr(&address)?;
            socket.set_nonblocking(true)?;
            std::io::Result::Ok(socket)
        });
        Self(socket.and_then(|socket| {
            socket
                .inspect_err(|error| tracing::warn!("cannot reach NOTIFY_SOCKET: {error}"))
                .ok()
        }))
    }

    /// How long the watchdog waits for a sign of life.
    pub(super) fn watchdog_timeout() -> Option<Duration> {
        let is_ours = env::var("WATCHDOG_PID")
            .ok()
            .is_none_or(|pid| pid.parse() == Ok(std::process::id()));
        env::var("WATCHDOG_USEC")
            .ok()?
            .parse()
            .ok()
            .filter(|&micros| is_ours && micros > 0)
            .map(Duration::from_micros)
    }

    pub(super) fn notify(&self, state: &str) {
        if let Some(Err(error)) = self.0.as_ref().map(|socket| socket.send(state.as_bytes())) {
            tracing::debug!("cannot notify systemd: {error}");
        }
    }
}
