//! Commands, and the replies that answer them in order.

use super::address;
use super::announcer::Announcer;
use super::buffers::{ACTIVE, PASSIVE};
use crate::Direction::{ToClient, ToServer};
use crate::lines::{Line, Lines, Reply, after_prefix};
use crate::parser::{Feed, Next, Parser};
use crate::transaction::{TransactionId, Writer};
use crate::{Buffer, BufferPool, Direction, Fault, PerDirection, Stage, ftp_data};

/// The most lines of the replies to one command that are kept. A listing may have any number.
const MOST_REPLY_LINES: usize = 256;

#[derive(Default)]
pub(super) struct Ftp {
    lines: PerDirection<Lines>,
    dialogue: Dialogue,
}

#[derive(Default)]
struct Dialogue {
    /// The code of a reply whose last line is yet to come.
    unfinished_reply: Option<[u8; 3]>,
    has_replied: bool,
    has_asked_for_port: bool,
    announcer: Announcer,
    has_asked_for_tls: bool,
}

impl Parser for Ftp {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        let line = self.lines[feed.direction].next(input, feed.pool())?;
        let Some(line) = line.filter(|line| line.is_first) else {
            return Ok(Next::Same);
        };
        feed.boundary();
        match feed.direction {
            ToServer => self.dialogue.command(line, feed),
            ToClient => self.dialogue.reply(line, feed),
        }
    }

    fn gap(&mut self, _: Option<u64>, feed: &mut Feed<'_>) {
        self.lines[feed.direction].reset(feed.pool());
        if feed.direction == ToServer {
            return;
        }
        self.dialogue.unfinished_reply = None;
        let mut oldest = feed.open.ids().next();
        while let Some(id) = oldest {
            if let Some(mut writer) = feed.write(id)
                && !writer.message().has(Buffer::FtpReplyReceived)
                && let Err(fault) = writer.put_number(Buffer::FtpReplyReceived, 0)
            {
                feed.fault(fault);
            }
            feed.finish(id);
            oldest = feed.open.ids().find(|&later| later > id);
        }
    }

    fn release(&mut self, pool: &mut BufferPool) {
        for direction in Direction::ALL {
            self.lines[direction].reset(pool);
        }
    }
}

impl Dialogue {
    fn command(&mut self, line: Line<'_>, feed: &mut Feed<'_>) -> Result<Next, Fault> {
        // Telnet's interrupt may come before a command.
        let telnet = line.text.iter().take_while(|&&byte| byte >= 0xf0).count();
        let (name, argument) = Line {
            text: &line.text[telnet..],
            ..line
        }
        .command();
        if name.is_empty() {
            return Ok(Next::Same);
        }
        if line.ending.is_empty() && feed.wants(Buffer::FtpCommandData) {
            feed.fault(Fault::Size);
        }
        let is = |command: &str| name.eq_ignore_ascii_case(command.as_bytes());
        let (client, id) = (feed.ends.client, feed.open()?);
        let mut writer = feed.write(id).ok_or(Fault::Memory)?;
        writer.advance(Stage::Opening);
        writer.build(Buffer::FtpCommand, name.len(), |out| {
            out.extend(name.iter().map(u8::to_ascii_uppercase))
        })?;
        if !argument.is_empty() {
            writer.put(Buffer::FtpCommandData, argument)?;
        }
        let listener = match () {
            () if is("PORT") => address::in_commas(argument),
            () if is("EPRT") => address::in_bars(argument, client),
            () => None,
        };
        if let Some(listener) = listener {
            put_port(&mut writer, ACTIVE, listener.port)?;
            writer.put_number(
                Buffer::FtpBounce,
                (listener.address != client.address).into(),
            )?;
        }
        // The port that answers these counts as part of the command too.
        if is("PASV") || is("EPSV") {
            self.has_asked_for_port = true;
        } else {
            writer.advance(Stage::Complete);
        }
        if let Some(listener) = listener {
            self.announcer.propose(listener.port, feed);
        } else if ftp_data::command_number(name).is_some() {
            self.announcer.announce_transfer(self.has_replied, feed);
        }
        if is("AUTH")
            && ["TLS", "SSL"]
                .iter()
                .any(|name| after_prefix(argument, name).is_some())
        {
            self.has_asked_for_tls = true;
            return Ok(Next::Proposal);
        }
        Ok(Next::Same)
    }

    fn reply(&mut self, line: Line<'_>, feed: &mut Feed<'_>) -> Result<Next, Fault> {
        // Within a reply, only its own code means anything.
        let reply = (line.reply())
            .filter(|reply| self.unfinished_reply.is_none_or(|code| code == reply.code));
        let is_greeting = !self.has_replied && reply.is_some_and(|reply| reply.code == *b"220");
        let id = match feed.open.ids().next() {
            Some(_) if is_greeting && self.unfinished_reply.is_none() => None,
            Some(_) if is_greeting => feed.open.ids().last(),
            oldest => oldest,
        };
        let id = id.map_or_else(|| open_unasked(feed), Ok)?;
        let mut writer = feed.write(id).ok_or(Fault::Memory)?;
        writer.advance(Stage::Opening);
        if writer.message().progress().values < MOST_REPLY_LINES {
            writer.put(
                Buffer::FtpReply,
                reply.map_or(line.text, |reply| reply.text),
            )?;
            if let Some(reply) = reply.filter(|_| self.unfinished_reply.is_none()) {
                writer.put(Buffer::FtpCompletionCode, &reply.code)?;
            }
        }
        if !writer.message().has(Buffer::FtpReplyReceived) {
            writer.put_number(Buffer::FtpReplyReceived, 1)?;
        }
        let Some(reply) = reply else {
            return Ok(Next::Same);
        };
        self.unfinished_reply = (!reply.is_last).then_some(reply.code);
        // A code of 1xx promises another reply.
        if !reply.is_last || reply.code[0] == b'1' {
            return Ok(Next::Same);
        }
        self.has_replied = true;
        self.settle_port(id, reply, feed)?;
        feed.finish(id);
        self.announcer.announce_transfer(true, feed);
        Ok(match &reply.code {
            _ if !self.has_asked_for_tls => Next::Same,
            b"234" => Next::Switch(None),
            [b'3'..=b'5', ..] => Next::Refusal,
            _ => Next::Same,
        })
    }

    /// Gives both directions the port that either has named.
    fn settle_port(
        &mut self,
        id: TransactionId,
        reply: Reply<'_>,
        feed: &mut Feed<'_>,
    ) -> Result<(), Fault> {
        let listener = match &reply.code {
            b"227" => address::in_commas(reply.text),
            b"229" => address::in_bars(reply.text, feed.ends.server),
            _ => None,
        };
        let command = feed
            .transaction(id)
            .map(|transaction| transaction.message(ToServer));
        let active_port = command.and_then(|command| command.number(Buffer::FtpDynamicPort));
        let (mode, port, directions): (_, _, &[_]) = match (listener, active_port) {
            (Some(listener), _) => (PASSIVE, listener.port, &Direction::ALL),
            (None, Some(port)) => (ACTIVE, port as u16, &[ToClient]),
            (None, None) => return Ok(()),
        };
        let is_active = mode == ACTIVE;
        if reply.code[0] == b'2' && (is_active || self.has_asked_for_port) {
            self.announcer.agree(port, is_active, feed);
        }
        for &direction in directions {
            if let Some(mut writer) = feed.write_in(id, direction) {
                put_port(&mut writer, mode, port)?;
            }
        }
        Ok(())
    }
}

/// Opens a transaction for a reply to no command, such as the greeting.
fn open_unasked(feed: &mut Feed<'_>) -> Result<TransactionId, Fault> {
    let id = feed.open()?;
    feed.write(id).ok_or(Fault::Memory)?.expect_no_answer();
    Ok(id)
}

fn put_port(writer: &mut Writer<'_>, mode: u64, port: u16) -> Result<(), Fault> {
    writer.put_number(Buffer::FtpMode, mode)?;
    writer.put_number(Buffer::FtpDynamicPort, port.into())?;
    Ok(())
}
