//! One layer of `Content-Encoding`, undone as its bytes arrive.

use super::deflate::{Decoder, SLACK, Status};
use super::wrapper::{Unwrapped, Wrapper};
use crate::Failure;
use crate::app::reader::take_up_to;
use crate::pool::BufferPool;

const STATE_BYTES: usize = size_of::<Inflater>() + MOST_KEPT;
const MOST_SPARES: usize = 256;
/// This much of the input is kept, in case it turns out not to be compressed at all.
const MOST_KEPT: usize = 1 << 10;
/// A stream that breaks was plain text if this many first bytes are ASCII.
const TEXT_SAMPLE: usize = 16;

/// Inflaters that are kept for reuse.
#[derive(Default)]
pub(super) struct Spares(Vec<Box<Inflater>>);

impl Spares {
    pub(super) fn take(&mut self, pool: &mut BufferPool) -> Result<Box<Inflater>, Failure> {
        pool.charge(STATE_BYTES)?;
        Ok(self.0.pop().unwrap_or_else(|| {
            Box::new(Inflater {
                stream: Decoder::new(),
                phase: Phase::default(),
                kept: Vec::with_capacity(MOST_KEPT),
            })
        }))
    }

    pub(super) fn put_back(&mut self, mut inflater: Box<Inflater>, pool: &mut BufferPool) {
        pool.refund(STATE_BYTES);
        if self.0.len() < MOST_SPARES {
            inflater.stream.reset();
            inflater.phase = Phase::default();
            inflater.kept.clear();
            self.0.push(inflater);
        }
    }
}

pub(super) struct Inflater {
    stream: Decoder,
    phase: Phase,
    kept: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Phase {
    Header(Wrapper),
    Stream,
    /// The label was wrong: the bytes are taken as they are.
    Plain,
    /// The stream has ended or broken. The rest is dropped.
    Over,
}

impl Default for Phase {
    fn default() -> Self {
        Self::Header(Wrapper::default())
    }
}

impl Inflater {
    /// Appends what `input` inflates to, until `out` holds `most` bytes. `out` holds all the
    /// output so far.
    pub(super) fn push(
        &mut self,
        input: &[u8],
        out: &mut Vec<u8>,
        most: usize,
        pool: &mut BufferPool,
    ) -> Result<(), Failure> {
        let (mut rest, start) = (input, out.len());
        let mut is_sound = true;
        if let Phase::Header(wrapper) = &mut self.phase
            && let Some(unwrapped) = wrapper.read(&mut rest)
        {
            self.phase = Phase::Stream;
            if let Unwrapped::Bare(first) = unwrapped {
                is_sound = self.inflate(&first, out, most, pool)?;
            }
        }
        if let Phase::Stream = self.phase {
            is_sound = self.inflate(rest, out, most, pool)?;
        }
        // Text can pass for DEFLATE for a while, so some output proves nothing.
        let is_text = || {
            self.kept
                .iter()
                .chain(input)
                .take(TEXT_SAMPLE)
                .all(u8::is_ascii)
        };
        if !is_sound && self.kept.len() < MOST_KEPT && (out.is_empty() || is_text()) {
            self.phase = Phase::Plain;
            // What earlier pieces gave has been inspected, so it stays.
            out.truncate(start);
            pool.append(out, &self.kept[..self.kept.len().min(most - start)])?;
        }
        let mut input = input;
        match self.phase {
            Phase::Plain => pool.append(out, take_up_to(&mut input, most - out.len()))?,
            _ => self
                .kept
                .extend_from_slice(take_up_to(&mut input, MOST_KEPT - self.kept.len())),
        }
        Ok(())
    }

    /// Says whether the stream is still sound.
    fn inflate(
        &mut self,
        mut input: &[u8],
        out: &mut Vec<u8>,
        most: usize,
        pool: &mut BufferPool,
    ) -> Result<bool, Failure> {
        while out.len() < most {
            let mut filled = out.len();
            let room = (4 * input.len() + 512).min(most - filled) + SLACK;
            pool.reserve(out, room)?;
            out.resize(filled + room, 0);
            let status = self.stream.decode(&mut input, out, &mut filled);
            out.truncate(filled.min(most));
            match status {
                Status::NeedsRoom => {}
                Status::NeedsInput => break,
                Status::Finished | Status::Corrupt => {
                    self.phase = Phase::Over;
                    return Ok(status == Status::Finished);
                }
            }
        }
        Ok(true)
    }
}
