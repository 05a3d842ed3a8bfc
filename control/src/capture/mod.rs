//! Reads pcap and pcapng files, plain or compressed, and writes pcap.
//!
//! A capture is read in [`Chunk`]s small enough to stay in the processor's cache. Frames are
//! borrowed from where the read put them, so a packet costs no copy and no allocation.

mod chunk;
mod error;
#[cfg_attr(not(feature = "filter"), path = "no_filter.rs")]
mod filter;
mod folder;
mod input;
mod pcap;
mod pcapng;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::VecDeque;
use std::io::Read;
use std::path::Path;

use baleen_inspect::Timestamp;

pub use chunk::{Chunk, Record};
pub use error::{CaptureError, Warning};
pub(crate) use filter::Filter;
pub(crate) use folder::expand;
pub use writer::Writer;

use error::Problem;
use input::Input;

/// No packet or block is longer, so a length beyond this is damage and is never allocated.
const MAX_RECORD: usize = 16 << 20;

/// An open capture, read from start to end.
pub struct Capture {
    name: String,
    input: Input,
    format: Format,
    /// The start of the record that the last read cut off.
    carried: Vec<u8>,
    /// Where `carried` lies in the uncompressed capture.
    offset: u64,
    packets: u64,
    /// What has been read, but not yet handed out.
    ahead: VecDeque<Result<Chunk, CaptureError>>,
    ended: bool,
}

enum Format {
    Pcap(pcap::Header),
    Pcapng(pcapng::Section),
}

/// How far a buffer's complete records reach, and what is wrong with the next one, if anything.
struct Parsed {
    len: usize,
    problem: Option<Problem>,
}

impl Capture {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self, CaptureError> {
        if path == Path::new("-") {
            return Self::from_reader("standard input", std::io::stdin());
        }
        let name = path.display().to_string();
        match Input::from_file(path) {
            Ok(input) => Self::new(name, input),
            Err(error) => Err(CaptureError::new(&name, error)),
        }
    }

    /// Reads a capture from anywhere. `name` is what messages call it.
    pub fn from_reader(
        name: &str,
        reader: impl Read + Send + 'static,
    ) -> Result<Self, CaptureError> {
        let input = Input::new(reader).map_err(|error| CaptureError::new(name, error))?;
        Self::new(name.to_owned(), input)
    }

    fn new(name: String, mut input: Input) -> Result<Self, CaptureError> {
        let fail = |problem| CaptureError::new(&name, problem);
        let start = input
            .read_up_to(pcap::Header::LEN)
            .map_err(|error| fail(error.into()))?;
        if start.len() < pcap::Header::LEN && input.was_cut_short() {
            let how = "it is compressed, and cut off before anything can be unpacked";
            return Err(fail(Problem::Damaged(how)));
        }
        let (format, offset, carried) = if start.starts_with(&pcapng::MAGIC) {
            (Format::Pcapng(pcapng::Section::default()), 0, start)
        } else {
            (
                Format::Pcap(pcap::Header::parse(&start).map_err(fail)?),
                start.len() as u64,
                Vec::new(),
            )
        };
        Ok(Self {
            name,
            input,
            format,
            carried,
            offset,
            packets: 0,
            ahead: VecDeque::new(),
            ended: false,
        })
    }

    /// The file's path, or "standard input".
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Replaces `chunk` with the next packets, reusing its memory. False at the end of the capture.
    /// Every packet before a damaged one is handed out before the error is.
    pub fn read(&mut self, chunk: &mut Chunk) -> Result<bool, CaptureError> {
        match self.ahead.pop_front() {
            Some(next) => *chunk = next?,
            None => self.fill(chunk)?,
        }
        Ok(!chunk.is_empty())
    }

    /// Whether the first packets, which stay unread, were captured with checksum offload on.
    pub fn looks_offloaded(&mut self) -> bool {
        const SAMPLE: usize = 1000;
        baleen_inspect::checksums_look_offloaded(
            self.peek(SAMPLE).flat_map(Chunk::frames).take(SAMPLE),
        )
    }

    /// When the first packet, which stays unread, was captured.
    fn first_time(&mut self) -> Option<Timestamp> {
        let first = self.peek(1).find_map(|chunk| chunk.records.first());
        first.map(|record| record.time)
    }

    /// The bytes read so far and the file's size, both before decompression. `None` for a pipe.
    pub fn progress(&self) -> Option<(u64, u64)> {
        self.input.progress()
    }

    /// What the user should know about a capture that has been read to its end.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if let Format::Pcapng(section) = &self.format {
            warnings.extend(section.skipped());
        }
        if self.ended && (!self.carried.is_empty() || self.input.was_cut_short()) {
            warnings.push(Warning::CutShort {
                packets: self.packets,
            });
        }
        warnings
    }

    /// Reads ahead until so many packets are waiting, or a few megabytes.
    fn peek(&mut self, packets: usize) -> impl Iterator<Item = &Chunk> {
        const MAX_CHUNKS: usize = 32;
        while !self.ended
            && self.ahead.len() < MAX_CHUNKS
            && self.ahead.back().is_none_or(Result::is_ok)
            && self.ahead.iter().flatten().map(Chunk::len).sum::<usize>() < packets
        {
            let mut chunk = Chunk::default();
            let next = self.fill(&mut chunk).map(|()| chunk);
            self.ahead.push_back(next);
        }
        self.ahead.iter().flatten()
    }

    /// Reads until there is a complete packet, and no longer: a pipe may be slow to bring more.
    fn fill(&mut self, chunk: &mut Chunk) -> Result<(), CaptureError> {
        chunk.restart(self.packets, &self.carried, self.offset);
        loop {
            let (bytes, records) = chunk.contents();
            let Parsed { len, problem } = match &mut self.format {
                Format::Pcap(header) => header.parse_records(bytes, records),
                Format::Pcapng(section) => section.parse_blocks(bytes, records),
            };
            self.offset += len as u64;
            self.packets += records.len() as u64;
            if !records.is_empty() || self.ended || problem.is_some() {
                self.carried.clear();
                self.carried.extend_from_slice(&bytes[len..]);
                return match problem.filter(|_| chunk.is_empty()) {
                    Some(problem) => Err(self.error(problem)),
                    None => Ok(()),
                };
            }
            let read = chunk.read(len, self.offset, &mut self.input);
            self.ended = read.map_err(|error| self.error(error.into()))? == 0;
        }
    }

    fn error(&self, problem: Problem) -> CaptureError {
        CaptureError::new(&self.name, problem).at(self.packets + 1, self.offset)
    }
}

/// The order of the bytes in a capture's own numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum ByteOrder {
    #[default]
    Little,
    Big,
}

impl ByteOrder {
    fn big_if(is_big: bool) -> Self {
        if is_big { Self::Big } else { Self::Little }
    }

    /// The first `N` 32-bit numbers, if there are as many.
    #[inline(always)]
    fn words<const N: usize>(self, bytes: &[u8]) -> Option<[u32; N]> {
        let words = bytes.as_chunks().0.first_chunk::<N>()?;
        Some(match self {
            Self::Little => words.map(u32::from_le_bytes),
            Self::Big => words.map(u32::from_be_bytes),
        })
    }

    fn bytes(self, word: u32) -> [u8; 4] {
        match self {
            Self::Little => word.to_le_bytes(),
            Self::Big => word.to_be_bytes(),
        }
    }
}
