//! The dialogue: commands, replies, and where a mail begins and ends.

use super::mime::Mail;
use crate::Direction::{ToClient, ToServer};
use crate::lines::{Line, Lines, Reply, after_prefix, decimal};
use crate::parser::{Feed, Next, Parser};
use crate::transaction::{FileEnd, TransactionId, Writer};
use crate::wire::take_up_to;
use crate::{Buffer, BufferPool, Fault, PerDirection, Stage};

/// The most names and addresses in one envelope. They must leave the transaction room for its mail.
const LARGEST_ENVELOPE: usize = 1024;

#[derive(Default)]
pub(super) struct Smtp {
    lines: PerDirection<Lines>,
    dialogue: Dialogue,
}

#[derive(Default)]
struct Dialogue {
    sending: Sending,
    transaction: Option<TransactionId>,
    mail: Mail,
    /// The lines of a mail that is sent with `BDAT`, which may span its chunks.
    chunk_lines: Lines,
    /// The client's name, which every transaction repeats.
    helo: Vec<u8>,
    /// How many commands await their reply.
    unanswered: u32,
    has_asked_for_tls: bool,
}

/// What the client's next bytes are.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Sending {
    #[default]
    Commands,
    /// The mail after `DATA`.
    Data {
        consent: Consent,
        last_line: LastLine,
    },
    /// The rest of a chunk after `BDAT`.
    Chunk { left: u64, is_last: bool },
}

/// Whether the server is reading a mail too.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Consent {
    Awaited,
    Given,
    /// It may have seen the mail's end where this parser did not. If so, it will reply.
    InDoubt,
}

/// What the last line of a mail means for the next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LastLine {
    Proper,
    /// It ended in a line feed alone.
    BareFeed,
    /// It was a dot beside a bare line feed, which only some servers take for the end.
    LooseDot(&'static [u8]),
}

impl Parser for Smtp {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let Self { lines, dialogue } = self;
        let lines = &mut lines[feed.direction];
        match (feed.direction, dialogue.sending) {
            (ToClient, _) => {
                let reply = lines.next(input, feed.pool())?.and_then(Line::reply);
                if let Some(reply) = reply.filter(|reply| reply.is_last) {
                    return dialogue.reply(reply, feed);
                }
            }
            (ToServer, Sending::Commands) => {
                if let Some(line) = lines.next(input, feed.pool())?.filter(|line| line.is_first) {
                    let next = dialogue.command(line, feed)?;
                    dialogue.read_chunk(&mut &[][..], feed)?;
                    return Ok(next);
                }
            }
            (ToServer, Sending::Data { .. }) => {
                while dialogue.sending != Sending::Commands
                    && let Some(line) = lines.next(input, feed.pool())?
                {
                    dialogue.data(line, feed)?;
                }
            }
            (ToServer, Sending::Chunk { .. }) => dialogue.read_chunk(input, feed)?,
        }
        Ok(Next::Same)
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        self.lines[feed.direction].reset(feed.pool());
        let dialogue = &mut self.dialogue;
        dialogue.unanswered = 0;
        match (feed.direction, &mut dialogue.sending, length) {
            (ToClient, ..) | (_, Sending::Commands, _) => return,
            (_, Sending::Data { consent, .. }, _) => *consent = Consent::InDoubt,
            (_, Sending::Chunk { left, .. }, Some(length)) if length < *left => *left -= length,
            (_, sending, _) => *sending = Sending::Commands,
        }
        dialogue.chunk_lines.reset(feed.pool());
        if let Some(mut writer) = dialogue.transaction.and_then(|id| feed.write(id)) {
            writer.gap_in_file(length.unwrap_or(0));
        }
    }

    fn close(&mut self, feed: &mut Feed<'_>) {
        if feed.direction == ToServer {
            self.dialogue.end_transaction(feed);
        }
    }

    fn release(&mut self, pool: &mut BufferPool) {
        self.lines[ToServer].reset(pool);
        self.lines[ToClient].reset(pool);
        self.dialogue.chunk_lines.reset(pool);
        self.dialogue.mail.reset(pool);
        pool.release(&mut self.dialogue.helo);
    }
}

impl Dialogue {
    /// Reads on in the chunk at hand, if there is one. It may be empty.
    fn read_chunk(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        let Sending::Chunk { left, is_last } = self.sending else {
            return Ok(());
        };
        let mut bytes = take_up_to(input, usize::try_from(left).unwrap_or(usize::MAX));
        let left = left - bytes.len() as u64;
        self.sending = match left {
            0 => Sending::Commands,
            _ => Sending::Chunk { left, is_last },
        };
        let mut writer = self.writer(feed)?;
        while let Some(line) = self.chunk_lines.next(&mut bytes, writer.pool)? {
            self.mail.read(line, &mut writer);
        }
        if left == 0 && is_last {
            if let Some(line) = self.chunk_lines.rest() {
                self.mail.read(line, &mut writer);
            }
            self.end_mail(FileEnd::Closed, feed);
        }
        Ok(())
    }

    fn command(&mut self, line: Line<'_>, feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let (name, argument) = line.command();
        if name.is_empty() {
            return Ok(Next::Same);
        }
        self.unanswered = self.unanswered.saturating_add(1);
        let is = |command: &str| name.eq_ignore_ascii_case(command.as_bytes());
        let has_sender = self.writer(feed)?.message().has(Buffer::SmtpMailFrom);
        if has_sender && is("MAIL") {
            self.end_transaction(feed);
        }
        let mut writer = self.writer(feed)?;
        if is("HELO") || is("EHLO") {
            put_in_envelope(Buffer::SmtpHelo, argument, &mut writer)?;
            if !argument.is_empty() {
                self.helo.clear();
            }
            writer.pool.append(&mut self.helo, argument)?;
        } else if is("MAIL") {
            writer.put(Buffer::SmtpMailFrom, address(argument))?;
        } else if is("RCPT") {
            put_in_envelope(Buffer::SmtpRcptTo, address(argument), &mut writer)?;
        } else if is("DATA") {
            self.begin_data(Consent::Awaited);
        } else if is("BDAT") {
            let (length, rest) = Line {
                text: argument,
                ..line
            }
            .command();
            if let Some(left) = decimal(length) {
                let is_last = after_prefix(rest, "LAST").is_some();
                self.sending = Sending::Chunk { left, is_last };
            }
        } else if is("RSET") {
            self.end_transaction(feed);
        } else if is("STARTTLS") {
            self.has_asked_for_tls = true;
            return Ok(Next::Proposal);
        }
        Ok(Next::Same)
    }

    fn reply(&mut self, reply: Reply<'_>, feed: &mut Feed<'_>) -> Result<Next, Fault> {
        // The greeting answers no command, though a hasty client may have sent some.
        if reply.code == *b"220" {
            let is_consent = self.has_asked_for_tls;
            return Ok(if is_consent {
                Next::Switch(None)
            } else {
                Next::Same
            });
        }
        self.unanswered = self.unanswered.saturating_sub(1);
        match (&reply.code, &mut self.sending) {
            (b"354", Sending::Commands) => self.begin_data(Consent::Given),
            (b"354", Sending::Data { consent, .. }) if *consent == Consent::Awaited => {
                *consent = Consent::Given;
            }
            (b"354", _) => {}
            // A server that knows no `BDAT` reads its chunk as commands.
            (b"500" | b"502", Sending::Chunk { .. }) if self.unanswered == 0 => {
                self.end_transaction(feed);
            }
            (_, Sending::Data { consent, .. }) if self.unanswered == 0 => match consent {
                Consent::Awaited if reply.is_negative() => {
                    self.sending = Sending::Commands;
                    self.mail.reset(feed.pool());
                }
                Consent::InDoubt => self.end_mail(FileEnd::Closed, feed),
                Consent::Awaited | Consent::Given => {}
            },
            _ => {}
        }
        let is_refusal = self.has_asked_for_tls && reply.is_negative();
        Ok(if is_refusal {
            Next::Refusal
        } else {
            Next::Same
        })
    }

    fn begin_data(&mut self, consent: Consent) {
        let last_line = LastLine::Proper;
        self.sending = Sending::Data { consent, last_line };
    }

    fn data(&mut self, line: Line<'_>, feed: &mut Feed<'_>) -> Result<(), Fault> {
        let Sending::Data {
            mut consent,
            last_line,
        } = self.sending
        else {
            return Ok(());
        };
        let is_dot = line.is_first && line.text == b".";
        if is_dot && line.ending == b"\r\n" && last_line == LastLine::Proper {
            self.unanswered = self.unanswered.saturating_add(1);
            self.end_mail(FileEnd::Closed, feed);
            return Ok(());
        }
        let mut writer = self.writer(feed)?;
        if let LastLine::LooseDot(ending) = last_line {
            let dot = Line {
                text: b".",
                ending,
                is_first: true,
            };
            self.mail.read(dot, &mut writer);
        }
        let last_line = if is_dot {
            consent = Consent::InDoubt;
            LastLine::LooseDot(line.ending)
        } else {
            self.mail.read_stuffed(line, &mut writer);
            if line.ending == b"\r\n" {
                LastLine::Proper
            } else {
                LastLine::BareFeed
            }
        };
        self.sending = Sending::Data { consent, last_line };
        Ok(())
    }

    /// The transaction at hand, which is opened if there is none.
    fn writer<'f>(&mut self, feed: &'f mut Feed<'_>) -> Result<Writer<'f>, Fault> {
        if let Some(id) = self.transaction {
            return feed.write_in(id, ToServer).ok_or(Fault::Memory);
        }
        let id = *self.transaction.insert(feed.open()?);
        let mut writer = feed.write_in(id, ToServer).ok_or(Fault::Memory)?;
        writer.expect_no_answer();
        writer.advance(Stage::Opening);
        if !self.helo.is_empty() {
            writer.put(Buffer::SmtpHelo, &self.helo)?;
        }
        Ok(writer)
    }

    fn end_transaction(&mut self, feed: &mut Feed<'_>) {
        self.end_mail(FileEnd::Truncated, feed);
    }

    fn end_mail(&mut self, end: FileEnd, feed: &mut Feed<'_>) {
        let transaction = self.transaction.take();
        if let Some(mut writer) = transaction.and_then(|id| feed.write_in(id, ToServer)) {
            self.mail.end(end, &mut writer);
            writer.advance(Stage::Complete);
            feed.boundary();
        }
        self.mail.reset(feed.pool());
        self.chunk_lines.reset(feed.pool());
        self.sending = Sending::Commands;
    }
}

fn put_in_envelope(buffer: Buffer, value: &[u8], writer: &mut Writer<'_>) -> Result<(), Fault> {
    if writer.message().progress().values < LARGEST_ENVELOPE {
        writer.put(buffer, value)?;
    } else {
        writer.notes.faults.push(Fault::Size);
    }
    Ok(())
}

/// The address in `FROM:<a@example.com> SIZE=1`.
fn address(argument: &[u8]) -> &[u8] {
    let colon = memchr::memchr(b':', argument);
    let path = argument[colon.map_or(0, |at| at + 1)..].trim_ascii_start();
    let mut is_quoted = false;
    let end = path.iter().position(|&byte| {
        is_quoted ^= byte == b'"';
        byte == b' ' && !is_quoted
    });
    &path[..end.unwrap_or(path.len())]
}
