//! FTP's data connections. Each is one transaction, with one file.

pub(crate) mod buffers;
mod parser;
#[cfg(test)]
mod tests;

use serde_json::json;

use self::buffers::{COMMANDS, FIRST_LISTING, FIRST_UPLOAD};
use crate::protocol::{Protocol, Recognition, parser};
use crate::record::Text;
use crate::{Buffer, Direction, Purpose, Record, Transaction};

/// No bytes tell of it: a connection is FTP's data because it was [announced](crate::expected).
pub(crate) const PROTOCOL: Protocol = Protocol {
    carries_files: true,
    // Its parser withdraws the announcement.
    is_always_parsed: true,
    parser: Some(parser::<parser::FtpData>),
    record,
    ..Protocol::named("ftp-data", |_| Recognition::No)
};

/// The number that stands for a command, if that uses a data connection.
pub(crate) fn command_number(command: &[u8]) -> Option<u8> {
    let mut commands = COMMANDS.iter();
    let known = commands.find(|known| command.eq_ignore_ascii_case(known.0.as_bytes()))?;
    Some(known.1 as u8)
}

/// Whether the command with this number has FTP's client send.
pub(crate) fn is_upload(command: u8) -> bool {
    (FIRST_UPLOAD..FIRST_LISTING).contains(&command.into())
}

fn record(transaction: &Transaction, record: &mut Record<'_>) {
    if record.purpose == Purpose::File {
        return;
    }
    for message in Direction::ALL.map(|direction| transaction.message(direction)) {
        let number = message.number(Buffer::FtpDataCommand);
        if let Some((command, _)) = COMMANDS.iter().find(|known| Some(known.1) == number) {
            let path = Text(message.get(Buffer::FtpDataPath).unwrap_or_default());
            record.member("ftp_data", &json!({"filename": path, "command": command}));
            return;
        }
    }
}
