//! Cutting a stream into messages, and filling a message's buffers.

use super::message::{Entries, Entry, Header, Section};
use super::name::Name;
use super::{is_plausible, recognise_framed};
use crate::parser::{Feed, Next, Parser};
use crate::protocol::Recognition;
use crate::transaction::Writer;
use crate::wire::{Partial, take_up_to};
use crate::{Buffer, BufferPool, Direction, Fault, PerDirection, Stage, Transport};

#[derive(Default)]
pub(super) struct Dns {
    sides: PerDirection<Side>,
}

/// One direction of a connection, in which each message follows its length.
#[derive(Default)]
struct Side {
    length: Partial<2>,
    /// What the current message still lacks.
    missing: usize,
    held: Vec<u8>,
    framing: Framing,
}

/// How sure we are of where messages begin.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Framing {
    /// No sound message has borne it out yet.
    #[default]
    Assumed,
    Confirmed,
    /// A gap lay within the current message, whose rest is dropped.
    Damaged,
    /// After any other gap, bytes are dropped until some look like the start of a message.
    Lost,
}

impl Parser for Dns {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        match feed.ends.transport {
            Transport::Udp => {
                if !read_message(std::mem::take(input), feed)? {
                    report_flaw(feed);
                }
            }
            Transport::Tcp => self.sides[feed.direction].parse(input, feed)?,
        }
        Ok(Next::Same)
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction];
        feed.pool().release(&mut side.held);
        let rest = length.and_then(|length| (side.missing as u64).checked_sub(length));
        let (missing, framing) = match rest {
            None => (0, Framing::Lost),
            Some(0) => (0, Framing::Assumed),
            Some(rest) => (rest as usize, Framing::Damaged),
        };
        *side = Side {
            missing,
            framing,
            ..Side::default()
        };
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            pool.release(&mut self.sides[direction].held);
        }
    }
}

impl Side {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        if self.framing == Framing::Lost {
            let judge = |header, start: &[u8], length| is_plausible(header, start, length).into();
            if recognise_framed(input, judge) == Recognition::No {
                *input = &[];
                return Ok(());
            }
            self.framing = Framing::Assumed;
        }
        if self.missing == 0 {
            self.missing = self.length.fill(input).map_or(0, u16::from_be_bytes).into();
        }
        let piece = take_up_to(input, self.missing);
        self.missing -= piece.len();
        match self.framing {
            _ if piece.is_empty() => {}
            Framing::Damaged if self.missing == 0 => self.framing = Framing::Assumed,
            Framing::Damaged => {}
            _ if self.missing > 0 => feed.pool().append(&mut self.held, piece)?,
            _ => self.end_message(piece, feed)?,
        }
        Ok(())
    }

    fn end_message(&mut self, last_piece: &[u8], feed: &mut Feed<'_>) -> Result<(), Fault> {
        let is_sound = if self.held.is_empty() {
            read_message(last_piece, feed)?
        } else {
            feed.pool().append(&mut self.held, last_piece)?;
            read_message(&self.held, feed)?
        };
        if is_sound {
            self.framing = Framing::Confirmed;
        } else if self.framing == Framing::Confirmed {
            report_flaw(feed);
        }
        feed.pool().release(&mut self.held);
        feed.boundary();
        Ok(())
    }
}

/// A question that we cannot read may hide a name from rules. Servers cut responses short by design.
fn report_flaw(feed: &mut Feed<'_>) {
    if feed.direction == Direction::ToServer {
        feed.fault(Fault::Syntax);
    }
}

/// Makes a transaction of a whole message, and says if its header and questions could be read.
fn read_message(message: &[u8], feed: &mut Feed<'_>) -> Result<bool, Fault> {
    let Some(header) = Header::read(message) else {
        return Ok(false);
    };
    let mut writer = feed.open_one_way()?;
    let outcome = fill(header, message, &mut writer);
    writer.advance(Stage::Complete);
    // Messages stand alone, so a fault in one is no reason to lose the next.
    Ok(outcome.unwrap_or_else(|fault| {
        feed.fault(fault);
        true
    }))
}

fn fill(header: Header, message: &[u8], writer: &mut Writer<'_>) -> Result<bool, Fault> {
    writer.put(Buffer::DnsMessage, message)?;
    if writer.wants(Buffer::DnsOpcode) {
        writer.put_number(Buffer::DnsOpcode, header.opcode().into())?;
    }
    if writer.wants(Buffer::DnsRcode) {
        writer.put_number(Buffer::DnsRcode, header.response_code().into())?;
    }
    let mut questions = 0;
    for entry in Entries::through(last_wanted_section(writer), header, message).flatten() {
        questions += usize::from(entry.section == Section::Questions);
        put_entry(&entry, header, writer)?;
    }
    Ok(questions == header.questions())
}

fn last_wanted_section(writer: &Writer<'_>) -> Section {
    let beyond_questions = [
        Buffer::DnsAnswersName,
        Buffer::DnsAuthoritiesName,
        Buffer::DnsAdditionalsName,
        Buffer::DnsResponseName,
        Buffer::DnsRrtype,
    ];
    match beyond_questions
        .into_iter()
        .any(|buffer| writer.wants(buffer))
    {
        true => Section::Additionals,
        false => Section::Questions,
    }
}

fn put_entry(entry: &Entry<'_>, header: Header, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let of_section = match entry.section {
        Section::Questions => Buffer::DnsQueriesName,
        Section::Answers => Buffer::DnsAnswersName,
        Section::Authorities => Buffer::DnsAuthoritiesName,
        Section::Additionals => Buffer::DnsAdditionalsName,
    };
    put_name(entry.name, of_section, writer)?;
    let typed_section = if header.is_response() {
        put_name(entry.name, Buffer::DnsResponseName, writer)?;
        if writer.wants(Buffer::DnsResponseName)
            && let Some(target) = entry.target()
        {
            put_name(target, Buffer::DnsResponseName, writer)?;
        }
        Section::Answers
    } else {
        if entry.section == Section::Questions {
            put_name(entry.name, Buffer::DnsQuery, writer)?;
        }
        Section::Questions
    };
    if entry.section == typed_section && writer.wants(Buffer::DnsRrtype) {
        writer.put_number(Buffer::DnsRrtype, entry.record_type.into())?;
    }
    Ok(())
}

#[inline]
fn put_name(name: Name<'_>, buffer: Buffer, writer: &mut Writer<'_>) -> Result<(), Fault> {
    if writer.wants(buffer) && name.len() > 0 {
        writer.build(buffer, name.len(), |out| {
            name.write(|piece| out.extend_from_slice(piece));
        })?;
    }
    Ok(())
}
