//! A connection to feed bytes into, and a record of what comes out.

use baleen_config::{Buffer, Config, Direction};

use super::{AppContext, BufferSet, Context, Message, Observer, Session, Stage};
use crate::Failure;

/// One call of [`Observer::message`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Call {
    pub(super) direction: Direction,
    pub(super) stage: Stage,
    pub(super) values: Vec<(Buffer, Vec<u8>)>,
    pub(super) tls_version: Option<u16>,
    pub(super) context: AppContext,
}

#[derive(Default)]
pub(super) struct Record {
    pub(super) calls: Vec<Call>,
    pub(super) failures: Vec<Failure>,
}

impl Observer for Record {
    fn message(&mut self, message: &Message<'_>) {
        let values = |buffer| {
            message
                .values(buffer)
                .map(move |value| (buffer, value.to_vec()))
        };
        let call = Call {
            direction: message.direction,
            stage: message.stage,
            values: message.present().iter().flat_map(values).collect(),
            tls_version: message.tls_version(),
            context: message.context(),
        };
        let previous = self
            .calls
            .iter()
            .rfind(|other| other.direction == call.direction);
        if let Some(previous) = previous.filter(|previous| previous.stage != Stage::Complete) {
            assert!(previous.stage <= call.stage, "a message went back a stage");
        }
        self.calls.push(call);
    }

    fn limit(&mut self, cause: Failure) {
        self.failures.push(cause);
    }
}

impl Record {
    /// The last call of each message.
    pub(super) fn messages(&self) -> impl Iterator<Item = &Call> {
        self.calls
            .iter()
            .filter(|call| call.stage == Stage::Complete)
    }

    /// The values of `buffer` in all complete messages.
    pub(super) fn values(&self, buffer: Buffer) -> Vec<String> {
        let values = self
            .messages()
            .flat_map(|call| &call.values)
            .filter(|value| value.0 == buffer);
        values
            .map(|value| String::from_utf8_lossy(&value.1).into_owned())
            .collect()
    }
}

/// A context in which every buffer is needed.
pub(super) fn context(config: &Config) -> Context {
    let mut context = Context::new(config);
    context.set_needs(BufferSet::ALL);
    context
}

pub(super) struct Connection {
    pub(super) session: Session,
    pub(super) context: Context,
    pub(super) record: Record,
    port: u16,
}

impl Connection {
    pub(super) fn to(port: u16) -> Self {
        Self::with(&Config::default(), port)
    }

    pub(super) fn with(config: &Config, port: u16) -> Self {
        Self {
            session: Session::default(),
            context: context(config),
            record: Record::default(),
            port,
        }
    }

    pub(super) fn send(&mut self, direction: Direction, bytes: &[u8]) -> &mut Self {
        self.session.detect(direction, bytes, self.port);
        self.session
            .feed_stream(direction, bytes, &mut self.context, &mut self.record);
        self
    }

    pub(super) fn client(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.send(Direction::ToServer, bytes.as_ref())
    }

    pub(super) fn server(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.send(Direction::ToClient, bytes.as_ref())
    }

    pub(super) fn gap(&mut self, direction: Direction, length: u64) -> &mut Self {
        self.session
            .gap(direction, length, &mut self.context, &mut self.record);
        self
    }

    /// Ends the connection, and checks that it leaves no message open and no memory in use.
    pub(super) fn close(&mut self) -> &mut Self {
        for direction in Direction::ALL {
            self.session
                .close(direction, &mut self.context, &mut self.record);
            let last = self
                .record
                .calls
                .iter()
                .rfind(|call| call.direction == direction);
            assert!(
                last.is_none_or(|call| call.stage == Stage::Complete),
                "{last:?} was left open"
            );
        }
        self.session.release(&mut self.context);
        assert_eq!(self.context.memory(), 0, "memory was not handed back");
        self
    }

    pub(super) fn values(&self, buffer: Buffer) -> Vec<String> {
        self.record.values(buffer)
    }
}

/// `body` after its length, which is `width` bytes wide.
pub(super) fn prefixed(width: usize, body: &[u8]) -> Vec<u8> {
    [
        &body.len().to_be_bytes()[size_of::<usize>() - width..],
        body,
    ]
    .concat()
}
