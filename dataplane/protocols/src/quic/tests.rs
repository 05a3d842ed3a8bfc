use aes_gcm::AeadInOut;
use serde_json::json;

use super::keys::Keys;
use super::version::Version;
use crate::Direction::{self, ToClient, ToServer};
use crate::testing::{Flow, assert_damage_is_survived, prefixed};
use crate::tls::tests::{client_hello_with, server_hello};
use crate::{Buffer, Fault, Transport};

const ORIGIN: &[u8] = b"\x83\x94\xc8\xf0\x3e\x51\x57\x08";

fn hello(name: &str) -> Vec<u8> {
    client_hello_with(name, &[]).split_off(5)
}

fn varint(number: usize) -> [u8; 2] {
    (0x4000 | number as u16).to_be_bytes()
}

fn crypto(offset: usize, bytes: &[u8]) -> Vec<u8> {
    [&[6], &varint(offset)[..], &varint(bytes.len()), bytes].concat()
}

fn sealed(version: Version, direction: Direction, origin: &[u8], frames: &[u8]) -> Vec<u8> {
    const NUMBER: u8 = 7;
    let suite = version.suite().unwrap();
    let keys = Keys::derive(suite, origin, direction).unwrap();
    let mut payload = [frames, &[0; 20]].concat();
    let destination = prefixed(1, if direction == ToServer { origin } else { b"" });
    let (first, length) = (
        [0xc0 | suite.initial_type << 4],
        varint(1 + payload.len() + 16),
    );
    let header = [
        &first,
        &version.0[..],
        &destination,
        b"\0\x05token",
        &length,
        &[NUMBER],
    ]
    .concat();
    let nonce = keys.nonce(&[NUMBER]).into();
    let tag = keys
        .payload
        .encrypt_inout_detached(&nonce, &header, payload.as_mut_slice().into());
    let mut packet = [&header, &payload, &tag.unwrap()[..]].concat();
    let mask = keys.mask(&packet, header.len() - 1).unwrap();
    packet[0] ^= mask[0] & 0x0f;
    packet[header.len() - 1] ^= mask[1];
    packet
}

fn initial(origin: &[u8], frames: &[u8]) -> Vec<u8> {
    sealed(Version::ONE, ToServer, origin, frames)
}

/// The examples in appendix A of RFC 9001 and of RFC 9369.
#[test]
fn keys_are_those_of_the_standards() {
    for (version, direction, iv) in [
        (
            Version::ONE,
            ToServer,
            b"\xfa\x04\x4b\x2f\x42\xa3\xfd\x3b\x46\xfb\x25\x5c",
        ),
        (
            Version::ONE,
            ToClient,
            b"\x0a\xc1\x49\x3c\xa1\x90\x58\x53\xb0\xbb\xa0\x3e",
        ),
        (
            Version::TWO,
            ToServer,
            b"\x91\xf7\x3e\x23\x51\xd8\xfa\x91\x66\x0e\x90\x9f",
        ),
    ] {
        let keys = Keys::derive(version.suite().unwrap(), ORIGIN, direction).unwrap();
        assert_eq!(&keys.nonce(&[]), iv);
    }
}

#[test]
fn both_hellos_are_read_in_either_version() {
    for (version, name) in [(Version::ONE, "1"), (Version::TWO, "v2")] {
        let answer = [&[2, 0, 0, 0, 0][..], &crypto(0, &server_hello(b"")[5..])].concat();
        let dialogue = vec![
            (
                ToServer,
                sealed(version, ToServer, ORIGIN, &crypto(0, &hello("a.ex"))),
            ),
            (ToClient, sealed(version, ToClient, ORIGIN, &answer)),
            (ToServer, b"\x41 a short header".to_vec()),
        ];
        let mut flow = Flow::udp_to(4433);
        for (direction, datagram) in &dialogue {
            flow.send(*direction, datagram);
        }
        assert_eq!(flow.close().values(Buffer::QuicSni), ["a.ex"]);
        assert_eq!(flow.values(Buffer::Ja3sString), ["771,47,"]);
        assert!(flow.values(Buffer::Ja4Hash)[0].starts_with("q12d020300_"));
        let quic = &flow.records()[0]["quic"];
        assert_eq!(
            [&quic["version"], &quic["ja3"]["string"]],
            [name, "771,47-53,0-10-11,23,0-1"]
        );
        assert_eq!(
            quic["extensions"][0],
            json!({"name": "server_name", "type": 0, "values": ["a.ex"]})
        );
        assert_eq!((flow.records().len(), &flow.faults[..]), (2, &[][..]));
        assert_damage_is_survived(Transport::Udp, 443, &dialogue);
    }
}

#[test]
fn a_hello_is_judged_with_its_last_piece_in_any_order() {
    let (hello, mut random) = (hello("a.ex"), fastrand::Rng::with_seed(1));
    for size in 1..hello.len() {
        let mut frames: Vec<_> = (0..).step_by(size).zip(hello.chunks(size)).collect();
        random.shuffle(&mut frames);
        let mut flow = Flow::udp_to(443);
        for frames in frames.chunks(random.usize(1..4)) {
            assert!(flow.finished.is_empty());
            let frames = frames
                .iter()
                .flat_map(|&(at, piece)| [crypto(at, piece), vec![0, 1]]);
            flow.client(initial(ORIGIN, &frames.flatten().collect::<Vec<_>>()));
        }
        assert_eq!(flow.values(Buffer::QuicSni), ["a.ex"]);
        assert_eq!(flow.close().faults, []);
    }
}

#[test]
fn each_connection_on_a_flow_is_read() {
    let (hidden, mut flow) = (hello("hidden"), Flow::udp_to(443));
    flow.client(initial(ORIGIN, &crypto(0, &hidden[..30])));
    flow.server([&[0xf0], &Version::ONE.0[..], b"\0\x05retry token and tag"].concat());
    for origin in 0..6 {
        flow.client(initial(&[origin; 8], &crypto(0, &hello("other"))));
    }
    flow.client(initial(ORIGIN, &crypto(30, &hidden[30..])))
        .close();
    assert_eq!(
        flow.values(Buffer::QuicSni),
        [&["other"; 6][..], &["hidden"]].concat()
    );
    assert_eq!(flow.faults, []);
}

#[test]
fn a_hello_that_is_rewritten_is_judged_again() {
    let mut flow = Flow::udp_to(443);
    flow.client(initial(ORIGIN, &crypto(0, &hello("decoy"))));
    flow.client(initial(ORIGIN, &crypto(10, &hello("other")[10..])))
        .close();
    assert_eq!(flow.values(Buffer::QuicSni), ["decoy", "other"]);
    assert_eq!(flow.faults, [Fault::Syntax]);
}

#[test]
fn floods_stay_within_the_limits_and_are_faults() {
    let mut flow = Flow::udp_to(443);
    for origin in 0..5 {
        flow.client(initial(&[origin; 8], &crypto(9, b"part")));
    }
    flow.client(initial(&[4; 8], b"\x06\x80\x10\0\0\x01x"));
    flow.client(initial(&[4; 8], b"\x01").repeat(9)).close();
    assert_eq!(flow.faults, [Fault::Size; 3]);
}

#[test]
fn damaged_frames_are_survived() {
    let frames = [
        &[3, 1, 0, 1, 0, 0, 0, 0, 0, 0][..],
        &crypto(0, &hello("a")),
        b"\x1c\0\0\x01x",
    ]
    .concat();
    for at in 0..frames.len() {
        for byte in [0, 0x7f, 0xff] {
            let mut frames = frames.clone();
            frames[at] = byte;
            Flow::udp_to(443).client(initial(ORIGIN, &frames)).close();
        }
    }
}

#[test]
fn googles_hello_gives_a_name_and_a_user_agent() {
    let hello = b"CHLO\x02\0\0\0SNI\0\x04\0\0\0UAID\x09\0\0\0a.exAgent";
    for (header, cyu) in [
        (&b"\x0d01234567Q043\x01"[..], "43,SNI-UAID"),
        (b"\xc3Q046\x5001234567", "46,SNI-UAID"),
    ] {
        let mut flow = Flow::udp_to(443);
        flow.client([header, &[0; 16], hello].concat()).close();
        assert_eq!(flow.values(Buffer::QuicSni), ["a.ex"]);
        assert_eq!(flow.values(Buffer::QuicUserAgent), ["Agent"]);
        assert_eq!(flow.values(Buffer::QuicCyuString), [cyu]);
    }
}

#[test]
fn a_version_that_cannot_be_read_is_shown_once() {
    let probe = b"\xc0\x1a\x2a\x3a\x4a\0\0 and padding";
    let mut flow = Flow::udp_to(443);
    flow.client(probe).client(probe).close();
    assert_eq!(flow.records(), [&json!({"quic": {"version": "1a2a3a4a"}})]);
    assert!(Flow::udp_to(4433).client(probe).finished.is_empty());
}
