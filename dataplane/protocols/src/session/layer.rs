//! One protocol's part of a flow: from its first bytes to the flow's end, or to a switch.

use std::mem;

use super::recognise::recognise_stream;
use crate::parser::{AnyParser, Feed, Next};
use crate::protocol::{Opening, Recognition};
use crate::transaction::OpenTransactions;
use crate::{AppProtocol, Detected, Direction, Ends, Fault, PerDirection, Unread, Workspace};

/// How much of a direction is held while its protocol is unknown.
pub(super) const MOST_HELD: usize = 16 << 10;

pub(super) enum State {
    /// No parser has been chosen.
    Detecting(PerDirection<Held>),
    Parsing(Parsing),
    /// No parser reads the rest.
    Opaque,
    Encrypted,
}

/// The bytes of one direction, for a parser to read once there is one.
#[derive(Default)]
pub(super) struct Held {
    pub(super) bytes: Vec<u8>,
    /// Whether bytes after these were lost.
    pub(super) is_cut_short: bool,
}

pub(super) struct Parsing {
    protocol: AppProtocol,
    pub(super) parser: Box<dyn AnyParser>,
    pub(super) open: OpenTransactions,
}

pub(super) struct Layer {
    pub(super) state: State,
    /// That of the first direction to be recognised.
    pub(super) protocol: Option<AppProtocol>,
    /// What each direction looks like by itself.
    pub(super) sides: PerDirection<Detected>,
    /// The client's first bytes, while the protocol rests on a greeting that the server may have made up,
    /// or on a word that may yet prove to be a method.
    pub(super) challenge: Option<Held>,
}

impl Default for Layer {
    fn default() -> Self {
        Self {
            state: State::Detecting(PerDirection::default()),
            protocol: None,
            sides: PerDirection::default(),
            challenge: None,
        }
    }
}

impl Held {
    /// Keeps `bytes`, or else notes that they are lost.
    pub(super) fn keep(&mut self, bytes: &[u8], workspace: &mut Workspace) {
        self.is_cut_short |= self.bytes.len() + bytes.len() > MOST_HELD;
        if !self.is_cut_short && workspace.pool.append(&mut self.bytes, bytes).is_err() {
            workspace.notes.faults.push(Fault::Memory);
            self.is_cut_short = true;
        }
    }

    /// What these bytes look like, with those of `opening` after them.
    fn recognise_with(&mut self, opening: Opening<'_>, workspace: &mut Workspace) -> Detected {
        let before = self.bytes.len();
        let new = &opening.bytes[..opening.bytes.len().min(MOST_HELD)];
        let is_joined = before > 0 && workspace.pool.append(&mut self.bytes, new).is_ok();
        let bytes = if is_joined {
            &self.bytes[..]
        } else {
            opening.bytes
        };
        let detected = recognise_stream(Opening { bytes, ..opening }, &workspace.choices);
        self.bytes.truncate(before);
        detected
    }

    /// Whether the rest of their line could make these bytes HTTP, in which any word is a method.
    fn may_be_request(&self, ends: &Ends) -> bool {
        let opening = Opening {
            ends,
            direction: Direction::ToServer,
            bytes: &self.bytes,
        };
        (AppProtocol::Http.definition().recognise)(opening) == Recognition::Maybe
    }

    /// Has it read before any new bytes.
    pub(super) fn replay(self, direction: Direction, workspace: &mut Workspace) {
        if self.is_cut_short {
            workspace.backlog.push_gap(direction);
        }
        (workspace.backlog).push_bytes(direction, self.bytes, 0, &mut workspace.pool);
    }
}

impl Layer {
    /// A layer whose protocol is known. Its transactions are numbered from `first_id`.
    #[inline]
    pub(super) fn of(protocol: AppProtocol, first_id: u64, workspace: &mut Workspace) -> Self {
        Self {
            state: start_parser(protocol, first_id, workspace),
            protocol: Some(protocol),
            sides: PerDirection::from_fn(|_| Detected::Protocol(protocol)),
            challenge: None,
        }
    }

    /// Looks for the protocol in the next bytes of a direction that has not been judged yet.
    pub(super) fn recognise(&mut self, opening: Opening<'_>, workspace: &mut Workspace) {
        let direction = opening.direction;
        let State::Detecting(held) = &mut self.state else {
            // The other direction has decided. This one gets one look, and the benefit of doubt.
            self.sides[direction] = match recognise_stream(opening, &workspace.choices) {
                Detected::Unknown => self.protocol.map_or(Detected::Failed, Detected::Protocol),
                decided => decided,
            };
            return;
        };
        let Ends { client, server, .. } = *opening.ends;
        let announced = workspace.expectations.as_ref();
        if announced.is_some_and(|table| table.expects(client, server, workspace.now)) {
            self.protocol = Some(AppProtocol::FtpData);
            self.sides = PerDirection::from_fn(|_| Detected::Protocol(AppProtocol::FtpData));
            return;
        }
        self.sides[direction] = held[direction].recognise_with(opening, workspace);
        if let (None, Detected::Protocol(protocol)) = (self.protocol, self.sides[direction]) {
            self.protocol = Some(protocol);
            // A response names HTTP in a connection picked up late, whose client may be amid any bytes.
            let is_greeting = direction == Direction::ToClient && protocol != AppProtocol::Http;
            let is_first_word =
                direction == Direction::ToServer && !protocol.definition().client_leads;
            if is_first_word
                || (is_greeting && self.sides[Direction::ToServer] == Detected::Unknown)
            {
                self.challenge = Some(Held::default());
            }
        }
    }

    /// Reads the client's first bytes as the protocol so far, until they prove to be another's.
    #[cold]
    fn read_challenged(
        &mut self,
        ends: &Ends,
        input: &mut &[u8],
        workspace: &mut Workspace,
    ) -> Next {
        let (direction, bytes) = (Direction::ToServer, *input);
        let mut held = self.challenge.take().unwrap_or_default();
        let detected = held.recognise_with(
            Opening {
                ends,
                direction,
                bytes,
            },
            workspace,
        );
        if let Detected::Protocol(protocol) = detected
            && protocol.definition().client_leads
            && self.protocol != Some(protocol)
        {
            self.end(State::Opaque, workspace);
            self.state = start_parser(protocol, 0, workspace);
            (self.protocol, self.sides[direction]) = (Some(protocol), detected);
            held.replay(direction, workspace);
            return Next::Same;
        }
        let next = self.read(ends, direction, input, workspace);
        held.keep(&bytes[..bytes.len() - input.len()], workspace);
        if (detected == Detected::Unknown || held.may_be_request(ends)) && !held.is_cut_short {
            self.challenge = Some(held);
        } else {
            workspace.pool.release(&mut held.bytes);
        }
        next
    }

    /// Takes bytes off `input`, or starts the parser and leaves them for after those that were held.
    #[inline]
    pub(super) fn read(
        &mut self,
        ends: &Ends,
        direction: Direction,
        input: &mut &[u8],
        workspace: &mut Workspace,
    ) -> Next {
        if self.challenge.is_some()
            && direction == Direction::ToServer
            && !matches!(self.state, State::Detecting(_))
        {
            return self.read_challenged(ends, input, workspace);
        }
        if self.sides[direction] == Detected::Unknown {
            self.recognise(
                Opening {
                    ends,
                    direction,
                    bytes: input,
                },
                workspace,
            );
        }
        match (&mut self.state, self.protocol) {
            (State::Parsing(parsing), _) => {
                return parsing.parse(ends, direction, input, workspace);
            }
            (State::Detecting(held), Some(protocol)) => {
                let mut held = mem::take(held);
                self.state = start_parser(protocol, 0, workspace);
                for direction in [direction, direction.reverse()] {
                    mem::take(&mut held[direction]).replay(direction, workspace);
                }
            }
            (State::Detecting(held), None) => {
                held[direction].keep(mem::take(input), workspace);
                self.give_up_if_hopeless(direction, workspace);
            }
            (State::Opaque | State::Encrypted, _) => *input = &[],
        }
        Next::Same
    }

    pub(super) fn gap(
        &mut self,
        ends: &Ends,
        direction: Direction,
        length: Option<u64>,
        workspace: &mut Workspace,
    ) {
        match &mut self.state {
            State::Detecting(held) => {
                held[direction].is_cut_short = true;
                self.give_up_if_hopeless(direction, workspace);
            }
            State::Parsing(parsing) => {
                parsing.with_feed(ends, direction, workspace, |parser, feed| {
                    parser.gap(length, feed)
                });
            }
            State::Opaque | State::Encrypted => {}
        }
    }

    /// Finishes every transaction, hands all memory back, and enters `state`.
    #[inline]
    pub(super) fn end(&mut self, state: State, workspace: &mut Workspace) {
        if let Some(mut held) = self.challenge.take() {
            workspace.pool.release(&mut held.bytes);
        }
        match mem::replace(&mut self.state, state) {
            State::Detecting(mut held) => {
                for direction in Direction::ALL {
                    workspace.pool.release(&mut held[direction].bytes);
                }
            }
            State::Parsing(mut parsing) => {
                parsing.open.finish_all(workspace);
                parsing.parser.recycle(&mut workspace.pool);
            }
            State::Opaque | State::Encrypted => {}
        }
    }

    /// Ends detection in a direction that has lost bytes, and altogether once both have failed.
    fn give_up_if_hopeless(&mut self, direction: Direction, workspace: &mut Workspace) {
        if let State::Detecting(held) = &self.state
            && held[direction].is_cut_short
            && self.sides[direction] == Detected::Unknown
        {
            self.sides[direction] = Detected::Failed;
        }
        if self.sides == PerDirection::from_fn(|_| Detected::Failed) {
            workspace.notes.unread.push(Unread::Protocol);
            self.end(State::Opaque, workspace);
        }
    }
}

#[inline]
fn start_parser(protocol: AppProtocol, first_id: u64, workspace: &mut Workspace) -> State {
    let new = protocol.definition().parser;
    let Some(new) = new.filter(|_| workspace.parsed.contains(protocol)) else {
        workspace.notes.unread.push(Unread::Protocol);
        return State::Opaque;
    };
    let Ok(parser) = new(&mut workspace.pool) else {
        workspace.notes.faults.push(Fault::Memory);
        return State::Opaque;
    };
    State::Parsing(Parsing {
        protocol,
        parser,
        open: OpenTransactions::counting_from(first_id),
    })
}

impl Parsing {
    #[inline]
    pub(super) fn with_feed<T>(
        &mut self,
        ends: &Ends,
        direction: Direction,
        workspace: &mut Workspace,
        work: impl FnOnce(&mut dyn AnyParser, &mut Feed<'_>) -> T,
    ) -> T {
        let mut feed = Feed {
            direction,
            ends,
            protocol: self.protocol,
            open: &mut self.open,
            workspace,
        };
        let outcome = work(&mut *self.parser, &mut feed);
        self.open.forget_finished(workspace);
        outcome
    }

    #[inline]
    fn parse(
        &mut self,
        ends: &Ends,
        direction: Direction,
        input: &mut &[u8],
        workspace: &mut Workspace,
    ) -> Next {
        self.with_feed(ends, direction, workspace, |parser, feed| {
            parser.parse(input, feed).unwrap_or_else(|fault| {
                feed.fault(fault);
                parser.gap(None, feed);
                *input = &[];
                Next::Same
            })
        })
    }
}
