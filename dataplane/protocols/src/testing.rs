//! A flow to feed bytes into, and a copy of the transactions that come out.

use serde_json::Value;

use crate::{
    AppProtocol, Buffer, BufferSet, Datagrams, Detected, Direction, End, Ends, Fault, Limits,
    Needs, PerDirection, ProtocolSet, Purpose, Record, RecordOptions, Session, Transaction,
    Transport, Unread, Workspace, recognise_datagram,
};

/// What the two ends say, in turn.
pub(crate) type Dialogue = Vec<(Direction, Vec<u8>)>;

type Values = Vec<(Buffer, Vec<u8>)>;

/// A transaction as it was when it was finished.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Finished {
    pub(crate) protocol: AppProtocol,
    pub(crate) number: u32,
    pub(crate) values: PerDirection<Values>,
    /// The events of its own log, then one for each file.
    pub(crate) records: Vec<Value>,
}

pub(crate) struct Flow {
    pub(crate) session: Session,
    pub(crate) workspace: Workspace,
    pub(crate) options: RecordOptions,
    pub(crate) finished: Vec<Finished>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) unread: Vec<Unread>,
    pub(crate) ends: Ends,
    /// By slot, the values of each message when it was first seen complete.
    completed: Vec<PerDirection<Option<Values>>>,
}

impl Flow {
    /// A connection to `port`, of which every buffer and record is needed.
    pub(crate) fn to(port: u16) -> Self {
        Self::with(Limits::default(), Transport::Tcp, port)
    }

    /// The same over UDP.
    pub(crate) fn udp_to(port: u16) -> Self {
        Self::with(Limits::default(), Transport::Udp, port)
    }

    pub(crate) fn with(limits: Limits, transport: Transport, port: u16) -> Self {
        let end = |host, port| End {
            address: std::net::Ipv4Addr::new(192, 0, 2, host)
                .to_ipv6_mapped()
                .octets(),
            port,
        };
        let ends = Ends {
            transport,
            client: end(1, 40_000),
            server: end(2, port),
        };
        let mut workspace = Workspace::new(limits);
        workspace.set_needs(Needs {
            buffers: BufferSet::ALL,
            logged: ProtocolSet::ALL,
            file_records: true,
            ..Needs::default()
        });
        Self {
            session: Session::new(ends),
            workspace,
            options: RecordOptions::default(),
            finished: Vec::new(),
            faults: Vec::new(),
            unread: Vec::new(),
            ends,
            completed: Vec::new(),
        }
    }

    pub(crate) fn send(&mut self, direction: Direction, mut bytes: &[u8]) -> &mut Self {
        let mut datagrams = None;
        if self.ends.transport == Transport::Udp {
            let protocol = match self.session.protocol() {
                Detected::Protocol(protocol) => Some(protocol),
                _ => recognise_datagram(&self.ends, direction, bytes),
            };
            let Some(protocol) = protocol else {
                return self;
            };
            if !self.session.is_parsing() {
                let number = self.finished.len() as u64;
                self.session = Session::of(protocol, self.ends, number, &mut self.workspace);
            }
            datagrams = protocol.datagrams();
        }
        while self
            .session
            .read(direction, &mut bytes, &mut self.workspace)
        {
            self.collect();
        }
        if datagrams == Some(Datagrams::Independent) {
            self.session.end(&mut self.workspace);
        }
        self.collect()
    }

    pub(crate) fn client(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.send(Direction::ToServer, bytes.as_ref())
    }

    pub(crate) fn server(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.send(Direction::ToClient, bytes.as_ref())
    }

    pub(crate) fn gap(&mut self, direction: Direction, length: u64) -> &mut Self {
        self.session
            .gap(direction, Some(length), &mut self.workspace);
        self.collect()
    }

    /// Ends the flow, and checks that it leaves no memory in use.
    pub(crate) fn close(&mut self) -> &mut Self {
        for direction in Direction::ALL {
            self.session.close(direction, &mut self.workspace);
            self.collect();
        }
        self.session.end(&mut self.workspace);
        self.collect();
        assert_eq!(self.workspace.memory(), 0, "memory was not handed back");
        self
    }

    /// The values of `buffer` in all finished transactions.
    pub(crate) fn raw_values(&self, buffer: Buffer) -> Vec<&[u8]> {
        let messages = (self.finished.iter())
            .flat_map(|finished| Direction::ALL.map(|direction| &finished.values[direction]));
        let values = messages.flatten().filter(|value| value.0 == buffer);
        values.map(|value| &value.1[..]).collect()
    }

    /// The same as text.
    pub(crate) fn values(&self, buffer: Buffer) -> Vec<String> {
        let values = self.raw_values(buffer).into_iter();
        values
            .map(|value| String::from_utf8_lossy(value).into_owned())
            .collect()
    }

    /// The same for a buffer of numbers.
    pub(crate) fn numbers(&self, buffer: Buffer) -> Vec<u64> {
        let values = self.raw_values(buffer).into_iter();
        values
            .map(|value| u64::from_be_bytes(*value.last_chunk().unwrap()))
            .collect()
    }

    /// Every record so far.
    pub(crate) fn records(&self) -> Vec<&Value> {
        self.finished
            .iter()
            .flat_map(|finished| &finished.records)
            .collect()
    }

    fn collect(&mut self) -> &mut Self {
        for (slot, transaction) in self.workspace.changed() {
            self.completed.resize(
                self.completed.len().max(slot.index() + 1),
                PerDirection::default(),
            );
            let completed = &mut self.completed[slot.index()];
            for direction in Direction::ALL {
                let message = transaction.message(direction);
                let values = |buffer| {
                    message
                        .values(buffer)
                        .map(move |value| (buffer, value.to_vec()))
                };
                if message.stage() == Some(crate::Stage::Complete) {
                    completed[direction]
                        .get_or_insert_with(|| Buffer::ALL.into_iter().flat_map(values).collect());
                }
            }
            if transaction.is_finished() {
                self.finished.push(Finished {
                    protocol: transaction.protocol(),
                    number: transaction.number(),
                    values: PerDirection::from_fn(|direction| completed[direction].take().unwrap()),
                    records: records(transaction, &self.options),
                });
            }
        }
        self.faults
            .extend(std::iter::from_fn(|| self.workspace.take_fault()));
        self.unread
            .extend(std::iter::from_fn(|| self.workspace.take_unread()));
        self.workspace.retire();
        self
    }
}

fn records(transaction: &Transaction, options: &RecordOptions) -> Vec<Value> {
    let mut record = Record::new(Purpose::Log, options);
    transaction.write_record(&mut record);
    for message in Direction::ALL.map(|direction| transaction.message(direction)) {
        for file in message.files() {
            record.next_event();
            file.write_record(message, transaction.number(), &mut record);
        }
    }
    let object = |members: &[u8]| serde_json::from_slice(&[b"{", members, b"}"].concat()).unwrap();
    record.events().map(object).collect()
}

/// Checks that a connection to `port` gives the same transactions at every cut, byte by byte, and in
/// random pieces. Gives the uncut flow.
pub(crate) fn assert_no_cut_matters(port: u16, dialogue: &Dialogue) -> Flow {
    let run = |piece_length: &mut dyn FnMut(usize) -> usize| {
        let (mut flow, mut sent) = (Flow::to(port), 0);
        for (direction, bytes) in dialogue {
            let mut bytes = &bytes[..];
            while !bytes.is_empty() {
                let piece = crate::wire::take_up_to(&mut bytes, piece_length(sent));
                flow.send(*direction, piece);
                sent += piece.len();
            }
        }
        flow.close();
        flow
    };
    let uncut = run(&mut |_| usize::MAX);
    assert!(
        !uncut.finished.is_empty(),
        "the dialogue has no transaction"
    );
    let total: usize = dialogue.iter().map(|(_, bytes)| bytes.len()).sum();
    for cut in (1..total).step_by(total / 400 + 1) {
        let flow = run(&mut |sent| if sent < cut { cut - sent } else { usize::MAX });
        assert_eq!(flow.finished, uncut.finished, "cut at {cut}");
    }
    let mut random = fastrand::Rng::with_seed(total as u64);
    for longest in [1, 2, 3, 7, 30, 200] {
        let flow = run(&mut |_| random.usize(1..=longest));
        assert_eq!(
            flow.finished, uncut.finished,
            "in pieces of up to {longest}"
        );
    }
    uncut
}

/// Checks that damaged copies of a dialogue neither panic nor keep memory.
pub(crate) fn assert_damage_is_survived(transport: Transport, port: u16, dialogue: &Dialogue) {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let mut flow = Flow::with(Limits::default(), transport, port);
        for (direction, bytes) in dialogue {
            let mut bytes = bytes.clone();
            for _ in 0..random.usize(..3).min(bytes.len()) {
                let at = random.usize(..bytes.len());
                bytes[at] = [0, 0x7f, 0xff, random.u8(..)][random.usize(..4)];
            }
            if random.u8(..8) == 0 {
                bytes.truncate(random.usize(..=bytes.len()));
            }
            flow.send(*direction, &bytes);
            if transport == Transport::Tcp && random.u8(..8) == 0 {
                flow.gap(*direction, random.u64(1..40));
            }
        }
        flow.close();
    }
}

/// `body` after its length, which is `width` bytes wide.
pub(crate) fn prefixed(width: usize, body: &[u8]) -> Vec<u8> {
    [
        &body.len().to_be_bytes()[size_of::<usize>() - width..],
        body,
    ]
    .concat()
}
