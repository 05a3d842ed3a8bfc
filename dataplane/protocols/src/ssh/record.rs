//! EVE's `ssh` object.

use serde::Serialize;

use super::hassh;
use crate::record::Text;
use crate::summary::text;
use crate::{AppContext, Buffer, Direction, Record, SshBanner, SshContext, Transaction};

#[derive(Serialize)]
struct Ssh<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    client: Option<Peer<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    server: Option<Peer<'a>>,
}

#[derive(Serialize)]
struct Peer<'a> {
    proto_version: Text<'a>,
    software_version: Text<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hassh: Option<Hassh<'a>>,
}

#[derive(Serialize)]
struct Hassh<'a> {
    hash: Text<'a>,
    string: Text<'a>,
}

fn peers(transaction: &Transaction) -> [Option<Peer<'_>>; 2] {
    Direction::ALL.map(|direction| {
        let get = |buffer| transaction.message(direction).get(buffer).map(Text);
        let [hash, string] = hassh::buffers(direction).map(get);
        Some(Peer {
            proto_version: get(Buffer::SshProtocol)?,
            software_version: get(Buffer::SshSoftware).unwrap_or(Text(b"")),
            hassh: hash
                .zip(string)
                .map(|(hash, string)| Hassh { hash, string }),
        })
    })
}

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    let [client, server] = peers(transaction);
    if client.is_some() || server.is_some() {
        record.member("ssh", &Ssh { client, server });
    }
}

pub(super) fn summary(transaction: &Transaction) -> Option<AppContext> {
    let [client, server] = peers(transaction).map(|peer| {
        peer.map(|peer| SshBanner {
            protocol: text(peer.proto_version.0),
            software: text(peer.software_version.0),
        })
    });
    Some(AppContext::Ssh(SshContext { client, server }))
}
