use serde_json::json;

use crate::Direction::{ToClient, ToServer};
use crate::testing::{Flow, assert_damage_is_survived, assert_no_cut_matters, prefixed};
use crate::{Buffer, Transport};

const NEW_KEYS: u8 = 21;

fn packet(code: u8, body: &[u8]) -> Vec<u8> {
    prefixed(4, &[&[4, code], body, &[0; 4]].concat())
}

fn offer() -> Vec<u8> {
    let lists = [
        "kex1,kex2",
        "key",
        "c-up",
        "c-down",
        "m-up",
        "m-down",
        "none",
        "zlib",
        "",
        "",
    ];
    let lists = lists.map(|list| prefixed(4, list.as_bytes())).concat();
    packet(20, &[&[7; 16], &lists[..], &[0; 5]].concat())
}

#[test]
fn a_handshake_gives_banners_and_fingerprints_however_it_is_cut() {
    let dialogue = vec![
        (ToServer, b"SSH-2.0-Client_1 a comment\r\n".to_vec()),
        (
            ToClient,
            [b"Welcome\r\nSSH-1.99-Server-2\n".to_vec(), offer()].concat(),
        ),
        (
            ToServer,
            [packet(2, b"ignore"), offer(), packet(NEW_KEYS, b"")].concat(),
        ),
        (
            ToClient,
            [packet(NEW_KEYS, b""), b"ciphertext".to_vec()].concat(),
        ),
    ];
    let flow = assert_no_cut_matters(2222, &dialogue);
    assert!(flow.session.is_encrypted());
    assert_eq!(flow.values(Buffer::SshProtocol), ["2.0", "1.99"]);
    assert_eq!(flow.values(Buffer::SshSoftware), ["Client_1", "Server-2"]);
    assert_eq!(
        flow.values(Buffer::SshHasshServerString),
        ["kex1,kex2;c-down;m-down;zlib"]
    );
    let hassh =
        json!({"hash": "21280ded195a29cb88313cba68b45645", "string": "kex1,kex2;c-up;m-up;none"});
    assert_eq!(
        flow.records()[0]["ssh"]["client"],
        json!({"proto_version": "2.0", "software_version": "Client_1", "hassh": hassh})
    );
    assert_damage_is_survived(Transport::Tcp, 22, &dialogue);
}

#[test]
fn encryption_takes_an_offer_and_new_keys_from_each_end() {
    let whole = [b"SSH-2.0-a\r\n".to_vec(), offer(), packet(NEW_KEYS, b"")];
    for left_out in 0..whole.len() {
        let mut answer = whole.to_vec();
        answer.remove(left_out);
        let mut flow = Flow::to(22);
        flow.client(whole.concat())
            .server(answer.concat())
            .client("more")
            .close();
        assert!(!flow.session.is_encrypted());
        assert_eq!(flow.faults, []);
    }
}
