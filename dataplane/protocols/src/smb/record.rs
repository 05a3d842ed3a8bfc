//! EVE's `smb`.

use serde::Serialize;

use crate::Direction::{ToClient, ToServer};
use crate::dcerpc::record::Call;
use crate::record::Text;
use crate::{Buffer, Record, Transaction};

const SMB2_COMMANDS: [&str; 19] = [
    "NEGOTIATE_PROTOCOL",
    "SESSION_SETUP",
    "SESSION_LOGOFF",
    "TREE_CONNECT",
    "TREE_DISCONNECT",
    "CREATE",
    "CLOSE",
    "FLUSH",
    "READ",
    "WRITE",
    "LOCK",
    "IOCTL",
    "CANCEL",
    "KEEPALIVE",
    "FIND",
    "CHANGE_NOTIFY",
    "GET_INFO",
    "SET_INFO",
    "OPLOCK_BREAK",
];

const SMB1_COMMANDS: [(u64, &str); 25] = [
    (0x00, "CREATE_DIRECTORY"),
    (0x01, "DELETE_DIRECTORY"),
    (0x02, "OPEN"),
    (0x03, "CREATE"),
    (0x04, "CLOSE"),
    (0x06, "DELETE"),
    (0x07, "RENAME"),
    (0x0a, "READ"),
    (0x0b, "WRITE"),
    (0x24, "LOCKING_ANDX"),
    (0x25, "TRANS"),
    (0x2b, "ECHO"),
    (0x2c, "WRITE_AND_CLOSE"),
    (0x2d, "OPEN_ANDX"),
    (0x2e, "READ_ANDX"),
    (0x2f, "WRITE_ANDX"),
    (0x32, "TRANS2"),
    (0x33, "TRANS2_SECONDARY"),
    (0x71, "TREE_DISCONNECT"),
    (0x72, "NEGOTIATE_PROTOCOL"),
    (0x73, "SESSION_SETUP_ANDX"),
    (0x74, "LOGOFF_ANDX"),
    (0x75, "TREE_CONNECT_ANDX"),
    (0xa0, "NT_TRANS"),
    (0xa2, "NT_CREATE_ANDX"),
];

const STATUSES: [(u64, &str); 7] = [
    (0, "STATUS_SUCCESS"),
    (0x8000_0005, "STATUS_BUFFER_OVERFLOW"),
    (0xc000_0016, "STATUS_MORE_PROCESSING_REQUIRED"),
    (0xc000_0022, "STATUS_ACCESS_DENIED"),
    (0xc000_0034, "STATUS_OBJECT_NAME_NOT_FOUND"),
    (0xc000_006d, "STATUS_LOGON_FAILURE"),
    (0xc000_00cc, "STATUS_BAD_NETWORK_NAME"),
];

#[derive(Serialize)]
struct Smb<'a> {
    id: u64,
    dialect: String,
    command: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    status_code: Option<String>,
    session_id: u64,
    tree_id: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    filename: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    share: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    named_pipe: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ntlmssp: Option<Login<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    dcerpc: Option<Call>,
}

#[derive(Serialize)]
struct Login<'a> {
    domain: Text<'a>,
    user: Text<'a>,
    host: Text<'a>,
}

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    let (request, response) = (transaction.message(ToServer), transaction.message(ToClient));
    let text = |buffer| request.get(buffer).or(response.get(buffer)).map(Text);
    let asked = |buffer| {
        request
            .number(buffer)
            .or(response.number(buffer))
            .unwrap_or(0)
    };
    // The server gives out the ids.
    let answered = |buffer| response.number(buffer).or(request.number(buffer));
    let (version, status) = (
        asked(Buffer::SmbVersion),
        response.number(Buffer::SmbStatus),
    );
    let named_pipe = text(Buffer::SmbNamedPipe);
    let smb = Smb {
        id: u64::from(transaction.number()) + 1,
        dialect: match answered(Buffer::SmbDialect) {
            Some(dialect) => format!("{:x}.{:02x}", dialect >> 8, dialect & 0xff),
            None if version == 1 => "NT LM 0.12".into(),
            None => "unknown".into(),
        },
        command: command(version, asked(Buffer::SmbCommand)),
        status: status.and_then(|status| name_in(&STATUSES, status)),
        status_code: status.map(|status| format!("{status:#x}")),
        session_id: answered(Buffer::SmbSessionId).unwrap_or(0),
        tree_id: answered(Buffer::SmbTreeId).unwrap_or(0),
        filename: text(Buffer::SmbFileName),
        share: text(Buffer::SmbShare)
            .filter(|_| named_pipe.is_none())
            .or(text(Buffer::SmbTreePath)),
        named_pipe,
        ntlmssp: text(Buffer::SmbNtlmsspUser).map(|user| Login {
            domain: text(Buffer::SmbNtlmsspDomain).unwrap_or(Text(b"")),
            user,
            host: text(Buffer::SmbNtlmsspHost).unwrap_or(Text(b"")),
        }),
        dcerpc: Call::of(transaction),
    };
    record.member("smb", &smb);
}

fn command(version: u64, code: u64) -> String {
    let name = match version {
        1 => name_in(&SMB1_COMMANDS, code),
        _ => SMB2_COMMANDS.get(code as usize).copied(),
    };
    name.map_or_else(
        || code.to_string(),
        |name| format!("SMB{version}_COMMAND_{name}"),
    )
}

fn name_in(names: &[(u64, &'static str)], number: u64) -> Option<&'static str> {
    names
        .iter()
        .find(|known| known.0 == number)
        .map(|known| known.1)
}
