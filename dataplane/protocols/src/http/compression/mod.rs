//! Undoing the codings of a body as its bytes arrive.

mod brotli;
mod deflate;
mod layer;
mod wrapper;
mod zstd;

use std::ops::ControlFlow::{self, Continue};

use smallvec::SmallVec;

use self::layer::{Coding, Layer};
use crate::wire::take_up_to;
use crate::{BufferPool, OverBudget};

/// Layers of compression that are undone.
const MOST_LAYERS: usize = 2;
/// Beyond the limit, each block of this many bytes on the wire may inflate to [`MOST_RATIO`] times that.
const BLOCK: usize = 16 << 10;
const MOST_RATIO: usize = 32;
/// How much a decoder gives at a time.
const OUTPUT: usize = 8 << 10;

/// The names of codings. Those with none change nothing here.
const CODINGS: [(&str, Option<Coding>); 10] = [
    ("gzip", Some(Coding::Deflate)),
    ("deflate", Some(Coding::Deflate)),
    ("br", Some(Coding::Brotli)),
    ("zstd", Some(Coding::Zstd)),
    ("x-gzip", Some(Coding::Deflate)),
    ("x-deflate", Some(Coding::Deflate)),
    ("chunked", None),
    ("identity", None),
    ("none", None),
    ("", None),
];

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

/// The decoders of one body, the outermost first.
#[derive(Default)]
pub(super) struct Decompressor {
    layers: SmallVec<[Layer; 1]>,
    consumed: usize,
}

impl Decompressor {
    /// Whether there is nothing to undo.
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.layers.is_empty()
    }

    /// Adds the decoders for a list of codings, and says if all of them will be undone. At most the
    /// `wanted` first bytes are of use.
    pub(super) fn add(
        &mut self,
        codings: &[u8],
        wanted: usize,
        pool: &mut BufferPool,
    ) -> Result<bool, OverBudget> {
        let mut undoes_all = true;
        for name in codings.rsplit(|byte| matches!(byte, b',' | b' ' | b'\t')) {
            match CODINGS
                .iter()
                .find(|known| name.eq_ignore_ascii_case(known.0.as_bytes()))
            {
                Some((_, None)) => {}
                Some(_) if self.layers.len() == MOST_LAYERS => return Ok(false),
                Some(&(_, Some(coding))) => self.layers.push(Layer::new(coding, wanted, pool)?),
                // Receivers pass over a name that they do not know, and so undo the others.
                None => undoes_all = false,
            }
        }
        self.charge(pool)?;
        Ok(undoes_all)
    }

    /// Decompresses the next bytes, or with none what is left at the end. No layer may give much more
    /// than `limit`. [Charge](Self::charge) it afterwards.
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
            let allowance = allowance(self.consumed);
            return (0..self.layers.len())
                .try_for_each(|first| push(&mut self.layers[first..], None, allowance, sink));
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

    /// Whether the next `length` bytes are no more than the rest of a checksum.
    pub(super) fn expects_only_checksum(&self, length: u64) -> bool {
        matches!(&self.layers[..], [layer] if layer.checksum_left().is_some_and(|left| length <= left as u64))
    }

    /// Charges what the decoders have allocated.
    pub(super) fn charge(&mut self, pool: &mut BufferPool) -> Result<(), OverBudget> {
        self.layers
            .iter_mut()
            .try_for_each(|layer| layer.charge(pool))
    }

    #[inline]
    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        while let Some(layer) = self.layers.pop() {
            layer.release(pool);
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
    match layers {
        [] => input.map_or(Continue(()), sink),
        [only] => only.push(input, allowance, sink),
        [outer, inner @ ..] => outer.push(input, allowance, &mut |output| {
            push(inner, Some(output), allowance, sink)
        }),
    }
}
