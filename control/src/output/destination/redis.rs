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
    let mut server = Client::open(address(config))?.get_connection_with_timeout(TIMEOUT)?;
    server.set_read_timeout(Some(TIMEOUT))?;
    server.set_write_timeout(Some(TIMEOUT))?;
    // An empty transaction shows a refusal, as for want of a password. In a pipeline, the client would panic on it.
    redis::cmd("MULTI").exec(&mut server)?;
    redis::cmd("EXEC").exec(&mut server)?;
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

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;
    use std::thread;

    use super::*;

    #[test]
    fn a_server_that_wants_a_password_is_an_error_that_says_so() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mut config = RedisConfig::default();
        config.server = "127.0.0.1".into();
        config.port = listener.local_addr().unwrap().port();
        thread::spawn(move || {
            let client = &listener.accept().unwrap().0;
            let lines = BufReader::new(client).lines().map_while(Result::ok);
            for _command in lines.filter(|line| line.starts_with('*')) {
                write!(&*client, "-NOAUTH Authentication required.\r\n").ok();
            }
        });
        let error = connect(&config).err().expect("a refusal").to_string();
        assert!(error.contains("Authentication required"), "{error}");
    }
}
