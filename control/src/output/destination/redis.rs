//! A Redis list, channel or stream.

use std::io;

use baleen_config::{RedisConfig, RedisMode};
use redis::{Client, ConnectionAddr, Pipeline, RedisResult};

use super::{Connection, TIMEOUT};

pub(super) fn address(config: &RedisConfig) -> ConnectionAddr {
    if config.server.starts_with('/') {
        ConnectionAddr::Unix(config.server.as_str().into())
    } else {
        ConnectionAddr::Tcp(config.server.clone(), config.port)
    }
}

pub(super) fn connect(config: &RedisConfig) -> io::Result<Connection> {
    let (mut server, config) = (open(config).map_err(io::Error::other)?, config.clone());
    Ok(Box::new(move |lines| {
        let outcome = commands(&config, lines).exec(&mut server);
        outcome.map(|()| lines.len()).map_err(io::Error::other)
    }))
}

fn open(config: &RedisConfig) -> RedisResult<redis::Connection> {
    let server = Client::open(address(config))?.get_connection_with_timeout(TIMEOUT)?;
    server.set_read_timeout(Some(TIMEOUT))?;
    server.set_write_timeout(Some(TIMEOUT))?;
    Ok(server)
}

/// One transaction, so that a batch which is refused can be sent again without doubling any event.
fn commands(config: &RedisConfig, lines: &[u8]) -> Pipeline {
    let (command, before_event): (_, &[&str]) = match config.mode {
        RedisMode::Rpush => ("RPUSH", &[]),
        RedisMode::Publish => ("PUBLISH", &[]),
        RedisMode::Xadd => ("XADD", &["*", "eve"]),
        _ => ("LPUSH", &[]),
    };
    let mut transaction = Pipeline::new();
    transaction.atomic();
    for event in lines.trim_ascii_end().split(|&byte| byte == b'\n') {
        transaction
            .cmd(command)
            .arg(&config.key)
            .arg(before_event)
            .arg(event)
            .ignore();
    }
    transaction
}
