//! What the engine is given: a frame's bytes, its framing and its time.

use std::ops::Add;
use std::time::Duration;

/// One frame from a port or a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    /// The bytes, from the link header on.
    pub data: &'a [u8],
    /// The kind of header that `data` starts with.
    pub link: LinkType,
    /// When the frame arrived.
    pub time: Timestamp,
    /// What is already known about its checksums.
    pub checksum: ChecksumStatus,
}

impl<'a> Frame<'a> {
    /// An Ethernet frame whose checksums nobody has looked at.
    #[inline]
    pub fn ethernet(data: &'a [u8], time: Timestamp) -> Self {
        Self {
            data,
            link: LinkType::Ethernet,
            time,
            checksum: ChecksumStatus::Unknown,
        }
    }
}

/// The header that a frame starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LinkType {
    /// Ethernet II or 802.3.
    Ethernet,
    /// Linux's cooked header, as `tcpdump -i any` writes it.
    LinuxCooked,
    /// The second version of Linux's cooked header.
    LinuxCooked2,
    /// BSD loopback: an address family, in either byte order.
    Null,
    /// No header: IPv4 or IPv6 at once.
    RawIp,
    /// PPP, with or without its address and control bytes.
    Ppp,
    /// Cisco HDLC.
    CiscoHdlc,
}

impl LinkType {
    /// The link type that pcap and pcapng files give this number, if it is one that we decode.
    pub fn from_pcap(number: u16) -> Option<Self> {
        Some(match number {
            0 | 108 => Self::Null,
            1 => Self::Ethernet,
            9 | 50 => Self::Ppp,
            12 | 14 | 101 | 228 | 229 => Self::RawIp,
            104 => Self::CiscoHdlc,
            113 => Self::LinuxCooked,
            276 => Self::LinuxCooked2,
            _ => return None,
        })
    }
}

/// What the source of a frame knows about its checksums.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ChecksumStatus {
    /// Nothing: the engine computes them.
    #[default]
    Unknown,
    /// The device found those of the outermost packet right.
    Good,
    /// The device found one wrong.
    Bad,
    /// The sender left them to hardware, so none means anything, at any depth.
    Trusted,
}

/// A point in time, in nanoseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(u64);

const NANOS_PER_SEC: u64 = 1_000_000_000;

impl Timestamp {
    /// The time `nanos` nanoseconds after the epoch.
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    /// The time `secs` seconds after the epoch.
    pub const fn from_secs(secs: u64) -> Self {
        Self(secs.saturating_mul(NANOS_PER_SEC))
    }

    /// Nanoseconds since the epoch.
    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    /// Whole seconds since the epoch.
    pub const fn as_secs(self) -> u64 {
        self.0 / NANOS_PER_SEC
    }

    /// Nanoseconds past the last whole second.
    pub const fn subsec_nanos(self) -> u32 {
        (self.0 % NANOS_PER_SEC) as u32
    }

    /// The time from `earlier` to this one: zero where a capture's clock ran backwards.
    pub const fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

/// Saturates, since a capture may claim any time at all.
impl Add<Duration> for Timestamp {
    type Output = Self;

    #[inline]
    fn add(self, span: Duration) -> Self {
        let span = u64::try_from(span.as_nanos()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(span))
    }
}
