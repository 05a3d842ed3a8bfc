//! One client's conversation: a greeting that names a protocol version, then requests, each with one reply.
//!
//! A message is a JSON object and ends at its closing brace, for `suricatasc` sends no newline after its greeting.

use std::io::{self, BufReader, Read, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::command::{Arguments, Command};

/// The most bytes that a request may take.
const REQUEST_LIMIT: u64 = 64 * 1024;

/// What a command gave, or why it failed.
pub type Answer = Result<Value, String>;

#[derive(Deserialize)]
struct Greeting {
    version: String,
}

#[derive(Deserialize)]
struct Request {
    command: String,
    arguments: Option<Arguments>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "return")]
pub(super) enum Reply {
    #[serde(rename = "OK")]
    Done {
        #[serde(default, skip_serializing_if = "Value::is_null")]
        message: Value,
    },
    #[serde(rename = "NOK")]
    Failed { message: String },
}

impl From<Answer> for Reply {
    fn from(answer: Answer) -> Self {
        match answer {
            Ok(message) => Self::Done { message },
            Err(message) => Self::Failed { message },
        }
    }
}

/// Serves one client until it leaves, or sends something after which no message can be found.
pub fn converse(
    input: impl Read,
    output: impl Write,
    execute: impl Fn(Command) -> Answer,
) -> io::Result<()> {
    let mut client = Conversation {
        input: BufReader::new(input),
        output,
        line_end: b"\n",
    };
    let Some(Greeting { version }) = client.receive()? else {
        return Ok(());
    };
    match version.as_str() {
        "0.1" => client.line_end = b"",
        "0.2" => {}
        _ => return client.send(Err("the protocol versions are 0.1 and 0.2".into())),
    }
    client.send(Ok(Value::Null))?;

    while let Some(Request { command, arguments }) = client.receive()? {
        if matches!(command.as_str(), "command-list" | "help") {
            let names: Vec<_> = ["command-list", "help"]
                .into_iter()
                .chain(Command::names())
                .collect();
            client.send(Ok(json!({ "count": names.len(), "commands": names })))?;
            continue;
        }
        match Command::new(&command, arguments.unwrap_or_default()) {
            Ok(Command::Shutdown) => {
                // The reply goes first, since the process may be gone a moment later.
                let sent = client.send(Ok("Closing baleen".into()));
                execute(Command::Shutdown).map_err(io::Error::other)?;
                sent?;
            }
            Ok(Command::Upgrade) => {
                let answer = execute(Command::Upgrade);
                let (has_successor, sent) = (answer.is_ok(), client.send(answer));
                if has_successor {
                    execute(Command::Shutdown).map_err(io::Error::other)?;
                }
                sent?;
            }
            command => client.send(command.and_then(&execute))?,
        }
    }
    Ok(())
}

struct Conversation<R, W> {
    input: BufReader<R>,
    output: W,
    line_end: &'static [u8],
}

impl<R: Read, W: Write> Conversation<R, W> {
    /// The next message. A client whose message is bad is told why, and is heard no further.
    fn receive<T: DeserializeOwned>(&mut self) -> io::Result<Option<T>> {
        let mut input = self.input.by_ref().take(REQUEST_LIMIT);
        let next = serde_json::Deserializer::from_reader(&mut input)
            .into_iter()
            .next();
        let fault = match next {
            Some(Ok(message)) => return Ok(Some(message)),
            _ if input.limit() == 0 => format!("a request may take at most {REQUEST_LIMIT} bytes"),
            None => return Ok(None),
            Some(Err(error)) if error.is_io() => return Err(error.into()),
            Some(Err(error)) => format!("malformed request: {error}"),
        };
        self.send(Err(fault)).map(|()| None)
    }

    fn send(&mut self, answer: Answer) -> io::Result<()> {
        let mut bytes = serde_json::to_vec(&Reply::from(answer))?;
        bytes.extend_from_slice(self.line_end);
        self.output.write_all(&bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GREETING: &str = r#"{"version": "0.2"}"#;

    fn talk(input: &str) -> String {
        let mut output = Vec::new();
        converse(input.as_bytes(), &mut output, |command| {
            Ok(format!("{command:?}").into())
        })
        .unwrap();
        String::from_utf8(output).unwrap()
    }

    fn replies(requests: &str) -> Vec<String> {
        talk(&format!("{GREETING}{requests}"))
            .lines()
            .skip(1)
            .map(String::from)
            .collect()
    }

    #[test]
    fn only_the_later_version_ends_replies_with_a_newline() {
        assert_eq!(talk(GREETING), "{\"return\":\"OK\"}\n");
        assert_eq!(talk(r#"{"version":"0.1"}"#), r#"{"return":"OK"}"#);
        assert!(talk(r#"{"version":"9"}{"command":"uptime"}"#).ends_with("0.1 and 0.2\"}\n"));
    }

    #[test]
    fn a_refused_command_leaves_the_conversation_open() {
        let replies = replies(
            r#"{"command":"x"} {"command":"conf-get"} {"command":"reload","arguments":{"dry-run":true}}"#,
        );
        assert!(replies[0].contains("Unknown command"));
        assert!(replies[1].contains("needs the argument"));
        assert!(replies[2].contains("force: false, dry_run: true"));
    }

    #[test]
    fn a_garbled_or_oversized_request_ends_it() {
        let long = format!(r#"{{"command":"{}"}}"#, "a".repeat(70_000));
        let deep = format!(
            r#"{{"command":"uptime","arguments":{{"a":{}"#,
            "[".repeat(1000)
        );
        let cases = [
            ("\0\x01", "malformed"),
            ("{}", "malformed"),
            (&deep, "malformed"),
            (&long, "at most"),
            (&" ".repeat(70_000), "at most"),
        ];
        for (request, reason) in cases {
            let replies = replies(&format!(r#"{request}{{"command":"uptime"}}"#));
            assert!(
                matches!(&replies[..], [only] if only.contains("NOK") && only.contains(reason)),
                "{replies:?}"
            );
        }
    }
}
