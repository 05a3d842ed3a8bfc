//! `gzip` and `deflate`: any number of members, and whatever follows them.

use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};

use smallvec::SmallVec;
use zlib_rs::{Inflate, InflateFlush, Status};

use super::wrapper::{GZIP_MAGIC, Unwrapped, Wrapper};
use super::{OUTPUT, Sink, Stop};
use crate::wire::take_up_to;

/// Text can pass for DEFLATE for a while. This much of it is tried before anything is passed on.
const TEXT_SAMPLE: usize = 64;

#[derive(Clone, Copy)]
enum Phase {
    /// All bytes so far are text.
    Sample,
    Header(Wrapper),
    /// In DEFLATE blocks, which a checksum of this length follows.
    Stream {
        trailer: usize,
    },
    /// In that checksum, with this much to go.
    Trailer(usize),
    /// After a member, with this much of the next one's magic number seen.
    Between(usize),
    /// The bytes are not compressed, or no longer, and are taken as they are.
    Plain,
}

/// How far a piece of input took a stream.
#[derive(PartialEq, Eq)]
enum Reached {
    Middle,
    End,
    Corruption,
}

pub(super) struct Inflater {
    stream: Inflate,
    phase: Phase,
    sample: SmallVec<[u8; TEXT_SAMPLE]>,
    output: [u8; OUTPUT],
}

impl Default for Inflater {
    fn default() -> Self {
        Self {
            stream: Inflate::new(false, 15),
            phase: Phase::Sample,
            sample: SmallVec::new(),
            output: [0; OUTPUT],
        }
    }
}

impl Inflater {
    /// What `zlib-rs` allocates: its window and tables.
    pub(super) const HEAP_SIZE: usize = 48 << 10;

    /// Makes it ready for another body.
    pub(super) fn reset(&mut self) {
        self.sample.clear();
        self.phase = Phase::Sample;
    }

    pub(super) fn push(&mut self, mut input: &[u8], sink: &mut Sink<'_>) -> ControlFlow<Stop> {
        if let Phase::Sample = self.phase {
            let is_text = |byte: &&u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
            let text = input
                .iter()
                .take(TEXT_SAMPLE - self.sample.len())
                .take_while(is_text);
            self.sample
                .extend_from_slice(take_up_to(&mut input, text.count()));
            if input.is_empty() && self.sample.len() < TEXT_SAMPLE {
                return Continue(());
            }
            let is_plain = self.try_sample() == Reached::Corruption;
            self.leave_sample(is_plain, sink)?;
        }
        self.decode(input, sink)
    }

    /// How much is left of the checksum that it stands in.
    pub(super) fn checksum_left(&self) -> Option<usize> {
        match self.phase {
            Phase::Trailer(rest) => Some(rest),
            _ => None,
        }
    }

    /// Passes on what was held back.
    pub(super) fn end(&mut self, sink: &mut Sink<'_>) -> ControlFlow<Stop> {
        match self.phase {
            Phase::Sample => {
                let is_plain = self.try_sample() != Reached::End;
                self.leave_sample(is_plain, sink)
            }
            Phase::Between(seen) => sink(&GZIP_MAGIC[..seen]),
            _ => Continue(()),
        }
    }

    /// How far the sample goes as a bare stream.
    fn try_sample(&mut self) -> Reached {
        let (mut sample, mut wrapper) = (&self.sample[..], Wrapper::default());
        match wrapper.read(&mut sample) {
            None => return Reached::Middle,
            Some(Unwrapped::Bare(_)) => sample = &self.sample,
            Some(Unwrapped::Header { .. }) => {}
        }
        self.stream.reset(false);
        let reached = inflate(&mut self.stream, &mut sample, &mut self.output, &mut |_| {
            Continue(())
        });
        reached.continue_value().unwrap_or(Reached::Middle)
    }

    fn leave_sample(&mut self, is_plain: bool, sink: &mut Sink<'_>) -> ControlFlow<Stop> {
        self.phase = if is_plain {
            Phase::Plain
        } else {
            Phase::Header(Wrapper::default())
        };
        let sample = mem::take(&mut self.sample);
        self.decode(&sample, sink)
    }

    fn decode(&mut self, mut input: &[u8], sink: &mut Sink<'_>) -> ControlFlow<Stop> {
        while let Some(&first) = input.first() {
            let mut reached = Reached::Middle;
            match &mut self.phase {
                Phase::Sample | Phase::Plain => return sink(input),
                Phase::Header(wrapper) => {
                    let (trailer, bare) = match wrapper.read(&mut input) {
                        None => break,
                        Some(Unwrapped::Header { trailer }) => (trailer, None),
                        Some(Unwrapped::Bare(bytes)) => (0, Some(bytes)),
                    };
                    self.stream.reset(false);
                    self.phase = Phase::Stream { trailer };
                    if let Some(bare) = bare {
                        reached =
                            inflate(&mut self.stream, &mut &bare[..], &mut self.output, sink)?;
                    }
                }
                Phase::Stream { .. } => {
                    reached = inflate(&mut self.stream, &mut input, &mut self.output, sink)?;
                }
                Phase::Trailer(0) => self.phase = Phase::Between(0),
                Phase::Trailer(rest) => *rest -= take_up_to(&mut input, *rest).len(),
                Phase::Between(seen) if first != GZIP_MAGIC[*seen] => {
                    sink(&GZIP_MAGIC[..mem::take(seen)])?;
                    self.phase = Phase::Plain;
                }
                Phase::Between(0) => (self.phase, input) = (Phase::Between(1), &input[1..]),
                Phase::Between(_) => {
                    let mut wrapper = Wrapper::default();
                    wrapper.read(&mut &GZIP_MAGIC[..1]);
                    self.phase = Phase::Header(wrapper);
                }
            }
            match (reached, self.phase) {
                (Reached::End, Phase::Stream { trailer }) => self.phase = Phase::Trailer(trailer),
                (Reached::Corruption, _) => return Break(Stop::Corrupt),
                _ => {}
            }
        }
        Continue(())
    }
}

/// Inflates `input` up to the stream's end, by way of `output`.
fn inflate(
    stream: &mut Inflate,
    input: &mut &[u8],
    output: &mut [u8],
    sink: &mut Sink<'_>,
) -> ControlFlow<Stop, Reached> {
    loop {
        let (read, written) = (stream.total_in(), stream.total_out());
        let status = stream.decompress(input, output, InflateFlush::NoFlush);
        take_up_to(input, (stream.total_in() - read) as usize);
        let written = (stream.total_out() - written) as usize;
        sink(&output[..written])?;
        match status {
            Ok(Status::StreamEnd) => return Continue(Reached::End),
            Ok(_) if written == output.len() => {}
            Ok(_) if input.is_empty() => return Continue(Reached::Middle),
            Ok(_) | Err(_) => return Continue(Reached::Corruption),
        }
    }
}
