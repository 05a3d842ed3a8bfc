//! The handshake bytes of one direction, put together from CRYPTO frames in any order.

use crate::wire::Reader;
use crate::{BufferPool, Fault};

/// Room for two hellos, each several times as long as a post-quantum one.
const LONGEST_STREAM: usize = 32 << 10;

#[derive(Default)]
pub(super) struct CryptoStream {
    bytes: Vec<u8>,
    /// A bit for each of `bytes` that has arrived.
    arrived: Vec<u8>,
    /// How many have arrived with none missing before them.
    whole: usize,
}

/// A handshake message that has arrived whole.
pub(super) struct Message<'a> {
    pub(super) kind: u8,
    pub(super) body: &'a [u8],
    /// Where it ends in the stream.
    pub(super) end: usize,
}

impl CryptoStream {
    /// Adds a frame's bytes, and says if they contradict earlier ones.
    ///
    /// Receivers keep the bytes that came first, and so does this. But those before `judged` have been
    /// seen by rules, and may have been a decoy that never reached the receiver, so they give way.
    pub(super) fn insert(
        &mut self,
        offset: u64,
        bytes: &[u8],
        judged: usize,
        pool: &mut BufferPool,
    ) -> Result<bool, Fault> {
        if offset + bytes.len() as u64 > LONGEST_STREAM as u64 {
            return Err(Fault::Size);
        }
        let end = offset as usize + bytes.len();
        for (buffer, length) in [(&mut self.arrived, end.div_ceil(8)), (&mut self.bytes, end)] {
            pool.reserve(buffer, length.saturating_sub(buffer.len()))?;
            buffer.resize(length.max(buffer.len()), 0);
        }
        let mut contradicts = false;
        for (at, &byte) in (offset as usize..).zip(bytes) {
            let is_known = self.has(at);
            contradicts |= is_known && self.bytes[at] != byte;
            if !is_known || at < judged {
                self.bytes[at] = byte;
            }
            self.arrived[at / 8] |= 1 << (at % 8);
        }
        while self.has(self.whole) {
            self.whole += 1;
        }
        Ok(contradicts)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub(super) fn messages(&self) -> impl Iterator<Item = Message<'_>> {
        let mut reader = Reader(&self.bytes[..self.whole]);
        std::iter::from_fn(move || {
            Some(Message {
                kind: reader.u8()?,
                body: reader.prefixed(3)?,
                end: self.whole - reader.0.len(),
            })
        })
    }

    pub(super) fn clear(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.bytes);
        pool.release(&mut self.arrived);
        self.whole = 0;
    }

    fn has(&self, at: usize) -> bool {
        self.arrived
            .get(at / 8)
            .is_some_and(|bits| bits & 1 << (at % 8) != 0)
    }
}
