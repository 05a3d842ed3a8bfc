//! Finding the URLs in a mail's text.

use crate::transaction::{Span, Writer};
use crate::{AppProtocol, Buffer, BufferPool, Fault};

/// The most URLs in one mail.
const MOST_LINKS: usize = 1024;
/// The most of a URL that is kept.
const LONGEST_LINK: usize = 2048;
/// The most of a word that can turn out to be a scheme with its `://`.
const LONGEST_SCHEME: usize = 16;

/// Reads text that may be cut anywhere.
#[derive(Default)]
pub(super) struct Links {
    /// The URL at hand, or else the last few bytes, which may begin one.
    word: Vec<u8>,
    /// Where the host begins in `word`, once that is a URL.
    host: Option<usize>,
    found: usize,
}

pub(super) fn are_wanted(writer: &Writer<'_>) -> bool {
    writer.wants(Buffer::EmailUrl) || writer.needs.logged.contains(AppProtocol::Smtp)
}

impl Links {
    pub(super) fn read(&mut self, text: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
        if self.word.capacity() == 0 {
            writer.pool.reserve(&mut self.word, LONGEST_LINK)?;
        }
        for &byte in text {
            match (self.host, byte) {
                (_, ..=b' ' | b'"' | b'\'' | b'<' | b'>' | b']') => self.end_word(writer)?,
                (Some(_), _) if self.word.len() == LONGEST_LINK => {}
                (Some(_), _) => self.word.push(byte),
                (None, _) => self.read_scheme(byte),
            }
        }
        Ok(())
    }

    fn read_scheme(&mut self, byte: u8) {
        match (&self.word[..], byte) {
            ([.., b':', b'/'], b'/') => self.host = Some(self.word.len() + 1),
            ([.., b'a'..=b'z'], b':') | ([.., b':'], b'/') => {}
            ([.., b'a'..=b'z'], _) if byte.is_ascii_alphabetic() => {
                if self.word.len() == LONGEST_SCHEME {
                    self.word.remove(0);
                }
            }
            _ => {
                self.word.clear();
                if !byte.is_ascii_alphabetic() {
                    return;
                }
            }
        }
        self.word.push(byte.to_ascii_lowercase());
    }

    /// Puts the URL at hand, if there is one.
    pub(super) fn end_word(&mut self, writer: &mut Writer<'_>) -> Result<(), Fault> {
        let host = self.host.take().filter(|&host| host < self.word.len());
        let outcome = host.map_or(Ok(()), |host| self.put(host, writer));
        self.word.clear();
        outcome
    }

    fn put(&mut self, host: usize, writer: &mut Writer<'_>) -> Result<(), Fault> {
        if self.found == MOST_LINKS {
            return Err(Fault::Size);
        }
        self.found += 1;
        let place = writer.put(Buffer::EmailLink, &self.word)?;
        writer.share(
            Buffer::EmailUrl,
            Span::from(host..self.word.len()).within(place),
        )
    }

    pub(super) fn release(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.word);
    }
}
