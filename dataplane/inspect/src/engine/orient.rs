//! Tells the client from the server where no SYN does: by protocol, and failing that by port.

use baleen_config::{AppProtocol, Direction};
use baleen_protocols::{Session, Transport, sender_role};

use crate::Detected;
use crate::flow::{End, Flow};

/// An FTP server connects to its client from this port.
const FTP_DATA: u16 = 20;

fn is_protocols_own(port: u16) -> bool {
    AppProtocol::ALL
        .iter()
        .any(|protocol| protocol.ports().contains(&port))
}

/// The direction of a segment that opens a message. A download may hold anything, so it does not count
/// against a port that is some protocol's own.
pub(super) fn role_of_segment(flow: &Flow, sender: End, payload: &[u8]) -> Option<Direction> {
    let is_server = |end| is_protocols_own(flow.key.port(end));
    sender_role(payload).filter(|role| {
        let client = if *role == Direction::ToServer {
            sender
        } else {
            sender.other()
        };
        !is_server(client) || is_server(client.other())
    })
}

/// Whether the server answers in its port's protocol, where the client's word alone had named another.
/// The first bytes that were seen may have been any part of an upload.
pub(super) fn is_mistaken(flow: &Flow, session: &Session, sender: End, payload: &[u8]) -> bool {
    let port = flow.source_port(Direction::ToClient);
    let is_usual = |protocol: AppProtocol| protocol.ports().contains(&port);
    let is_cut_status = !payload.is_empty() && b"HTTP/1.".starts_with(payload);
    let answers = |protocol: AppProtocol| {
        protocol.role(Transport::Tcp, payload) == Some(Direction::ToClient)
            || (protocol == AppProtocol::Http && is_cut_status)
    };
    flow.direction(sender) == Direction::ToClient
        && session.protocol_of(Direction::ToClient) != flow.app
        && matches!(session.original(), Detected::Protocol(first) if !is_usual(first))
        && AppProtocol::ALL
            .iter()
            .any(|&protocol| is_usual(protocol) && answers(protocol))
}

/// How likely a server is to listen on `port`. Only the order of these numbers matters.
fn server_likeness(port: u16) -> u8 {
    match port {
        FTP_DATA => 0,
        _ if is_protocols_own(port) => 4,
        ..1024 => 3,
        1024..32768 => 2,
        // Where systems take their clients' ports from.
        32768.. => 1,
    }
}

/// Whether the first segment seen of a connection shows that its supposed client is its server.
pub(super) fn is_picked_up_reversed(flow: &Flow, sender: End, payload: &[u8]) -> bool {
    let [client, server] =
        Direction::ALL.map(|direction| server_likeness(flow.source_port(direction)));
    role_of_segment(flow, sender, payload)
        .map_or(client > server, |role| role != flow.direction(sender))
}

/// Whether a datagram shows that its flow's supposed client is its server.
///
/// Rules on requests matter most, so whoever sends one becomes the client. A response turns only a new
/// flow, and only if the ports do not say otherwise.
#[inline]
pub(super) fn is_datagram_reversed(
    flow: &Flow,
    sender: End,
    protocol: AppProtocol,
    payload: &[u8],
) -> bool {
    let role = || protocol.role(Transport::Udp, payload);
    let is_server_port = |direction| protocol.ports().contains(&flow.source_port(direction));
    match flow.direction(sender) {
        Direction::ToClient => role() == Some(Direction::ToServer),
        Direction::ToServer => {
            flow.packets() == 0
                && role() == Some(Direction::ToClient)
                && (is_server_port(Direction::ToServer) || !is_server_port(Direction::ToClient))
        }
    }
}
