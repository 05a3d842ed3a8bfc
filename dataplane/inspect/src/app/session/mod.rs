//! One TCP connection: finding its protocol, then driving that protocol's parser.

use std::mem;

use baleen_config::{AppProtocol, Direction};

use super::parser::{Feed, Next, Opening, Parser, Recognition};
use super::{AppContext, Context, Observer, PROTOCOLS, dns, tls};
use crate::Detected;

/// How much of an unrecognised direction is held, in case the other one names the protocol.
const MOST_HELD: usize = 16 << 10;
/// Detection that spans segments decides within this many bytes.
const LONGEST_OPENING: usize = 320;

enum State {
    /// The bytes so far of each direction, for the parser to read once it is chosen.
    Detecting([Vec<u8>; 2]),
    Parsing(AppProtocol, Box<dyn Parser>),
    Opaque,
    Encrypted,
}

impl Default for State {
    fn default() -> Self {
        Self::Detecting(Default::default())
    }
}

/// The application layer of one TCP connection. It must be [released](Self::release).
#[derive(Default)]
pub(crate) struct Session {
    state: State,
    current: Option<AppProtocol>,
    original: Option<AppProtocol>,
    /// What each direction looks like by itself.
    sides: [Detected; 2],
    /// Whether a direction ended or lost bytes before the parser was chosen.
    broken: [bool; 2],
}

impl Session {
    /// The connection's protocol: that of the first direction to be recognised. After STARTTLS
    /// or CONNECT it changes once the new protocol is recognised.
    #[inline]
    pub(crate) fn protocol(&self) -> Detected {
        match (self.current, &self.state) {
            (Some(protocol), _) => Detected::Protocol(protocol),
            (None, State::Detecting(_)) => Detected::Unknown,
            (None, _) => Detected::Failed,
        }
    }

    /// What one direction looks like by itself, which is what `app-layer-protocol` tests.
    pub(crate) fn protocol_of(&self, direction: Direction) -> Detected {
        match (self.sides[direction.index()], &self.state) {
            (Detected::Protocol(protocol), _) => Detected::Protocol(protocol),
            (_, State::Detecting(_)) => self.protocol(),
            (side, _) => side,
        }
    }

    /// The protocol that the connection began with, before any STARTTLS or CONNECT.
    pub(crate) fn original(&self) -> Detected {
        self.original.map_or(self.protocol(), Detected::Protocol)
    }

    /// Whether the rest of the connection is ciphertext, so that its payload is not inspected.
    #[inline]
    pub(crate) fn is_encrypted(&self) -> bool {
        matches!(self.state, State::Encrypted)
    }

    /// Whether it is still, or again, looking for its protocol.
    #[inline]
    pub(crate) fn is_detecting(&self) -> bool {
        matches!(self.state, State::Detecting(_))
    }

    /// Whether feeding it more can have any effect.
    #[inline]
    pub(crate) fn wants_bytes(&self) -> bool {
        matches!(self.state, State::Detecting(_) | State::Parsing(..))
    }

    /// The fields for an alert that no message raised. It allocates.
    pub(crate) fn context(&self) -> Option<AppContext> {
        match &self.state {
            State::Parsing(_, parser) => parser.describe(),
            _ => None,
        }
    }

    /// Looks for the protocol in the next bytes of one direction. Call it before
    /// [`feed_stream`](Self::feed_stream), with the same bytes. The port is only a hint.
    #[inline]
    pub(crate) fn detect(&mut self, direction: Direction, bytes: &[u8], server_port: u16) {
        if self.sides[direction.index()] == Detected::Unknown && !bytes.is_empty() {
            self.classify(Opening {
                direction,
                server_port,
                bytes,
            });
        }
    }

    /// Reads the next bytes of one direction, cut anywhere.
    #[inline]
    pub(crate) fn feed_stream(
        &mut self,
        direction: Direction,
        bytes: &[u8],
        context: &mut Context,
        observer: &mut impl Observer,
    ) {
        let feed = &mut Feed {
            direction,
            context,
            observer,
        };
        match (&self.state, self.sides[direction.index()], self.current) {
            (State::Detecting(_), Detected::Protocol(_), Some(protocol)) => {
                self.begin(protocol, bytes, feed)
            }
            (State::Detecting(_), ..) => self.hold(bytes, feed),
            _ => self.parse(bytes, feed),
        }
    }

    /// Passes over `length` bytes of one direction that were never seen.
    pub(crate) fn gap(
        &mut self,
        direction: Direction,
        length: u64,
        context: &mut Context,
        observer: &mut impl Observer,
    ) {
        match &mut self.state {
            State::Detecting(_) => self.give_up_on(direction, context),
            State::Parsing(_, parser) => parser.skip(
                Some(length),
                &mut Feed {
                    direction,
                    context,
                    observer,
                },
            ),
            State::Opaque | State::Encrypted => {}
        }
    }

    /// Ends one direction, and completes its message.
    pub(crate) fn close(
        &mut self,
        direction: Direction,
        context: &mut Context,
        observer: &mut impl Observer,
    ) {
        match &mut self.state {
            State::Detecting(_) => self.broken[direction.index()] = true,
            State::Parsing(_, parser) => parser.close(&mut Feed {
                direction,
                context,
                observer,
            }),
            State::Opaque | State::Encrypted => {}
        }
    }

    /// Hands all memory back. The session keeps its protocol and reads nothing more.
    pub(crate) fn release(&mut self, context: &mut Context) {
        if self.wants_bytes() {
            self.enter(State::Opaque, context);
        }
    }

    fn enter(&mut self, state: State, context: &mut Context) {
        match mem::replace(&mut self.state, state) {
            State::Detecting(mut held) => held
                .iter_mut()
                .for_each(|bytes| context.pool.release(bytes)),
            State::Parsing(protocol, parser) => context.return_parser(protocol, parser),
            State::Opaque | State::Encrypted => {}
        }
    }

    fn classify(&mut self, opening: Opening<'_>) {
        let side = opening.direction.index();
        match (&self.state, self.current) {
            (State::Detecting(held), _) => {
                self.sides[side] = recognise_after(&held[side], opening);
                if let Detected::Protocol(protocol) = self.sides[side]
                    && !matches!(
                        self.sides[opening.direction.reverse().index()],
                        Detected::Protocol(_)
                    )
                {
                    self.current = Some(protocol);
                    self.original.get_or_insert(protocol);
                }
            }
            // The other direction has decided. This one gets one look, and the benefit of doubt.
            (_, current) => {
                self.sides[side] = match recognise(opening) {
                    Detected::Unknown => current.map_or(Detected::Failed, Detected::Protocol),
                    decided => decided,
                };
            }
        }
    }

    /// Keeps bytes of an unrecognised direction, unless it is time to give up on it.
    fn hold(&mut self, bytes: &[u8], feed: &mut Feed<'_>) {
        let side = feed.direction.index();
        let State::Detecting(held) = &mut self.state else {
            return;
        };
        if self.broken[side]
            || self.sides == [Detected::Failed; 2]
            || held[side].len() + bytes.len() > MOST_HELD
        {
            self.give_up_on(feed.direction, feed.context);
        } else if let Err(cause) = feed.context.pool.append(&mut held[side], bytes) {
            feed.observer.limit(cause.into());
            self.give_up_on(feed.direction, feed.context);
        }
    }

    /// Stops detection in one direction, and altogether if the other has failed too.
    fn give_up_on(&mut self, direction: Direction, context: &mut Context) {
        self.sides[direction.index()] = Detected::Failed;
        self.broken[direction.index()] = true;
        if self.sides == [Detected::Failed; 2] {
            self.sides = [self.current.map_or(Detected::Failed, Detected::Protocol); 2];
            self.enter(State::Opaque, context);
        }
    }

    /// Starts the parser of `protocol` on what has been held, then on `bytes`.
    fn begin(&mut self, protocol: AppProtocol, bytes: &[u8], feed: &mut Feed<'_>) {
        let State::Detecting(held) = &mut self.state else {
            return;
        };
        let mut held = mem::take(held);
        self.state = match feed.context.take_parser(protocol) {
            Ok(parser) => State::Parsing(protocol, parser),
            Err(cause) => {
                feed.observer.limit(cause);
                State::Opaque
            }
        };
        for direction in [feed.direction.reverse(), feed.direction] {
            let feed = &mut Feed {
                direction,
                context: feed.context,
                observer: feed.observer,
            };
            self.parse(&held[direction.index()], feed);
            feed.context.pool.release(&mut held[direction.index()]);
            if let (true, State::Parsing(_, parser)) =
                (self.broken[direction.index()], &mut self.state)
            {
                parser.skip(None, feed);
            }
        }
        self.parse(bytes, feed);
    }

    fn parse(&mut self, bytes: &[u8], feed: &mut Feed<'_>) {
        let (State::Parsing(_, parser), [_, ..]) = (&mut self.state, bytes) else {
            return;
        };
        let state = match parser.read(bytes, feed) {
            Ok(Next::Same) => return,
            Ok(Next::Upgrade) => {
                (self.sides, self.broken) = Default::default();
                State::default()
            }
            Ok(Next::Opaque) => State::Opaque,
            Ok(Next::Encrypted) => State::Encrypted,
            Err(cause) => {
                feed.observer.limit(cause);
                return parser.skip(None, feed);
            }
        };
        for direction in Direction::ALL {
            parser.close(&mut Feed {
                direction,
                context: feed.context,
                observer: feed.observer,
            });
        }
        self.enter(state, feed.context);
    }
}

fn recognise(opening: Opening<'_>) -> Detected {
    let mut detected = Detected::Failed;
    for protocol in &PROTOCOLS {
        match (protocol.recognise)(opening) {
            Recognition::Yes => return Detected::Protocol(protocol.name),
            Recognition::Maybe => detected = Detected::Unknown,
            Recognition::No => {}
        }
    }
    detected
}

/// Recognises a direction that began with `held`, which was too little to tell.
fn recognise_after(held: &[u8], opening: Opening<'_>) -> Detected {
    if held.is_empty() {
        return recognise(opening);
    }
    let mut joined = [0; LONGEST_OPENING];
    let length = joined
        .iter_mut()
        .zip(held.iter().chain(opening.bytes))
        .map(|(slot, byte)| *slot = *byte)
        .count();
    match recognise(Opening {
        bytes: &joined[..length],
        ..opening
    }) {
        Detected::Unknown if length == LONGEST_OPENING => Detected::Failed,
        detected => detected,
    }
}

/// The direction that `bytes` travel in, if they open a message that only one side sends. It
/// tells the client from the server in a connection picked up midstream.
pub(crate) fn direction_of(bytes: &[u8]) -> Option<Direction> {
    if let Some(direction) = tls::hello_direction(bytes) {
        return Some(direction);
    }
    if dns::is_framed_response(bytes) {
        return Some(Direction::ToClient);
    }
    let opens = |direction| {
        recognise(Opening {
            direction,
            server_port: 0,
            bytes,
        })
    };
    match Direction::ALL.map(opens) {
        // Either side sends alerts and application data.
        [_, Detected::Protocol(AppProtocol::Tls)] => None,
        [Detected::Protocol(_), Detected::Protocol(_)] => None,
        [Detected::Protocol(_), _] => Some(Direction::ToServer),
        [_, Detected::Protocol(_)] => Some(Direction::ToClient),
        _ => None,
    }
}

#[cfg(test)]
mod tests;
