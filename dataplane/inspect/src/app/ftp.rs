//! FTP's control connection. It has no buffers: it is followed only to see it turn into TLS.

use baleen_config::Direction;

use super::Context;
use super::parser::{Feed, Next, Opening, Parser, Recognition};
use super::replies::Replies;
use crate::Failure;

/// The server's consent to `AUTH TLS`.
const SECURITY_ACCEPTED: [u8; 3] = *b"234";

pub(super) fn recognise(opening: Opening<'_>) -> Recognition {
    let prefixes: &[&[u8]] = match opening.direction {
        Direction::ToServer => &[
            b"USER ",
            b"PASS ",
            b"PORT ",
            b"FEAT",
            b"AUTH TLS",
            b"AUTH SSL",
        ],
        Direction::ToClient => &[b"220 ("],
    };
    Recognition::by_prefix(opening.bytes, prefixes)
}

#[derive(Default)]
pub(super) struct Ftp {
    replies: Replies,
}

impl Parser for Ftp {
    fn read(&mut self, mut bytes: &[u8], feed: &mut Feed<'_>) -> Result<Next, Failure> {
        let mut codes = std::iter::from_fn(|| self.replies.next_code(&mut bytes));
        let is_upgrade =
            feed.direction == Direction::ToClient && codes.any(|code| code == SECURITY_ACCEPTED);
        Ok(if is_upgrade {
            Next::Upgrade
        } else {
            Next::Same
        })
    }

    fn skip(&mut self, _: Option<u64>, feed: &mut Feed<'_>) {
        if feed.direction == Direction::ToClient {
            self.replies = Replies::default();
        }
    }

    fn reset(&mut self, _: &mut Context) {
        *self = Self::default();
    }
}
