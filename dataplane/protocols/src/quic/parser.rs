//! Finding the handshake that each Initial packet belongs to.

use std::ops::Range;

use smallvec::SmallVec;

use super::google;
use super::handshake::Handshake;
use super::keys::Keys;
use super::packet::{self, Initial, Packet};
use super::version::Version;
use crate::parser::{Feed, Next, Parser};
use crate::{Buffer, BufferPool, Direction, Fault, PerDirection, Stage, Unread};

/// The most handshakes that are followed on one flow. A Retry begins a new one, and so may a client
/// at any time, which is why a flow never counts as encrypted.
const MOST_HANDSHAKES: usize = 4;
/// Each costs a derivation of keys, and no real datagram has more than two.
const MOST_INITIALS_IN_DATAGRAM: usize = 8;

#[derive(Default)]
pub(super) struct Quic {
    /// The oldest first.
    handshakes: SmallVec<[Handshake; MOST_HANDSHAKES]>,
    /// The version that rules last saw from each end.
    versions: PerDirection<Option<Version>>,
}

impl Parser for Quic {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let (mut datagram, mut initials) = (std::mem::take(input), 0);
        while let Some(version) = Version::of(datagram) {
            match packet::take(&mut datagram, version) {
                Some(Packet::Initial(_)) if initials == MOST_INITIALS_IN_DATAGRAM => {
                    return Err(Fault::Size);
                }
                Some(Packet::Initial(initial)) => {
                    initials += 1;
                    self.read_initial(&initial, version, feed)?;
                }
                Some(Packet::Other) => {}
                // What follows a packet may be padding of any kind.
                None if initials > 0 || version == Version::NEGOTIATION => break,
                None => {
                    return self
                        .read_foreign(datagram, version, feed)
                        .map(|()| Next::Same);
                }
            }
        }
        Ok(Next::Same)
    }

    fn gap(&mut self, _: Option<u64>, _: &mut Feed<'_>) {}

    fn release(&mut self, pool: &mut BufferPool) {
        self.handshakes
            .iter_mut()
            .for_each(|handshake| handshake.release(pool));
    }
}

impl Quic {
    fn read_initial(
        &mut self,
        initial: &Initial<'_>,
        version: Version,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let mut copy = Vec::new();
        feed.pool().reserve(&mut copy, initial.bytes.len())?;
        let outcome = match self.decrypt(initial, &mut copy, feed) {
            Some((index, frames)) => {
                self.versions[feed.direction] = Some(version);
                self.handshakes[index].read(&copy[frames], version, feed)
            }
            None => self.show_version(version, feed),
        };
        feed.pool().release(&mut copy);
        outcome
    }

    /// Decrypts a packet into `copy`, and gives its handshake and where its frames lie.
    fn decrypt(
        &mut self,
        initial: &Initial<'_>,
        copy: &mut Vec<u8>,
        feed: &mut Feed<'_>,
    ) -> Option<(usize, Range<usize>)> {
        let direction = feed.direction;
        let mut open = |origin: &[u8]| {
            initial.bytes.clone_into(copy);
            Keys::derive(initial.suite, origin, direction)?.open(copy, initial.number_at)
        };
        let mut known = self.handshakes.iter().enumerate().rev();
        if let Some(found) =
            known.find_map(|(index, handshake)| Some((index, open(&handshake.origin)?)))
        {
            return Some(found);
        }
        let frames = (direction == Direction::ToServer).then(|| open(initial.destination))??;
        if self.handshakes.len() == MOST_HANDSHAKES {
            let spare = self
                .handshakes
                .iter()
                .position(|handshake| !handshake.is_awaiting_hello());
            self.handshakes.remove(spare.unwrap_or(0)).abandon(feed);
        }
        self.handshakes.push(Handshake::to(initial.destination));
        Some((self.handshakes.len() - 1, frames))
    }

    /// Reads a packet of a version whose Initial keys are not known.
    fn read_foreign(
        &mut self,
        packet: &[u8],
        version: Version,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let is_from_google_client = version.is_google() && feed.direction == Direction::ToServer;
        match is_from_google_client
            .then(|| google::Hello::find(packet))
            .flatten()
        {
            Some(hello) => {
                self.versions[feed.direction] = Some(version);
                let mut writer = feed.open_one_way()?;
                writer.advance(Stage::Complete);
                hello.put(version, &mut writer)
            }
            None => self.show_version(version, feed),
        }
    }

    /// Makes a transaction of a version that is new, and is all that can be read.
    fn show_version(&mut self, version: Version, feed: &mut Feed<'_>) -> Result<(), Fault> {
        if self.versions[feed.direction].replace(version) != Some(version) {
            feed.unread(Unread::Encryption);
            let mut writer = feed.open_one_way()?;
            writer.advance(Stage::Complete);
            writer.put(Buffer::QuicVersion, &version.0)?;
        }
        Ok(())
    }
}
