use super::*;
use crate::Buffer::*;
use crate::{Direction, Fault, Limits, Transport};

const NONE: [&str; 0] = [];

#[test]
fn a_request_gives_its_buffers() {
    let raw = "Host: A.b:81\r\nCookie: a\r\nX: 1\r\ncookie: b\r\nx:2  \r\nUser-Agent:\r\nF: a\r\n\tb \r\n\
               no colon\r\nAccept-Encoding : br\r\nContent-Length: 0\r\nContent-Length: 1\r\n\r\n";
    let before = "Host: A.b:81\r\n";
    let after = "X: 1, 2\r\nUser-Agent: \r\nF: a\tb\r\n: no colon\r\nAccept-Encoding: br\r\nContent-Length: 0\r\n";
    let flow = exchange(format!("GET /a/%62 HTTP/1.1\r\n{raw}"), "");
    for (buffer, expected) in [
        (HttpMethod, "GET"),
        (HttpUri, "/a/b"),
        (HttpUriRaw, "/a/%62"),
        (HttpProtocol, "HTTP/1.1"),
        (HttpHost, "a.b"),
        (HttpHostRaw, "A.b:81"),
        (HttpCookie, "a, b"),
        (HttpUserAgent, ""),
        (HttpAcceptEncoding, "br"),
        (HttpContentLength, "0"),
        (HttpHeaderRaw, raw),
        (HttpHeader, &format!("{before}{after}")),
        (
            HttpStart,
            &format!("GET /a/%62 HTTP/1.1\r\n{before}Cookie: a, b\r\n{after}\r\n"),
        ),
        (
            HttpHeaderNames,
            "\r\nHost\r\nCookie\r\nX\r\nUser-Agent\r\nF\r\n\r\nAccept-Encoding\r\nContent-Length\r\n\r\n",
        ),
    ] {
        assert_eq!(flow.values(buffer), [expected], "{buffer}");
    }
    assert_eq!(flow.values(HttpReferer), NONE);
}

#[test]
fn a_response_gives_its_buffers_and_recalls_its_request() {
    let response =
        "HTTP/1.1 302  Go on\r\nSet-Cookie: a\r\nCookie: c\rServer: s\r\n Location: /b\r\n\r\n";
    let flow = exchange(
        "GET /a HTTP/1.1\r\nHost: h:81\r\nUser-Agent: u\r\n\r\n",
        response,
    );
    for (buffer, expected) in [
        (HttpStatusCode, "302"),
        (HttpStatusMessage, "Go on"),
        (HttpCookie, "a"),
        (HttpServer, "s"),
    ] {
        assert_eq!(flow.values(buffer), [expected]);
    }
    assert_eq!(
        flow.values(HttpHeader)[1],
        "Cookie: c\r\nServer: s\r\nLocation: /b\r\n"
    );
    let expected = serde_json::json!({"http": {
        "hostname": "h", "http_port": 81, "url": "/a", "http_user_agent": "u", "http_method": "GET",
        "protocol": "HTTP/1.1", "status": 302, "redirect": "/b", "length": 0,
    }});
    assert_eq!(flow.records(), [&expected]);
}

#[test]
fn without_headers_their_buffers_are_absent() {
    let flow = exchange("GET / HTTP/1.0\r\n\r\n", "");
    assert_eq!(flow.values(HttpStart), ["GET / HTTP/1.0\r\n"]);
    assert_eq!(flow.values(HttpHeaderRaw), ["\r\n"]);
    assert_eq!(
        [flow.values(HttpHeader), flow.values(HttpHeaderNames)].concat(),
        NONE
    );
}

#[test]
fn the_target_names_the_host_before_the_header_does() {
    for (line, host) in [
        ("GET http://u:p@Ex.COM.:81/p", "ex.com"),
        ("GET http://[::1]:8/", "[::1]"),
        ("CONNECT a.com:443", "a.com"),
    ] {
        let flow = exchange(format!("{line} HTTP/1.1\r\nHost: other\r\n\r\n"), "");
        assert_eq!(
            [flow.values(HttpHost), flow.values(HttpHostRaw)].concat(),
            [host; 2]
        );
    }
}

#[test]
fn odd_request_lines_are_read() {
    for (line, parts) in [
        ("GET\t/a\tHTTP/1.1\n", &["GET", "/a", "HTTP/1.1"][..]),
        ("get /a\tb HTTP/1.1 x\r\n", &["get", "/a\tb", "HTTP/1.1 x"]),
        (
            "\r\n  SEARCH  /a HTTP/1.1\r\n\r\n",
            &["SEARCH", "/a", "HTTP/1.1"],
        ),
        ("GET /a b  HTTP/1.1\r\n", &["GET", "/a b", "HTTP/1.1"]),
        ("GET /a\r\n", &["GET", "/a"]),
        ("GET /never/ended", &["GET", "/never/ended"]),
    ] {
        let flow = exchange(line, "");
        assert_eq!(
            [HttpMethod, HttpUriRaw, HttpProtocol]
                .map(|buffer| flow.values(buffer))
                .concat(),
            parts
        );
    }
}

#[test]
fn trailers_join_the_headers() {
    let flow = exchange(
        "POST / HTTP/1.1\r\nTransfer-Encoding: Chunked\r\n\r\n0\r\nT: t\r\n\r\n",
        "",
    );
    assert_eq!(
        flow.values(HttpHeader),
        ["Transfer-Encoding: Chunked\r\nT: t\r\n"]
    );
}

#[test]
fn an_overlong_head_is_inspected_in_part_and_counted() {
    let limits = Limits {
        head: 1 << 10,
        ..Limits::default()
    };
    let mut flow = Flow::with(limits, Transport::Tcp, 80);
    flow.client(format!(
        "GET /a HTTP/1.1\r\nUser-Agent: u\r\nX: {}\r\n\r\n",
        "x".repeat(2000)
    ));
    flow.client(GET).close();
    assert_eq!(flow.faults, [Fault::Size]);
    assert_eq!(flow.values(HttpUserAgent), ["u"]);
    assert_eq!(flow.values(HttpUri), ["/a", "/"]);
}

#[test]
fn headers_go_on_after_a_gap() {
    let mut flow = Flow::to(80);
    flow.client("GET /a HTTP/1.1\r\nA: a\r\nB")
        .gap(Direction::ToServer, 5)
        .client("C: c\r\n\r\n")
        .close();
    assert_eq!(flow.values(HttpHeader), ["A: a\r\nC: c\r\n"]);
}

#[test]
fn parsing_resumes_at_the_next_request_after_a_gap() {
    let mut flow = Flow::to(80);
    flow.client("GET /a")
        .gap(Direction::ToServer, 15)
        .client(format!("b: c\r\n\r\n{GET}"))
        .close();
    assert_eq!(flow.values(HttpUri), ["/a", "/"]);
}

#[test]
fn a_header_that_is_cut_short_is_only_raw() {
    let flow = exchange("GET / HTTP/1.1\r\nA: a\r\nB: b", "");
    assert_eq!(flow.values(HttpHeader), ["A: a\r\n"]);
    assert_eq!(flow.values(HttpHeaderRaw), ["A: a\r\nB: b"]);
}

#[test]
fn a_request_of_one_line_has_no_raw_headers() {
    let flow = exchange("GET /a\n", "");
    assert_eq!(flow.values(HttpHeaderRaw), NONE);
    assert_eq!(flow.values(HttpStart), ["GET /a\r\n"]);
}
