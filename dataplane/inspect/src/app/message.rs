//! What the parsers show to detection.

use baleen_config::{AppProtocol, Buffer, Direction};

use super::fields::{Fields, Span};
use super::{AppContext, BufferSet};
use crate::Failure;
use crate::pool::OverBudget;

/// How far a message has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Stage {
    /// An HTTP start line, a TLS hello, an SSH banner or a DNS question has been read.
    Opening,
    /// HTTP headers or TLS certificates have been read.
    Head,
    /// Some of an HTTP body has been read.
    Body,
    /// Nothing more will be added.
    Complete,
}

/// The stage from which `buffer` is either there or known to be absent. Those of
/// [`Stage::Body`] go on growing.
pub const fn stage_of(buffer: Buffer) -> Stage {
    use Buffer::*;
    match buffer {
        Payload | HttpMethod | HttpUri | HttpUriRaw | HttpRequestLine | HttpProtocol
        | HttpResponseLine | HttpStatusCode | HttpStatusMessage | DnsQuery | TlsSni | Ja3Hash
        | Ja3String | Ja3sHash | Ja3sString | SshProtocol | SshSoftware => Stage::Opening,
        FileData | HttpRequestBody => Stage::Body,
        _ => Stage::Head,
    }
}

impl From<OverBudget> for Failure {
    fn from(_: OverBudget) -> Self {
        Self::AppMemory
    }
}

/// Is told what the parsers find.
pub(crate) trait Observer {
    /// A message has advanced. Its last call has [`Stage::Complete`].
    fn message(&mut self, message: &Message<'_>);

    /// Some traffic could not be inspected in full.
    fn limit(&mut self, cause: Failure);

    /// A unit of the protocol ended on the wire within the bytes being fed. Suricata inspects
    /// the raw stream up to such a point without waiting for more.
    fn boundary(&mut self, _direction: Direction) {}
}

/// One direction of one transaction. A direction has at most one that is not complete.
pub(crate) struct Message<'a> {
    pub(crate) protocol: AppProtocol,
    pub(crate) direction: Direction,
    pub(crate) stage: Stage,
    /// Its number within the connection, which is EVE's `tx_id`. It is 0 for a datagram.
    pub(crate) transaction: u32,
    /// Whether buffers of a stage that was reported have changed since, as HTTP trailers do.
    pub(crate) revised: bool,
    pub(super) fields: &'a Fields,
    pub(super) content: Content<'a>,
    pub(super) tls_version: Option<u16>,
    pub(super) describe: &'a dyn Fn() -> AppContext,
}

/// An HTTP body so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Content<'a> {
    pub(super) bytes: &'a [u8],
    /// The parts of `bytes` that are files.
    pub(super) files: &'a [Span],
}

impl<'a> Message<'a> {
    /// The first message of its direction, with no body.
    pub(super) fn new(
        protocol: AppProtocol,
        direction: Direction,
        stage: Stage,
        fields: &'a Fields,
        describe: &'a dyn Fn() -> AppContext,
    ) -> Self {
        Self {
            protocol,
            direction,
            stage,
            transaction: 0,
            revised: false,
            fields,
            content: Content::default(),
            tls_version: None,
            describe,
        }
    }

    /// The buffers that have a value, which may be empty. Some that no rule needs are among them.
    #[inline]
    pub(crate) fn present(&self) -> BufferSet {
        let mut present = self.fields.present();
        if self.request_body().is_some() {
            present.insert(Buffer::HttpRequestBody);
        }
        if !self.content.files.is_empty() {
            present.insert(Buffer::FileData);
        }
        present
    }

    /// The values of `buffer`: none if it is absent, and one for each name, certificate or file.
    #[inline]
    pub(crate) fn values(
        &self,
        buffer: Buffer,
    ) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        let fields = self.fields;
        let (single, bytes, spans): (_, &[u8], &[Span]) = match buffer {
            Buffer::HttpRequestBody => (self.request_body(), &[], &[]),
            Buffer::FileData => (None, self.content.bytes, self.content.files),
            Buffer::DnsQuery | Buffer::TlsCerts if fields.present().contains(buffer) => {
                (None, fields.bytes(), fields.list())
            }
            _ => (fields.get(buffer), &[], &[]),
        };
        single
            .into_iter()
            .chain(spans.iter().map(move |span| span.of(bytes)))
    }

    /// The TLS version of this direction, as on the wire. Drafts of TLS 1.3 count as 0x0304.
    pub(crate) fn tls_version(&self) -> Option<u16> {
        self.tls_version
    }

    /// The fields for an alert on this message. It allocates.
    pub(crate) fn context(&self) -> AppContext {
        (self.describe)()
    }

    fn request_body(&self) -> Option<&'a [u8]> {
        let bytes = self.content.bytes;
        (self.direction == Direction::ToServer && !bytes.is_empty()).then_some(bytes)
    }
}
