//! What a client sends to the control socket.

#![no_main]

use baleen::socket::converse;
use baleen_fuzz::target;

target! {
    seeds: [
        r#"{"version": "0.2"}{"command": "command-list"} {"command": "conf-get", "arguments": {"variable": "a.b"}}"#,
        r#"{"version": "0.1"}{"command": "reload", "arguments": {"force": true, "dry-run": false, "more": [1e3, null]}}"#,
        r#"{"version": "0.2"}{"command": "iface-stat", "arguments": {"iface": "\u001b\n"}}{"command": "shutdown"}"#,
    ],
    run: run,
}

fn run(input: &[u8]) {
    let mut replies = Vec::new();
    converse(input, &mut replies, |command| {
        Ok(format!("{command:?}").into())
    })
    .unwrap();
    // Whatever is echoed stays data: each line is a reply, and holds no control character.
    for reply in str::from_utf8(&replies).unwrap().lines() {
        assert!(
            reply.starts_with(r#"{"return":""#) && !reply.contains(|c| c < ' '),
            "{reply:?}"
        );
    }
}
