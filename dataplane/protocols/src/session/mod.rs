//! One flow's application layer: finding its protocol, running the parser, and following a switch.

mod backlog;
mod layer;
mod preview;
mod recognise;
#[cfg(test)]
mod recognise_tests;
mod switch;

use std::mem;

use backlog::Arrears;
pub(crate) use backlog::Backlog;
use layer::{Held, Layer, State};
pub use preview::Preview;
pub(crate) use recognise::Ask;
pub use recognise::{Detected, is_worth_recognising, recognise_datagram, sender_role};

use crate::parser::Next;
use crate::protocol::Opening;
use crate::{AppProtocol, Direction, Ends, Fault, Transaction, Workspace};

/// How often in a row a parser may return without taking a byte.
const MOST_IDLE_STEPS: u8 = 8;

/// The application layer of one flow. It must be [ended](Self::end).
#[derive(Default)]
pub struct Session {
    ends: Ends,
    layer: Layer,
    proposal: Option<Box<Proposal>>,
    /// The protocol that it began with, and that of the layer before this one, after a switch.
    earlier: Option<(AppProtocol, AppProtocol)>,
    idle_steps: u8,
}

/// What one end has sent after asking for another protocol, and ahead of the answer.
struct Proposal {
    direction: Direction,
    /// Reads those bytes as the protocol that was asked for.
    layer: Layer,
    /// A copy of them, for the old parser if the answer is no.
    copy: Held,
}

impl Session {
    /// A connection whose protocol is yet to be recognised.
    #[inline]
    pub fn new(ends: Ends) -> Self {
        Self {
            ends,
            ..Self::default()
        }
    }

    /// A flow of a known protocol. Its transactions are numbered from `first_number`.
    #[inline]
    pub fn of(
        protocol: AppProtocol,
        ends: Ends,
        first_number: u64,
        workspace: &mut Workspace,
    ) -> Self {
        Self {
            ends,
            layer: Layer::of(protocol, first_number, workspace),
            proposal: None,
            earlier: None,
            idle_steps: 0,
        }
    }

    /// The flow's protocol: that of the first direction to be recognised. After STARTTLS or
    /// CONNECT it changes once the new protocol is recognised.
    #[inline]
    pub fn protocol(&self) -> Detected {
        let proposed = self
            .proposal
            .as_ref()
            .and_then(|proposal| proposal.layer.protocol);
        let previous = self.earlier.map(|(_, previous)| previous);
        match proposed.or(self.layer.protocol).or(previous) {
            Some(protocol) => Detected::Protocol(protocol),
            None if self.is_detecting() => Detected::Unknown,
            None => Detected::Failed,
        }
    }

    /// What one direction looks like by itself, which is what `app-layer-protocol` tests.
    #[inline]
    pub fn protocol_of(&self, direction: Direction) -> Detected {
        match self.layer.sides[direction] {
            side @ Detected::Protocol(_) => side,
            _ if self.is_detecting() || self.layer.protocol.is_none() => self.protocol(),
            side => side,
        }
    }

    /// The same for a log. A protocol that is only recognised is often known by one end's bytes alone,
    /// so the other's say nothing against it.
    pub fn logged_protocol_of(&self, direction: Direction) -> Detected {
        match (self.protocol_of(direction), self.layer.protocol) {
            (Detected::Failed, Some(own)) if own.definition().parser.is_none() => {
                Detected::Protocol(own)
            }
            (side, _) => side,
        }
    }

    /// Whether the first bytes of `direction` were those of no protocol.
    #[inline]
    pub fn has_failed(&self, direction: Direction) -> bool {
        self.layer.sides[direction] == Detected::Failed
    }

    /// The protocol that the flow began with, before any STARTTLS or CONNECT.
    #[inline]
    pub fn original(&self) -> Detected {
        let first = self.earlier.map(|(first, _)| first).or(self.layer.protocol);
        first.map_or(self.protocol(), Detected::Protocol)
    }

    /// Whether the rest is ciphertext, so that its payload is not inspected.
    #[inline]
    pub fn is_encrypted(&self) -> bool {
        matches!(self.layer.state, State::Encrypted)
    }

    /// Whether it is still, or again, looking for its protocol.
    #[inline]
    pub fn is_detecting(&self) -> bool {
        matches!(self.layer.state, State::Detecting(_))
    }

    /// Whether a parser is at work.
    #[inline]
    pub fn is_parsing(&self) -> bool {
        matches!(self.layer.state, State::Parsing(_))
    }

    /// Whether one end has asked for another protocol, and awaits the answer.
    #[inline]
    pub fn has_proposal(&self) -> bool {
        self.proposal.is_some()
    }

    /// Whether more bytes can have any effect.
    #[inline]
    pub fn wants_bytes(&self) -> bool {
        self.is_detecting() || self.is_parsing() || self.layer.challenge.is_some()
    }

    /// Whether `direction` stands within a head that its receiver may act on, should it end here.
    pub fn is_mid_head(&self, direction: Direction) -> bool {
        matches!(&self.reader(direction).state, State::Parsing(parsing) if parsing.parser.is_mid_head(direction))
    }

    /// How many of the next bytes of `direction` the parser would only count.
    #[inline]
    pub fn skippable(&self, direction: Direction) -> u64 {
        match &self.layer.state {
            State::Parsing(parsing) if self.proposal.is_none() => {
                parsing.parser.skippable(direction)
            }
            _ => 0,
        }
    }

    /// The open transactions, the oldest first.
    pub fn transactions<'w>(
        &self,
        workspace: &'w Workspace,
    ) -> impl Iterator<Item = &'w Transaction> {
        let proposed = self.proposal.iter().map(|proposal| &proposal.layer);
        let open = proposed
            .chain([&self.layer])
            .filter_map(|layer| match &layer.state {
                State::Parsing(parsing) => Some(&parsing.open),
                _ => None,
            });
        let slots = open.flat_map(|open| open.ids().filter_map(|id| open.slot(id)));
        slots.map(|slot| &workspace.store[slot])
    }

    /// Whether it has yet to tell what `direction` looks like.
    #[inline]
    pub fn is_recognising(&self, direction: Direction) -> bool {
        self.reader(direction).sides[direction] == Detected::Unknown
    }

    /// Looks for the protocol in the next bytes of `direction`, ahead of [reading](Self::read) them.
    #[inline]
    pub fn recognise(&mut self, direction: Direction, bytes: &[u8], workspace: &mut Workspace) {
        let layer = reader(&mut self.layer, &mut self.proposal, direction);
        if layer.sides[direction] == Detected::Unknown && !bytes.is_empty() {
            let ends = &self.ends;
            layer.recognise(
                Opening {
                    ends,
                    direction,
                    bytes,
                },
                workspace,
            );
        }
    }

    /// Takes one step through `input`, which may be cut anywhere: as a rule, up to the end of a message.
    /// It gives `false` once there is nothing left to read, and must be called until it does.
    #[inline]
    pub fn read(
        &mut self,
        direction: Direction,
        input: &mut &[u8],
        workspace: &mut Workspace,
    ) -> bool {
        match workspace.backlog.pop() {
            None if input.is_empty() => return false,
            None => self.step(direction, input, workspace),
            Some((direction, Arrears::Gap)) => self.gap(direction, None, workspace),
            Some((direction, Arrears::Bytes(bytes, from))) => {
                let (depth, mut rest) = (workspace.backlog.depth(), &bytes[from..]);
                self.step(direction, &mut rest, workspace);
                let from = bytes.len() - rest.len();
                (workspace.backlog).insert_bytes(
                    depth,
                    direction,
                    bytes,
                    from,
                    &mut workspace.pool,
                );
            }
        }
        true
    }

    /// Passes over bytes of `direction` that were never seen: `length` of them, if that is known.
    pub fn gap(&mut self, direction: Direction, length: Option<u64>, workspace: &mut Workspace) {
        if let Some(proposal) = self
            .proposal
            .as_mut()
            .filter(|proposal| proposal.direction == direction)
        {
            proposal.copy.is_cut_short = true;
        }
        reader(&mut self.layer, &mut self.proposal, direction)
            .gap(&self.ends, direction, length, workspace);
    }

    /// Counts `length` bytes of `direction`, which must be fewer than are [skippable](Self::skippable).
    pub fn skip(&mut self, direction: Direction, length: u64, workspace: &mut Workspace) {
        if let State::Parsing(parsing) = &mut self.layer.state {
            parsing.with_feed(&self.ends, direction, workspace, |parser, feed| {
                parser.skip(length, feed)
            });
        }
    }

    /// Ends one direction, and has the parser make what it can of its last message.
    pub fn close(&mut self, direction: Direction, workspace: &mut Workspace) {
        match &mut reader(&mut self.layer, &mut self.proposal, direction).state {
            State::Detecting(held) => held[direction].is_cut_short = true,
            State::Parsing(parsing) => {
                parsing.with_feed(&self.ends, direction, workspace, |parser, feed| {
                    parser.close(feed)
                });
            }
            State::Opaque | State::Encrypted => {}
        }
    }

    /// Finishes every transaction and hands all memory back. It keeps its protocol, and reads nothing more.
    #[inline]
    pub fn end(&mut self, workspace: &mut Workspace) {
        self.drop_proposal(workspace);
        if self.wants_bytes() {
            self.layer.end(State::Opaque, workspace);
        }
    }

    #[inline]
    fn reader(&self, direction: Direction) -> &Layer {
        let proposal = self
            .proposal
            .as_ref()
            .filter(|proposal| proposal.direction == direction);
        proposal.map_or(&self.layer, |proposal| &proposal.layer)
    }

    #[inline]
    fn step(&mut self, direction: Direction, input: &mut &[u8], workspace: &mut Workspace) {
        let before = *input;
        match &mut self.proposal {
            Some(proposal) if proposal.direction == direction => {
                let was_detecting = matches!(proposal.layer.state, State::Detecting(_));
                let was = proposal.layer.protocol.filter(|_| !was_detecting);
                let next = proposal.layer.read(&self.ends, direction, input, workspace);
                if proposal.layer.protocol != was {
                    // What the layer has held comes by again, for its parser.
                    workspace
                        .pool
                        .release(&mut mem::take(&mut proposal.copy).bytes);
                }
                proposal
                    .copy
                    .keep(&before[..before.len() - input.len()], workspace);
                // A protocol within the one proposed, or its end, waits for no second answer.
                if next != Next::Same {
                    self.follow(Next::Switch(None), direction, workspace);
                    self.follow(next, direction, workspace);
                }
            }
            _ => match self.layer.read(&self.ends, direction, input, workspace) {
                Next::Same => {}
                next => self.follow(next, direction, workspace),
            },
        }
        self.idle_steps = if input.len() == before.len() {
            self.idle_steps + 1
        } else {
            0
        };
        if self.idle_steps > MOST_IDLE_STEPS {
            workspace.notes.faults.push(Fault::Syntax);
            (*input, self.idle_steps) = (&[], 0);
        }
    }
}

/// The layer that reads the bytes of `direction`.
#[inline]
fn reader<'a>(
    layer: &'a mut Layer,
    proposal: &'a mut Option<Box<Proposal>>,
    direction: Direction,
) -> &'a mut Layer {
    match proposal {
        Some(proposal) if proposal.direction == direction => &mut proposal.layer,
        _ => layer,
    }
}
