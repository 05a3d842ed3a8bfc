//! TCP tracking and reassembly, against a receiver that must never be able to read a dropped word.
//!
//! An input is a setup byte, then segments of four bytes each: control, offset, length and a byte
//! that chooses the data. In a wild run the control byte also sets flags and header fields freely;
//! otherwise both ends acknowledge honestly, and only the order and the overlaps are hostile.

#![no_main]

use std::time::Duration;

use baleen_craft::etherparse::{TcpHeader, TcpOptionElement};
use baleen_craft::flags::ACK;
use baleen_craft::{Conversation, Side};
use baleen_fuzz::{Rig, Setup, target};

const WILD: u8 = 1 << Setup::BITS;
const WRAP: u8 = 2 << Setup::BITS;
const MIDSTREAM: u8 = 4 << Setup::BITS;

const DROPPED: &[u8] = b"EVIL";
/// A segment's data is a part of this.
const TEXT: &[u8; 64] = b"..EVIL..EV..IL.abbc.GET / HTTP/1.1\r\n\r\nEVI.L.....................";

target! {
    seeds: [0, WRAP, WILD, WILD | MIDSTREAM, WILD | Setup::PASSIVE].map(|setup| {
        [[setup].as_slice(), &[0x20, 4, 4, 4], &[0x21, 0, 9, 15], &[0x20, 0, 2, 0], &[0x20, 0, 4, 0], &[0x22, 8, 0, 0]].concat()
    }),
    run: run,
}

/// What one end has been sent. The first byte to arrive at an offset stays.
#[derive(Default)]
struct Receiver(Vec<Option<u8>>);

impl Receiver {
    fn receive(&mut self, offset: usize, data: &[u8]) {
        self.0.resize(self.0.len().max(offset + data.len()), None);
        for (held, &byte) in self.0[offset..].iter_mut().zip(data) {
            held.get_or_insert(byte);
        }
    }

    fn readable(&self) -> Vec<u8> {
        self.0.iter().map_while(|&byte| byte).collect()
    }
}

fn run(input: &[u8]) {
    let Some((&setup, segments)) = input.split_first() else {
        return;
    };
    let (setup, segments) = (Setup(setup), segments.as_chunks().0);
    let initial_seq = if setup.has(WRAP) { u32::MAX - 20 } else { 1000 };
    let mut chat = Conversation::new("10.0.0.1:40000", "10.0.0.2:80");
    chat.initial_seq(initial_seq, initial_seq);
    let mut rig = Rig::new(setup);
    if !setup.has(MIDSTREAM) {
        chat.handshake()
            .take()
            .iter()
            .for_each(|frame| assert!(rig.send(frame)));
    }
    let mut received: [Receiver; 2] = Default::default();
    for &[control, offset, len, choice] in segments {
        let side = if control & 1 == 0 {
            Side::Client
        } else {
            Side::Server
        };
        let data = &TEXT[usize::from(choice & 0x1f)..][..usize::from(len & 0x1f)];
        let honest_ack =
            initial_seq.wrapping_add(1 + received[side.peer() as usize].readable().len() as u32);
        let flags = if setup.has(WILD) {
            control >> 1 & 0x3f
        } else {
            ACK
        };
        let frame = chat.forge(side, flags, offset.into(), data, |header| {
            header.acknowledgment_number = honest_ack;
            if setup.has(WILD) && control & 0x80 != 0 {
                distort(header, choice >> 5, len >> 6, &mut rig);
            }
        });
        if rig.send(&frame) {
            received[side as usize].receive(offset.into(), data);
        }
    }
    rig.finish();
    if !setup.has(WILD | MIDSTREAM | Setup::PASSIVE | Setup::FAIL_OPEN) {
        for stream in received.map(|end| end.readable()) {
            assert!(
                !stream.windows(DROPPED.len()).any(|word| word == DROPPED),
                "got through: {}",
                stream.escape_ascii()
            );
        }
    }
}

fn distort(header: &mut TcpHeader, how: u8, how_far: u8, rig: &mut Rig) {
    let far = [1u32, 300, 70_000, 1 << 31][usize::from(how_far)];
    match how {
        0 => header.sequence_number = header.sequence_number.wrapping_add(far),
        1 => header.sequence_number = header.sequence_number.wrapping_sub(far),
        2 => header.acknowledgment_number = header.acknowledgment_number.wrapping_add(far),
        3 => header.acknowledgment_number = header.acknowledgment_number.wrapping_sub(far),
        4 => (header.window_size, header.urgent_pointer) = (far as u16, far as u16),
        5 => header
            .set_options(&[TcpOptionElement::WindowScale(how_far * 5)])
            .unwrap(),
        6 => header
            .set_options(&[TcpOptionElement::Timestamp(far, far)])
            .unwrap(),
        _ => rig.now = rig.now + Duration::from_secs(far.into()),
    }
}
