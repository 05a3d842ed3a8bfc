//! What a parser does, and what it is given to do it with.

use crate::transaction::{OpenTransactions, TransactionId, Writer};
use crate::{
    AppProtocol, Buffer, BufferPool, Direction, Ends, Fault, Limits, Needs, Stage, Transaction,
    Unread, Workspace,
};

/// The state of one flow of one protocol. It starts as its default.
///
/// However a stream is cut, a parser must fill the same transactions with the same values.
pub(crate) trait Parser: Default + Send + 'static {
    /// Takes bytes off the front of `input`, which is never empty, and fills transactions.
    ///
    /// It returns at the end of a message, so that rules see each before the next is read, and is then
    /// called again with the rest. After an error the rest is lost, and it is told of a [gap](Self::gap).
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault>;

    /// Passes over bytes that were not seen: `length` of them, if that is known.
    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>);

    /// Makes what it can of the direction's last message, as no more bytes will come.
    fn close(&mut self, feed: &mut Feed<'_>) {
        self.gap(None, feed);
    }

    /// How many of the next bytes it would only count, as those of a body past its limit.
    fn skippable(&self, _direction: Direction) -> u64 {
        0
    }

    /// Counts `length` bytes, which is fewer than are [skippable](Self::skippable).
    fn skip(&mut self, _length: u64, _feed: &mut Feed<'_>) {}

    /// Whether it is within a head that the receiver may act on, should the connection end here.
    fn is_mid_head(&self, _direction: Direction) -> bool {
        false
    }

    /// Hands back all that it took from the pool.
    fn release(&mut self, pool: &mut BufferPool);
}

/// What follows the bytes that a parser has taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// More of the same protocol.
    Same,
    /// The sender has asked for another protocol, as with CONNECT or STARTTLS. What it sends ahead of the
    /// answer is read as that protocol, and the parser gets only the other direction.
    Proposal,
    /// The answer is no. The parser gets both directions again, from the byte after the proposal.
    Refusal,
    /// Another protocol, in both directions: this one, or one to be recognised.
    Switch(Option<AppProtocol>),
    /// Bytes that no parser reads. Rules on payload go on.
    Opaque,
    /// Ciphertext, which ends all inspection of payload. It takes evidence from both ends.
    Encrypted,
}

/// One direction of a flow, with its open transactions and the worker's memory.
pub(crate) struct Feed<'a> {
    pub(crate) direction: Direction,
    pub(crate) ends: &'a Ends,
    pub(crate) protocol: AppProtocol,
    pub(crate) open: &'a mut OpenTransactions,
    pub(crate) workspace: &'a mut Workspace,
}

impl Feed<'_> {
    /// Opens a transaction. It is finished once both directions are [`Stage::Complete`].
    ///
    /// Ids count up from 0. When too many are open, the oldest is finished to make way.
    #[inline]
    pub(crate) fn open(&mut self) -> Result<TransactionId, Fault> {
        self.open.open(self.protocol, self.workspace)
    }

    /// Opens a transaction that has only this direction, as a DNS message has.
    #[inline]
    pub(crate) fn open_one_way(&mut self) -> Result<Writer<'_>, Fault> {
        let id = self.open()?;
        let mut writer = self.write(id).ok_or(Fault::Memory)?;
        writer.expect_no_answer();
        Ok(writer)
    }

    /// A transaction, if it is still open.
    #[inline]
    pub(crate) fn transaction(&self, id: TransactionId) -> Option<&Transaction> {
        Some(&self.workspace.store[self.open.slot(id)?])
    }

    /// This direction of a transaction, if that is still open.
    #[inline]
    pub(crate) fn write(&mut self, id: TransactionId) -> Option<Writer<'_>> {
        self.write_in(id, self.direction)
    }

    /// Either direction of a transaction, if that is still open.
    #[inline]
    pub(crate) fn write_in(
        &mut self,
        id: TransactionId,
        direction: Direction,
    ) -> Option<Writer<'_>> {
        Some(self.workspace.writer(self.open.slot(id)?, direction))
    }

    /// Completes both directions of a transaction, whatever they still lack.
    pub(crate) fn finish(&mut self, id: TransactionId) {
        for direction in Direction::ALL {
            if let Some(mut writer) = self.write_in(id, direction) {
                writer.advance(Stage::Complete);
            }
        }
    }

    /// Notes that a unit of the protocol has just ended on the wire. As in Suricata, rules on the raw
    /// stream get their look at such a point without waiting for more.
    #[inline]
    pub(crate) fn boundary(&mut self) {
        self.workspace.boundaries[self.direction] = true;
    }

    /// Has `bytes`, which are the pool's, read before the rest of the input: by the next parser, after a switch.
    pub(crate) fn read_first(&mut self, bytes: Vec<u8>) {
        let Workspace { backlog, pool, .. } = &mut *self.workspace;
        backlog.push_bytes(self.direction, bytes, 0, pool);
    }

    /// Reports a fault that parsing goes on after.
    pub(crate) fn fault(&mut self, fault: Fault) {
        self.workspace.notes.faults.push(fault);
    }

    /// Reports, once, that some bytes will reach no buffer.
    pub(crate) fn unread(&mut self, cause: Unread) {
        self.workspace.notes.unread.push(cause);
    }

    /// Whether some rule reads `buffer`. Build no other, unless that is free or a record needs it.
    #[inline]
    pub(crate) fn wants(&self, buffer: Buffer) -> bool {
        self.needs().buffers.contains(buffer)
    }

    /// Whether this protocol's transactions are logged.
    #[inline]
    pub(crate) fn is_logged(&self) -> bool {
        self.needs().logged.contains(self.protocol)
    }

    #[inline]
    pub(crate) fn needs(&self) -> &Needs {
        &self.workspace.needs
    }

    #[inline]
    pub(crate) fn limits(&self) -> &Limits {
        &self.workspace.limits
    }

    #[inline]
    pub(crate) fn pool(&mut self) -> &mut BufferPool {
        &mut self.workspace.pool
    }

    /// The id of the flow at hand, or 0 if the workspace has not been told it.
    pub(crate) fn flow_id(&self) -> u64 {
        let own = self.workspace.flow.filter(|(ends, _)| ends == self.ends);
        own.map_or(0, |(_, id)| id)
    }

    /// The time of the packet at hand, in seconds since the epoch.
    pub(crate) fn now(&self) -> u64 {
        self.workspace.now
    }
}

/// A [`Parser`] of any protocol.
pub(crate) trait AnyParser: Send {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault>;
    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>);
    fn close(&mut self, feed: &mut Feed<'_>);
    fn skippable(&self, direction: Direction) -> u64;
    fn skip(&mut self, length: u64, feed: &mut Feed<'_>);
    fn is_mid_head(&self, direction: Direction) -> bool;
    /// Hands it back to the pool, as new.
    fn recycle(self: Box<Self>, pool: &mut BufferPool);
}

impl<P: Parser> AnyParser for P {
    fn parse(&mut self, input: &mut &[u8], feed: &mut Feed<'_>) -> Result<Next, Fault> {
        Parser::parse(self, input, feed)
    }

    fn gap(&mut self, length: Option<u64>, feed: &mut Feed<'_>) {
        Parser::gap(self, length, feed);
    }

    fn close(&mut self, feed: &mut Feed<'_>) {
        Parser::close(self, feed);
    }

    fn skippable(&self, direction: Direction) -> u64 {
        Parser::skippable(self, direction)
    }

    fn skip(&mut self, length: u64, feed: &mut Feed<'_>) {
        Parser::skip(self, length, feed);
    }

    fn is_mid_head(&self, direction: Direction) -> bool {
        Parser::is_mid_head(self, direction)
    }

    fn recycle(mut self: Box<Self>, pool: &mut BufferPool) {
        self.release(pool);
        *self = P::default();
        pool.put_back(self);
    }
}
