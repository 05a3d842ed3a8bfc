//! An input read as what a client and a server say to each other.
//!
//! It is a [`Setup`] byte, then turns parted by [`TURN`], the client's first. The setup's upper
//! bits choose how the turns are cut into segments. No length stands in the way of a mutation.

use baleen_craft::{Conversation, Side, udp};

use crate::{Rig, Setup};

const TURN: &[u8; 3] = b"\xf5<>";
/// A turn that starts with this byte follows a hole in the stream.
const LOSS: u8 = 0xf6;
const SEGMENT_SIZES: [usize; 4] = [1400, 61, 7, 1];
const CLIENT: &str = "10.0.0.1:40000";

/// Seeds in which the two sides take these turns.
pub fn seeds(turns: &[&[u8]]) -> [Vec<u8>; 2] {
    let in_pieces = Setup::PASSIVE | Setup::FAIL_OPEN | 1 << Setup::BITS;
    [Setup::FAIL_OPEN, in_pieces].map(|setup| [&[setup], &turns.join(&TURN[..])[..]].concat())
}

pub fn over_tcp(input: &[u8], port: u16) {
    over_tcp_in_turn(input, &[port]);
}

/// The same on a connection to each of `ports`, one after another through one engine.
pub fn over_tcp_in_turn(input: &[u8], ports: &[u16]) {
    let Some((setup, _)) = parse(input) else {
        return;
    };
    let mut rig = Rig::new(setup);
    for &port in ports {
        converse(input, port, &mut rig);
    }
    rig.finish();
}

fn converse(input: &[u8], port: u16, rig: &mut Rig) {
    let Some((setup, turns)) = parse(input) else {
        return;
    };
    let mut chat = Conversation::new(CLIENT, format_args!("10.0.0.2:{port}"));
    chat.segment_size(SEGMENT_SIZES[usize::from(setup.0 >> Setup::BITS) % 4])
        .handshake();
    for (side, turn) in turns {
        match *turn {
            [LOSS, lost, ref rest @ ..] => {
                chat.segment(side, chat.sent(side) + i64::from(lost), rest)
            }
            _ => chat.send(side, turn),
        };
    }
    for frame in chat.close().take() {
        rig.send(&frame);
    }
}

pub fn over_udp(input: &[u8], port: u16) {
    wrapped_over_udp(input, port, |_, turn| turn.to_vec());
}

/// The same, with each turn made into a datagram by `wrap`.
pub fn wrapped_over_udp(input: &[u8], port: u16, wrap: impl Fn(Side, &[u8]) -> Vec<u8>) {
    let Some((setup, turns)) = parse(input) else {
        return;
    };
    let (mut rig, server) = (Rig::new(setup), format!("10.0.0.2:{port}"));
    for (side, turn) in turns {
        let datagram = wrap(side, turn);
        rig.send(&match side {
            Side::Client => udp(CLIENT, &server, datagram),
            Side::Server => udp(&server, CLIENT, datagram),
        });
    }
    rig.finish();
}

fn parse(input: &[u8]) -> Option<(Setup, impl Iterator<Item = (Side, &[u8])>)> {
    let (&setup, rest) = input.split_first()?;
    let sides = [Side::Client, Side::Server].into_iter().cycle();
    Some((Setup(setup), sides.zip(split(rest, TURN))))
}

/// The parts of `input` between the places where `separator` stands.
pub fn split<'a>(input: &'a [u8], separator: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let mut rest = Some(input);
    std::iter::from_fn(move || {
        let all = rest?;
        let end = all
            .windows(separator.len())
            .position(|window| window == separator);
        rest = end.map(|end| &all[end + separator.len()..]);
        Some(&all[..end.unwrap_or(all.len())])
    })
}
