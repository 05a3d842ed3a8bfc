use super::*;
use crate::Buffer::*;
use crate::{BufferSet, Direction, Fault, Limits, Needs, Transport, Unread};

#[test]
fn each_framing_gives_the_body() {
    for (rest, body) in [
        ("Content-Length: x3\r\n\r\nabc", "abc"),
        ("\r\nuntil the end", "until the end"),
        (
            "Transfer-Encoding: chunked\r\nContent-Length: 1\r\n\r\n2;x\r\nab\r\n\r\n 1\nc\n0\r\n\r\n",
            "abc",
        ),
        (
            "Transfer-Encoding: chunked\r\n\r\nnot\r\nchunked",
            "not\r\nchunked",
        ),
        ("Content-Length: 1\r\nContent-Length: 4\r\n\r\nboth", "both"),
        ("Content-Length: 99\r\n\r\ntoo short", "too short"),
    ] {
        assert_eq!(
            exchange(GET, format!("HTTP/1.1 200 OK\r\n{rest}")).values(FileData),
            [body]
        );
    }
    assert_eq!(
        exchange("GET /\r\n", "no\nhead\n").values(FileData),
        ["no\nhead\n"]
    );
}

#[test]
fn some_responses_have_no_body_whatever_they_say() {
    let bodiless = |status| format!("HTTP/1.1 {status} X\r\nContent-Length: 9\r\n\r\n");
    let requests = format!("HEAD / HTTP/1.1\r\n\r\n{GET}{GET}");
    let flow = exchange(
        requests,
        [bodiless(100), bodiless(200), bodiless(304), OK.into()].concat(),
    );
    assert_eq!(flow.values(HttpStatusCode), ["100", "200", "304", "200"]);
    assert_eq!(flow.values(FileData), ["hi"]);
}

#[test]
fn stray_bytes_are_body_but_an_unknown_method_is_a_request() {
    let flow = exchange("POST /a HTTP/1.1\r\n\r\nk=v\r\nFOO /b HTTP/1.1\r\n\r\n", "");
    assert_eq!(flow.values(HttpRequestBody), ["k=v\r\n"]);
    assert_eq!(flow.values(HttpUri), ["/a", "/b"]);
}

#[test]
fn uploads_are_files() {
    let files = |head, body| exchange(sized(head, body), "").values(FileData);
    assert_eq!(files(FORM_HEAD, FORM), ["one\r\n--x", "two"]);
    assert_eq!(files("PUT / HTTP/1.1", b"whole"), ["whole"]);
    assert!(files("GET / HTTP/1.1", b"no file").is_empty());
}

#[test]
fn the_bytes_decide_how_to_inflate() {
    let text = b"hello hello hello";
    let named = [
        b"\x1f\x8b\x08\x1e\0\0\0\0\0\0\x02\0exname\0note\0cc",
        &compress(BARE, text)[..],
    ]
    .concat();
    for (coding, body) in [
        ("gzip", compress(GZIP, text)),
        ("x-gzip", named),
        ("GZIP", compress(ZLIB, text)),
        ("deflate", compress(GZIP, text)),
        ("identity, deflate", compress(BARE, text)),
        ("gzip, deflate", compress(ZLIB, &compress(GZIP, text))),
        ("gzip", text.to_vec()),
        ("unknown", text.to_vec()),
    ] {
        assert_eq!(
            exchange(GET, encoded(coding, &body)).values(FileData),
            ["hello hello hello"],
            "{coding}"
        );
    }
}

#[test]
fn a_bomb_stops_at_the_inflation_cap() {
    let mut limits = Limits::default();
    limits.body[Direction::ToClient] = usize::MAX;
    limits.inflated = 64 << 10;
    let mut flow = Flow::with(limits, Transport::Tcp, 80);
    flow.client(GET)
        .server(encoded("gzip", &compress(GZIP, &vec![0; 4 << 20])))
        .close();
    assert_eq!(flow.values(FileData)[0].len(), 64 << 10);
    assert_eq!(flow.faults, [Fault::Inflation]);
}

#[test]
fn a_gap_within_a_body_leaves_the_framing_whole() {
    let mut flow = Flow::to(80);
    flow.server("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc")
        .gap(Direction::ToClient, 3);
    assert_eq!(
        flow.server(format!("ghi{OK}")).values(FileData),
        ["abcghi", "hi"]
    );
}

#[test]
fn text_that_begins_like_deflate_is_still_text() {
    for text in [
        r#"{"sdk_version":11026,"app_package":"com.example.name"}"#,
        "zone: location.hostname, init",
    ] {
        assert_eq!(
            exchange(GET, encoded("gzip", text.as_bytes())).values(FileData),
            [text]
        );
    }
}

#[test]
fn a_101_with_a_length_has_a_body() {
    assert_eq!(
        exchange(GET, sized("HTTP/1.1 101 OK", b"body")).values(FileData),
        ["body"]
    );
}

#[test]
fn a_body_past_its_limit_can_be_skipped() {
    let large = vec![b'x'; 300 << 10];
    for response in [
        sized("HTTP/1.1 200 OK", &large),
        encoded("gzip", &compress(GZIP, &large)),
    ] {
        let mut flow = needing(&[FileData]);
        let (most, last) = response.split_at(response.len() - 5);
        flow.client(GET).server(most);
        assert_eq!(flow.session.skippable(Direction::ToClient), 5);
        flow.session
            .skip(Direction::ToClient, 4, &mut flow.workspace);
        flow.server(&last[4..]).server(OK).close();
        assert_eq!(flow.raw_values(FileData), [&large[..100 << 10], b"hi"]);
        assert_eq!(
            (flow.faults, flow.unread),
            (vec![], vec![Unread::BodyLimit])
        );
    }
}

#[test]
fn a_body_that_no_rule_needs_takes_no_memory() {
    let mut flow = needing(&[]);
    flow.server("HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n");
    let before = flow.workspace.memory();
    assert!(before < 8 << 10);
    assert_eq!(
        flow.server(compress(GZIP, &[0; 9999])).workspace.memory(),
        before
    );
}

#[test]
fn lengths_that_are_only_claimed_do_not_use_up_memory() {
    let limits = Limits {
        memory: 2 << 20,
        ..Limits::default()
    };
    let mut flow = Flow::with(limits, Transport::Tcp, 80);
    for _ in 0..200 {
        flow.session = Default::default();
        flow.client("PUT / HTTP/1.1\r\nContent-Length: 99999\r\n\r\nx");
    }
    assert_eq!(flow.faults, []);
}

#[test]
fn an_encoding_that_is_not_undone_is_counted() {
    assert_eq!(
        exchange(GET, encoded("lzma", b"x")).unread,
        [Unread::Encoding]
    );
}

/// A flow whose rules read just these buffers.
fn needing(buffers: &[crate::Buffer]) -> Flow {
    let mut flow = Flow::to(80);
    flow.workspace.set_needs(Needs {
        buffers: BufferSet::of(buffers),
        ..Needs::default()
    });
    flow
}
