//! Serves each client of a listening socket on a thread of its own, so that none waits for another.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use socket2::Socket;

/// With this many clients, a new one takes the place of the one that has been silent longest.
const CLIENT_LIMIT: usize = 64;
/// A client that takes none of its reply for this long is dropped.
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
/// The pause after a failed `accept`, such as when descriptors run out.
const RETRY_DELAY: Duration = Duration::from_millis(100);

/// An accepted client.
pub(super) struct Connection {
    socket: Socket,
    /// When we began to wait for the client, or `None` while it waits for us.
    silent_since: Mutex<Option<Instant>>,
}

impl Connection {
    fn silent_since(&self) -> Option<Instant> {
        *super::lock(&self.silent_since)
    }

    fn await_client<T>(&self, transfer: impl FnOnce(&Socket) -> T) -> T {
        *super::lock(&self.silent_since) = Some(Instant::now());
        let outcome = transfer(&self.socket);
        *super::lock(&self.silent_since) = None;
        outcome
    }
}

impl Read for &Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.await_client(|mut socket| socket.read(buffer))
    }
}

impl Write for &Connection {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.await_client(|mut socket| socket.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Accepts clients for as long as the process lives.
pub(super) fn spawn<F>(name: &'static str, listener: Socket, serve: F) -> io::Result<()>
where
    F: Fn(&Connection) -> io::Result<()> + Send + Sync + 'static,
{
    let serve = Arc::new(serve);
    let mut clients = VecDeque::new();
    let mut accept = move || -> io::Result<()> {
        let (socket, _) = listener.accept()?;
        socket.set_write_timeout(Some(WRITE_TIMEOUT))?;
        if !make_room(&mut clients) {
            return Err(io::Error::other("too many requests are under way"));
        }
        let connection = Arc::new(Connection {
            socket,
            silent_since: Mutex::new(Some(Instant::now())),
        });
        clients.push_back(Arc::downgrade(&connection));
        let serve = Arc::clone(&serve);
        thread::Builder::new().name(name.into()).spawn(move || {
            if let Err(error) = serve(&connection) {
                tracing::debug!("{name}: a client was dropped: {error}");
            }
        })?;
        Ok(())
    };
    thread::Builder::new().name(name.into()).spawn(move || {
        loop {
            if let Err(error) = accept() {
                tracing::debug!("{name}: cannot accept a client: {error}");
                thread::sleep(RETRY_DELAY);
            }
        }
    })?;
    Ok(())
}

/// Whether one more client fits, after dropping a silent one if need be.
fn make_room(clients: &mut VecDeque<Weak<Connection>>) -> bool {
    clients.retain(|client| client.strong_count() > 0);
    if clients.len() < CLIENT_LIMIT {
        return true;
    }
    let silent = clients
        .iter()
        .enumerate()
        .filter_map(|(at, client)| Some((client.upgrade()?.silent_since()?, at)));
    let Some((_, at)) = silent.min() else {
        return false;
    };
    if let Some(client) = clients.remove(at).and_then(|client| client.upgrade()) {
        // This fails only if the client has already gone.
        client.socket.shutdown(Shutdown::Both).ok();
    }
    true
}
