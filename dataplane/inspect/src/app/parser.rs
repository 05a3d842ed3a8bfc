//! What a protocol provides: a way to recognise it and a parser.

use baleen_config::{AppProtocol, Direction};

use super::{AppContext, Context, Observer};
use crate::Failure;

/// Whether the first bytes of a direction belong to a protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Recognition {
    No,
    /// More bytes will tell.
    Maybe,
    Yes,
}

impl Recognition {
    /// Whether `bytes` begin with one of `prefixes`, in either case.
    pub(super) fn by_prefix(bytes: &[u8], prefixes: &[&[u8]]) -> Self {
        let against = |prefix: &&[u8]| {
            if !bytes
                .iter()
                .zip(*prefix)
                .all(|(a, b)| a.eq_ignore_ascii_case(b))
            {
                Self::No
            } else if bytes.len() < prefix.len() {
                Self::Maybe
            } else {
                Self::Yes
            }
        };
        prefixes.iter().map(against).max().unwrap_or(Self::No)
    }
}

impl From<bool> for Recognition {
    fn from(recognised: bool) -> Self {
        if recognised { Self::Yes } else { Self::No }
    }
}

/// The first bytes of one direction of a connection.
#[derive(Clone, Copy)]
pub(super) struct Opening<'a> {
    pub(super) direction: Direction,
    pub(super) server_port: u16,
    pub(super) bytes: &'a [u8],
}

/// What follows the bytes that a parser has read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Next {
    /// More of the same protocol.
    Same,
    /// Another protocol, to be recognised anew.
    Upgrade,
    /// Bytes that no parser reads.
    Opaque,
    /// Ciphertext, which is not worth inspecting.
    Encrypted,
}

/// One direction of a connection, and all that a parser needs to work on it.
pub(super) struct Feed<'a> {
    pub(super) direction: Direction,
    pub(super) context: &'a mut Context,
    pub(super) observer: &'a mut dyn Observer,
}

/// The state of one connection of one protocol.
pub(super) trait Parser: Send {
    /// Reads the next bytes. After an error the parser is told of a gap of unknown length.
    fn read(&mut self, bytes: &[u8], feed: &mut Feed<'_>) -> Result<Next, Failure>;

    /// Passes over bytes that were not seen: `length` of them, if that is known.
    fn skip(&mut self, length: Option<u64>, feed: &mut Feed<'_>);

    /// Completes the direction's message, as no more bytes will come.
    fn close(&mut self, feed: &mut Feed<'_>) {
        self.skip(None, feed);
    }

    /// Hands all memory back and makes the parser as new.
    fn reset(&mut self, context: &mut Context);

    /// The fields for an alert that no message raised.
    fn describe(&self) -> Option<AppContext> {
        None
    }
}

/// A row of the table of protocols.
pub(super) struct Protocol {
    pub(super) name: AppProtocol,
    pub(super) recognise: fn(Opening<'_>) -> Recognition,
    pub(super) new_parser: fn() -> Box<dyn Parser>,
    pub(super) parser_size: usize,
}

impl Protocol {
    pub(super) const fn parsed_by<P: Parser + Default + 'static>(
        name: AppProtocol,
        recognise: fn(Opening<'_>) -> Recognition,
    ) -> Self {
        Self {
            name,
            recognise,
            new_parser: || Box::<P>::default(),
            parser_size: size_of::<P>(),
        }
    }
}
