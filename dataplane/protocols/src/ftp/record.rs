//! EVE's `ftp`.

use serde::Serialize;

use super::buffers::ACTIVE;
use crate::Direction::{ToClient, ToServer};
use crate::record::Text;
use crate::{Buffer, Record, Transaction};

#[derive(Serialize)]
struct Ftp<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    command: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    command_data: Option<Text<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    completion_code: Vec<Text<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    reply: Vec<Text<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    dynamic_port: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mode: Option<&'static str>,
    reply_received: &'static str,
}

pub(super) fn write(transaction: &Transaction, record: &mut Record<'_>) {
    let (command, reply) = (transaction.message(ToServer), transaction.message(ToClient));
    let mode = command.number(Buffer::FtpMode);
    let ftp = Ftp {
        command: command.get(Buffer::FtpCommand).map(Text),
        command_data: command.get(Buffer::FtpCommandData).map(Text),
        completion_code: reply.values(Buffer::FtpCompletionCode).map(Text).collect(),
        reply: reply.values(Buffer::FtpReply).map(Text).collect(),
        dynamic_port: command.number(Buffer::FtpDynamicPort),
        mode: mode.map(|mode| if mode == ACTIVE { "active" } else { "passive" }),
        reply_received: if reply.has(Buffer::FtpReply) {
            "yes"
        } else {
            "no"
        },
    };
    record.member("ftp", &ftp);
}
