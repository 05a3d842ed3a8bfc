//! What can go wrong with a capture, in words for its user.

use std::{fmt, io};

/// A capture could not be read or written.
#[derive(Debug)]
pub struct CaptureError {
    name: String,
    /// The packet's number, and its offset in the uncompressed capture.
    place: Option<(u64, u64)>,
    problem: Problem,
}

impl CaptureError {
    pub(super) fn new(name: &str, problem: impl Into<Problem>) -> Self {
        Self {
            name: name.to_owned(),
            place: None,
            problem: problem.into(),
        }
    }

    /// Whether the file is something else altogether, rather than a capture that is damaged.
    pub(super) fn is_not_a_capture(&self) -> bool {
        matches!(self.problem, Problem::Empty | Problem::NotACapture)
    }

    pub(super) fn at(self, packet: u64, offset: u64) -> Self {
        Self {
            place: Some((packet, offset)),
            ..self
        }
    }
}

impl fmt::Display for CaptureError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", self.name)?;
        if let Some((packet, offset)) = self.place {
            write!(f, "packet {packet}, at byte {offset}: ")?;
        }
        self.problem.fmt(f)
    }
}

impl std::error::Error for CaptureError {}

#[derive(Debug)]
pub(super) enum Problem {
    Io(io::Error),
    Empty,
    NotACapture,
    /// Compressed by the named program.
    Compressed(&'static str),
    UnknownLink(u16),
    ImpossibleLength(u32),
    Damaged(&'static str),
    MixedLinks(u16, u16),
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Empty => write!(
                f,
                "it is empty, where a pcap or pcapng capture was expected"
            ),
            Self::NotACapture => write!(f, "not a pcap or pcapng capture"),
            Self::Compressed(program) => {
                write!(
                    f,
                    "gzip, zstd, xz and bzip2 are read directly; try `{program} -dc FILE | baleen scan ... -`"
                )
            }
            Self::UnknownLink(number) => write!(
                f,
                "link type {number} is not one that baleen decodes \
                 (Ethernet, Linux cooked, loopback, raw IP, PPP, Cisco HDLC)"
            ),
            Self::ImpossibleLength(len) => {
                write!(f, "damaged: a length of {len} bytes is impossible here")
            }
            Self::Damaged(how) => write!(f, "damaged: {how}"),
            Self::MixedLinks(first, second) => {
                write!(
                    f,
                    "a pcap file cannot hold both link types {first} and {second}; write each to its own"
                )
            }
        }
    }
}

/// Part of a capture could not be inspected. The results for the rest stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warning {
    /// It ends in the middle of something.
    CutShort {
        /// The complete packets before that.
        packets: u64,
    },
    /// Packets were left out because we do not decode their interface's link type.
    UnknownLink {
        /// The number of the last such link type.
        link: u16,
        /// How many packets.
        packets: u64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CutShort { packets } => {
                write!(
                    f,
                    "the capture ends mid-packet; results cover the complete packets ({packets})"
                )
            }
            Self::UnknownLink { link, packets } => {
                write!(
                    f,
                    "skipped packets of link type {link}, which baleen does not decode ({packets})"
                )
            }
        }
    }
}
