//! Writes chosen packets of captures to a pcap file.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use baleen_inspect::LinkType;

use super::chunk::{Chunk, Link};
use super::error::{CaptureError, Problem};
use super::pcap::Header;
use super::{Capture, Format};

/// A pcap file being written. Call [`finish`](Self::finish) to learn whether all of it was.
pub struct Writer {
    name: String,
    file: BufWriter<File>,
    header: Header,
    /// Whether the header in the file no longer describes the packets after it.
    header_is_stale: bool,
}

impl Writer {
    /// Creates a file in the manner of `like`: a pcap capture that is written whole comes out byte
    /// for byte. For pcapng it has nanoseconds, and the link type of the first packet.
    pub fn create(path: &Path, like: &mut Capture) -> Result<Self, CaptureError> {
        const ETHERNET: Link = Link {
            kind: LinkType::Ethernet,
            number: 1,
        };
        let header = match &like.format {
            Format::Pcap(header) => header.clone(),
            Format::Pcapng(_) => {
                let first = like.peek(1).find_map(|chunk| chunk.records.first());
                Header::new(first.map_or(ETHERNET, |record| record.link))
            }
        };
        let name = path.display().to_string();
        let fail = |error: io::Error| CaptureError::new(&name, error);
        let mut file = BufWriter::with_capacity(128 << 10, File::create(path).map_err(fail)?);
        file.write_all(header.to_bytes().as_flattened())
            .map_err(fail)?;
        Ok(Self {
            name,
            file,
            header,
            header_is_stale: false,
        })
    }

    /// Appends the chunk's packet at `index`, with its time and its length on the wire.
    pub fn write(&mut self, chunk: &Chunk, index: usize) -> Result<(), CaptureError> {
        let record = &chunk.records[index];
        if record.link.kind != self.header.link.kind {
            let problem = Problem::MixedLinks(self.header.link.number, record.link.number);
            return Err(CaptureError::new(&self.name, problem));
        }
        self.header_is_stale |= self.header.admit(record.len);
        let written = self
            .file
            .write_all(self.header.record_header(record).as_flattened());
        written
            .and_then(|()| self.file.write_all(chunk.frame(record).data))
            .map_err(|error| CaptureError::new(&self.name, error))
    }

    /// Writes out what is buffered.
    pub fn finish(mut self) -> Result<(), CaptureError> {
        self.flush()
            .map_err(|error| CaptureError::new(&self.name, error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()?;
        // Readers cut packets to the snap length, which a later capture may have exceeded.
        if self.header_is_stale && self.file.rewind().is_ok() {
            self.file.write_all(self.header.to_bytes().as_flattened())?;
        }
        self.file.flush()
    }
}
