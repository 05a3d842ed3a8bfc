//! Prometheus metrics over HTTP.

mod families;
#[cfg(test)]
mod manual;

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use anyhow::{Context, Result};
use prometheus_client::encoding::prometheus_text::CONTENT_TYPE;

use super::accept;
use super::state::State;

/// The most bytes that a request's head may take.
const REQUEST_LIMIT: u64 = 16 * 1024;

pub(super) fn listen(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address)
        .with_context(|| format!("cannot serve metrics on {address}; set metrics.listen"))
}

pub(super) fn spawn(listener: TcpListener, state: Arc<State>) -> io::Result<()> {
    tracing::info!(
        "serving metrics on http://{}/metrics",
        listener.local_addr()?
    );
    accept::spawn("metrics", listener.into(), move |mut client| {
        let (status, body) = match read_request(client)?.split(' ').take(2).collect::<Vec<_>>()[..]
        {
            ["GET", target] if target.split('?').next() == Some("/metrics") => {
                ("200 OK", families::encode(state.snapshot()))
            }
            _ => ("404 Not Found", "Try GET /metrics\n".into()),
        };
        let head = format!("Content-Type: {CONTENT_TYPE}\r\nConnection: close");
        client.write_all(
            format!(
                "HTTP/1.1 {status}\r\n{head}\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            )
            .as_bytes(),
        )
    })
}

/// Reads a request's head, and returns its first line.
fn read_request(client: impl Read) -> io::Result<String> {
    let lines = BufReader::new(client.take(REQUEST_LIMIT)).lines();
    let head: io::Result<Vec<_>> = lines
        .take_while(|line| !line.as_ref().is_ok_and(String::is_empty))
        .collect();
    Ok(head?.into_iter().next().unwrap_or_default())
}
