//! A DEFLATE decoder (RFC 1951) for input that comes in pieces and output that stays in one.
//!
//! Inflation is the largest single cost of inspecting HTTP. A body is kept whole anyway, so this
//! decoder uses it as its window, where a general one copies all output to a window of its own.
//! On the responses of a web server that makes it a third faster than zlib-rs, in a third of the
//! memory for each stream.

mod bits;
mod huffman;
#[cfg(test)]
mod tests;

use self::bits::Bits;
use self::huffman::{Code, DISTANCES, Entry, LITERALS_AND_LENGTHS, MOST_SYMBOLS, NUMBERS, Stop};

/// A short match is copied as this many bytes, whatever its length.
const STRIDE: usize = 16;
/// The decoder stops once less than this is left of its output: one symbol's worth.
pub(super) const SLACK: usize = 258 + STRIDE;

/// Why [`Decoder::decode`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    NeedsInput,
    NeedsRoom,
    Finished,
    Corrupt,
}

#[derive(Clone, Copy)]
enum State {
    BlockHeader,
    StoredHeader,
    /// In a stored block, with this much to go.
    Stored(usize),
    CodeCounts,
    /// Reading the widths of the code in which the other two codes are written.
    HeaderWidths {
        read: usize,
        all: usize,
    },
    /// Reading the widths of those two.
    Widths {
        read: usize,
    },
    Symbols,
    Finished,
}

pub(super) struct Decoder {
    state: State,
    bits: Bits,
    is_last_block: bool,
    /// Whether the two codes are the fixed ones, which then need not be built again.
    has_fixed_codes: bool,
    literal_count: usize,
    distance_count: usize,
    widths: [u8; MOST_SYMBOLS + 32],
    header_code: Code<128>,
    literal_code: Code<2048>,
    distance_code: Code<512>,
}

impl Decoder {
    pub(super) fn new() -> Self {
        Self {
            state: State::BlockHeader,
            bits: Bits::default(),
            is_last_block: false,
            has_fixed_codes: false,
            literal_count: 0,
            distance_count: 0,
            widths: [0; _],
            header_code: Code::new(),
            literal_code: Code::new(),
            distance_code: Code::new(),
        }
    }

    /// Prepares for another stream.
    pub(super) fn reset(&mut self) {
        (self.state, self.bits) = (State::BlockHeader, Bits::default());
    }

    /// Decodes `input` into `out`, whose first `*filled` bytes are all the output so far. Bytes
    /// past the new `*filled` are left with any value.
    pub(super) fn decode(
        &mut self,
        input: &mut &[u8],
        out: &mut [u8],
        filled: &mut usize,
    ) -> Status {
        loop {
            match self.state {
                State::Symbols => self.read_common_symbols(input, out, filled),
                State::Finished => return Status::Finished,
                _ => {}
            }
            if out.len() - *filled < SLACK {
                return Status::NeedsRoom;
            }
            // A step is taken whole or not at all, so input may end anywhere.
            self.bits.refill(input);
            let before = self.bits;
            match self.step(input, out, filled) {
                Ok(state) => self.state = state,
                Err(Stop::Corrupt) => return Status::Corrupt,
                Err(Stop::Starved) => {
                    self.bits = before;
                    return Status::NeedsInput;
                }
            }
        }
    }

    fn take(&mut self, width: u32) -> Result<usize, Stop> {
        self.bits.take(width).ok_or(Stop::Starved)
    }

    fn step(
        &mut self,
        input: &mut &[u8],
        out: &mut [u8],
        filled: &mut usize,
    ) -> Result<State, Stop> {
        match self.state {
            State::BlockHeader => self.read_block_header(),
            State::StoredHeader => {
                self.take(self.bits.count % 8)?;
                let (length, complement) = (self.take(16)?, self.take(16)?);
                (length ^ complement == 0xffff)
                    .then_some(State::Stored(length))
                    .ok_or(Stop::Corrupt)
            }
            State::Stored(0) => Ok(self.after_block()),
            State::Stored(rest) => self.read_stored(rest, input, out, filled),
            State::CodeCounts => {
                self.literal_count = 257 + self.take(5)?;
                self.distance_count = 1 + self.take(5)?;
                if self.literal_count > 286 || self.distance_count > 30 {
                    return Err(Stop::Corrupt);
                }
                self.widths = [0; _];
                Ok(State::HeaderWidths {
                    read: 0,
                    all: 4 + self.take(4)?,
                })
            }
            State::HeaderWidths { read, all } => self.read_header_width(read, all),
            State::Widths { read } => self.read_widths(read, input),
            State::Symbols => self.read_symbol(out, filled),
            State::Finished => Ok(State::Finished),
        }
    }

    fn after_block(&self) -> State {
        if self.is_last_block {
            State::Finished
        } else {
            State::BlockHeader
        }
    }

    fn read_block_header(&mut self) -> Result<State, Stop> {
        self.is_last_block = self.take(1)? == 1;
        match self.take(2)? {
            0 => Ok(State::StoredHeader),
            1 if self.has_fixed_codes => Ok(State::Symbols),
            1 => {
                for (symbols, width) in [
                    (0..144, 8),
                    (144..256, 9),
                    (256..280, 7),
                    (280..288, 8),
                    (288..320, 5),
                ] {
                    self.widths[symbols].fill(width);
                }
                (self.literal_count, self.distance_count) = (288, 32);
                self.assign_codes().inspect(|_| self.has_fixed_codes = true)
            }
            2 => Ok(State::CodeCounts),
            _ => Err(Stop::Corrupt),
        }
    }

    fn read_stored(
        &mut self,
        rest: usize,
        input: &mut &[u8],
        out: &mut [u8],
        filled: &mut usize,
    ) -> Result<State, Stop> {
        let buffered = rest.min(self.bits.count as usize / 8).max(1);
        out[*filled..][..8].copy_from_slice(&self.bits.buffer.to_le_bytes());
        self.take(8 * buffered as u32)?;
        *filled += buffered;
        let direct = (rest - buffered).min(input.len()).min(out.len() - *filled);
        if direct > 0 {
            out[*filled..][..direct].copy_from_slice(&input[..direct]);
            (*input, self.bits) = (&input[direct..], Bits::default());
            *filled += direct;
        }
        Ok(State::Stored(rest - buffered - direct))
    }

    fn read_header_width(&mut self, read: usize, all: usize) -> Result<State, Stop> {
        const ORDER: [usize; 19] = [
            16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15,
        ];
        self.widths[ORDER[read]] = self.take(3)? as u8;
        if read + 1 < all {
            return Ok(State::HeaderWidths {
                read: read + 1,
                all,
            });
        }
        self.header_code
            .assign(&self.widths[..ORDER.len()], &NUMBERS)?;
        Ok(State::Widths { read: 0 })
    }

    /// Reads at least one width, and goes on while that cannot starve.
    fn read_widths(&mut self, mut read: usize, input: &mut &[u8]) -> Result<State, Stop> {
        let all = self.literal_count + self.distance_count;
        while read < all {
            let (width, times) = match self.header_code.read(&mut self.bits)?.1 {
                16 => (
                    *self.widths[..read].last().ok_or(Stop::Corrupt)?,
                    3 + self.take(2)?,
                ),
                17 => (0, 3 + self.take(3)?),
                18 => (0, 11 + self.take(7)?),
                width => (width as u8, 1),
            };
            match self.widths[..all]
                .get_mut(read..read + times)
                .ok_or(Stop::Corrupt)?
            {
                [only] => *only = width,
                run => run.fill(width),
            }
            read += times;
            if input.len() < 8 && read < all {
                return Ok(State::Widths { read });
            }
            self.bits.refill(input);
        }
        self.assign_codes()
    }

    fn assign_codes(&mut self) -> Result<State, Stop> {
        let (literals, distances) = self.widths.split_at(self.literal_count);
        self.has_fixed_codes = false;
        self.literal_code.assign(literals, &LITERALS_AND_LENGTHS)?;
        self.distance_code
            .assign(&distances[..self.distance_count], &DISTANCES)?;
        Ok(State::Symbols)
    }

    /// Reads one symbol of any kind, with every check.
    fn read_symbol(&mut self, out: &mut [u8], filled: &mut usize) -> Result<State, Stop> {
        let (entry, value) = self.literal_code.read(&mut self.bits)?;
        if entry.is_rare() {
            return (value == Entry::END_OF_BLOCK)
                .then(|| self.after_block())
                .ok_or(Stop::Corrupt);
        }
        if entry.is_match() {
            let (entry, distance) = self.distance_code.read(&mut self.bits)?;
            if entry.is_rare() || distance > *filled {
                return Err(Stop::Corrupt);
            }
            copy_match(out, *filled, distance, value);
            *filled += value;
        } else {
            out[*filled] = value as u8;
            *filled += 1;
        }
        Ok(State::Symbols)
    }

    /// Reads symbols for as long as they are in the tables, and input and room are plenty.
    #[inline(never)]
    fn read_common_symbols(&mut self, input: &mut &[u8], out: &mut [u8], filled: &mut usize) {
        let (mut bits, mut rest, mut at) = (self.bits, *input, *filled);
        let Some(last) = out.len().checked_sub(SLACK) else {
            return;
        };
        bits.refill(&mut rest);
        let mut first = self.literal_code.look_up(bits.buffer);
        while let Some(word) = rest.first_chunk()
            && at <= last
        {
            rest = &rest[bits.refill_from(word)..];
            if first.is_literal() {
                // One refill covers four literals and the look-up after them.
                for slot in &mut out[at..][..4] {
                    *slot = first.literal();
                    at += 1;
                    bits.buffer >>= first.width();
                    bits.count -= first.width();
                    first = self.literal_code.look_up(bits.buffer);
                    if !first.is_literal() {
                        break;
                    }
                }
                continue;
            }
            let after_first = bits.buffer >> first.width();
            let second = self.distance_code.look_up(after_first);
            let (length, distance) = (first.value(bits.buffer), second.value(after_first));
            if first.is_rare() | second.is_rare() || distance > at {
                break;
            }
            bits.buffer = after_first >> second.width();
            bits.count -= first.width() + second.width();
            // At most 38 of 56 bits are gone, so this need not wait for the next refill.
            first = self.literal_code.look_up(bits.buffer);
            if length > STRIDE.min(distance) {
                copy_match(out, at, distance, length);
            } else {
                out.copy_within(at - distance..at - distance + STRIDE, at);
            }
            at += length;
        }
        (self.bits, *input, *filled) = (bits, rest, at);
    }
}

/// Appends at `at` the `length` bytes that begin `distance` before it, and may overlap them.
#[inline(never)]
fn copy_match(out: &mut [u8], at: usize, distance: usize, length: usize) {
    let from = at - distance;
    let mut copied = 0;
    while copied < length {
        // What has been copied repeats with the period `distance`, so each piece may be longer.
        let piece = (distance + copied).min(length - copied);
        out.copy_within(from..from + piece, at + copied);
        copied += piece;
    }
}
