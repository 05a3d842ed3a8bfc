//! Which buffer each step tests. The expected values are those of Suricata's engine analysis.

use baleen_config::{AppProtocol, Buffer, Direction, Protocol, Step};

use crate::{rule, whole_rule};

/// A rule's sections in brief, as `buffer+transforms[steps]`.
#[track_caller]
fn outline(options: &str) -> String {
    let sections = rule(options).sections.into_iter().map(|section| {
        let transforms = "+".repeat(section.transforms.len());
        format!(
            "{}{transforms}[{}]",
            section.buffer,
            outline_steps(&section.steps)
        )
    });
    sections.collect::<Vec<_>>().join(" ")
}

fn outline_steps(steps: &[Step]) -> String {
    let steps = steps.iter().map(|step| match step {
        Step::Content(content) => {
            let marks = [(content.nocase, "/i"), (content.ends_with, "$")];
            let marks: String = marks
                .iter()
                .filter(|mark| mark.0)
                .map(|mark| mark.1)
                .collect();
            format!("{}{marks}", content.bytes.escape_ascii())
        }
        Step::Base64Decode(decode) => format!("base64[{}]", outline_steps(&decode.steps)),
        Step::Pcre(_) => "pcre".into(),
        Step::IsDataAt(_) => "at".into(),
        Step::Size(_) => "size".into(),
        Step::ByteTest(_) => "test".into(),
        Step::ByteJump(_) => "jump".into(),
        Step::ByteExtract(_) => "extract".into(),
        Step::ByteMath(_) => "math".into(),
        other => panic!("these tests have no {other:?}"),
    });
    steps.collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_outlines(cases: &[(&str, &str)]) {
    for (options, expected) in cases {
        assert_eq!(outline(options), *expected, "{options}");
    }
}

#[test]
#[rustfmt::skip]
fn only_relative_steps_follow_a_modifier_into_its_buffer() {
    assert_outlines(&[
        (r#"content:"a"; http_uri; isdataat:3,relative;"#, "http.uri[a at]"),
        (r#"content:"a"; http_uri; isdataat:3; nocase;"#, "pkt_data[at] http.uri[a/i]"),
        (r#"content:"a"; nocase; http_uri; byte_test:1,=,1,0,relative; byte_jump:1,0,relative;"#, "http.uri[a/i test jump]"),
        (r#"content:"z"; content:"a"; nocase; http_uri; pcre:"/b/R";"#, "pkt_data[z pcre] http.uri[a/i]"),
        (r#"content:"a"; http_uri; pcre:"/b/UR";"#, "http.uri[a pcre]"),
        (r#"content:"a"; http_uri; content:"b"; distance:0;"#, "pkt_data[b] http.uri[a]"),
        (r#"uricontent:"a"; byte_extract:1,0,n,relative; uricontent:"b"; within:n;"#, "http.uri[a extract b]"),
        (r#"content:"a"; pcre:"/x/"; http_uri;"#, "pkt_data[pcre] http.uri[a]"),
    ]);
}

#[test]
#[rustfmt::skip]
fn a_repeated_sticky_buffer_goes_on_unless_it_is_multiple_or_transformed() {
    assert_outlines(&[
        (r#"http.uri; content:"a"; http.method; content:"G"; http.uri; nocase; content:"b";"#, "http.uri[a/i b] http.method[G]"),
        (r#"dns.query; content:"a"; dns.query; content:"b";"#, "dns.query[a] dns.query[b]"),
        (r#"file_data; content:"a"; file.data; content:"b";"#, "file.data[a] file.data[b]"),
        (r#"content:"a"; http_server_body; content:"b"; http_server_body; pcre:"/c/QR";"#, "file.data[a b pcre]"),
        (r#"http.uri; to_lowercase; content:"a"; http.uri; content:"b"; http.uri; to_lowercase; content:"c";"#, "http.uri+[a] http.uri[b] http.uri+[c]"),
        (r#"http.uri; content:"a"; url_decode; dotprefix; content:"b";"#, "http.uri[a] http.uri++[b]"),
        (r#"http.uri; content:"a"; url_decode;"#, "http.uri[a]"),
    ]);
}

#[test]
#[rustfmt::skip]
fn keywords_with_a_buffer_of_their_own_end_another_sticky_buffer() {
    assert_outlines(&[
        (r#"http.uri; content:"a"; urilen:5; content:"b";"#, "http.uri[a size b]"),
        (r#"http.header; content:"a"; urilen:5,raw; content:"b";"#, "http.header[a] http.uri.raw[size] pkt_data[b]"),
        (r#"tls.sni; content:"a"; tls.version:1.2; content:"b";"#, "tls.sni[a] pkt_data[b]"),
    ]);
}

#[test]
#[rustfmt::skip]
fn snort_2_may_override_file_data() {
    assert_outlines(&[
        (r#"file_data; content:"a"; content:"b"; http_header; nocase; content:"c";"#, "file.data[a c] http.header[b/i]"),
        (r#"file_data; content:"a"; content:"b"; rawbytes; pcre:"/c/H";"#, "file.data[a] pkt_data[b] http.header[pcre]"),
    ]);
}

#[test]
#[rustfmt::skip]
fn no_data_after_a_content_is_endswith() {
    assert_outlines(&[
        (r#"content:"a"; isdataat:!1,relative; http_uri;"#, "http.uri[a$]"),
        (r#"http.uri; content:!"a"; bsize:5; isdataat:!1,relative;"#, "http.uri[a$ size]"),
        (r#"content:"a"; pcre:"/b/"; isdataat:!1,relative;"#, "pkt_data[a pcre at]"),
        (r#"content:"a"; isdataat:!2,relative;"#, "pkt_data[a at]"),
    ]);
}

#[test]
#[rustfmt::skip]
fn decoded_steps_stand_within_their_decode() {
    assert_outlines(&[
        (r#"content:"a"; nocase; http_uri; base64_decode:offset 1; base64_data; content:"b";"#, "http.uri[a/i base64[b]]"),
        (r#"content:"a"; base64_decode:relative; base64_data; content:"b"; pkt_data; content:"c";"#, "pkt_data[a base64[b] c]"),
    ]);
}

#[test]
fn a_section_follows_the_one_whose_variable_it_reads() {
    let options =
        r#"http.uri; content:"a"; http.header; byte_extract:1,0,n; http.uri; isdataat:n;"#;
    assert_eq!(outline(options), "http.header[extract] http.uri[a at]");
}

#[test]
fn hashes_and_serials_take_their_buffers_case() {
    assert_eq!(outline(r#"ja3.hash; content:"E7d7";"#), "ja3.hash[e7d7]");
    assert_eq!(
        outline(r#"tls.cert_serial; content:"0a:1B";"#),
        "tls.cert_serial[0A:1B]"
    );
}

#[test]
fn each_buffer_implies_its_protocol_and_direction() {
    let is_sticky =
        |buffer: &Buffer| matches!(buffer.row().syntax, baleen_protocols::Syntax::Sticky);
    for buffer in Buffer::ALL.into_iter().filter(is_sticky) {
        let rule = whole_rule(&format!(
            r#"alert ip any any -> any any ({buffer}; content:"1"; sid:1;)"#
        ));
        assert_eq!(rule.sections[0].buffer, buffer);
        let app = (buffer.protocol()).filter(|_| buffer.row().also_in.is_empty());
        assert_eq!((rule.app, rule.flow.direction), (app, buffer.direction()));
    }
    let body =
        whole_rule(r#"alert ip any any -> any any (http.response_body; content:"a"; sid:1;)"#);
    assert_eq!(
        (body.protocol, body.app, body.flow.direction),
        (
            Protocol::Tcp,
            Some(AppProtocol::Http),
            Some(Direction::ToClient)
        )
    );
}
