mod compression;
mod streams;

use super::frame::*;
use super::hpack::write_literal;
use crate::Direction::{ToClient, ToServer};
use crate::Transport;
use crate::testing::{Flow, assert_damage_is_survived, assert_no_cut_matters};

const WHOLE: u8 = END_HEADERS | END_STREAM;

fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    let length = payload.len();
    [
        &Frame {
            length,
            kind,
            flags,
            stream,
        }
        .to_bytes(),
        payload,
    ]
    .concat()
}

fn block(headers: &[(&str, &str)]) -> Vec<u8> {
    let mut block = Vec::new();
    for (name, value) in headers {
        write_literal(&mut block, name.as_bytes(), value.as_bytes());
    }
    block
}

fn request(method: &str, path: &str) -> Vec<u8> {
    block(&[
        (":method", method),
        (":path", path),
        (":authority", "Krill.test:81"),
    ])
}

fn status(code: &str) -> Vec<u8> {
    block(&[(":status", code)])
}

/// The preface and `frames`.
fn client(frames: &[Vec<u8>]) -> Vec<u8> {
    [PREFACE, &server(frames)].concat()
}

fn server(frames: &[Vec<u8>]) -> Vec<u8> {
    [frame(SETTINGS, 0, 0, &[]), frames.concat()].concat()
}

fn cut_anywhere(requests: &[Vec<u8>], responses: &[Vec<u8>]) -> Flow {
    let dialogue = vec![(ToServer, client(requests)), (ToClient, server(responses))];
    assert_damage_is_survived(Transport::Tcp, 80, &dialogue);
    let flow = assert_no_cut_matters(80, &dialogue);
    assert_eq!(flow.faults, []);
    flow
}
