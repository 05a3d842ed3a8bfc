//! The Certificate message, and the buffers that come from it.

mod name;
mod x509;

use sha1::{Digest, Sha1};
pub(super) use x509::Certificate;

use super::keywords::ordered;
use crate::digits::write_hex;
use crate::parser::Feed;
use crate::transaction::Writer;
use crate::wire::Reader;
use crate::{AppProtocol, Buffer, Case, Fault};

/// A description of a certificate, in text.
#[derive(Clone, Copy)]
pub(super) enum Field {
    Subject,
    Issuer,
    Serial,
    Fingerprint,
}

const TEXT_BUFFERS: [(Buffer, Field); 4] = [
    (Buffer::TlsCertSubject, Field::Subject),
    (Buffer::TlsCertIssuer, Field::Issuer),
    (Buffer::TlsCertSerial, Field::Serial),
    (Buffer::TlsCertFingerprint, Field::Fingerprint),
];

const VALIDITY_BUFFERS: [Buffer; 4] = [
    Buffer::TlsCertNotBefore,
    Buffer::TlsCertNotAfter,
    Buffer::TlsCertExpired,
    Buffer::TlsCertValid,
];

/// Whether any rule or log has a use for a chain.
pub(super) fn is_wanted(feed: &Feed<'_>) -> bool {
    let others = [
        Buffer::TlsCerts,
        Buffer::TlsSubjectAltName,
        Buffer::TlsCertChainLength,
    ];
    let buffers = [
        &TEXT_BUFFERS.map(|pair| pair.0)[..],
        &VALIDITY_BUFFERS,
        &others,
    ];
    feed.is_logged()
        || buffers
            .iter()
            .copied()
            .flatten()
            .any(|&buffer| feed.wants(buffer))
}

/// Fills the buffers from a Certificate message that was sent at `now`.
pub(super) fn put_chain(body: &[u8], now: u64, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let mut reader = Reader(body.get(3..).unwrap_or_default());
    let mut chain = std::iter::from_fn(move || reader.prefixed(3));
    let length = chain.clone().count();
    let Some(leaf) = chain.find_map(Certificate::read) else {
        return Ok(());
    };
    writer.put(Buffer::TlsCerts, leaf.der)?;
    for (buffer, field) in TEXT_BUFFERS {
        if writer.wants(buffer) {
            writer.build(buffer, field.longest(&leaf), |out| field.write(&leaf, out))?;
        }
    }
    if VALIDITY_BUFFERS.iter().any(|&buffer| writer.wants(buffer)) {
        put_validity(&leaf, now, writer)?;
    }
    if writer.wants(Buffer::TlsCertChainLength) {
        writer.put_number(Buffer::TlsCertChainLength, length as u64)?;
    }
    if writer.wants(Buffer::TlsSubjectAltName) {
        for name in leaf.alternative_names() {
            writer.build(Buffer::TlsSubjectAltName, name.longest(), |out| {
                name.write(out)
            })?;
        }
    }
    if writer.wants(Buffer::TlsCerts) || writer.needs.logged.contains(AppProtocol::Tls) {
        chain.try_for_each(|der| writer.put(Buffer::TlsCerts, der).map(drop))?;
    }
    Ok(())
}

fn put_validity(leaf: &Certificate<'_>, now: u64, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let [not_before, not_after] = leaf
        .validity()
        .map(|time| time.map(|time| time.unix_timestamp()));
    if let Some(not_before) = not_before {
        writer.put_number(Buffer::TlsCertNotBefore, ordered(not_before))?;
    }
    if let Some(not_after) = not_after {
        let has_expired = i128::from(now) > not_after.into();
        writer.put_number(Buffer::TlsCertNotAfter, ordered(not_after))?;
        writer.put_number(Buffer::TlsCertExpired, has_expired.into())?;
        writer.put_number(Buffer::TlsCertValid, (!has_expired).into())?;
    }
    Ok(())
}

impl Field {
    /// The most bytes that [`write`](Self::write) appends.
    fn longest(self, certificate: &Certificate<'_>) -> usize {
        match self {
            Self::Subject => name::length(certificate.subject),
            Self::Issuer => name::length(certificate.issuer),
            Self::Serial => 3 * certificate.serial.len(),
            Self::Fingerprint => 3 * Sha1::output_size(),
        }
    }

    pub(super) fn write(self, certificate: &Certificate<'_>, out: &mut Vec<u8>) {
        match self {
            Self::Subject => name::write(certificate.subject, out),
            Self::Issuer => name::write(certificate.issuer, out),
            Self::Serial => write_hex(out, certificate.serial, Case::Upper, Some(b':')),
            Self::Fingerprint => {
                write_hex(out, &Sha1::digest(certificate.der), Case::Lower, Some(b':'));
            }
        }
    }
}
