use serde_json::json;

use crate::Direction::{ToClient, ToServer};
use crate::testing::{Dialogue, Flow, assert_damage_is_survived, assert_no_cut_matters};
use crate::{AppProtocol, Buffer, Detected, Transport};

fn dialogue() -> Dialogue {
    let turns = [
        "220-Welcome\r\n230 is no code here\r\n220 Ready\r\n",
        "user ann\r\nPORT 192,0,2,1,4,1\r\n",
        "230 In\r\n200 Ok\r\n",
        "EPRT |2|2001:db8::9|25|\r\n",
        "500 No\r\n",
        "PASV\r\n",
        "227 Entering Passive Mode (192,0,2,2,4,2).\r\n",
        "EPSV\r\n",
        "229 Extended (|||1027|)\r\n",
        "RETR a b.txt\r\n",
        "150 Opening\r\n226 Done\r\n",
        "QUIT\r\n",
    ];
    let directions = [ToClient, ToServer].into_iter().cycle();
    directions.zip(turns.map(Vec::from)).collect()
}

#[test]
fn replies_are_paired_with_their_commands() {
    let flow = assert_no_cut_matters(21, &dialogue());
    assert_eq!(
        flow.values(Buffer::FtpCommand),
        ["USER", "PORT", "EPRT", "PASV", "EPSV", "RETR", "QUIT"]
    );
    assert_eq!(
        flow.numbers(Buffer::FtpDynamicPort),
        [1025, 1025, 25, 25, 1026, 1026, 1027, 1027]
    );
    assert_eq!(flow.numbers(Buffer::FtpBounce), [0, 1]);
    assert_eq!(
        flow.numbers(Buffer::FtpReplyReceived),
        [1, 1, 1, 1, 1, 1, 1, 0]
    );
    assert_eq!(
        flow.records()[6]["ftp"],
        json!({
            "command": "RETR", "command_data": "a b.txt", "completion_code": ["150", "226"],
            "reply": ["Opening", "Done"], "reply_received": "yes"
        })
    );
    assert_eq!(flow.faults, []);
    assert_damage_is_survived(Transport::Tcp, 21, &dialogue());
}

#[test]
fn tls_takes_a_request_and_consent() {
    let mut flow = Flow::to(21);
    flow.server("220 x\r\n")
        .client("AUTH TLS\r\n")
        .server("234 go\r\n");
    assert!(flow.session.is_detecting());
    assert_eq!(
        flow.session.original(),
        Detected::Protocol(AppProtocol::Ftp)
    );

    let mut flow = Flow::to(21);
    flow.client("USER a\r\n")
        .server("234 go\r\n")
        .client("DELE a\r\n");
    flow.server("250 Ok\r\n")
        .client("AUTH TLS\r\nRMD b\r\n")
        .server("502 no\r\n");
    assert_eq!(
        flow.close().values(Buffer::FtpCommand),
        ["USER", "DELE", "AUTH", "RMD"]
    );
}
