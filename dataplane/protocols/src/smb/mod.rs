//! SMB 1, 2 and 3. A transaction is a command with its response, a file, or a DCE/RPC call on a pipe.
//!
//! ```text
//! framing -> smb1 or smb2 -> Request or Response -> connection -> file or pipe
//! ```

pub(crate) mod buffers;
mod command;
mod connection;
mod file;
mod framing;
mod handles;
mod ntlmssp;
mod record;
mod smb1;
mod smb2;
#[cfg(test)]
mod tests;

use crate::protocol::{Opening, Protocol, Recognition, parser};
use crate::{AppProtocol, Direction, Transport};

pub(crate) const PROTOCOL: Protocol = Protocol {
    client_leads: true,
    answers_to: Some(AppProtocol::Dcerpc),
    ports: &PORTS,
    carries_files: true,
    role,
    parser: Some(parser::<framing::Smb>),
    record: record::write,
    ..Protocol::named("smb", recognise)
};

const PORTS: [u16; 2] = [445, 139];
/// How far into a direction its first message is looked for, on SMB's own ports.
const FURTHEST_START: usize = 2048;

fn recognise(opening: Opening<'_>) -> Recognition {
    let Opening { ends, bytes, .. } = opening;
    let is_own_port = PORTS.contains(&ends.server.port) || PORTS.contains(&ends.client.port);
    // There NetBIOS's session request may come first, or the rest of a message that was missed.
    let searched = if is_own_port { FURTHEST_START } else { 8 };
    let start = &bytes[..bytes.len().min(searched)];
    if start
        .array_windows()
        .any(|&start| framing::begins_message(start))
    {
        Recognition::Yes
    } else if start.len() < searched && (is_own_port || start.first().is_none_or(|&kind| kind == 0))
    {
        Recognition::Maybe
    } else {
        Recognition::No
    }
}

fn role(_: Transport, bytes: &[u8]) -> Option<Direction> {
    let is_response = match bytes {
        [0, _, _, _, 0xff, b'S', b'M', b'B', ..] => bytes.get(13)? & 0x80 != 0,
        [0, _, _, _, 0xfe, b'S', b'M', b'B', ..] => bytes.get(20)? & 0x01 != 0,
        _ => return None,
    };
    Some(if is_response {
        Direction::ToClient
    } else {
        Direction::ToServer
    })
}
