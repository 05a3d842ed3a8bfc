use baleen_config::Direction::{ToClient, ToServer};
use baleen_config::{Buffer, Config, Size};

use super::*;
use crate::Failure;
use crate::app::dns::tests::query;
use crate::app::http::tests::{FORM, FORM_HEAD, GET, GZIP, OK, compress, sized};
use crate::app::testing::{Call, Connection, prefixed};
use crate::app::tls::tests::{chain, client_hello, record, server_hello};

/// A port, and what the client and the server say in turn.
type Dialogue = (u16, Vec<Vec<u8>>);

fn dialogues() -> Vec<Dialogue> {
    let text = |turns: &[&str]| {
        turns
            .iter()
            .map(|turn| turn.as_bytes().to_vec())
            .collect::<Vec<_>>()
    };
    let tls = vec![
        client_hello(),
        [server_hello(b""), chain()].concat(),
        record(20, &[1]),
        record(23, b"x"),
    ];
    let page: Vec<u8> = (0..3000u32)
        .flat_map(|number| (number % 700).to_string().into_bytes())
        .collect();
    let encoded = |coding, body: &[u8]| {
        sized(
            &format!("HTTP/1.1 200 OK\r\nContent-Encoding: {coding}"),
            body,
        )
    };
    let chunked = "PUT /%c3%a9/../a?b HTTP/1.1\r\nCookie: a\r\n b\r\ncookie: c\r\nTransfer-Encoding: chunked\r\n\r\n\
                   3;x\r\nabc\r\n0a\r\n0123456789\r\n0\r\nT: t\r\n\r\n";
    let responses = [
        encoded("gzip", &compress(GZIP, &page)),
        encoded("gzip, gzip", &compress(GZIP, &compress(GZIP, &page))),
        encoded("gzip", b"not compressed"),
    ];
    vec![
        (
            80,
            vec![
                [chunked.as_bytes(), &sized(FORM_HEAD, FORM), GET.as_bytes()].concat(),
                responses.concat(),
            ],
        ),
        (443, tls.clone()),
        (
            53,
            vec![prefixed(2, &query(&[b"\x01a\x02bc\0", b"\x01d\xc0\x0e"])).repeat(2)],
        ),
        (22, text(&["SSH-2.0-a b\r\n", "SSH-2.0-c\r\n"])),
        (
            25,
            [
                text(&[
                    "",
                    "220 x\r\n",
                    "EHLO a\r\n",
                    "250-a\r\n250 b\r\n",
                    "STARTTLS\r\n",
                    "220 go\r\n",
                ]),
                tls.clone(),
            ]
            .concat(),
        ),
        (
            21,
            [
                text(&["", "220 x\r\n", "AUTH TLS\r\n", "234 go\r\n"]),
                tls.clone(),
            ]
            .concat(),
        ),
        (
            3128,
            [
                text(&["CONNECT a:443 HTTP/1.1\r\n\r\n", "HTTP/1.1 200 OK\r\n\r\n"]),
                tls,
            ]
            .concat(),
        ),
    ]
}

/// Plays `turns` in pieces of the lengths that `cut` gives.
fn play(
    connection: &mut Connection,
    turns: &[Vec<u8>],
    mut cut: impl FnMut() -> usize,
) -> Vec<Call> {
    for (turn, direction) in turns.iter().zip(Direction::ALL.into_iter().cycle()) {
        let mut rest = &turn[..];
        while !rest.is_empty() {
            connection.send(direction, crate::app::reader::take_up_to(&mut rest, cut()));
        }
    }
    connection.close().record.messages().cloned().collect()
}

#[test]
fn the_table_is_in_the_order_of_the_protocols() {
    assert_eq!(PROTOCOLS.map(|row| row.name), AppProtocol::ALL);
}

#[test]
fn any_cut_gives_the_same_messages() {
    let mut random = fastrand::Rng::with_seed(1);
    for (port, turns) in dialogues() {
        let whole = play(&mut Connection::to(port), &turns, || usize::MAX);
        assert!(whole.len() >= 2);
        for longest in [1, 2, 3, 7, 20, 100, 1000].repeat(8) {
            let mut connection = Connection::to(port);
            assert_eq!(
                play(&mut connection, &turns, || random.usize(1..=longest)),
                whole,
                "port {port}"
            );
            assert_eq!(connection.record.failures, []);
        }
    }
}

/// `Connection::close` checks that every message is completed and all memory comes back.
#[test]
fn damage_gaps_and_scarce_memory_leave_nothing_open() {
    let mut random = fastrand::Rng::with_seed(2);
    let dialogues = dialogues();
    for _ in 0..4000 {
        let (port, turns) = random.choice(&dialogues).unwrap();
        let mut config = Config::default();
        config.limits.app_memory = Size::kib(random.choice([2, 4, 60, 1024]).unwrap());
        let mut connection = Connection::with(&config, *port);
        for (turn, direction) in turns.iter().zip(Direction::ALL.into_iter().cycle()) {
            let mut turn = turn.clone();
            for _ in 0..random.usize(0..4).min(turn.len()) {
                let at = random.usize(..turn.len());
                turn[at] = random
                    .choice([0, b'\n', b'\r', b' ', b':', b'%', 0xff, turn[at] ^ 1])
                    .unwrap();
            }
            for piece in turn.chunks(random.usize(1..400)) {
                match random.u8(..30) {
                    0 => connection.gap(direction, piece.len() as u64),
                    _ => connection.send(direction, piece),
                };
            }
        }
        connection.close();
    }
}

#[test]
fn starttls_and_connect_lead_to_tls() {
    let originals = [
        (25, AppProtocol::Smtp),
        (21, AppProtocol::Ftp),
        (3128, AppProtocol::Http),
    ];
    for (port, original) in originals {
        let (_, turns) = dialogues()
            .into_iter()
            .find(|dialogue| dialogue.0 == port)
            .unwrap();
        let mut connection = Connection::to(port);
        play(&mut connection, &turns, || usize::MAX);
        assert_eq!(connection.values(Buffer::TlsSni), ["Ex.com"]);
        assert_eq!(
            connection.session.protocol(),
            Detected::Protocol(AppProtocol::Tls)
        );
        assert_eq!(connection.session.original(), Detected::Protocol(original));
    }
}

#[test]
fn the_server_may_name_the_protocol_for_both() {
    let mut connection = Connection::to(80);
    assert_eq!(
        connection.client("odd /start\r\n\r\n").session.protocol(),
        Detected::Unknown
    );
    assert_eq!(connection.server(OK).values(Buffer::HttpUri), ["/start"]);
    assert_eq!(connection.session.protocol_of(ToServer), Detected::Failed);
    assert_eq!(
        connection.session.protocol_of(ToClient),
        Detected::Protocol(AppProtocol::Http)
    );
}

#[test]
fn detection_fails_once_both_directions_have() {
    let mut connection = Connection::to(80);
    assert_eq!(
        connection
            .client("\0\0 junk")
            .server("more junk")
            .session
            .protocol(),
        Detected::Failed
    );
    assert_eq!(connection.context.memory(), 0);
}

#[test]
fn after_an_upgrade_nothing_is_parsed() {
    let mut connection = Connection::to(80);
    connection
        .client(GET)
        .server("HTTP/1.1 101 Switching\r\n\r\n")
        .client(GET);
    assert_eq!(connection.record.calls.len(), 2);
    assert_eq!(
        connection.session.protocol(),
        Detected::Protocol(AppProtocol::Http)
    );
}

#[test]
fn a_full_budget_is_a_failure() {
    let mut config = Config::default();
    config.limits.app_memory = Size::kib(8);
    let mut connection = Connection::with(&config, 80);
    connection
        .client("PUT / HTTP/1.1\r\nContent-Length: 99999\r\n\r\n")
        .client([0; 9000])
        .close();
    assert_eq!(connection.record.failures, [Failure::AppMemory]);
}

#[test]
fn a_server_is_told_from_a_client() {
    assert_eq!(
        [GET.as_bytes(), &client_hello(), b"EHLO a"].map(direction_of),
        [Some(ToServer); 3]
    );
    assert_eq!(
        [OK.as_bytes(), &server_hello(b"")].map(direction_of),
        [Some(ToClient); 2]
    );
    assert_eq!(
        [&b"SSH-2.0-a"[..], &record(23, b"x"), b"junk"].map(direction_of),
        [None; 3]
    );
}

#[test]
fn a_direction_that_ends_before_detection_is_completed_after_it() {
    let mut connection = Connection::to(80);
    let Connection {
        session,
        context,
        record,
        ..
    } = connection.client("odd /unended");
    session.close(ToServer, context, record);
    assert_eq!(connection.server(OK).values(Buffer::HttpUri), ["/unended"]);
}

#[test]
fn when_the_directions_disagree_the_first_counts() {
    let mut connection = Connection::to(22);
    connection.session.detect(ToServer, GET.as_bytes(), 22);
    connection.server("SSH-2.0-a\r\n").client(GET);
    assert_eq!(
        connection.session.protocol(),
        Detected::Protocol(AppProtocol::Http)
    );
    assert_eq!(connection.values(Buffer::HttpUri), ["/"]);
}
