//! Undoing the codings of a body as its bytes arrive.

mod deflate;
mod wrapper;

use std::ops::ControlFlow::{self, Break, Continue};

use smallvec::SmallVec;

use self::deflate::Inflater;
use crate::wire::take_up_to;
use crate::{BufferPool, OverBudget};

/// Layers of compression that are undone.
const MOST_LAYERS: usize = 2;
/// Beyond the limit, each block of this many bytes on the wire may inflate to [`MOST_RATIO`] times that.
const BLOCK: usize = 16 << 10;
const MOST_RATIO: usize = 32;

/// Why no more of a body is decompressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// Nobody reads the rest.
    Unwanted,
    /// It grows beyond all proportion.
    Bomb,
    Corrupt,
}

/// What takes the output of a decoder.
type Sink<'a> = dyn FnMut(&[u8]) -> ControlFlow<Stop> + 'a;

/// The decoder of one coding.
enum Codec {
    Deflate(Box<Inflater>),
}

struct Layer {
    codec: Codec,
    produced: usize,
}

/// The decoders of one body, the outermost first.
#[derive(Default)]
pub(super) struct Decompressor {
    layers: SmallVec<[Layer; MOST_LAYERS]>,
    consumed: usize,
}

impl Decompressor {
    /// Whether there is nothing to undo.
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.layers.is_empty()
    }

    /// Adds the decoders for a list of codings, and says if all of them will be undone.
    pub(super) fn add(
        &mut self,
        codings: &[u8],
        pool: &mut BufferPool,
    ) -> Result<bool, OverBudget> {
        let mut undoes_all = true;
        for coding in codings.rsplit(|byte| matches!(byte, b',' | b' ' | b'\t')) {
            let is = |names: &[&str]| {
                names
                    .iter()
                    .any(|name| coding.eq_ignore_ascii_case(name.as_bytes()))
            };
            let codec = if is(&["", "identity", "chunked", "none"]) {
                continue;
            } else if self.layers.len() == MOST_LAYERS {
                return Ok(false);
            } else if is(&["gzip", "deflate", "x-gzip", "x-deflate"]) {
                Codec::Deflate(Inflater::take(pool)?)
            } else {
                // Receivers pass over a name that they do not know, and so undo the others.
                undoes_all = false;
                continue;
            };
            self.layers.push(Layer { codec, produced: 0 });
        }
        Ok(undoes_all)
    }

    /// Decompresses the next bytes, or with none what is left at the end. No layer may give much more than `limit`.
    pub(super) fn push(
        &mut self,
        input: Option<&[u8]>,
        limit: usize,
        sink: &mut Sink<'_>,
    ) -> ControlFlow<Stop> {
        // The allowance grows by whole blocks, so that it is the same however the body is cut.
        let allowance = |consumed: usize| {
            limit.saturating_add((consumed / BLOCK * BLOCK).saturating_mul(MOST_RATIO))
        };
        let Some(mut input) = input else {
            return (0..self.layers.len()).try_for_each(|first| {
                push(
                    &mut self.layers[first..],
                    None,
                    allowance(self.consumed),
                    sink,
                )
            });
        };
        while !input.is_empty() {
            let piece = take_up_to(&mut input, BLOCK - self.consumed % BLOCK);
            push(
                &mut self.layers,
                Some(piece),
                allowance(self.consumed),
                sink,
            )?;
            self.consumed += piece.len();
        }
        Continue(())
    }

    #[inline]
    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        while let Some(layer) = self.layers.pop() {
            match layer.codec {
                Codec::Deflate(inflater) => inflater.put_back(pool),
            }
        }
        self.consumed = 0;
    }
}

/// Passes `input` through `layers`. With none, it ends the first of them.
fn push(
    layers: &mut [Layer],
    input: Option<&[u8]>,
    allowance: usize,
    sink: &mut Sink<'_>,
) -> ControlFlow<Stop> {
    let Some((Layer { codec, produced }, inner)) = layers.split_first_mut() else {
        return input.map_or(Continue(()), sink);
    };
    let mut pass_on = |mut output: &[u8]| {
        let allowed = take_up_to(&mut output, allowance.saturating_sub(*produced));
        *produced += allowed.len();
        if !allowed.is_empty() {
            push(inner, Some(allowed), allowance, sink)?;
        }
        if output.is_empty() {
            Continue(())
        } else {
            Break(Stop::Bomb)
        }
    };
    match (codec, input) {
        (Codec::Deflate(inflater), Some(input)) => inflater.push(input, &mut pass_on),
        (Codec::Deflate(inflater), None) => inflater.end(&mut pass_on),
    }
}
