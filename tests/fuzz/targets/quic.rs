//! QUIC's packets, and the frames within Initial packets.

#![no_main]

use aes_gcm::aes::Aes128;
use aes_gcm::aes::cipher::BlockCipherEncrypt;
use aes_gcm::{AeadInOut, Aes128Gcm, KeyInit};
use baleen_craft::Side;
use baleen_fuzz::seeds::tls::{client_hello, server_hello_1_3};
use baleen_fuzz::{dialogue, target};

/// The connection id in appendix A of RFC 9001, which gives the keys below.
const CONNECTION_ID: &[u8] = b"\x83\x94\xc8\xf0\x3e\x51\x57\x08";
/// The payload's key, its nonce, and the header's key.
const CLIENT_KEYS: [u128; 3] = [
    0x1f369613dd76d5467730efcbe3b1a22d,
    0xfa044b2f42a3fd3b46fb255c,
    0x9f50449e04a0e810283a1e9933adedd2,
];
const SERVER_KEYS: [u128; 3] = [
    0xcf3a5331653c364c88f0f379b6067e37,
    0x0ac1493ca1905853b0bba03e,
    0xc206b8d9b9f0f37644430b490eeaa314,
];
const GOOGLE_HELLO: &[u8] =
    b"\xc3Q046\x5001234567 number and hash CHLO\x02\0\0\0SNI\0\x04\0\0\0UAID\x09\0\0\0a.exAgent";

target! { seeds: seeds(), run: |input| dialogue::wrapped_over_udp(input, 443, datagram) }

fn seeds() -> Vec<Vec<u8>> {
    // Without their records' headers.
    let (hello, answer) = (client_hello().split_off(5), server_hello_1_3().split_off(5));
    let acknowledged = [&[2, 0, 0, 0, 0][..], &crypto(0, &answer)].concat();
    [
        dialogue::seeds(&[&crypto(0, &hello), &acknowledged, b"\x1c\0\0\x03bye"]),
        dialogue::seeds(&[&crypto(40, &hello[40..]), b"\x01", &crypto(0, &hello[..50])]),
        dialogue::seeds(&[&datagram(Side::Client, &crypto(0, &hello))]),
        dialogue::seeds(&[GOOGLE_HELLO]),
    ]
    .concat()
}

fn varint(number: usize) -> [u8; 2] {
    (0x4000 | number as u16).to_be_bytes()
}

fn crypto(offset: usize, bytes: &[u8]) -> Vec<u8> {
    [&[6], &varint(offset)[..], &varint(bytes.len()), bytes].concat()
}

/// No mutation survives authentication, so a turn with no long header is sealed as an Initial's frames.
fn datagram(side: Side, turn: &[u8]) -> Vec<u8> {
    if let [0x80..=0xff, ..] = turn {
        return turn.to_vec();
    }
    let [key, nonce, header_key] = match side {
        Side::Client => CLIENT_KEYS.map(u128::to_be_bytes),
        Side::Server => SERVER_KEYS.map(u128::to_be_bytes),
    };
    let mut frames = [turn, &[0; 3]].concat();
    let length = varint(1 + frames.len() + 16);
    let mut header = [b"\xc0\0\0\0\x01\x08", CONNECTION_ID, &[0, 0], &length, &[0]].concat();
    let nonce: [u8; 12] = *nonce.last_chunk().unwrap();
    let cipher = Aes128Gcm::new(&key.into());
    let tag = cipher.encrypt_inout_detached(&nonce.into(), &header, frames.as_mut_slice().into());
    frames.extend(tag.unwrap());
    let mut mask = (*frames[3..].first_chunk::<16>().unwrap()).into();
    Aes128::new(&header_key.into()).encrypt_block(&mut mask);
    header[0] ^= mask[0] & 0x0f;
    *header.last_mut().unwrap() ^= mask[1];
    [header, frames].concat()
}
