//! What each protocol's folder tells the rest of the crate.

use std::fmt;

use crate::parser::{AnyParser, Parser};
use crate::session::Ask;
use crate::{AppContext, AppProtocol, BufferPool, Direction, OverBudget, Record, Transaction};

/// The definition of a protocol. Start from [`Protocol::named`], and set what differs.
pub(crate) struct Protocol {
    /// Its name in rules and in EVE's `app_proto`.
    pub(crate) name: &'static str,
    /// Other names that rules may use.
    pub(crate) aliases: &'static [&'static str],
    /// A protocol whose rules and buffers apply to this one too, as HTTP's do to HTTP/2.
    pub(crate) answers_to: Option<AppProtocol>,
    /// Where its servers usually listen. They tell the server of a flow that was picked up late.
    pub(crate) ports: &'static [u16],
    /// Whether it is asked first on those ports, since its messages can be made to look like any other's.
    pub(crate) owns_ports: bool,
    /// Whether its client speaks first. No server's greeting then keeps a connection from being read as it.
    pub(crate) client_leads: bool,
    pub(crate) over_tcp: bool,
    pub(crate) over_udp: Option<Datagrams>,
    pub(crate) carries_files: bool,
    /// Whether it is parsed though no rule or log asks, to see it turn into something else.
    pub(crate) is_always_parsed: bool,
    /// Whether a new parser can read one end's next message without what came before.
    pub(crate) has_independent_sides: bool,
    /// Whether bytes that open a direction are of this protocol. Each datagram is an opening until
    /// one is recognised, so turn the usual one down quickly.
    pub(crate) recognise: fn(Opening<'_>) -> Recognition,
    /// The direction in which a message with these first bytes travels, if only one end sends such.
    pub(crate) role: fn(Transport, &[u8]) -> Option<Direction>,
    /// [`parser::<P>`](parser), or `None` if it is only recognised.
    pub(crate) parser: Option<NewParser>,
    /// Writes a transaction's part of an EVE record.
    pub(crate) record: fn(&Transaction, &mut Record<'_>),
    /// The same for programs that take alerts as values.
    pub(crate) summary: fn(&Transaction) -> Option<AppContext>,
}

type NewParser = fn(&mut BufferPool) -> Result<Box<dyn AnyParser>, OverBudget>;

/// Makes a `P`, for [`Protocol::parser`].
pub(crate) fn parser<P: Parser>(pool: &mut BufferPool) -> Result<Box<dyn AnyParser>, OverBudget> {
    Ok(pool.take::<P>()?)
}

impl Protocol {
    /// A protocol over TCP that is only recognised.
    pub(crate) const fn named(
        name: &'static str,
        recognise: fn(Opening<'_>) -> Recognition,
    ) -> Self {
        Self {
            name,
            aliases: &[],
            answers_to: None,
            ports: &[],
            owns_ports: false,
            client_leads: false,
            over_tcp: true,
            over_udp: None,
            carries_files: false,
            is_always_parsed: false,
            has_independent_sides: false,
            recognise,
            role: |_, _| None,
            parser: None,
            record: |_, _| {},
            summary: |_| None,
        }
    }

    /// A protocol over UDP that is only recognised.
    pub(crate) const fn named_over_udp(
        name: &'static str,
        recognise: fn(Opening<'_>) -> Recognition,
    ) -> Self {
        Self {
            over_tcp: false,
            over_udp: Some(Datagrams::Independent),
            ..Self::named(name, recognise)
        }
    }

    /// Whether its servers usually listen on `port`. Unlike `contains`, this folds into a few compares.
    #[inline(always)]
    pub(crate) const fn is_known_on(&self, port: u16) -> bool {
        let mut ports = self.ports;
        while let [first, rest @ ..] = ports {
            if *first == port {
                return true;
            }
            ports = rest;
        }
        false
    }

    #[inline(always)]
    pub(crate) const fn runs_over(&self, transport: Transport) -> bool {
        match transport {
            Transport::Tcp => self.over_tcp,
            Transport::Udp => self.over_udp.is_some(),
        }
    }
}

/// What carries a protocol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Transport {
    /// A stream, which may be cut anywhere.
    #[default]
    Tcp,
    /// Datagrams, which a parser gets whole.
    Udp,
}

/// How a protocol's datagrams bear on one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Datagrams {
    /// Each gets a new parser, and ends its transactions. The flow keeps no state.
    Independent,
    /// The flow keeps its parser and its transactions.
    Related,
}

/// One end of a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct End {
    /// Its address in IPv6's form, with IPv4 mapped.
    pub address: [u8; 16],
    /// Its port.
    pub port: u16,
}

/// A flow, as far as protocols care.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ends {
    /// What carries it.
    pub transport: Transport,
    /// The end that began it.
    pub client: End,
    /// The other.
    pub server: End,
}

impl Ends {
    /// Whether either end has `port`. Who began a UDP flow is only a guess.
    #[inline]
    pub(crate) fn has_port(&self, port: u16) -> bool {
        self.client.port == port || self.server.port == port
    }
}

/// The first bytes of one direction of a connection, or a datagram.
#[derive(Clone, Copy)]
pub(crate) struct Opening<'a> {
    pub(crate) ends: &'a Ends,
    /// For a datagram this is a guess, which [`Protocol::role`] corrects afterwards.
    pub(crate) direction: Direction,
    pub(crate) bytes: &'a [u8],
}

/// Whether an [`Opening`] belongs to a protocol. No cut may turn a `Yes` into a `No`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Recognition {
    No,
    /// More bytes will tell.
    Maybe,
    Yes,
}

impl Recognition {
    /// Whether `bytes` begin with one of `prefixes`, in either case.
    pub(crate) fn by_prefix(bytes: &[u8], prefixes: &[&[u8]]) -> Self {
        let against = |prefix: &&[u8]| {
            let shared = bytes.len().min(prefix.len());
            if !bytes[..shared].eq_ignore_ascii_case(&prefix[..shared]) {
                Self::No
            } else if shared < prefix.len() {
                Self::Maybe
            } else {
                Self::Yes
            }
        };
        prefixes.iter().map(against).max().unwrap_or(Self::No)
    }

    /// Whether `bytes` begin with the greeting that SMTP and FTP share, and it does not name `rival`.
    /// These servers put up with any first command, so the client's opening cannot be relied on.
    #[cold]
    pub(crate) fn by_greeting(bytes: &[u8], rival: &[u8]) -> Self {
        const LONGEST: usize = 512;
        let code = Self::by_prefix(bytes, &[b"220 ", b"220-"]);
        let start = &bytes[..bytes.len().min(LONGEST)];
        let line = &start[..memchr::memchr(b'\n', start).unwrap_or(start.len())];
        code.min(match line.len() == bytes.len() && line.len() < LONGEST {
            true => Self::Maybe,
            false => memchr::memmem::find(line, rival).is_none().into(),
        })
    }
}

impl From<bool> for Recognition {
    #[inline]
    fn from(recognised: bool) -> Self {
        if recognised { Self::Yes } else { Self::No }
    }
}

impl AppProtocol {
    /// Its name in rules and in EVE's `app_proto`.
    pub const fn name(self) -> &'static str {
        self.definition().name
    }

    /// The protocol that a rule means by `name`, in any case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|protocol| {
            let Protocol {
                name: own, aliases, ..
            } = protocol.definition();
            let mut names = aliases.iter().chain([own]);
            names.any(|known| known.eq_ignore_ascii_case(name))
        })
    }

    /// Whether a rule on this protocol applies to a flow of `actual`.
    #[inline]
    pub fn covers(self, actual: Self) -> bool {
        self == actual || actual.definition().answers_to == Some(self)
    }

    /// Whether `transport` can carry it.
    #[doc(hidden)]
    pub const fn runs_over(self, transport: Transport) -> bool {
        self.definition().runs_over(transport)
    }

    /// How its datagrams bear on one another, if UDP can carry it.
    #[doc(hidden)]
    #[inline]
    pub const fn datagrams(self) -> Option<Datagrams> {
        self.definition().over_udp
    }

    /// Where its servers usually listen.
    #[doc(hidden)]
    #[inline]
    pub const fn ports(self) -> &'static [u16] {
        self.definition().ports
    }

    /// The protocol that is asked first about a flow to `port`.
    #[doc(hidden)]
    #[inline]
    pub fn owner_of(port: u16) -> Option<Self> {
        Self::find_map(Owns(port))
    }

    /// The direction in which a message with these first bytes travels, if only one end sends such.
    #[doc(hidden)]
    #[inline]
    pub fn role(self, transport: Transport, bytes: &[u8]) -> Option<Direction> {
        (self.definition().role)(transport, bytes)
    }
}

struct Owns(u16);

impl Ask<AppProtocol> for Owns {
    #[inline(always)]
    fn ask(&mut self, name: AppProtocol, protocol: &Protocol) -> Option<AppProtocol> {
        (protocol.owns_ports && protocol.is_known_on(self.0)).then_some(name)
    }
}

impl fmt::Display for AppProtocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A set of [`AppProtocol`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ProtocolSet(u64);

impl ProtocolSet {
    /// Every protocol.
    pub const ALL: Self = Self((1 << AppProtocol::ALL.len()) - 1);

    /// Whether it holds `protocol`.
    #[inline]
    pub const fn contains(self, protocol: AppProtocol) -> bool {
        self.0 & (1 << protocol as u32) != 0
    }
}

impl FromIterator<AppProtocol> for ProtocolSet {
    fn from_iter<I: IntoIterator<Item = AppProtocol>>(protocols: I) -> Self {
        let bits = protocols.into_iter().map(|protocol| 1 << protocol as u32);
        Self(bits.fold(0, |set, bit| set | bit))
    }
}
