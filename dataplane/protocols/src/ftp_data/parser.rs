//! A file that lasts as long as its connection.

use super::buffers::FIRST_LISTING;
use crate::expected::Note;
use crate::parser::{Feed, Next, Parser};
use crate::transaction::{FileEnd, TransactionId, Writer};
use crate::{Buffer, BufferPool, Direction, Fault, PerDirection, Stage};

#[derive(Default)]
pub(super) struct FtpData {
    transaction: Option<TransactionId>,
    /// Whether the command is known. An upload may begin ahead of it.
    has_command: bool,
    /// Whether the sender's bytes need only be counted.
    is_unwanted: PerDirection<bool>,
}

impl Parser for FtpData {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let (bytes, direction) = (std::mem::take(input), feed.direction);
        let id = match self.transaction {
            Some(id) => id,
            None => *self.transaction.insert(feed.open()?),
        };
        let note = self.take_note(feed);
        let Some(mut writer) = feed.write(id) else {
            return Ok(Next::Same);
        };
        if writer.message().stage().is_none() {
            writer.advance(Stage::Opening);
            if note.is_none_or(|note| u64::from(note.command()) < FIRST_LISTING) {
                writer.open_file(note.as_ref().map_or(b"", Note::path))?;
            }
        }
        put_note(note, &mut writer)?;
        writer.write_file(bytes, 1);
        self.is_unwanted[direction] = self.has_command && !writer.wants_file_bytes();
        Ok(Next::Same)
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        if let Some(mut writer) = self.transaction.and_then(|id| feed.write(id)) {
            writer.gap_in_file(length.unwrap_or(0));
        }
    }

    fn close(&mut self, feed: &mut Feed<'_>) {
        let Some(id) = self.transaction else {
            return;
        };
        let has_sent = |transaction: &crate::Transaction| {
            transaction.message(feed.direction).stage().is_some()
        };
        if !feed.transaction(id).is_some_and(has_sent) {
            return;
        }
        let note = self.take_note(feed);
        if let Some(mut writer) = feed.write(id) {
            let outcome = put_note(note, &mut writer);
            writer.end_file(FileEnd::Closed);
            writer.advance(Stage::Complete);
            if writer
                .transaction
                .message(writer.direction.reverse())
                .stage()
                .is_none()
            {
                writer.expect_no_answer();
            }
            writer.notes.faults.extend(outcome.err());
        }
    }

    fn skippable(&self, direction: Direction) -> u64 {
        if self.is_unwanted[direction] {
            u64::MAX
        } else {
            0
        }
    }

    fn skip(&mut self, length: u64, feed: &mut Feed<'_>) {
        if let Some(mut writer) = self.transaction.and_then(|id| feed.write(id)) {
            writer.skip_file(length);
        }
    }

    fn release(&mut self, _: &mut BufferPool) {}
}

impl FtpData {
    /// What the connection is for, the first time that this is known. A command under which the other
    /// end would send is not the one: it will be refused, and must not pass an upload off as a listing.
    fn take_note(&mut self, feed: &Feed<'_>) -> Option<Note> {
        let table = feed
            .workspace
            .expectations
            .as_ref()
            .filter(|_| !self.has_command)?;
        let key = table.key(feed.ends.client, feed.ends.server);
        let note = (table.note(key, feed.now())).filter(|note| note.is_sent_in(feed.direction))?;
        table.withdraw(key, feed.now());
        self.has_command = true;
        Some(note)
    }
}

fn put_note(note: Option<Note>, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let Some(note) = note else {
        return Ok(());
    };
    writer.put_number(Buffer::FtpDataCommand, note.command().into())?;
    let path = writer.put(Buffer::FtpDataPath, note.path())?;
    let is_nameless = writer.message().get(Buffer::FileName) == Some(b"");
    if is_nameless {
        writer.share(Buffer::FileName, path)?;
    }
    Ok(())
}
