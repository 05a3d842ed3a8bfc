//! What an alert tells of the transaction that raised it.

use std::net::IpAddr;

use baleen_config::{Buffer, Direction};
use baleen_protocols::{Purpose, Record, Transaction};

use super::{Work, proxied_client};
use crate::AppContext;

/// A transaction as it stood at a match.
#[derive(Clone)]
pub(crate) struct Evidence {
    /// Its number in its flow.
    pub(crate) number: u32,
    pub(crate) summary: Option<Box<AppContext>>,
    /// Its part of the EVE record.
    pub(crate) members: Vec<u8>,
    pub(crate) proxied_client: Option<IpAddr>,
    /// Whether that part holds a body, which is freed with its message's end.
    has_body: bool,
}

impl Evidence {
    /// Whether `later` is of the same transaction, and tells all that this does.
    pub(crate) fn is_outdone_by(&self, later: &Self) -> bool {
        self.number == later.number && (later.has_body || !self.has_body)
    }
}

impl Work {
    pub(crate) fn evidence(&self, transaction: &Transaction) -> Box<Evidence> {
        let members = self.record_options.as_ref().and_then(|options| {
            let mut record = Record::new(Purpose::Alert, options);
            transaction.write_record(&mut record);
            record.events().next().map(<[u8]>::to_vec)
        });
        let logs_bodies = (self.record_options.as_ref())
            .is_some_and(|options| options.http.body || options.http.body_printable);
        Box::new(Evidence {
            number: transaction.number(),
            summary: transaction.summary().map(Box::new),
            members: members.unwrap_or_default(),
            proxied_client: proxied_client(&self.xff, transaction),
            has_body: logs_bodies && holds_body(transaction),
        })
    }

    /// Brings up to date what earlier matches in this packet tell of `transaction`, now that its other
    /// direction has been read.
    #[inline]
    pub(crate) fn renew_evidence(&mut self, transaction: &Transaction, read: Direction) {
        for at in 0..self.findings.matches.len() {
            let found = &self.findings.matches[at];
            let is_its = |evidence: &Evidence| evidence.number == transaction.number();
            if found.direction != read && found.evidence.as_deref().is_some_and(is_its) {
                self.findings.matches[at].evidence = Some(self.evidence(transaction));
            }
        }
    }

    /// Tells the matches on a datagram's payload of a transaction that it held.
    #[inline]
    pub(crate) fn explain_matches(&mut self, transaction: &Transaction) {
        for at in 0..self.findings.matches.len() {
            if self.findings.matches[at].evidence.is_none() {
                self.findings.matches[at].evidence = Some(self.evidence(transaction));
            }
        }
    }
}

/// Whether the bytes of either body are still there.
fn holds_body(transaction: &Transaction) -> bool {
    let [request, response] = Direction::ALL.map(|direction| transaction.message(direction));
    let mut bodies =
        (request.values(Buffer::HttpRequestBody)).chain(response.values(Buffer::FileData));
    bodies.any(|body| !body.is_empty())
}
