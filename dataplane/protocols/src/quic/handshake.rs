//! One attempt to connect: the Initial packets that share their keys.

use smallvec::SmallVec;

use super::crypto_stream::CryptoStream;
use super::packet::{LONGEST_CONNECTION_ID, next_crypto_frame};
use super::version::Version;
use crate::parser::Feed;
use crate::tls::fingerprint;
use crate::tls::hello::Hello;
use crate::transaction::{TransactionId, Writer};
use crate::wire::Reader;
use crate::{Buffer, BufferPool, Direction, Fault, PerDirection, Stage, Transport};

/// A HelloRetryRequest calls for a second. Peers refuse any further message in Initial packets.
const MOST_HELLOS: usize = 2;

#[derive(Default)]
pub(super) struct Handshake {
    /// The connection id that the keys come from.
    pub(super) origin: SmallVec<[u8; LONGEST_CONNECTION_ID]>,
    streams: PerDirection<CryptoStream>,
    /// How much of each stream rules have seen.
    judged: PerDirection<usize>,
    progress: Progress,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Progress {
    #[default]
    Begun,
    /// Part of the first ClientHello has come. Its transaction has no stage yet, for allow lists to wait on.
    Awaiting(TransactionId),
    Greeted,
}

impl Handshake {
    pub(super) fn to(origin: &[u8]) -> Self {
        Self {
            origin: origin.into(),
            ..Self::default()
        }
    }

    /// Whether part of a ClientHello has come, which rules have not seen.
    pub(super) fn is_awaiting_hello(&self) -> bool {
        matches!(self.progress, Progress::Awaiting(_))
    }

    /// Reads the frames of an Initial packet, and makes a transaction of each hello that they complete.
    pub(super) fn read(
        &mut self,
        frames: &[u8],
        version: Version,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let direction = feed.direction;
        if let Err(fault) = self.insert(frames, feed) {
            feed.fault(fault);
        }
        if self.progress == Progress::Begun && !self.streams[Direction::ToServer].is_empty() {
            let id = feed.open()?;
            self.progress = Progress::Awaiting(id);
            if let Some(mut writer) = feed.write(id) {
                writer.expect_no_answer();
                writer.put(Buffer::QuicVersion, &version.0)?;
            }
        }
        let mut is_accepted = false;
        for message in self.streams[direction].messages().take(MOST_HELLOS) {
            if message.end <= self.judged[direction] {
                continue;
            }
            self.judged[direction] = message.end;
            let hello = Hello::read(message.body, direction)
                .filter(|_| message.kind == Hello::kind(direction));
            let awaited = match (direction, self.progress) {
                (Direction::ToServer, Progress::Awaiting(id)) => {
                    self.progress = Progress::Greeted;
                    feed.write(id)
                }
                _ => None,
            };
            let mut writer = match awaited {
                Some(writer) => writer,
                None => feed.open_one_way()?,
            };
            writer.advance(Stage::Complete);
            writer.put(Buffer::QuicVersion, &version.0)?;
            if let Some(hello) = hello {
                put_hello(&hello, message.body, &mut writer)?;
                is_accepted = direction == Direction::ToClient && !hello.is_retry_request();
            }
        }
        if is_accepted && self.progress == Progress::Greeted {
            self.release(feed.pool());
        }
        Ok(())
    }

    /// Gives up on it, to make way for another.
    pub(super) fn abandon(mut self, feed: &mut Feed<'_>) {
        if let Progress::Awaiting(id) = self.progress {
            feed.fault(Fault::Size);
            feed.finish(id);
        }
        self.release(feed.pool());
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            self.streams[direction].clear(pool);
            self.judged[direction] = 0;
        }
    }

    fn insert(&mut self, frames: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        let (stream, judged) = (
            &mut self.streams[feed.direction],
            &mut self.judged[feed.direction],
        );
        let (mut frames, judged_before, mut outcome) = (Reader(frames), *judged, Ok(()));
        while let Some((offset, bytes)) = next_crypto_frame(&mut frames)? {
            let contradicts = stream.insert(offset, bytes, judged_before, feed.pool())?;
            // A hello that is sent again is judged again, since the first may have been dropped.
            if contradicts || offset == 0 {
                *judged = (*judged).min(offset as usize);
            }
            if contradicts {
                outcome = Err(Fault::Syntax);
            }
        }
        outcome
    }
}

fn put_hello(hello: &Hello<'_>, body: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    writer.put(Buffer::TlsHello, body)?;
    if let Some(name) = hello.server_name() {
        writer.put(Buffer::QuicSni, name)?;
    }
    fingerprint::put(hello, Transport::Udp, writer)
}
