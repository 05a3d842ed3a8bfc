//! Files, whichever protocol carries them: their name, first bytes, size and hashes.

use md5::{Digest, Md5};
use serde::Serialize;
use sha1::Sha1;
use sha2::Sha256;

use super::message::Content;
use super::{Message, Span, Transaction, Writer};
use crate::record::{Hex, Text};
use crate::{Buffer, BufferSet, Direction, Fault, Record, Stage};

/// The most files in one message.
const MOST_FILES: usize = 512;
/// The most of a file's name that is kept.
const LONGEST_NAME: usize = 4096;
const HASHES: [Buffer; 3] = [Buffer::FileMd5, Buffer::FileSha1, Buffer::FileSha256];
/// Every buffer that a file fills.
pub(crate) const OF_FILES: BufferSet = BufferSet::of(&[
    Buffer::FileData,
    Buffer::FileName,
    Buffer::FileSize,
    Buffer::FileMd5,
    Buffer::FileSha1,
    Buffer::FileSha256,
]);

/// How a file ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileEnd {
    /// At its last byte.
    Closed,
    /// Short of that.
    Truncated,
}

/// A file in a message.
pub struct File {
    pub(super) content: Content,
    name: Span,
    size: u64,
    has_gaps: bool,
    end: Option<FileEnd>,
    hashers: Option<Box<Hashers>>,
    /// In the order of [`HASHES`].
    digests: [Option<Span>; 3],
    excerpt: Option<Box<Excerpt>>,
}

/// What records tell of a file that is only part of the real one. No rule reads it.
#[derive(Default)]
struct Excerpt {
    /// The offsets of its first and last byte in the whole.
    place: Option<(u64, u64)>,
    /// The hash of what there is of a truncated file.
    sha256: Option<[u8; 32]>,
}

/// The hashes of an open file that somebody reads.
struct Hashers {
    md5: Option<Md5>,
    sha1: Option<Sha1>,
    sha256: Option<Sha256>,
}

impl Writer<'_> {
    /// Whether any rule or log has a use for files. If not, no file is opened, so spare the decoding.
    #[inline]
    pub(crate) fn wants_files(&self) -> bool {
        self.needs.file_records || self.needs.buffers.intersects(OF_FILES)
    }

    /// Begins a file. One that is still open is truncated.
    pub(crate) fn open_file(&mut self, name: &[u8]) -> Result<(), Fault> {
        self.end_file(FileEnd::Truncated);
        if !self.wants_files() {
            return Ok(());
        }
        match self.message().files.len() {
            0 => {}
            MOST_FILES.. => return Err(Fault::Size),
            _ => self.charge(2 * size_of::<File>())?,
        }
        let [md5, sha1, sha256] = HASHES.map(|hash| self.wants(hash));
        let hashers = if md5 || sha1 || sha256 {
            self.charge(size_of::<Hashers>())?;
            Some(Box::new(Hashers {
                md5: md5.then(Md5::new),
                sha1: sha1.then(Sha1::new),
                sha256: sha256.then(Sha256::new),
            }))
        } else {
            None
        };
        let name = self.put(Buffer::FileName, &name[..name.len().min(LONGEST_NAME)])?;
        let content = match self.wants(Buffer::FileData) {
            true => self.new_content(),
            false => Content::default(),
        };
        self.message_mut().files.push(File {
            content,
            name,
            size: 0,
            has_gaps: false,
            end: None,
            hashers,
            digests: [None; 3],
            excerpt: None,
        });
        self.advance(Stage::Head);
        Ok(())
    }

    /// Notes that the open file is the bytes from offset `first` to `last` of a larger one.
    pub(crate) fn place_file(&mut self, first: u64, last: u64) -> Result<(), Fault> {
        self.note_excerpt(|excerpt| excerpt.place = Some((first, last)))
    }

    fn note_excerpt(&mut self, note: impl FnOnce(&mut Excerpt)) -> Result<(), Fault> {
        if self.needs.file_records {
            self.charge(size_of::<Excerpt>())?;
            if let Some(file) = self.message_mut().files.last_mut() {
                note(file.excerpt.get_or_insert_default());
            }
        }
        Ok(())
    }

    /// Adds to the open file, if there is one. `expected` is how many more bytes may follow.
    #[inline]
    pub(crate) fn write_file(&mut self, bytes: &[u8], expected: u64) {
        let message = &mut self.transaction.messages[self.direction];
        let Some(file) = open_file(message) else {
            return;
        };
        file.size += bytes.len() as u64;
        if let Some(hashers) = &mut file.hashers {
            hashers.md5.iter_mut().for_each(|hash| hash.update(bytes));
            hashers.sha1.iter_mut().for_each(|hash| hash.update(bytes));
            hashers
                .sha256
                .iter_mut()
                .for_each(|hash| hash.update(bytes));
        }
        let kept = (file.content).append(bytes, expected, self.pool, self.limits, self.notes);
        if kept > 0 {
            message.file_bytes += kept;
            message.present.insert(Buffer::FileData);
            self.advance(Stage::Body);
        }
    }

    /// Whether the open file's next bytes would be kept or hashed. If not, they need only be
    /// [counted](Self::skip_file).
    #[inline]
    pub(crate) fn wants_file_bytes(&self) -> bool {
        let last = self.message().files.last();
        last.is_some_and(|file| file.content.room > 0 || file.hashers.is_some())
    }

    /// Counts bytes of the open file that are not wanted.
    pub(crate) fn skip_file(&mut self, length: u64) {
        if let Some(file) = open_file(self.message_mut()) {
            file.size = file.size.saturating_add(length);
        }
    }

    /// Counts bytes of the open file that were not seen. It gets no hashes.
    pub(crate) fn gap_in_file(&mut self, length: u64) {
        self.skip_file(length);
        if let Some(file) = open_file(self.message_mut()) {
            (file.has_gaps, file.hashers) = (true, None);
        }
    }

    /// Ends the open file, if there is one. Call it with the bytes that complete the file, so that a
    /// rule on its size or hash can withhold them.
    #[inline]
    pub(crate) fn end_file(&mut self, end: FileEnd) {
        let Some(file) = open_file(self.message_mut()) else {
            return;
        };
        (file.end, file.content.room) = (Some(end), 0);
        let (size, hashers) = (file.size, file.hashers.take());
        if let Err(fault) = self.describe_file(size, hashers, end) {
            self.notes.faults.push(fault);
        }
    }

    fn describe_file(
        &mut self,
        size: u64,
        hashers: Option<Box<Hashers>>,
        end: FileEnd,
    ) -> Result<(), Fault> {
        if self.wants(Buffer::FileSize) {
            self.put_number(Buffer::FileSize, size)?;
        }
        let Some(hashers) = hashers else {
            return Ok(());
        };
        if end == FileEnd::Truncated {
            return hashers.sha256.map_or(Ok(()), |hash| {
                self.note_excerpt(|excerpt| excerpt.sha256 = Some(hash.finalize().into()))
            });
        }
        let digests = [
            self.put_digest(Buffer::FileMd5, hashers.md5)?,
            self.put_digest(Buffer::FileSha1, hashers.sha1)?,
            self.put_digest(Buffer::FileSha256, hashers.sha256)?,
        ];
        if let Some(file) = self.message_mut().files.last_mut() {
            file.digests = digests;
        }
        Ok(())
    }

    fn put_digest(
        &mut self,
        buffer: Buffer,
        hash: Option<impl Digest>,
    ) -> Result<Option<Span>, Fault> {
        hash.map(|hash| self.put(buffer, &hash.finalize()))
            .transpose()
    }
}

#[inline]
fn open_file(message: &mut Message) -> Option<&mut File> {
    message.files.last_mut().filter(|file| file.end.is_none())
}

#[derive(Serialize)]
struct FileInfo<'a> {
    filename: Text<'a>,
    gaps: bool,
    state: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    md5: Option<Hex<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sha1: Option<Hex<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sha256: Option<Hex<'a>>,
    stored: bool,
    size: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    start: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end: Option<u64>,
    tx_id: u32,
}

impl File {
    /// Writes EVE's `fileinfo` for this file of `message`, in the transaction with this number.
    pub fn write_record(&self, message: &Message, transaction: u32, record: &mut Record<'_>) {
        record.member("fileinfo", &self.info(message, transaction));
    }

    fn info<'a>(&'a self, message: &'a Message, transaction: u32) -> FileInfo<'a> {
        let [md5, sha1, sha256] = self
            .digests
            .map(|span| Some(Hex(span?.of(message.bytes()))));
        let excerpt = self.excerpt.as_deref();
        let (start, end) = excerpt.and_then(|excerpt| excerpt.place).unzip();
        FileInfo {
            filename: Text(self.name.of(message.bytes())),
            gaps: self.has_gaps,
            state: match self.end {
                Some(FileEnd::Closed) => "CLOSED",
                Some(FileEnd::Truncated) => "TRUNCATED",
                None => "UNKNOWN",
            },
            md5,
            sha1,
            sha256: sha256.or_else(|| Some(Hex(excerpt?.sha256.as_ref()?))),
            stored: false,
            size: self.size,
            start,
            end,
            tx_id: transaction,
        }
    }
}

impl Transaction {
    /// Writes an alert's `files`: those of the response, or else those of the request.
    pub(super) fn write_files(&self, record: &mut Record<'_>) {
        let mut messages = Direction::ALL
            .map(|direction| self.message(direction))
            .into_iter();
        if let Some(message) = messages.rfind(|message| !message.files.is_empty()) {
            let files = message
                .files
                .iter()
                .map(|file| file.info(message, self.number));
            record.member("files", &files.collect::<Vec<_>>());
        }
    }
}
