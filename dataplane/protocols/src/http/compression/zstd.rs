//! `zstd` (RFC 8878).

use std::ops::ControlFlow::{self, Break, Continue};

use zstd::zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

use super::{OUTPUT, Sink, Stop};
use crate::wire::take_up_to;

/// The largest window that HTTP allows is 8 MiB (RFC 9659).
const MOST_WINDOW_BITS: u32 = 23;
const BLOCK_HEADER: usize = 3;

pub(super) struct Zstd {
    context: DCtx<'static>,
    /// How many bytes the decoder asks for next. It asks for none between frames.
    asked: usize,
}

impl Zstd {
    pub(super) fn new() -> Option<Self> {
        let mut context = DCtx::try_create()?;
        context
            .set_parameter(DParameter::WindowLogMax(MOST_WINDOW_BITS))
            .ok()?;
        Some(Self { context, asked: 0 })
    }

    pub(super) fn size(&self) -> usize {
        self.context.sizeof()
    }

    pub(super) fn is_finished(&self) -> bool {
        self.asked == 0
    }

    pub(super) fn push(&mut self, mut input: &[u8], sink: &mut Sink<'_>) -> ControlFlow<Stop> {
        let (mut output, mut is_full) = ([0; OUTPUT], false);
        while is_full || !input.is_empty() {
            // A call that fails loses its output, so none reads past the end of a block.
            let length = if is_full {
                0
            } else {
                self.asked.saturating_sub(BLOCK_HEADER).max(1)
            };
            let mut source = InBuffer::around(&input[..length.min(input.len())]);
            let mut target = OutBuffer::around(&mut output[..]);
            let Ok(asked) = self.context.decompress_stream(&mut target, &mut source) else {
                return Break(Stop::Corrupt);
            };
            take_up_to(&mut input, source.pos());
            (self.asked, is_full) = (asked, target.pos() == OUTPUT && asked > 0);
            sink(target.as_slice())?;
        }
        Continue(())
    }
}
