//! One coding of a body: its decoder, its memory, and what is done if its label is wrong.

use std::ops::ControlFlow::{self, Break, Continue};

use super::brotli::Brotli;
use super::deflate::Inflater;
use super::zstd::Zstd;
use super::{Sink, Stop};
use crate::wire::take_up_to;
use crate::{BufferPool, OverBudget};

/// This much of the input is kept, in case it turns out not to be compressed at all.
const MOST_KEPT: usize = 1 << 10;

/// A coding that is undone.
#[derive(Clone, Copy)]
pub(super) enum Coding {
    Deflate,
    Brotli,
    Zstd,
}

enum Decoder {
    Deflate(Box<Inflater>),
    Brotli(Box<Brotli>),
    Zstd(Zstd),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Input {
    /// All of it so far has been kept.
    Kept,
    Longer,
    /// It did not decode, and is taken as it is.
    Plain,
}

pub(super) struct Layer {
    decoder: Decoder,
    input: Input,
    kept: Vec<u8>,
    produced: usize,
    /// What the decoder has been charged.
    charged: usize,
}

impl Layer {
    /// A layer of which at most the `wanted` first bytes are of use.
    pub(super) fn new(
        coding: Coding,
        wanted: usize,
        pool: &mut BufferPool,
    ) -> Result<Self, OverBudget> {
        let mut kept = Vec::new();
        pool.reserve(&mut kept, MOST_KEPT)?;
        let decoder = match coding {
            Coding::Deflate => pool.take().map(Decoder::Deflate),
            Coding::Brotli => Ok(Decoder::Brotli(Box::new(Brotli::new(wanted)))),
            Coding::Zstd => Zstd::new().map(Decoder::Zstd).ok_or(OverBudget),
        };
        let decoder = decoder.inspect_err(|_| pool.release(&mut kept))?;
        Ok(Self {
            decoder,
            input: Input::Kept,
            kept,
            produced: 0,
            charged: 0,
        })
    }

    /// Charges what the decoder has allocated since it was last asked.
    pub(super) fn charge(&mut self, pool: &mut BufferPool) -> Result<(), OverBudget> {
        let size = match &self.decoder {
            Decoder::Deflate(_) => Inflater::HEAP_SIZE,
            Decoder::Brotli(brotli) => brotli.size(),
            Decoder::Zstd(zstd) => zstd.size(),
        };
        if size > self.charged {
            pool.charge(size - self.charged)?;
            self.charged = size;
        }
        Ok(())
    }

    /// How much is left of a checksum that follows all that it has given.
    pub(super) fn checksum_left(&self) -> Option<usize> {
        match &self.decoder {
            Decoder::Deflate(inflater) if self.input != Input::Plain => inflater.checksum_left(),
            _ => None,
        }
    }

    pub(super) fn release(mut self, pool: &mut BufferPool) {
        pool.refund(self.charged);
        pool.release(&mut self.kept);
        if let Decoder::Deflate(mut inflater) = self.decoder {
            inflater.reset();
            pool.put_back(inflater);
        }
    }

    /// Decodes `input`, or with none ends. In all it may give `allowance` bytes.
    pub(super) fn push(
        &mut self,
        input: Option<&[u8]>,
        allowance: usize,
        sink: &mut Sink<'_>,
    ) -> ControlFlow<Stop> {
        let Some(mut input) = input else {
            return self.decode(None, allowance, sink);
        };
        if self.input == Input::Kept {
            let first = take_up_to(&mut input, MOST_KEPT - self.kept.len());
            self.kept.extend_from_slice(first);
            self.decode(Some(first), allowance, sink)?;
        }
        if input.is_empty() {
            return Continue(());
        }
        if self.input == Input::Kept {
            self.input = Input::Longer;
        }
        self.decode(Some(input), allowance, sink)
    }

    fn decode(
        &mut self,
        input: Option<&[u8]>,
        allowance: usize,
        sink: &mut Sink<'_>,
    ) -> ControlFlow<Stop> {
        if self.input == Input::Plain {
            return input.map_or(Continue(()), sink);
        }
        let (is_silent, mut sink_has_stopped) = (self.produced == 0, false);
        let mut pass_on = |mut output: &[u8]| {
            let allowed = take_up_to(&mut output, allowance.saturating_sub(self.produced));
            self.produced += allowed.len();
            if !allowed.is_empty() {
                sink(allowed).map_break(|stop| {
                    sink_has_stopped = true;
                    stop
                })?;
            }
            if output.is_empty() {
                Continue(())
            } else {
                Break(Stop::Bomb)
            }
        };
        let outcome = match (&mut self.decoder, input) {
            (Decoder::Deflate(inflater), Some(input)) => inflater.push(input, &mut pass_on),
            (Decoder::Brotli(brotli), Some(input)) => brotli.push(input, &mut pass_on),
            (Decoder::Zstd(zstd), Some(input)) => zstd.push(input, &mut pass_on),
            (Decoder::Deflate(inflater), None) => inflater.end(&mut pass_on),
            (Decoder::Brotli(brotli), None) if is_silent && !brotli.is_finished() => {
                Break(Stop::Corrupt)
            }
            (Decoder::Zstd(zstd), None) if is_silent && !zstd.is_finished() => Break(Stop::Corrupt),
            (_, None) => Continue(()),
        };
        if outcome != Break(Stop::Corrupt) || sink_has_stopped || self.input != Input::Kept {
            return outcome;
        }
        // The label was most likely wrong. What has been passed on cannot be taken back.
        self.input = Input::Plain;
        if self.kept.is_empty() {
            Continue(())
        } else {
            sink(&self.kept)
        }
    }
}
