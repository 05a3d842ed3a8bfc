//! TCP connections, well behaved or not.

use std::fmt::Display;
use std::net::SocketAddr;

use etherparse::TcpHeader;

use crate::packet::{between, parse, written};
use flags::{ACK, FIN, PSH, RST, SYN};

/// TCP's control bits, for [`Conversation::raw`].
pub mod flags {
    /// No more data from the sender.
    pub const FIN: u8 = 0x01;
    /// Opens a connection.
    pub const SYN: u8 = 0x02;
    /// Aborts a connection.
    pub const RST: u8 = 0x04;
    /// Deliver at once.
    pub const PSH: u8 = 0x08;
    /// The acknowledgment number counts.
    pub const ACK: u8 = 0x10;
    /// The urgent pointer counts.
    pub const URG: u8 = 0x20;
}

/// One end of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The end that opens it.
    Client,
    /// The end that listens.
    Server,
}

impl Side {
    /// The opposite end.
    pub fn peer(self) -> Self {
        match self {
            Self::Client => Self::Server,
            Self::Server => Self::Client,
        }
    }
}

#[derive(Clone, Debug)]
struct End {
    address: SocketAddr,
    initial_seq: u32,
    /// The offset just past the furthest byte, or FIN, that this end has sent.
    sent: i64,
}

impl End {
    fn seq_at(&self, offset: i64) -> u32 {
        self.initial_seq.wrapping_add((offset + 1) as u32)
    }
}

/// A TCP connection, written a step at a time. [`take`](Self::take) gives the frames.
///
/// Offsets count the bytes of one side's stream from 0, so its SYN lies at -1. Each segment
/// acknowledges the furthest byte that the peer has sent. Leave out the handshake for a
/// connection picked up midstream.
#[derive(Clone, Debug)]
pub struct Conversation {
    ends: [End; 2],
    segment_size: usize,
    frames: Vec<Vec<u8>>,
}

impl Conversation {
    /// A connection between two `address:port`, with nothing sent yet.
    pub fn new(client: impl Display, server: impl Display) -> Self {
        let end = |address, initial_seq| End {
            address,
            initial_seq,
            sent: 0,
        };
        Self {
            ends: [end(parse(client), 1_000_000), end(parse(server), 5_000_000)],
            segment_size: 1400,
            frames: Vec::new(),
        }
    }

    /// Sets the sequence numbers of the two SYNs.
    pub fn initial_seq(&mut self, client: u32, server: u32) -> &mut Self {
        self.ends[0].initial_seq = client;
        self.ends[1].initial_seq = server;
        self
    }

    /// Sets the size of the segments that data is cut into from here on: 1,400 bytes at first.
    pub fn segment_size(&mut self, bytes: usize) -> &mut Self {
        self.segment_size = bytes;
        self
    }

    /// SYN, SYN-ACK, ACK.
    pub fn handshake(&mut self) -> &mut Self {
        self.raw(Side::Client, SYN, -1, [])
            .raw(Side::Server, SYN | ACK, -1, [])
            .ack(Side::Client)
    }

    /// The client sends its next bytes.
    pub fn client(&mut self, data: impl AsRef<[u8]>) -> &mut Self {
        self.send(Side::Client, data)
    }

    /// The server sends its next bytes.
    pub fn server(&mut self, data: impl AsRef<[u8]>) -> &mut Self {
        self.send(Side::Server, data)
    }

    /// One side sends its next bytes, in order. The peer acknowledges only to keep the window open.
    pub fn send(&mut self, side: Side, data: impl AsRef<[u8]>) -> &mut Self {
        const ACK_EVERY: usize = 32 * 1024;
        let mut unacknowledged = 0;
        for piece in data.as_ref().chunks(self.segment_size) {
            if unacknowledged >= ACK_EVERY {
                self.ack(side.peer());
                unacknowledged = 0;
            }
            self.segment(side, self.sent(side), piece);
            unacknowledged += piece.len();
        }
        self
    }

    /// One segment at any offset: out of order, overlapping, repeated or beyond a gap.
    pub fn segment(&mut self, side: Side, offset: i64, data: impl AsRef<[u8]>) -> &mut Self {
        self.raw(side, PSH | ACK, offset, data)
    }

    /// A bare acknowledgment.
    pub fn ack(&mut self, side: Side) -> &mut Self {
        self.raw(side, ACK, self.sent(side), [])
    }

    /// The client's FIN, the server's FIN and the last ACK.
    pub fn close(&mut self) -> &mut Self {
        for side in [Side::Client, Side::Server] {
            self.raw(side, FIN | ACK, self.sent(side), []);
        }
        self.ack(Side::Client)
    }

    /// A reset with the right sequence number.
    pub fn reset(&mut self, side: Side) -> &mut Self {
        self.raw(side, RST | ACK, self.sent(side), [])
    }

    /// One segment with any [`flags`], at any offset.
    pub fn raw(&mut self, side: Side, flags: u8, offset: i64, data: impl AsRef<[u8]>) -> &mut Self {
        let data = data.as_ref();
        self.frames
            .push(self.forge(side, flags, offset, data, |_| ()));
        let taken = data.len() as i64 + i64::from((flags & (SYN | FIN)).count_ones());
        if taken > 0 && flags & RST == 0 {
            let end = &mut self.ends[side as usize];
            end.sent = end.sent.max(offset + taken);
        }
        self
    }

    /// A segment whose header `edit` may change at will. The conversation takes no note of it.
    pub fn forge(
        &self,
        side: Side,
        flags: u8,
        offset: i64,
        data: impl AsRef<[u8]>,
        edit: impl FnOnce(&mut TcpHeader),
    ) -> Vec<u8> {
        let (from, to) = (&self.ends[side as usize], &self.ends[side.peer() as usize]);
        let (source, destination) = (from.address, to.address);
        let mut header = TcpHeader::new(
            source.port(),
            destination.port(),
            from.seq_at(offset),
            u16::MAX,
        );
        [
            header.fin, header.syn, header.rst, header.psh, header.ack, header.urg, header.ece,
            header.cwr,
        ] = std::array::from_fn(|bit| flags >> bit & 1 == 1);
        if header.ack {
            header.acknowledgment_number = to.seq_at(to.sent);
        }
        edit(&mut header);
        let builder = between(source.ip(), destination.ip()).tcp_header(header);
        written(|frame| builder.write(frame, data.as_ref()))
    }

    /// Adds a frame made elsewhere.
    pub fn push(&mut self, frame: Vec<u8>) -> &mut Self {
        self.frames.push(frame);
        self
    }

    /// The offset of a side's next new byte.
    pub fn sent(&self, side: Side) -> i64 {
        self.ends[side as usize].sent
    }

    /// The frames since the last call. The conversation can go on afterwards.
    pub fn take(&mut self) -> Vec<Vec<u8>> {
        std::mem::take(&mut self.frames)
    }
}
