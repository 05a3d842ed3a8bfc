//! A capture's bytes, decompressed if need be.

use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read, Seek};
use std::path::Path;

use bzip2::read::MultiBzDecoder;
use flate2::read::MultiGzDecoder;
use lzma_rust2::XzReader;

use super::error::Problem;

/// Enough of a file's start to tell its compression by.
const MAGIC_LEN: u64 = 6;
/// What an xz file may ask for to be read, in KiB. `xz -9` asks for 65 MiB.
const XZ_MEMORY: u32 = 512 << 10;

pub(super) struct Input {
    reader: Box<dyn Read + Send>,
    /// A second handle on a regular file, which shares the first one's position, and its size.
    file: Option<(File, u64)>,
    cut_short: bool,
}

impl Input {
    pub(super) fn from_file(path: &Path) -> Result<Self, Problem> {
        let file = File::open(path)?;
        let (metadata, handle) = (file.metadata()?, file.try_clone()?);
        Ok(Self {
            file: metadata.is_file().then_some((handle, metadata.len())),
            ..Self::new(file)?
        })
    }

    pub(super) fn new(mut reader: impl Read + Send + 'static) -> Result<Self, Problem> {
        let mut start = Vec::new();
        reader.by_ref().take(MAGIC_LEN).read_to_end(&mut start)?;
        let whole = Cursor::new(start.clone()).chain(reader);
        let reader: Box<dyn Read + Send> = match start[..] {
            [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(whole)),
            // pzstd begins with a frame that is to be skipped.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Box::new(zstd::Decoder::new(whole)?)
            }
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Box::new(XzReader::new_mem_limit(
                BufReader::new(whole),
                true,
                XZ_MEMORY,
            )),
            [b'B', b'Z', b'h', ..] => Box::new(MultiBzDecoder::new(whole)),
            [0x04, 0x22, 0x4d, 0x18, ..] => return Err(Problem::Compressed("lz4")),
            _ => Box::new(whole),
        };
        Ok(Self {
            reader,
            file: None,
            cut_short: false,
        })
    }

    /// The next `len` bytes, or all that are left.
    pub(super) fn read_up_to(&mut self, len: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.take(len as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn progress(&self) -> Option<(u64, u64)> {
        let (file, size) = self.file.as_ref()?;
        Some(((&mut &*file).stream_position().ok()?, *size))
    }

    /// Whether a compressed stream stopped before its end.
    pub(super) fn was_cut_short(&self) -> bool {
        self.cut_short
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.reader.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.cut_short = true;
                    return Ok(0);
                }
                result => return result,
            }
        }
    }
}
