//! The asking end of the control socket.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::protocol::Reply;

/// A running service greets at once. Commands have no such bound, since a reload waits for its turn.
const GREETING_TIMEOUT: Duration = Duration::from_secs(10);

/// A connection to a running `baleen run`.
pub(crate) struct Client {
    stream: BufReader<UnixStream>,
}

impl Client {
    pub(crate) fn connect(path: &Path) -> Result<Self> {
        let stream = UnixStream::connect(path).map_err(|error| {
            let advice = match error.kind() {
                ErrorKind::PermissionDenied => "only the user who started baleen may use it",
                _ => "is baleen running? --socket or --config names another socket",
            };
            anyhow!("cannot connect to {}: {error}; {advice}", path.display())
        })?;
        stream.set_read_timeout(Some(GREETING_TIMEOUT))?;
        let mut client = Self {
            stream: BufReader::new(stream),
        };
        client
            .exchange(&json!({ "version": "0.2" }))
            .with_context(|| format!("no greeting from {}", path.display()))?;
        client.stream.get_ref().set_read_timeout(None)?;
        Ok(client)
    }

    /// Runs a command that takes no arguments.
    pub(crate) fn call<T: DeserializeOwned>(&mut self, command: &str) -> Result<T> {
        self.call_with(command, json!({}))
    }

    pub(crate) fn call_with<T: DeserializeOwned>(
        &mut self,
        command: &str,
        arguments: impl Serialize,
    ) -> Result<T> {
        let message = self.exchange(&json!({ "command": command, "arguments": arguments }))?;
        serde_json::from_value(message)
            .context("the reply is not one that this version of baleen knows")
    }

    /// Runs a command that ends the process. Returns when it has closed the connection, which it does by exiting.
    pub(crate) fn call_last(mut self, command: &str) -> Result<Value> {
        let reply = self.call(command)?;
        io::copy(&mut self.stream, &mut io::sink())?;
        Ok(reply)
    }

    fn exchange(&mut self, request: &Value) -> Result<Value> {
        let mut line = format!("{request}\n");
        self.stream
            .get_mut()
            .write_all(line.as_bytes())
            .ok()
            .context("baleen closed the connection")?;
        line.clear();
        if self.stream.read_line(&mut line)? == 0 {
            bail!("baleen closed the connection");
        }
        match serde_json::from_str(&line).context("malformed reply")? {
            Reply::Done { message } => Ok(message),
            Reply::Failed { message } => bail!(message),
        }
    }
}
