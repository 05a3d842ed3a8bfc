//! The hello of Google's QUIC up to Q046, which is a list of tagged values in the clear.

use super::version::Version;
use crate::digits::md5_hex;
use crate::transaction::Writer;
use crate::wire::Reader;
use crate::{Buffer, Fault};

/// Headers and the frames before a hello take no more than this.
const LATEST_START: usize = 128;

pub(super) struct Hello<'a> {
    /// Each is a tag, and the offset at which its value ends.
    index: &'a [[u8; 8]],
    values: &'a [u8],
}

impl<'a> Hello<'a> {
    /// The layout of headers changed with almost every version, so the hello is found by its own tag.
    pub(super) fn find(packet: &'a [u8]) -> Option<Self> {
        let start = memchr::memmem::find(&packet[..packet.len().min(LATEST_START)], b"CHLO")?;
        let mut reader = Reader(&packet[start + 4..]);
        let (tags, _padding) = (reader.u16()?.swap_bytes(), reader.u16()?);
        let index = reader.take(8 * usize::from(tags))?.as_chunks().0;
        Some(Self {
            index,
            values: reader.0,
        })
    }

    pub(super) fn put(&self, version: Version, writer: &mut Writer<'_>) -> Result<(), Fault> {
        writer.put(Buffer::QuicVersion, &version.0)?;
        for (buffer, tag) in [
            (Buffer::QuicSni, b"SNI\0"),
            (Buffer::QuicUserAgent, b"UAID"),
        ] {
            if let Some(value) = self.value(tag) {
                writer.put(buffer, value)?;
            }
        }
        let string = writer.build(Buffer::QuicCyuString, 2 + 5 * self.index.len(), |out| {
            out.extend_from_slice(&version.0[2..]);
            for (number, entry) in self.index.iter().enumerate() {
                out.push(if number == 0 { b',' } else { b'-' });
                out.extend(entry[..4].iter().filter(|&&byte| byte != 0));
            }
        })?;
        let digest = md5_hex(string.of(writer.message().bytes()));
        writer.put(Buffer::QuicCyuHash, &digest).map(drop)
    }

    fn value(&self, tag: &[u8; 4]) -> Option<&'a [u8]> {
        let end = |&[.., a, b, c, d]: &[u8; 8]| u32::from_le_bytes([a, b, c, d]) as usize;
        let at = self.index.iter().position(|entry| entry.starts_with(tag))?;
        self.values
            .get(self.index[..at].last().map_or(0, end)..end(&self.index[at]))
    }
}
