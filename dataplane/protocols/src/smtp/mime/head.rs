//! The headers of a mail or of a part.

use super::encoding::Encoding;
use super::parameters::{parameter, without_comments};
use super::words;
use crate::lines::{Line, after_prefix};
use crate::transaction::{Span, Writer};
use crate::{Buffer, BufferPool, Fault};

/// The headers that rules can name.
const BUFFERS: [(&str, Buffer); 8] = [
    ("from", Buffer::EmailFrom),
    ("to", Buffer::EmailTo),
    ("cc", Buffer::EmailCc),
    ("subject", Buffer::EmailSubject),
    ("date", Buffer::EmailDate),
    ("message-id", Buffer::EmailMessageId),
    ("x-mailer", Buffer::EmailXMailer),
    ("received", Buffer::EmailReceived),
];
/// The most headers of one mail that are stored.
const MOST_HEADERS: usize = 512;

/// What the headers so far say of their content.
#[derive(Default)]
pub(super) struct Head {
    pub(super) media: Media,
    pub(super) encoding: Encoding,
    pub(super) is_attachment: bool,
    pub(super) name: Vec<u8>,
    pub(super) boundary: Vec<u8>,
    /// The header at hand, which the next line may continue.
    header: Vec<u8>,
    stored_headers: usize,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Media {
    #[default]
    Text,
    Multipart,
    /// A multipart whose parts are mails, unless they say otherwise.
    Digest,
    /// An enclosed mail.
    Message,
    /// What a reader can only offer to save or open.
    Application,
    Other,
}

impl Media {
    pub(super) fn has_parts(self) -> bool {
        matches!(self, Self::Multipart | Self::Digest)
    }
}

impl Head {
    pub(super) fn extend_header(
        &mut self,
        line: Line<'_>,
        writer: &mut Writer<'_>,
    ) -> Result<(), Fault> {
        // As in Suricata, a fold leaves no blank behind. But it is part of a name or a boundary.
        let text = if line.is_first && after_prefix(&self.header, "content-").is_none() {
            line.text.trim_ascii_start()
        } else {
            line.text
        };
        if self.header.len() + text.len() > writer.limits.head {
            return Err(Fault::Size);
        }
        Ok(writer.pool.append(&mut self.header, text)?)
    }

    /// Reads the header at hand, which is whole. The mail's own headers are stored.
    pub(super) fn end_header(
        &mut self,
        is_own: bool,
        writer: &mut Writer<'_>,
    ) -> Result<(), Fault> {
        let mut header = std::mem::take(&mut self.header);
        let outcome = split_header(&header).map_or(Ok(()), |(name, value)| {
            self.describe_content(name, value, writer.pool)?;
            match is_own {
                true => self.store(&header, name, value, writer),
                false => Ok(()),
            }
        });
        writer.pool.release(&mut header);
        outcome
    }

    pub(super) fn reset(&mut self, pool: &mut BufferPool) {
        for text in [&mut self.name, &mut self.boundary, &mut self.header] {
            pool.release(text);
        }
        *self = Self::default();
    }

    pub(super) fn describe_content(
        &mut self,
        name: &[u8],
        value: &[u8],
        pool: &mut BufferPool,
    ) -> Result<(), Fault> {
        let is = |known: &str| name.eq_ignore_ascii_case(known.as_bytes());
        if is("content-transfer-encoding") {
            self.encoding = Encoding::named(value);
        } else if is("content-disposition") {
            self.is_attachment |= after_prefix(value, "attachment").is_some();
            self.read_name(value, "filename", pool)?;
        } else if is("content-type") && !self.media.has_parts() {
            let mut plain = Vec::new();
            pool.reserve(&mut plain, value.len())?;
            plain.extend(without_comments(value));
            let outcome = self.read_media(plain.trim_ascii_start(), pool);
            pool.release(&mut plain);
            outcome?;
            // Mailers leave names such as `a (1).zip` unquoted.
            if self.name.is_empty() {
                self.read_name(value, "name", pool)?;
            }
        }
        Ok(())
    }

    fn read_media(&mut self, value: &[u8], pool: &mut BufferPool) -> Result<(), Fault> {
        let begins = |prefix| after_prefix(value, prefix).is_some();
        parameter(value, "boundary", &mut self.boundary, pool)?;
        let has_boundary = !self.boundary.is_empty();
        self.media = match () {
            () if begins("multipart/digest") && has_boundary => Media::Digest,
            () if begins("multipart/") && has_boundary => Media::Multipart,
            () if begins("message/rfc822") || begins("message/global") => Media::Message,
            () if begins("application/") => Media::Application,
            () if begins("text/") => Media::Text,
            () => Media::Other,
        };
        Ok(())
    }

    /// Takes the name from the parameter `key`, as a mail reader would show it.
    fn read_name(&mut self, value: &[u8], key: &str, pool: &mut BufferPool) -> Result<(), Fault> {
        let mut spelt = Vec::new();
        let outcome = parameter(value, key, &mut spelt, pool);
        let room = pool.reserve(&mut self.name, spelt.len());
        if room.is_ok() && !spelt.is_empty() {
            self.name.clear();
            words::decode(&spelt, &mut self.name);
        }
        pool.release(&mut spelt);
        room?;
        outcome
    }

    fn store(
        &mut self,
        header: &[u8],
        name: &[u8],
        value: &[u8],
        writer: &mut Writer<'_>,
    ) -> Result<(), Fault> {
        let stored = writer.message().bytes().len() + header.len();
        if self.stored_headers == MOST_HEADERS || stored > 4 * writer.limits.head {
            return Err(Fault::Size);
        }
        self.stored_headers += 1;
        let place = writer.put(Buffer::EmailHeader, header)?;
        let known = BUFFERS
            .iter()
            .find(|known| name.eq_ignore_ascii_case(known.0.as_bytes()));
        known.map_or(Ok(()), |&(_, buffer)| {
            writer.share(buffer, Span::locate(value, header).within(place))
        })
    }
}

/// A header's name and value.
pub(in crate::smtp) fn split_header(header: &[u8]) -> Option<(&[u8], &[u8])> {
    let colon = memchr::memchr(b':', header)?;
    Some((
        header[..colon].trim_ascii_end(),
        header[colon + 1..].trim_ascii_start(),
    ))
}
