use serde_json::json;

use crate::Direction::{ToClient, ToServer};
use crate::testing::{Dialogue, Flow, assert_damage_is_survived, assert_no_cut_matters};
use crate::{AppProtocol, Buffer, Detected, Fault, Transport};

const MAIL: &str = "From: \"Ann\" <ann@example.com>\r\n\
To: \"Roe, Bo\" <bo@example.net>,\r\n cy@example.net\r\n\
Subject: Figures\r\n\
Content-Type: multipart/mixed;\r\n\tboundary=\"outer\"\r\n\r\n\
--outer\r\nContent-Type: multipart/alternative; boundary=outer1\r\n\r\n\
--outer1\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\n\
See (http://example.com/lo=\r\nng?a=3Db and <HTTPS://example.org>\r\n\
--outer\r\nContent-Transfer-Encoding: BASE64\r\n\
Content-Disposition: attachment; filename*1=\".exe\"; filename*0*=utf-8''a%20b\r\n\r\n\
TVogb\r\nW F y*a2Vk\r\nIQ==Pw==\r\n\
--outer\r\nContent-Type: message/rfc822\r\n\r\n\
Subject: Inner\r\nContent-Type: text/plain; name=\"x;y.txt\"\r\n\r\n\
..dotted\r\n--outermost\r\n\
--outer--\r\n";

/// The server speaks first, and then each in turn.
fn turns(turns: &[&str]) -> Dialogue {
    let directions = [ToClient, ToServer].into_iter().cycle();
    directions
        .zip(turns.iter().map(|turn| turn.as_bytes().to_vec()))
        .collect()
}

fn sending(mail: &str) -> Dialogue {
    turns(&[
        "220 mx\r\n",
        "EHLO client\r\n",
        "250-mx\r\n250 PIPELINING\r\n",
        "MAIL FROM: <ann@example.com> SIZE=9\r\nRCPT TO:<no@example.net>\r\nrcpt to:<bo@example.net>\r\nDATA\r\n",
        "250 ok\r\n550 no\r\n250 ok\r\n354 go\r\n",
        mail,
        "250 queued\r\n",
        "QUIT\r\n",
    ])
}

fn attachment(content: &str) -> String {
    format!("Content-Disposition: attachment; filename=a\r\n\r\n{content}")
}

#[test]
fn a_mail_gives_its_envelope_headers_links_and_files() {
    let dialogue = sending(&format!("{MAIL}.\r\n"));
    let flow = assert_no_cut_matters(25, &dialogue);
    assert_eq!(flow.values(Buffer::SmtpHelo), ["client", "client"]);
    assert_eq!(flow.values(Buffer::EmailSubject), ["Figures"]);
    assert_eq!(
        flow.values(Buffer::EmailUrl),
        ["example.com/long?a=b", "example.org"]
    );
    assert_eq!(flow.values(Buffer::FileName), ["a b.exe", "x;y.txt"]);
    assert_eq!(
        flow.values(Buffer::FileData),
        ["MZ marked!?", ".dotted\r\n--outermost"]
    );
    let record = flow.records()[0];
    assert_eq!(
        record["smtp"],
        json!({"helo": "client", "mail_from": "<ann@example.com>", "rcpt_to": ["<no@example.net>", "<bo@example.net>"]})
    );
    assert_eq!(
        record["email"]["to"],
        json!(["\"Roe, Bo\" <bo@example.net>", "cy@example.net"])
    );
    assert_eq!(record["email"]["url"], json!(["example.com/long?a=b"]));
    assert_eq!(flow.faults, []);
    assert_damage_is_survived(Transport::Tcp, 25, &dialogue);
}

#[test]
fn a_mail_in_chunks_has_the_same_files() {
    let mail = MAIL.replace("..dotted", ".dotted");
    let (first, second) = mail.split_at(mail.find("a2Vk").unwrap());
    let chunks = format!(
        "MAIL FROM:<>\r\nBDAT {}\r\n{first}BDAT {}\r\n{second}BDAT 0 LAST\r\nMAIL FROM:<next>\r\n",
        first.len(),
        second.len()
    );
    let dialogue = turns(&["220 mx\r\n", "EHLO a\r\n", "250 CHUNKING\r\n", &chunks]);
    let flow = assert_no_cut_matters(25, &dialogue);
    assert_eq!(
        flow.values(Buffer::FileData),
        ["MZ marked!?", ".dotted\r\n--outermost"]
    );
    assert_eq!(flow.values(Buffer::SmtpMailFrom), ["<>", "<next>"]);
    assert_damage_is_survived(Transport::Tcp, 25, &dialogue);
}

#[test]
fn a_dot_beside_a_bare_line_feed_ends_a_mail_only_if_the_server_says_so() {
    let flow = assert_no_cut_matters(25, &sending(&attachment("one\n.\ntwo\r\n.\r\n")));
    assert_eq!(flow.values(Buffer::FileData), ["one\n.\ntwo"]);
    let flow = assert_no_cut_matters(25, &sending(&attachment("one\n.\n")));
    assert_eq!(flow.values(Buffer::FileData), ["one"]);
    assert_eq!(flow.finished.len(), 2);
}

#[test]
fn the_line_end_before_a_boundary_is_not_part_of_a_file() {
    let part = attachment("a=3D=\r\n=zz\r\n\r\n.\r\n");
    let flow = assert_no_cut_matters(
        25,
        &sending(&format!(
            "Content-Transfer-Encoding: quoted-printable\r\n{part}"
        )),
    );
    assert_eq!(flow.values(Buffer::FileData), ["a==zz\r\n"]);
}

#[test]
fn commands_go_on_after_data_is_refused() {
    let dialogue = turns(&[
        "220 mx\r\n",
        "HELO a\r\n",
        "250 mx\r\n",
        "DATA\r\n",
        "503 no\r\n",
        "MAIL FROM:<a>\r\n",
    ]);
    let flow = assert_no_cut_matters(25, &dialogue);
    assert_eq!(flow.values(Buffer::SmtpMailFrom), ["<a>"]);
}

#[test]
fn rules_see_the_end_of_a_long_name() {
    let name = format!("{}.exe", "n".repeat(300));
    let mail = format!("Content-Type: a/b; name={name}\r\n\r\nx\r\n.\r\n");
    let flow = assert_no_cut_matters(25, &sending(&mail));
    assert_eq!(flow.values(Buffer::FileName), [&name[..255], &name[..]]);
}

#[test]
fn a_flood_of_nested_parts_is_counted_once() {
    let nest =
        |level| format!("Content-Type: multipart/mixed; boundary={level}\r\n\r\n--{level}\r\n");
    let nested: String = (0..1000).map(nest).collect();
    let mail = format!("{nested}--0\r\n{}", attachment("seen\r\n.\r\n"));
    let mut flow = Flow::to(25);
    for (direction, bytes) in sending(&mail) {
        flow.send(direction, &bytes);
    }
    assert_eq!(flow.close().faults, [Fault::Size]);
    assert_eq!(flow.values(Buffer::FileData), ["seen"]);
}

#[test]
fn tls_takes_a_request_and_consent() {
    let greeted = || {
        let mut flow = Flow::to(25);
        flow.server("220 mx\r\n")
            .client("EHLO a\r\n")
            .server("250 mx\r\n");
        flow
    };
    let mut flow = greeted();
    flow.client("STARTTLS\r\n").server("220 go\r\n");
    assert!(flow.session.is_detecting());
    assert_eq!(
        flow.session.original(),
        Detected::Protocol(AppProtocol::Smtp)
    );

    let mut flow = greeted();
    flow.server("220 go\r\n")
        .client("MAIL FROM:<unasked>\r\n")
        .close();
    assert_eq!(flow.values(Buffer::SmtpMailFrom), ["<unasked>"]);

    let mut flow = greeted();
    flow.client("STARTTLS\r\nRCPT TO:<ahead>\r\n")
        .server("454 no\r\n")
        .close();
    assert_eq!(flow.values(Buffer::SmtpRcptTo), ["<ahead>"]);
}

#[test]
fn the_greeting_names_the_protocol_whatever_the_client_opens_with() {
    for opening in ["NOOP", "", " EHLO a", "\x01?", "USER a", "STARTTLS"] {
        let mut dialogue = sending(&attachment("seen\r\n.\r\n"));
        let refused = turns(&[
            "220-mx\r\n220 hi\r\n",
            &format!("{opening}\r\n"),
            "500 no\r\n",
        ]);
        dialogue.splice(..1, refused);
        let flow = assert_no_cut_matters(587, &dialogue);
        assert_eq!(flow.values(Buffer::FileData), ["seen"], "{opening}");
    }
}

#[test]
fn a_greeting_counts_only_on_its_port_and_unless_it_names_the_other_protocol() {
    for (port, greeting, opening, protocol) in [
        (25, "220 ProFTPD\r\n", "USER a\r\n", AppProtocol::Ftp),
        (21, "220 mx ESMTP\r\n", "EHLO a\r\n", AppProtocol::Smtp),
        (2121, "220 hi\r\n", "USER a\r\n", AppProtocol::Ftp),
        (25, "220 hi\r\n", "GET / HTTP/1.1\r\n", AppProtocol::Http),
        (21, "220 hi\r\n", "HELP\r\n", AppProtocol::Ftp),
    ] {
        for size in 1..=greeting.len() {
            let mut flow = Flow::to(port);
            for piece in greeting.as_bytes().chunks(size) {
                flow.server(piece);
            }
            let found = flow.client(opening).close().session.protocol();
            assert_eq!(found, Detected::Protocol(protocol), "{port} {greeting}");
        }
    }
}

#[test]
fn commands_go_on_where_chunks_are_not_known() {
    let mut dialogue = sending(&attachment("seen\r\n.\r\n"));
    dialogue.splice(..1, turns(&["220 mx\r\n", "BDAT 9999\r\n", "500 no\r\n"]));
    let flow = assert_no_cut_matters(25, &dialogue);
    assert_eq!(flow.values(Buffer::FileData), ["seen"]);
}

#[test]
fn whatever_a_reader_offers_as_a_file_is_one() {
    let named = attachment("seen");
    for (media, boundary, part) in [
        (
            "multipart/digest; boundary=b",
            "b",
            &format!("\r\n{named}")[..],
        ),
        (
            "multipart/digest; boundary=b",
            "b",
            "Content-Type: a/b; name=c\r\n\r\nseen",
        ),
        ("multipart/mixed; boundary=\"a\r\n b\"", "a b", &named),
        (
            "(a (\\)) \") multipart/mixed; (boundary=c;) boundary=b (c)",
            "b",
            &named,
        ),
        ("multipart/mixed; boundary=\"a (b)\"(c)", "a (b)", &named),
        ("multipart/mixed; boundary=a(b)", "a(b)", &named),
        (
            "multipart/mixed; boundary=b",
            "b",
            "Content-Type: application/zip\r\n\r\nseen",
        ),
        (
            "multipart/mixed; boundary=b",
            "b",
            "Content-Type: message/rfc822\r\nContent-Transfer-Encoding: base64\r\n\r\nc2Vlbg==",
        ),
    ] {
        let mail = format!(
            "Content-Type: {media}\r\n\r\n--{boundary}\r\n{part}\r\n--{boundary}--\r\n.\r\n"
        );
        let flow = assert_no_cut_matters(25, &sending(&mail));
        assert_eq!(flow.values(Buffer::FileData), ["seen"], "{mail}");
    }
}

#[test]
fn a_name_keeps_the_blank_of_a_fold_and_its_parentheses() {
    let mail = "Content-Type: a/b; name=my\r\n file (1).exe\r\n\r\nx\r\n.\r\n";
    let flow = assert_no_cut_matters(25, &sending(mail));
    assert_eq!(flow.values(Buffer::FileName), ["my file (1).exe"]);
}

#[test]
fn a_flood_of_recipients_hides_no_file() {
    let mut flow = Flow::to(25);
    flow.client("EHLO a\r\n")
        .client("RCPT TO:<bo@example.net>\r\n".repeat(5000))
        .client(format!("DATA\r\n{}", attachment("seen\r\n.\r\n")))
        .close();
    assert_eq!(flow.values(Buffer::FileData), ["seen"]);
    assert!(flow.faults.contains(&Fault::Size));
    assert_eq!(flow.values(Buffer::SmtpRcptTo).len(), 1023);
}

#[test]
fn a_hello_with_no_name_leaves_the_earlier_one() {
    let mut flow = Flow::to(25);
    flow.client("EHLO a\r\nEHLO\r\nRSET\r\nQUIT\r\n").close();
    assert_eq!(flow.records()[1]["smtp"]["helo"], "a");
}
