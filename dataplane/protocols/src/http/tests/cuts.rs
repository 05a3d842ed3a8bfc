//! Dialogues whose transactions must be the same wherever they are cut.

use super::*;
use crate::Buffer::*;
use crate::Direction::{ToClient, ToServer};
use crate::Transport;
use crate::testing::{assert_damage_is_survived, assert_no_cut_matters};

fn cut_anywhere(request: impl AsRef<[u8]>, response: impl AsRef<[u8]>) -> Flow {
    let dialogue = vec![
        (ToServer, request.as_ref().to_vec()),
        (ToClient, response.as_ref().to_vec()),
    ];
    assert_damage_is_survived(Transport::Tcp, 80, &dialogue);
    assert_no_cut_matters(80, &dialogue)
}

#[test]
fn nothing_before_or_between_requests_hides_one() {
    let flow = cut_anywhere(
        "\r\n\r\nPURGE /a HTTP/1.1\r\n\r\n\rGET /b HTTP/1.1\r\n\r\n\n \0FOO /c HTTP/1.1\r\n\r\n\
         junk=1\r\nBAR /d HTTP/1.1\r\n\r\n",
        "",
    );
    assert_eq!(flow.values(HttpUri), ["/a", "/b", "/c", "/d"]);
    assert_eq!(flow.values(HttpRequestBody), ["junk=1\r\n"]);
}

#[test]
fn bytes_past_a_length_are_a_body_of_their_own() {
    let flow = cut_anywhere(GET, format!("{OK}there\n{OK}"));
    assert_eq!(flow.values(FileData), ["hi", "there\n", "hi"]);
}

#[test]
fn interim_responses_and_chunks_keep_the_pairs() {
    let flow = cut_anywhere(
        format!("HEAD /h HTTP/1.1\r\n\r\n{GET}"),
        "HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 404 No\r\nContent-Length: 5\r\n\r\n\
         HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\nT: t\r\n\r\n",
    );
    let numbers: Vec<_> = flow.finished.iter().map(|one| one.number).collect();
    assert_eq!(numbers, [0, 0, 1]);
    let records = flow.records();
    assert_eq!(
        (&records[0]["http"]["url"], &records[0]["http"]["status"]),
        (&"/h".into(), &404.into())
    );
    assert_eq!(records[1]["http"]["length"], 16);
    assert_eq!(flow.values(FileData), ["abc"]);
}

#[test]
fn all_that_follows_a_compressed_stream_is_body() {
    let text =
        br#"{"sdk_version":11026,"app_package":"com.example.name","more":"than a sample holds"}"#;
    for (body, expected) in [
        (
            [compress(GZIP, b"one "), compress(GZIP, b"two")].concat(),
            &b"one two"[..],
        ),
        (
            [compress(GZIP, b"one "), b"\x1ftwo".to_vec()].concat(),
            b"one \x1ftwo",
        ),
        (
            [compress(ZLIB, b"one "), b"two".to_vec()].concat(),
            b"one two",
        ),
        (b"\x03\x00&cmd=two".to_vec(), b"&cmd=two"),
        (compress(BARE, text), text),
        (text.to_vec(), text),
        (
            b"\x1f\x8b\x08\0\0\0\0\0\0\0\xffbroken".to_vec(),
            b"\x1f\x8b\x08\0\0\0\0\0\0\0\xffbroken",
        ),
    ] {
        assert_eq!(
            cut_anywhere(GET, encoded("gzip", &body)).raw_values(FileData),
            [expected]
        );
    }
}

#[test]
fn files_have_their_names_and_sizes() {
    let flow = cut_anywhere(
        [sized(FORM_HEAD, FORM), b"GET /x/../a%20b.exe?q HTTP/1.1\r\n\r\n".to_vec(), GET.into()].concat(),
        [
            sized("HTTP/1.1 200 OK\r\nContent-Disposition: attachment; filename=\"c;d\"", b"1"),
            OK.into(),
            sized("HTTP/1.1 200 OK\r\nContent-Disposition: inline; filename=x; filename*=UTF-8''e%2Eexe", b"123"),
        ]
        .concat(),
    );
    assert_eq!(
        flow.values(FileName),
        ["a", "b", "c;d", "/a b.exe", "e.exe"]
    );
    assert_eq!(flow.numbers(FileSize), [8, 3, 1, 2, 3]);
}

#[test]
fn bytes_ahead_of_a_proxys_answer_are_read_whatever_it_is() {
    let ahead = "CONNECT a:80 HTTP/1.1\r\n\r\nGET /inner HTTP/1.1\r\n\r\n";
    for answer in [
        "HTTP/1.1 200 OK\r\n\r\n",
        "HTTP/1.1 407 No\r\nContent-Length: 0\r\n\r\n",
    ] {
        let flow = cut_anywhere(ahead, format!("{answer}{OK}"));
        let records = flow.records();
        let inner = records
            .iter()
            .rfind(|record| record["http"]["url"] == "/inner");
        assert_eq!(inner.unwrap()["http"]["status"], 200);
    }
}

#[test]
fn only_an_upgrade_that_was_asked_for_ends_parsing() {
    let answer = format!("HTTP/1.1 101 Go\r\nUpgrade: websocket\r\n\r\n{OK}");
    let asked = cut_anywhere("GET / HTTP/1.1\r\nUpgrade: websocket\r\n\r\n", &answer);
    assert_eq!(asked.values(HttpStatusCode), ["101"]);
    assert_eq!(
        cut_anywhere(GET, &answer).values(HttpStatusCode),
        ["101", "200"]
    );
}

#[test]
fn each_header_is_listed() {
    let flow = cut_anywhere("GET / HTTP/1.1\r\nA: 1\r\nCookie: c\r\na: 2\r\n\r\n", OK);
    assert_eq!(flow.values(HttpRequestHeader), ["A: 1, 2", "Cookie: c"]);
    assert_eq!(flow.values(HttpResponseHeader), ["Content-Length: 2"]);
}

/// `text` as brotli with a window of 16 MiB, in one block that is not compressed, and no end.
fn unended_brotli(text: &[u8]) -> Vec<u8> {
    let header = 0xf | (text.len() as u32 - 1) << 7 | 1 << 23;
    [&header.to_le_bytes()[..3], text].concat()
}

#[test]
fn brotli_and_zstd_are_undone() {
    let zstd = |text: &[u8]| zstd::bulk::compress(text, 1).unwrap();
    let broken = [unended_brotli(b"one"), vec![0xff; 4]].concat();
    for (coding, body, expected) in [
        (
            "br",
            [unended_brotli(b"one "), b"\x03two".to_vec()].concat(),
            &b"one two"[..],
        ),
        ("br", broken.clone(), &[b"one", &broken[..]].concat()),
        ("zstd", [zstd(b"one "), zstd(b"two")].concat(), b"one two"),
        ("zstd, gzip", compress(GZIP, &zstd(b"one")), b"one"),
        ("zstd", zstd(&[b'x'; 16 << 10]), &[b'x'; 16 << 10]),
        ("br", b"hello hello".to_vec(), b"hello hello"),
        ("zstd", b"hello hello".to_vec(), b"hello hello"),
    ] {
        assert_eq!(
            cut_anywhere(GET, encoded(coding, &body)).raw_values(FileData),
            [expected],
            "{coding}"
        );
    }
}

#[test]
fn a_first_line_that_is_answered_in_http_is_a_request_line() {
    let flow = cut_anywhere("varchar(\r\nHost: a\r\n\r\n", OK);
    assert_eq!(flow.values(HttpRequestLine), ["varchar("]);
    for tail in ["the tail\nof an upload", "the tail"] {
        let turns = [
            (ToServer, tail),
            (ToClient, OK),
            (ToServer, "GET /next HTTP/1.1\r\n\r\n"),
        ];
        let flow = assert_no_cut_matters(80, &turns.map(|(to, text)| (to, text.into())).into());
        assert!(
            flow.values(HttpRequestLine)
                .last()
                .unwrap()
                .ends_with("GET /next HTTP/1.1")
        );
    }
}
