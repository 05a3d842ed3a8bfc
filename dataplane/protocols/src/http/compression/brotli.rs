//! `br` (RFC 7932).

use std::ops::ControlFlow::{self, Break, Continue};

use brotli_decompressor::{
    BrotliDecompressStream, BrotliResult, BrotliState, SliceWrapper, StandardAlloc,
};

use super::{OUTPUT, Sink, Stop};
use crate::wire::take_up_to;

/// About what a decoder's tables take.
const TABLES: usize = 256 << 10;
/// The last bytes of a window cannot be referred to.
const WINDOW_GAP: usize = 16;
/// The windows from this many bits on are named by the low four bits of the first byte.
const FEWEST_BITS: u32 = 18;

pub(super) struct Brotli {
    state: BrotliState<StandardAlloc, StandardAlloc, StandardAlloc>,
    phase: Phase,
    /// How much more output is known to be right.
    room: usize,
    written: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Before the first byte, with this much output wanted.
    Start(usize),
    Stream,
    Ended,
}

impl Brotli {
    /// A decoder that gives at least the `wanted` first bytes.
    pub(super) fn new(wanted: usize) -> Self {
        let allocator = StandardAlloc::default;
        Self {
            state: BrotliState::new_strict(allocator(), allocator(), allocator()),
            phase: Phase::Start(wanted),
            room: usize::MAX,
            written: 0,
        }
    }

    pub(super) fn size(&self) -> usize {
        TABLES + self.state.ringbuffer.slice().len()
    }

    pub(super) fn is_finished(&self) -> bool {
        self.phase == Phase::Ended
    }

    pub(super) fn push(&mut self, mut input: &[u8], sink: &mut Sink<'_>) -> ControlFlow<Stop> {
        if let (Phase::Start(wanted), Some(&first)) = (self.phase, input.first()) {
            self.phase = Phase::Stream;
            let first = self.narrow_window(first, wanted);
            self.decode(&mut &[first][..], sink)?;
            input = &input[1..];
        }
        self.decode(&mut input, sink)?;
        sink(input)
    }

    /// The first byte, with no larger a window than `wanted` needs.
    ///
    /// A decoder fills its window before it gives anything, so a few bytes could cost 16 MiB of work.
    /// Until a window is full, its size makes no difference to the output.
    fn narrow_window(&mut self, first: u8, wanted: usize) -> u8 {
        let needed = (wanted.saturating_add(WINDOW_GAP).ilog2() + 1).max(FEWEST_BITS);
        let named = FEWEST_BITS - 1 + u32::from(first >> 1 & 7);
        if first & 1 == 0 || named <= needed {
            return first;
        }
        self.room = (1 << needed) - WINDOW_GAP;
        first & 0xf1 | ((needed + 1 - FEWEST_BITS) as u8) << 1
    }

    fn decode(&mut self, input: &mut &[u8], sink: &mut Sink<'_>) -> ControlFlow<Stop> {
        let mut output = [0; OUTPUT];
        while self.phase == Phase::Stream {
            let (mut unread, mut read, mut free, mut filled) = (input.len(), 0, OUTPUT, 0);
            let result = BrotliDecompressStream(
                &mut unread,
                &mut read,
                input,
                &mut free,
                &mut filled,
                &mut output,
                &mut 0,
                &mut self.state,
            );
            take_up_to(input, read);
            self.written += filled;
            pass_on(&output[..filled], &mut self.room, sink)?;
            match result {
                BrotliResult::ResultSuccess => self.phase = Phase::Ended,
                BrotliResult::NeedsMoreInput if filled < OUTPUT => break,
                BrotliResult::NeedsMoreInput | BrotliResult::NeedsMoreOutput => {}
                BrotliResult::ResultFailure => {
                    // A receiver that got the stream in other pieces would have read this much.
                    let window = self.state.ringbuffer.slice();
                    let start = self.written & self.state.ringbuffer_mask as usize;
                    let undelivered = window.get(start..self.state.pos as usize);
                    pass_on(undelivered.unwrap_or_default(), &mut self.room, sink)?;
                    return Break(Stop::Corrupt);
                }
            }
        }
        Continue(())
    }
}

fn pass_on(mut output: &[u8], room: &mut usize, sink: &mut Sink<'_>) -> ControlFlow<Stop> {
    let right = take_up_to(&mut output, *room);
    *room -= right.len();
    sink(right)?;
    if *room == 0 {
        Break(Stop::Unwanted)
    } else {
        Continue(())
    }
}
