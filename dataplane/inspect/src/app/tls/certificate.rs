//! The Certificate message, and the buffers that come from it.

use baleen_config::Buffer;
use sha1::{Digest, Sha1};

use super::x509::Certificate;
use super::{LOWER_HEX, UPPER_HEX, name, write_hex};
use crate::Failure;
use crate::app::alert_context::text;
use crate::app::fields::Fields;
use crate::app::reader::Reader;
use crate::app::{BufferSet, CertificateContext, Context};

/// The buffers that describe the first certificate of a chain.
const LEAF_BUFFERS: [Buffer; 4] = [
    Buffer::TlsCertSubject,
    Buffer::TlsCertIssuer,
    Buffer::TlsCertSerial,
    Buffer::TlsCertFingerprint,
];

pub(super) const BUFFERS: BufferSet = {
    let mut buffers = BufferSet::of(&LEAF_BUFFERS);
    buffers.insert(Buffer::TlsCerts);
    buffers
};

pub(super) fn store_chain(
    body: &[u8],
    fields: &mut Fields,
    context: &mut Context,
) -> Result<(), Failure> {
    let Context { pool, needs, .. } = context;
    let mut reader = Reader(body.get(3..).unwrap_or_default());
    let mut chain = std::iter::from_fn(|| reader.prefixed(3));
    let Some(leaf) = chain.find_map(Certificate::read) else {
        return Ok(());
    };
    fields.reserve(pool, body.len())?;
    fields.push(pool, Buffer::TlsCerts, leaf.der)?;
    for buffer in LEAF_BUFFERS
        .into_iter()
        .filter(|&buffer| needs.contains(buffer))
    {
        fields.build(pool, buffer, longest(&leaf, buffer), |out| {
            write(out, &leaf, buffer)
        })?;
    }
    if needs.contains(Buffer::TlsCerts) {
        chain.try_for_each(|der| fields.push(pool, Buffer::TlsCerts, der))?;
    }
    Ok(())
}

pub(super) fn describe(der: &[u8]) -> Option<CertificateContext> {
    let certificate = Certificate::read(der)?;
    let [subject, issuer, serial, fingerprint] = LEAF_BUFFERS.map(|buffer| {
        let mut value = Vec::new();
        write(&mut value, &certificate, buffer);
        text(&value)
    });
    let [not_before, not_after] = certificate.validity();
    Some(CertificateContext {
        subject,
        issuer,
        serial,
        fingerprint,
        not_before,
        not_after,
    })
}

fn longest(certificate: &Certificate<'_>, buffer: Buffer) -> usize {
    match buffer {
        Buffer::TlsCertSubject => name::longest(certificate.subject),
        Buffer::TlsCertIssuer => name::longest(certificate.issuer),
        Buffer::TlsCertSerial => 3 * certificate.serial.len(),
        _ => 3 * Sha1::output_size(),
    }
}

fn write(out: &mut Vec<u8>, certificate: &Certificate<'_>, buffer: Buffer) {
    match buffer {
        Buffer::TlsCertSubject => name::write(out, certificate.subject),
        Buffer::TlsCertIssuer => name::write(out, certificate.issuer),
        Buffer::TlsCertSerial => write_hex(out, certificate.serial, UPPER_HEX, Some(b':')),
        _ => write_hex(out, &Sha1::digest(certificate.der), LOWER_HEX, Some(b':')),
    }
}
