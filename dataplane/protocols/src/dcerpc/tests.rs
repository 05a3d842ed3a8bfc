use serde_json::json;

use crate::Direction::{ToClient, ToServer};
use crate::testing::{Dialogue, Flow, assert_damage_is_survived, assert_no_cut_matters};
use crate::{Buffer, NumberTest, Syntax, Transport};

const UUID: &str = "03020100-0504-0706-0809-0a0b0c0d0e0f";
const UUID_ON_WIRE: [u8; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

fn pdu(kind: u8, flags: u8, call: u8, body: &[u8]) -> Vec<u8> {
    let [low, high] = (16 + body.len() as u16).to_le_bytes();
    [
        &[
            5, 0, kind, flags, 0x10, 0, 0, 0, low, high, 0, 0, call, 0, 0, 0,
        ],
        body,
    ]
    .concat()
}

/// Proposes another interface as context 0, and ours as contexts 1 and 2.
pub(crate) fn bind() -> Vec<u8> {
    let context =
        |id, uuid: [u8; 16]| [&[id, 0, 1, 0][..], &uuid, &[3, 0, 0, 0], &[0; 20]].concat();
    let contexts = [
        context(0, [9; 16]),
        context(1, UUID_ON_WIRE),
        context(2, UUID_ON_WIRE),
    ];
    pdu(
        11,
        3,
        1,
        &[&[0; 8][..], &[3, 0, 0, 0], &contexts.concat()].concat(),
    )
}

/// Turns down context 2.
pub(crate) fn bind_ack() -> Vec<u8> {
    let results = [0, 0, 2].map(|result| [&[result][..], &[0; 23]].concat());
    pdu(
        12,
        3,
        1,
        &[
            &[0; 8][..],
            b"\x04\x00135\0\0\0",
            &[3, 0, 0, 0],
            &results.concat(),
        ]
        .concat(),
    )
}

pub(crate) fn request(flags: u8, call: u8, context: u8, stub: &[u8]) -> Vec<u8> {
    pdu(
        0,
        flags,
        call,
        &[&[0, 0, 0, 0, context, 0, 15, 0], stub].concat(),
    )
}

pub(crate) fn response(call: u8, stub: &[u8]) -> Vec<u8> {
    pdu(2, 3, call, &[&[0, 0, 0, 0, 1, 0, 0, 0], stub].concat())
}

fn test(buffer: Buffer, argument: &str) -> Result<NumberTest, String> {
    match buffer.row().syntax {
        Syntax::Custom(read) => read(argument),
        _ => panic!("{buffer} has no syntax of its own"),
    }
}

#[test]
fn fragments_are_joined_under_the_interface_that_was_bound() {
    let mut signed = request(1, 2, 1, b"mar__\x0a\x05\x02\0\0\0\0\0SIGN");
    signed[10] = 4;
    let dialogue: Dialogue = vec![
        (ToServer, bind()),
        (ToClient, bind_ack()),
        (
            ToServer,
            [
                signed,
                request(3, 3, 2, b"between"),
                request(2, 2, 1, b"ked"),
            ]
            .concat(),
        ),
        (
            ToClient,
            [b"\x05junk".to_vec(), response(2, b"done")].concat(),
        ),
    ];
    let flow = assert_no_cut_matters(135, &dialogue);
    assert_eq!(
        flow.values(Buffer::DcerpcStubData),
        ["marked", "done", "between"]
    );
    assert_eq!(flow.numbers(Buffer::DcerpcOpnum), [15, 15, 15]);
    assert_eq!(
        flow.records()[0]["dcerpc"],
        json!({"request": "REQUEST", "response": "RESPONSE", "opnum": 15, "call_id": 2, "interfaces": [{"uuid": UUID}]})
    );
    let interfaces = flow.raw_values(Buffer::DcerpcInterface);
    assert_eq!(
        interfaces.len(),
        2,
        "the third call's context was turned down"
    );
    for (rest, matches) in [
        ("", true),
        (",any_frag", true),
        (",>2", true),
        (", version <3", false),
        (",!3", false),
    ] {
        let test = test(Buffer::DcerpcInterface, &format!("uuid {UUID}{rest}")).unwrap();
        assert_eq!(test.matches(interfaces[0]), matches, "{rest}");
    }
    assert_damage_is_survived(Transport::Tcp, 135, &dialogue);
}

#[test]
fn a_big_endian_request_is_read_as_such() {
    let request = b"\x05\0\0\x03\0\0\0\0\0\x1a\0\0\0\0\0\x01\0\0\0\0\0\0\x01\x02ab";
    let flow = assert_no_cut_matters(135, &vec![(ToServer, request.to_vec())]);
    assert_eq!(flow.numbers(Buffer::DcerpcOpnum), [0x102]);
    assert_eq!(flow.values(Buffer::DcerpcStubData), ["ab"]);
}

#[test]
fn datagrams_name_their_own_interface() {
    let datagram = |flags, number, stub: &[u8]| {
        let mut header = [0; 80];
        header[..5].copy_from_slice(&[4, 0, flags, 0, 0x10]);
        header[24..40].copy_from_slice(&UUID_ON_WIRE);
        (header[68], header[74], header[76]) = (9, stub.len() as u8, number);
        (ToServer, [&header, stub].concat())
    };
    let dialogue = vec![datagram(4, 0, b"mar"), datagram(6, 1, b"ked")];
    let mut flow = Flow::udp_to(135);
    flow.client(&dialogue[0].1).client(&dialogue[1].1).close();
    assert_eq!(flow.values(Buffer::DcerpcStubData), ["marked"]);
    assert_eq!(flow.records()[0]["dcerpc"]["interfaces"][0]["uuid"], UUID);
    assert_damage_is_survived(Transport::Udp, 135, &dialogue);
}

#[test]
fn lists_of_operations_are_read_in_every_spelling() {
    for list in ["1,3-4", "\"1 3-4\"", "1, 3 - 4"] {
        assert_eq!(
            *test(Buffer::DcerpcOpnum, list).unwrap().ranges,
            [1..=1, 3..=4]
        );
    }
    for wrong in ["", "4-3", "65536", "=<1"] {
        assert!(test(Buffer::DcerpcOpnum, wrong).is_err(), "{wrong}");
    }
    assert!(test(Buffer::DcerpcInterface, "0302-0100").is_err());
}
