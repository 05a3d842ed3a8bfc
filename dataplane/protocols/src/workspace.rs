//! What all of a worker's sessions share.

use std::sync::Arc;

use crate::expected::Expectations;
use crate::session::Backlog;
use crate::transaction::{Store, Writer};
use crate::{
    AppProtocol, BufferPool, BufferSet, Choices, Detected, Direction, Ends, Fault, PerDirection,
    ProtocolSet, Slot, Transaction, Unread, recognise_datagram,
};

/// The operator's caps, in bytes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// All that a worker's parsers and transactions hold.
    pub memory: usize,
    /// The first line and headers of one message.
    pub head: usize,
    /// How much of a body or a file is kept for rules.
    pub body: PerDirection<usize>,
    /// What one compressed body may inflate to.
    pub inflated: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory: 512 << 20,
            head: 64 << 10,
            body: PerDirection::from_fn(|_| 100 << 10),
            inflated: 1 << 20,
        }
    }
}

/// What the loaded rules and the chosen logs ask of the parsers.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Needs {
    /// The buffers that are read.
    pub buffers: BufferSet,
    /// The protocols that rules name. Their alerts tell of a transaction.
    pub named: ProtocolSet,
    /// The protocols whose transactions are logged.
    pub logged: ProtocolSet,
    /// Whether files are logged.
    pub file_records: bool,
}

impl Needs {
    /// The protocols that are worth parsing.
    fn parsed(&self) -> ProtocolSet {
        let is_needed = |&protocol: &AppProtocol| {
            let definition = protocol.definition();
            definition.is_always_parsed
                || self.named.contains(protocol)
                || (definition.answers_to).is_some_and(|other| self.named.contains(other))
                || self.logged.contains(protocol)
                || (self.file_records && definition.carries_files)
                || self
                    .buffers
                    .iter()
                    .any(|buffer| buffer.is_filled_by(protocol))
        };
        AppProtocol::ALL.into_iter().filter(is_needed).collect()
    }
}

/// What parsers have reported, and nobody has taken yet.
#[derive(Default)]
pub(crate) struct Notes {
    pub(crate) faults: Vec<Fault>,
    pub(crate) unread: Vec<Unread>,
}

/// A worker's limits, memory and transactions.
///
/// After each call of a [`Session`](crate::Session), look at what has [changed](Self::changed), take
/// the [faults](Self::take_fault), and then [`retire`](Self::retire).
pub struct Workspace {
    pub(crate) limits: Limits,
    pub(crate) choices: Choices,
    pub(crate) needs: Needs,
    pub(crate) parsed: ProtocolSet,
    pub(crate) pool: BufferPool,
    pub(crate) store: Store,
    pub(crate) notes: Notes,
    pub(crate) boundaries: PerDirection<bool>,
    pub(crate) backlog: Backlog,
    pub(crate) now: u64,
    /// The latest flow to be [introduced](Self::introduce), and its id.
    pub(crate) flow: Option<(Ends, u64)>,
    pub(crate) expectations: Option<Arc<Expectations>>,
}

impl Workspace {
    /// A workspace that builds no optional buffer until it is told the [needs](Self::set_needs).
    pub fn new(limits: Limits) -> Self {
        let needs = Needs::default();
        Self {
            limits,
            choices: Choices::default(),
            parsed: needs.parsed(),
            needs,
            pool: BufferPool::new(limits.memory),
            store: Store::new(),
            notes: Notes {
                faults: Vec::with_capacity(16),
                unread: Vec::with_capacity(16),
            },
            boundaries: PerDirection::default(),
            backlog: Backlog::new(),
            now: 0,
            flow: None,
            expectations: None,
        }
    }

    /// Sets what is needed of all that is parsed from now on.
    pub fn set_needs(&mut self, needs: Needs) {
        (self.needs, self.parsed) = (needs, needs.parsed());
    }

    /// Sets the operator's choices.
    pub fn choose(&mut self, choices: Choices) {
        self.choices = choices;
    }

    /// The protocol of a UDP flow, judging by one datagram.
    #[inline]
    pub fn recognise_datagram(&self, ends: &Ends, direction: Direction, bytes: &[u8]) -> Detected {
        self.choices.apply(ends, |ends| {
            recognise_datagram(ends, direction, bytes).map_or(Detected::Failed, Detected::Protocol)
        })
    }

    /// Whether `protocol` has a parser, and something needs it.
    #[inline]
    pub fn parses(&self, protocol: AppProtocol) -> bool {
        self.parsed.contains(protocol) && protocol.definition().parser.is_some()
    }

    /// Joins the other workers' table of announced connections. Without one, FTP's data is not recognised.
    pub fn share(&mut self, expectations: Arc<Expectations>) {
        self.expectations = Some(expectations);
    }

    /// Sets the time of the packet at hand, in seconds since the epoch.
    #[inline]
    pub fn set_time(&mut self, seconds: u64) {
        self.now = seconds;
    }

    /// Gives the id of the flow at hand, for the connections that it may announce.
    pub fn introduce(&mut self, ends: Ends, id: u64) {
        self.flow = Some((ends, id));
    }

    /// The id of the flow that has announced a connection between `ends`, until that is parsed.
    pub fn parent_of(&self, ends: &Ends) -> Option<u64> {
        let table = self.expectations.as_ref()?;
        table.parent(table.key(ends.client, ends.server), self.now)
    }

    /// The bytes of [`Limits::memory`] that are in use.
    pub fn memory(&self) -> usize {
        self.pool.lent()
    }

    /// Each transaction that was written to since the last [`retire`](Self::retire).
    #[inline]
    pub fn changed(&self) -> impl Iterator<Item = (Slot, &Transaction)> {
        self.store.changed()
    }

    /// Whether there is nothing to look at, take or retire.
    #[inline]
    pub fn is_idle(&self) -> bool {
        !self.store.has_changes() && self.notes.faults.is_empty() && self.notes.unread.is_empty()
    }

    /// Frees the transactions that are finished, and the content of messages that are complete.
    #[inline]
    pub fn retire(&mut self) {
        self.store.retire(&mut self.pool);
    }

    /// Takes a fault that a parser met.
    #[inline]
    pub fn take_fault(&mut self) -> Option<Fault> {
        self.notes.faults.pop()
    }

    /// Takes a cause for which a parser stopped short.
    #[inline]
    pub fn take_unread(&mut self) -> Option<Unread> {
        self.notes.unread.pop()
    }

    /// Whether a unit of the protocol has ended in `direction` since this was last asked.
    #[inline]
    pub fn take_boundary(&mut self, direction: Direction) -> bool {
        std::mem::take(&mut self.boundaries)[direction]
    }

    #[inline]
    pub(crate) fn writer(&mut self, slot: Slot, direction: Direction) -> Writer<'_> {
        Writer {
            transaction: self.store.change(slot),
            direction,
            pool: &mut self.pool,
            needs: &self.needs,
            limits: &self.limits,
            notes: &mut self.notes,
        }
    }
}
