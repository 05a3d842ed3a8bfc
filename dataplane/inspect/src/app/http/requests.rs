//! The requests that await a response: what its framing and its alerts need to know of them.

use baleen_config::Buffer;

use super::first_number;
use super::headers::Extras;
use crate::Failure;
use crate::app::HttpContext;
use crate::app::alert_context::{LONGEST_FIELD, text};
use crate::app::fields::Fields;
use crate::app::reader::Reader;
use crate::pool::BufferPool;

/// With this many bytes queued, only the method of a further request is kept.
const DETAILED_BYTES: usize = 16 << 10;
/// With this many, nothing is. The responses are then most likely not seen at all.
const MOST_BYTES: usize = 48 << 10;

/// What a request's method means for its response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Head,
    Connect,
    Other,
}

/// The fields of a request that go on alerts, the method first. An absent one is empty.
#[derive(Clone, Copy, Default)]
pub(super) struct Summary<'a>([&'a [u8]; 8]);

impl<'a> Summary<'a> {
    pub(super) fn of(fields: &'a Fields, extras: Extras) -> Self {
        let get = |buffer| fields.get(buffer);
        let values = [
            get(Buffer::HttpMethod),
            get(Buffer::HttpUriRaw),
            get(Buffer::HttpProtocol),
            get(Buffer::HttpHost),
            get(Buffer::HttpHostRaw)
                .zip(get(Buffer::HttpHost))
                .and_then(|(raw, host)| raw.get(host.len()..)),
            get(Buffer::HttpUserAgent),
            get(Buffer::HttpReferer),
            extras.forwarded_for.map(|span| span.of(fields.bytes())),
        ];
        Self(
            values.map(|value| {
                value.map_or(&[][..], |value| &value[..value.len().min(LONGEST_FIELD)])
            }),
        )
    }

    pub(super) fn describe(self) -> HttpContext {
        let [
            method,
            url,
            protocol,
            hostname,
            port,
            user_agent,
            referer,
            forwarded_for,
        ] = self.0.map(|value| (!value.is_empty()).then(|| text(value)));
        let port = port.and_then(|port| first_number(port.as_bytes())?.try_into().ok());
        HttpContext {
            method,
            url,
            protocol,
            hostname,
            port,
            user_agent,
            referer,
            forwarded_for,
            ..HttpContext::default()
        }
    }
}

/// A queue of [`Summary`]s in one pooled buffer, each value after its length.
#[derive(Default)]
pub(super) struct Requests {
    bytes: Vec<u8>,
    /// Where the oldest begins.
    front: usize,
    /// Whether a request's head is being read, and so is not queued yet.
    is_one_coming: bool,
    /// Whether that one has had its response already.
    is_it_answered: bool,
}

impl Requests {
    /// Notes that a request has begun.
    pub(super) fn announce(&mut self) {
        (self.is_one_coming, self.is_it_answered) = (true, false);
    }

    /// Queues the request that was announced.
    pub(super) fn push(
        &mut self,
        mut summary: Summary<'_>,
        pool: &mut BufferPool,
    ) -> Result<(), Failure> {
        let queued = self.bytes.len() - self.front;
        let is_awaited = std::mem::take(&mut self.is_one_coming) && !self.is_it_answered;
        if !is_awaited || queued >= MOST_BYTES {
            return Ok(());
        }
        if queued >= DETAILED_BYTES {
            summary.0[1..].fill(&[]);
        }
        pool.reserve(
            &mut self.bytes,
            summary.0.iter().map(|value| 2 + value.len()).sum(),
        )?;
        for value in summary.0 {
            self.bytes
                .extend_from_slice(&(value.len() as u16).to_be_bytes());
            self.bytes.extend_from_slice(value);
        }
        Ok(())
    }

    /// Forgets the oldest, which has been answered.
    pub(super) fn pop(&mut self, pool: &mut BufferPool) {
        let Some((_, rest)) = self.oldest() else {
            self.is_it_answered = self.is_one_coming;
            return;
        };
        self.front = self.bytes.len() - rest;
        if rest == 0 {
            pool.release(&mut self.bytes);
            self.front = 0;
        } else if self.front > rest {
            self.bytes.drain(..std::mem::take(&mut self.front));
        }
    }

    pub(super) fn oldest_method(&self) -> Method {
        match Reader(&self.bytes[self.front..]).prefixed(2) {
            Some(b"HEAD") => Method::Head,
            Some(b"CONNECT") => Method::Connect,
            _ => Method::Other,
        }
    }

    pub(super) fn describe_oldest(&self) -> Option<HttpContext> {
        self.oldest().map(|(summary, _)| summary.describe())
    }

    pub(super) fn reset(&mut self, pool: &mut BufferPool) {
        pool.release(&mut self.bytes);
        *self = Self::default();
    }

    /// The oldest, and how many bytes follow it.
    fn oldest(&self) -> Option<(Summary<'_>, usize)> {
        let mut reader = Reader(&self.bytes[self.front..]);
        let mut summary = Summary::default();
        for value in &mut summary.0 {
            *value = reader.prefixed(2)?;
        }
        Some((summary, reader.0.len()))
    }
}
