use std::sync::Arc;

use crate::testing::Flow;
use crate::{AppProtocol, Buffer, Detected, Direction, Ends, Expectations, Session};

/// A control connection, and a connection to port 1025 of its server on another worker.
fn two_workers() -> (Flow, Flow) {
    let table = Arc::new(Expectations::default());
    let mut flows = [21, 1025].map(Flow::to);
    for flow in &mut flows {
        flow.workspace.share(Arc::clone(&table));
    }
    flows[0].client("USER a\r\n").server("230 In\r\n");
    flows.into()
}

const PASSIVE: &str = "227 Passive (10,0,0,1,4,1)\r\n";

#[test]
fn a_download_is_a_file_whatever_it_looks_like() {
    let (mut control, mut data) = two_workers();
    control
        .client("PASV\r\n")
        .server(PASSIVE)
        .client("RETR a.txt\r\n");
    data.server("220 (no").server(" greeting)").close();
    assert_eq!(
        data.session.protocol(),
        Detected::Protocol(AppProtocol::FtpData)
    );
    assert_eq!(data.values(Buffer::FileData), ["220 (no greeting)"]);
    assert_eq!(data.records()[0]["ftp_data"]["command"], "RETR");
    assert_eq!(data.records()[1]["fileinfo"]["filename"], "a.txt");
    assert_eq!(data.records()[1]["fileinfo"]["state"], "CLOSED");
}

#[test]
fn an_upload_ahead_of_its_command_gets_its_name_late() {
    let (mut control, mut data) = two_workers();
    control.client("EPSV\r\n").server("229 (|||1025|)\r\n");
    data.client("early");
    control.client("STOR b.exe\r\n");
    data.close();
    assert_eq!(data.values(Buffer::FileData), ["early"]);
    assert_eq!(data.values(Buffer::FileName), ["", "b.exe"]);
}

#[test]
fn an_active_connection_comes_from_the_server() {
    let (mut control, mut data) = two_workers();
    control.client("PORT 192,0,2,1,156,64\r\nLIST\r\n");
    let Ends { client, server, .. } = data.ends;
    data.session = Session::new(Ends {
        client: server,
        server: client,
        ..data.ends
    });
    data.client("a.txt\r\n").close();
    assert_eq!(data.numbers(Buffer::FtpDataCommand), [5]);
    assert_eq!(data.values(Buffer::FileData), [""; 0]);
}

#[test]
fn a_port_that_nobody_asked_for_is_not_expected() {
    let (mut control, mut data) = two_workers();
    control.server(PASSIVE);
    data.client("EHLO a\r\n");
    assert_eq!(
        data.session.protocol(),
        Detected::Protocol(AppProtocol::Smtp)
    );
}

#[test]
fn an_upload_belongs_to_the_command_that_the_server_takes_next() {
    let refused: String = (0..9)
        .map(|port| format!("PORT 1,1,1,1,9,{port}\r\n"))
        .collect();
    let (refusals, noops) = ("500 No\r\n".repeat(9), "NOOP\r\n".repeat(9));
    for turns in [
        &["PASV\r\nSTOR a\r\n", PASSIVE][..],
        &["PASV\r\n", PASSIVE, "STOR a\r\nLIST\r\n"],
        &["PASV\r\n", PASSIVE, "STOR a\r\nSTOR b\r\n"],
        &["PASV\r\nSTOR a\r\nPASV\r\nSTOR b\r\n", PASSIVE],
        &["PASV\r\n", PASSIVE, "STOR b\r\nSTOR a\r\n", "550 No\r\n"],
        &["PASV\r\n", PASSIVE, &refused, &refusals, "STOR a\r\n"],
        &[
            "PASV\r\n",
            PASSIVE,
            &format!("{noops}STOR a\r\n"),
            &refusals,
        ],
    ] {
        let (mut control, mut data) = two_workers();
        for (turn, direction) in turns.iter().zip(Direction::ALL.into_iter().cycle()) {
            control.send(direction, turn.as_bytes());
        }
        data.client("seen").close();
        assert_eq!(data.values(Buffer::FileName), ["a"], "{turns:?}");
        assert_eq!(data.values(Buffer::FileData), ["seen"], "{turns:?}");
    }
}

#[test]
fn an_upload_cannot_pass_for_a_listing() {
    let (mut control, mut data) = two_workers();
    control
        .client("PASV\r\n")
        .server(PASSIVE)
        .client("LIST /none\r\n");
    data.client("seen");
    control.server("550 No\r\n").client("STOR a\r\n");
    data.close();
    assert_eq!(data.values(Buffer::FileData), ["seen"]);
    assert_eq!(data.values(Buffer::FileName), ["", "a"]);
}
