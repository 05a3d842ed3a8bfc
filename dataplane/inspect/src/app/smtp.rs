//! SMTP. It has no buffers: it is followed only to see it turn into TLS.

use baleen_config::Direction;

use super::Context;
use super::parser::{Feed, Next, Opening, Parser, Recognition};
use super::replies::Replies;
use crate::Failure;

pub(super) fn recognise(opening: Opening<'_>) -> Recognition {
    match opening.direction {
        Direction::ToServer => Recognition::by_prefix(opening.bytes, &[b"EHLO", b"HELO", b"QUIT"]),
        // The greeting looks the same as FTP's.
        Direction::ToClient => Recognition::No,
    }
}

#[derive(Default)]
pub(super) struct Smtp {
    replies: Replies,
    is_past_greeting: bool,
}

impl Parser for Smtp {
    fn read(&mut self, mut bytes: &[u8], feed: &mut Feed<'_>) -> Result<Next, Failure> {
        if feed.direction == Direction::ToServer {
            return Ok(Next::Same);
        }
        while let Some(code) = self.replies.next_code(&mut bytes) {
            // Only the greeting and the consent to STARTTLS have this code, so the client's
            // bytes, which hold the mail, need not be read at all.
            if code == *b"220" && self.is_past_greeting {
                return Ok(Next::Upgrade);
            }
            self.is_past_greeting |= code != *b"220";
        }
        Ok(Next::Same)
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
