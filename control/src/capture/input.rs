//! A capture's bytes, inflated if need be.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read, Seek};
use std::path::Path;

use flate2::read::MultiGzDecoder;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

pub(super) struct Input {
    reader: Box<dyn Read + Send>,
    /// A second handle on a regular file, which shares the first one's position, and its size.
    file: Option<(File, u64)>,
    cut_short: bool,
}

impl Input {
    pub(super) fn from_file(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let (metadata, handle) = (file.metadata()?, file.try_clone()?);
        Ok(Self {
            file: metadata.is_file().then_some((handle, metadata.len())),
            ..Self::new(file)?
        })
    }

    pub(super) fn new(mut reader: impl Read + Send + 'static) -> io::Result<Self> {
        let mut start = Vec::new();
        reader
            .by_ref()
            .take(GZIP_MAGIC.len() as u64)
            .read_to_end(&mut start)?;
        let gzipped = start == GZIP_MAGIC;
        let whole = Cursor::new(start).chain(reader);
        let reader: Box<dyn Read + Send> = if gzipped {
            Box::new(MultiGzDecoder::new(whole))
        } else {
            Box::new(whole)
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

    /// Whether a gzip stream stopped before its end.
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
