use sha2::{Digest, Sha256};

use super::*;
use crate::Direction::{ToClient, ToServer};
use crate::testing::{Flow, assert_damage_is_survived, assert_no_cut_matters};
use crate::tls::keywords::{self, Step};
use crate::{Buffer, BufferSet, Fault, Needs, Stage, Transport};

fn tls_1_3_hello() -> Vec<u8> {
    server_hello(&extension(43, &[3, 4]))
}

fn client_stage(flow: &Flow) -> Option<Stage> {
    flow.session
        .transactions(&flow.workspace)
        .next()?
        .message(ToServer)
        .stage()
}

#[test]
fn a_handshake_gives_its_buffers_however_it_is_cut() {
    let answer = [
        server_hello(&extension(0xff01, &[0])),
        chain(),
        handshake(12, b"key"),
        handshake(14, b""),
    ];
    let dialogue = vec![
        (ToServer, client_hello()),
        (ToClient, answer.concat()),
        (
            ToServer,
            [
                handshake(16, b"key"),
                record(20, &[1]),
                handshake(1, b"encrypted"),
            ]
            .concat(),
        ),
        (ToClient, [record(20, &[1]), record(23, b"secret")].concat()),
    ];
    let flow = assert_no_cut_matters(8443, &dialogue);
    assert_eq!(flow.values(Buffer::TlsSni), ["Ex.com"]);
    assert_eq!(flow.values(Buffer::Ja3String), ["771,47-53,0-10-11,23,0-1"]);
    assert_eq!(
        flow.values(Buffer::Ja3Hash),
        ["cc8d5c3b5bdec4a510bf1f2129d3401c"]
    );
    assert_eq!(flow.values(Buffer::Ja3sString), ["771,47,65281"]);
    assert_eq!(
        flow.raw_values(Buffer::TlsRandomTime),
        [[0, 1, 2, 3], [0; 4]]
    );
    assert_eq!(flow.numbers(Buffer::TlsVersion), [0x0303; 2]);
    let steps = [
        Step::ClientHello,
        Step::ClientKeyExchange,
        Step::ServerHello,
        Step::ServerKeyExchange,
    ];
    assert_eq!(
        flow.numbers(Buffer::SslState),
        steps.map(|step| step as u64)
    );
    assert!(flow.session.is_encrypted() && flow.faults.is_empty());
    assert_damage_is_survived(Transport::Tcp, 443, &dialogue);
}

#[test]
fn ja4_sorts_and_abridges() {
    let extensions = [
        extension(43, b"\x04\x03\x03\x03\x04"),
        extension(16, &prefixed(2, b"\x08http/1.1\x02h2")),
        extension(13, &prefixed(2, b"\x08\x04\x04\x03")),
    ];
    let mut flow = Flow::to(443);
    flow.client(client_hello_with("a", &extensions.concat()))
        .close();
    let [ciphers, rest] = ["002f,0035", "000a,000b,000d,002b_0804,0403"].map(|list| {
        Sha256::digest(list)[..6]
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect::<String>()
    });
    assert_eq!(
        flow.values(Buffer::Ja4Hash),
        [format!("t13d0206h1_{ciphers}_{rest}")]
    );
    assert_eq!(flow.values(Buffer::TlsAlpn), ["http/1.1", "h2"]);
}

#[test]
fn the_clients_message_opens_with_the_last_byte_of_its_hello() {
    let mut flow = Flow::to(443);
    for piece in client_hello()[5..].chunks(3) {
        assert_eq!(client_stage(&flow), None);
        flow.client(record(22, piece));
    }
    assert_eq!(client_stage(&flow), Some(Stage::Opening));
    assert_eq!(flow.close().values(Buffer::TlsSni), ["Ex.com"]);
}

#[test]
fn anything_but_a_hello_opens_it_too_and_hides_no_hello() {
    for first in [handshake(99, b"ab"), record(20, &[1]), record(23, b"data")] {
        let mut flow = Flow::to(443);
        flow.client(record(22, b"")).client(first);
        assert_eq!(client_stage(&flow), Some(Stage::Opening));
        flow.client(client_hello()).close();
        assert_eq!(flow.values(Buffer::TlsSni), ["Ex.com"]);
        assert_eq!(flow.numbers(Buffer::TlsVersion), [0x0303]);
    }
}

#[test]
fn application_data_after_both_hellos_ends_inspection() {
    let mut flow = Flow::to(443);
    flow.client(client_hello()).server(tls_1_3_hello());
    assert!(!flow.server(record(20, &[1])).session.is_encrypted());
    assert!(flow.server(record(23, b"secret")).session.is_encrypted());
    assert_eq!(flow.numbers(Buffer::TlsVersion), [0x0303, 0x0304]);
    assert_eq!(flow.workspace.memory(), 0);
}

#[test]
fn one_end_alone_neither_ends_inspection_nor_causes_a_fault() {
    let data = record(23, b"data");
    for (client, server) in [
        (client_hello(), data.clone()),
        (client_hello(), b"220 ready\r\n".to_vec()),
        (client_hello(), handshake(2, b"short")),
        (handshake(1, b"short"), data.clone()),
        (b"the middle of a record".to_vec(), tls_1_3_hello()),
        (data.clone(), data.clone()),
    ] {
        let mut flow = Flow::to(443);
        flow.client(client)
            .server(server)
            .client(&data)
            .server(&data);
        flow.client("plain text").server("plain text").close();
        assert!(!flow.session.is_encrypted());
        assert_eq!(flow.faults, []);
    }
}

#[test]
fn early_data_hides_neither_the_servers_hello_nor_its_certificate() {
    let mut flow = Flow::to(443);
    flow.client([client_hello(), record(23, b"early")].concat());
    flow.server(server_hello(b"")).client(record(23, b"eager"));
    flow.server([chain(), record(23, b"secret")].concat());
    assert_eq!(flow.values(Buffer::TlsCertSubject), ["CN=leaf"]);
    assert!(flow.session.is_encrypted());
}

#[test]
fn the_name_in_a_second_hello_is_seen() {
    let mut retry = tls_1_3_hello();
    retry[11..43].copy_from_slice(&Sha256::digest("HelloRetryRequest"));
    let mut flow = Flow::to(443);
    flow.client(client_hello())
        .server([retry, record(20, &[1])].concat());
    flow.client([record(20, &[1]), client_hello_with("other", &[])].concat());
    flow.server([tls_1_3_hello(), record(23, b"secret")].concat());
    assert_eq!(flow.values(Buffer::TlsSni), ["other"]);
    assert!(flow.session.is_encrypted());
}

#[test]
fn nonsense_is_a_fault_once_the_server_has_accepted() {
    let mut flow = Flow::to(443);
    flow.client(client_hello())
        .server(server_hello(b""))
        .server("plain text");
    assert_eq!(flow.faults, [Fault::Syntax]);
    let mut flow = Flow::to(443);
    flow.client(handshake(1, b"short"))
        .server(server_hello(b""));
    assert_eq!(flow.faults, [Fault::Syntax]);
}

#[test]
fn an_old_hello_is_recognised() {
    let mut flow = Flow::to(995);
    flow.client(b"\x80\x09\x01\x03\x01\0\0\0\0\0\0");
    flow.server([server_hello(b""), chain()].concat()).close();
    assert_eq!(flow.numbers(Buffer::TlsVersion), [0x0301, 0x0303]);
    assert_eq!(flow.values(Buffer::TlsCertSubject), ["CN=leaf"]);
}

#[test]
fn what_nobody_needs_is_not_built() {
    let mut flow = Flow::to(443);
    flow.workspace.set_needs(Needs {
        buffers: BufferSet::of(&[Buffer::TlsSni]),
        ..Needs::default()
    });
    flow.client(client_hello())
        .server([server_hello(b""), chain()].concat())
        .close();
    let built = Buffer::ALL
        .into_iter()
        .filter(|&buffer| !flow.raw_values(buffer).is_empty());
    assert_eq!(
        built.collect::<Vec<_>>(),
        [Buffer::TlsSni, Buffer::TlsVersion, Buffer::TlsHello]
    );
}

#[test]
fn without_a_hello_the_version_is_that_of_the_records() {
    let mut flow = Flow::to(443);
    flow.server(record(21, &[2, 40])).close();
    assert_eq!(flow.numbers(Buffer::TlsVersion), [0x0301]);
    assert!(flow.records().is_empty());
}

#[test]
fn a_clients_version_is_the_first_that_is_known() {
    let mut flow = Flow::to(443);
    flow.client(client_hello_with(
        "a",
        &extension(43, b"\x06\x7a\x7a\x7e\x01\x03\x02"),
    ))
    .close();
    assert_eq!(flow.numbers(Buffer::TlsVersion), [0x0302]);
}

#[test]
fn versions_and_steps_may_be_listed_and_negated() {
    let tls_1_0 = 0x0301_u64.to_be_bytes();
    for (argument, expected) in [
        ("tls1.0, tls1.1", true),
        ("!tls1.3,tls1.2", true),
        ("sslv2", false),
        ("!sslv3,!tls1.0", false),
    ] {
        assert_eq!(
            keywords::versions(argument).unwrap().matches(&tls_1_0),
            expected,
            "{argument}"
        );
    }
    let hello = (Step::ClientHello as u64).to_be_bytes();
    for (argument, expected) in [
        ("server_hello|client_hello", true),
        ("!client_keyx", true),
        ("!client_hello", false),
    ] {
        assert_eq!(
            keywords::steps(argument).unwrap().matches(&hello),
            expected,
            "{argument}"
        );
    }
    assert!(keywords::versions("tls2").is_err() && keywords::steps("").is_err());
}

#[test]
fn a_session_counts_as_resumed_only_if_the_client_has_a_ticket() {
    for (ticket, resumed) in [(&b""[..], None), (b"ticket", Some(true))] {
        let mut flow = Flow::to(443);
        flow.client(client_hello_with("a", &extension(35, ticket)));
        flow.server(server_hello(b"")).close();
        assert_eq!(
            flow.records()[0]["tls"]["session_resumed"].as_bool(),
            resumed
        );
    }
}
