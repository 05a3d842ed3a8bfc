use serde_json::json;

use super::*;
use crate::Buffer::*;
use crate::http::tests::{GET, GZIP, OK, compress};
use crate::{AppProtocol, Detected, Fault, Syntax};

#[test]
fn a_stream_fills_the_buffers_of_http() {
    let head = [
        request("POST", "/a/../%62"),
        block(&[("cookie", "c"), ("user-agent", "u\r\nv")]),
    ]
    .concat();
    let (first, second) = head.split_at(10);
    let flow = cut_anywhere(
        &[
            frame(
                HEADERS,
                PADDED | HAS_PRIORITY,
                1,
                &[b"\x02\0\0\0\0\x0f", first, b"pp"].concat(),
            ),
            frame(CONTINUATION, END_HEADERS, 1, second),
            frame(DATA, PADDED, 1, b"\x01k=p"),
            frame(DATA, 0, 1, b"v"),
            frame(HEADERS, WHOLE, 1, &block(&[("t", "1")])),
        ],
        &[
            frame(HEADERS, END_HEADERS, 1, &status("103")),
            frame(HEADERS, WHOLE, 1, &status("404")),
        ],
    );
    let header = ":method: POST\r\n:path: /a/../%62\r\n:authority: Krill.test:81\r\nuser-agent: u  v\r\nt: 1\r\n";
    for (buffer, expected) in [
        (HttpUri, &["/b"][..]),
        (HttpRequestLine, &["POST /a/../%62 HTTP/2\r\n"]),
        (HttpHost, &["krill.test"]),
        (HttpCookie, &["c"]),
        (HttpRequestBody, &["k=v"]),
        (HttpResponseLine, &["HTTP/2 103\r\n", "HTTP/2 404\r\n"]),
        (
            HttpHeader,
            &[":status: 103\r\n", header, ":status: 404\r\n"],
        ),
    ] {
        assert_eq!(flow.values(buffer), expected, "{buffer}");
    }
    assert_eq!(flow.numbers(Http2Priority), [15]);
    let http = &flow.records()[0]["http"];
    assert_eq!(
        http["request_headers"][5],
        json!({"name": "t", "value": "1"})
    );
    assert_eq!(
        http["http2"],
        json!({"stream_id": 1, "request": {"priority": 15}, "response": {}})
    );
}

#[test]
fn interleaved_and_pushed_streams_keep_their_files() {
    let zipped = compress(GZIP, b"zipped");
    let encoded = [status("200"), block(&[("content-encoding", "gzip")])].concat();
    let flow = cut_anywhere(
        &[
            frame(HEADERS, WHOLE, 1, &request("GET", "/one")),
            frame(HEADERS, WHOLE, 3, &request("GET", "/three")),
        ],
        &[
            frame(HEADERS, END_HEADERS, 3, &encoded),
            frame(
                PUSH_PROMISE,
                END_HEADERS,
                1,
                &[&[0, 0, 0, 2], &request("GET", "/pushed")[..]].concat(),
            ),
            frame(HEADERS, END_HEADERS, 1, &status("200")),
            frame(HEADERS, END_HEADERS, 2, &status("200")),
            frame(DATA, 0, 1, b"pla"),
            frame(DATA, 0, 3, &zipped[..12]),
            frame(DATA, END_STREAM, 2, b"unasked"),
            frame(DATA, END_STREAM, 1, b"in"),
            frame(DATA, 0, 3, &zipped[12..]),
            frame(DATA, END_STREAM, 3, b""),
        ],
    );
    assert_eq!(flow.values(FileName), ["/pushed", "/one", "/three"]);
    assert_eq!(flow.values(FileData), ["unasked", "plain", "zipped"]);
}

#[test]
fn control_frames_are_seen_whatever_their_stream_has_reached() {
    let flow = cut_anywhere(
        &[
            frame(SETTINGS, 0, 0, b"\0\x02\0\0\0\x01"),
            frame(HEADERS, WHOLE, 1, &request("GET", "/")),
            frame(WINDOW_UPDATE, 0, 1, &[0x80, 0, 1, 0]),
            frame(RST_STREAM, 0, 1, &[0, 0, 0, 8]),
        ],
        &[
            frame(DATA, 0, 1, b"late"),
            frame(GOAWAY, 0, 0, b"\0\0\0\x01\0\0\0\x0bcalm down"),
        ],
    );
    assert_eq!(flow.numbers(Http2Window), [256]);
    assert_eq!(flow.numbers(Http2ErrorCode), [8, 11]);
    assert!(flow.values(FileData).is_empty());
    let frames: Vec<_> = flow
        .records()
        .iter()
        .map(|record| &record["http"]["http2"])
        .collect();
    assert_eq!(
        frames[0]["request"]["settings"],
        json!([{"settings_id": "SETTINGSENABLEPUSH", "settings_value": 1}])
    );
    assert_eq!(frames[1]["request"]["error_code"], "CANCEL");
    assert_eq!(frames[2]["response"]["error_code"], "ENHANCEYOURCALM");

    let Syntax::Custom(read) = Http2Settings.row().syntax else {
        panic!("no custom syntax")
    };
    let matches = |test: &str| {
        read(&format!("SETTINGS_{test}"))
            .map(|test| test.matches(flow.raw_values(Http2Settings)[0]))
    };
    for test in [
        "ENABLE_PUSH",
        "ENABLE_PUSH=1",
        "ENABLE_PUSH >0",
        "ENABLE_PUSH=0-2",
        "ENABLE_PUSH!=0",
    ] {
        assert_eq!(matches(test), Ok(true), "{test}");
    }
    assert_eq!(
        [matches("ENABLE_PUSH<1"), matches("MAX_FRAME_SIZE")],
        [Ok(false), Ok(false)]
    );
    assert!(matches("OTHER=1").is_err() && matches("ENABLE_PUSH=x").is_err());
}

#[test]
fn the_request_of_an_upgrade_is_stream_one() {
    let asked = b"GET /first HTTP/1.1\r\nHost: a\r\nUpgrade: h2c\r\n\r\n".to_vec();
    let second = client(&[frame(HEADERS, WHOLE, 3, &request("GET", "/second"))]);
    let answer = [
        b"HTTP/1.1 101 Go\r\nUpgrade: h2c\r\n\r\n".to_vec(),
        server(&[
            frame(HEADERS, END_HEADERS, 1, &status("200")),
            frame(DATA, END_STREAM, 1, b"hi"),
        ]),
    ]
    .concat();
    for dialogue in [
        vec![
            (ToServer, asked.clone()),
            (ToClient, answer.clone()),
            (ToServer, second.clone()),
        ],
        vec![(ToServer, [asked, second].concat()), (ToClient, answer)],
    ] {
        let flow = assert_no_cut_matters(80, &dialogue);
        assert_eq!(flow.values(HttpUri), ["/first", "/first", "/second"]);
        assert_eq!(flow.values(FileName), ["/first"]);
        assert_eq!(
            flow.session.protocol(),
            Detected::Protocol(AppProtocol::Http2)
        );
    }
}

#[test]
fn one_end_cannot_hide_the_others_http_1() {
    let flow = assert_no_cut_matters(
        80,
        &vec![
            (ToClient, server(&[])),
            (ToServer, GET.replace("GET", "PUT").into()),
        ],
    );
    assert_eq!(flow.values(HttpMethod), ["PUT"]);
    let flow = assert_no_cut_matters(80, &vec![(ToServer, client(&[])), (ToClient, OK.into())]);
    assert_eq!(flow.values(FileData), ["hi"]);
}

#[test]
fn floods_are_bounded_and_counted() {
    let get = request("GET", "/");
    let streams = || (1..6000).step_by(2);
    let unended: Vec<_> = streams()
        .map(|id| frame(HEADERS, END_HEADERS, id, &get))
        .collect();
    let reset = streams().flat_map(|id| {
        [
            frame(HEADERS, WHOLE, id, &get),
            frame(RST_STREAM, 0, id, &[0; 4]),
        ]
    });
    let mut continued = vec![frame(CONTINUATION, 0, 1, &[]); 20_000];
    continued[0] = frame(HEADERS, END_STREAM, 1, &get);
    continued.push(frame(CONTINUATION, END_HEADERS, 1, &[]));
    for (flood, faults) in [(unended, 2001), (reset.collect(), 3), (continued, 1)] {
        let mut flow = Flow::to(80);
        flow.client(client(&flood))
            .client(frame(HEADERS, WHOLE, 9999, &request("GET", "/last")));
        assert!(flow.workspace.memory() < 8 << 20);
        assert_eq!(flow.close().faults, vec![Fault::Size; faults]);
        assert!(flow.values(HttpUri).contains(&"/last".into()));
    }
}

#[test]
fn a_gap_within_data_leaves_the_framing_whole() {
    let bytes = server(&[
        frame(HEADERS, END_HEADERS, 1, &status("200")),
        frame(DATA, END_STREAM, 1, b"abcdef"),
    ]);
    let (before, rest) = bytes.split_at(bytes.len() - 4);
    let mut flow = Flow::to(80);
    flow.server(before).gap(ToClient, 2).server(&rest[2..]);
    assert_eq!(
        flow.server(frame(HEADERS, WHOLE, 3, &status("404")))
            .values(HttpStatusCode),
        ["200", "404"]
    );
    assert_eq!(flow.values(FileData), ["abef"]);
}

#[test]
fn a_promise_cannot_hide_the_clients_own_request() {
    let promise = [&[0, 0, 0, 1], &request("GET", "/decoy")[..]].concat();
    let mut flow = Flow::to(80);
    flow.server(server(&[frame(PUSH_PROMISE, END_HEADERS, 0, &promise)]));
    flow.client(client(&[frame(
        HEADERS,
        WHOLE,
        1,
        &request("GET", "/real"),
    )]));
    assert_eq!(flow.close().values(HttpUri), ["/decoy", "/real"]);
}

#[test]
fn a_user_is_no_part_of_the_host_but_in_a_host_header() {
    let authority = (":authority", "u:p@q@Krill.test:81");
    let flow = cut_anywhere(
        &[
            frame(
                HEADERS,
                WHOLE,
                1,
                &block(&[(":method", "GET"), (":path", "/"), authority]),
            ),
            frame(
                HEADERS,
                WHOLE,
                3,
                &block(&[(":method", "CONNECT"), authority]),
            ),
        ],
        &[],
    );
    assert_eq!(flow.values(HttpHost), ["krill.test"; 2]);

    let mut flow = Flow::to(80);
    flow.client("GET / HTTP/1.1\r\nHost: u@krill.test\r\n\r\n")
        .close();
    assert_eq!(flow.values(HttpHost), ["u@krill.test"]);
}
