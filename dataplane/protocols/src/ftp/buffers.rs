//! The buffers of FTP.

use crate::Direction::{ToClient, ToServer};
use crate::Stage::Opening;
use crate::Syntax::{Custom, Number};
use crate::{NumberTest, Row};

/// The server connects to the client.
pub(super) const ACTIVE: u64 = 0;
/// The client connects to the server.
pub(super) const PASSIVE: u64 = 1;

const MODES: &[(&str, u64)] = &[("active", ACTIVE), ("passive", PASSIVE)];
const TRUTHS: &[(&str, u64)] = &[
    ("yes", 1),
    ("on", 1),
    ("true", 1),
    ("no", 0),
    ("off", 0),
    ("false", 0),
];

buffers! {
    /// A command's name, in upper case.
    FtpCommand = Row::new("ftp.command", Opening).only(ToServer);
    /// What follows a command's name.
    FtpCommandData = Row::new("ftp.command_data", Opening).only(ToServer);
    /// The text of each line of a reply.
    FtpReply = Row::new("ftp.reply", Opening).only(ToClient).list();
    /// The code of each reply.
    FtpCompletionCode = Row::new("ftp.completion_code", Opening).only(ToClient).list();
    /// Whether the command was answered.
    FtpReplyReceived = Row::new("ftp.reply_received", Opening).syntax(Number(TRUTHS));
    /// The port that was named for a data connection.
    FtpDynamicPort = Row::new("ftp.dynamic_port", Opening).syntax(Number(&[]));
    /// Whether that connection is active or passive.
    FtpMode = Row::new("ftp.mode", Opening).syntax(Number(MODES));
    /// Whether the client has named another host than itself for a data connection.
    FtpBounce = Row::new("ftpbounce", Opening).only(ToServer).syntax(Custom(is_bounce));
}

fn is_bounce(argument: &str) -> Result<NumberTest, String> {
    if !argument.trim().is_empty() {
        return Err("takes no argument".into());
    }
    Ok(NumberTest::of([1..=1]))
}
