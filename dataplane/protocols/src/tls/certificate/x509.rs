//! The fields of an X.509 certificate (RFC 5280, section 4.1), decoded by `x509-parser`.
//!
//! Its parser of whole certificates builds every name and extension on the heap, which a worker may
//! not do, and gives nothing if any field is flawed. So its parsers of single elements are applied
//! to just the fields that are asked for.

use std::io::Write;
use std::net::IpAddr;

use time::OffsetDateTime;
use x509_parser::asn1_rs::{Any, Class, FromBer, FromDer, Tag};
use x509_parser::oid_registry::OID_X509_EXT_SUBJECT_ALT_NAME;
use x509_parser::time::ASN1Time;

/// A certificate, and the content of those of its elements that rules and records use.
#[derive(Clone, Copy)]
pub(in crate::tls) struct Certificate<'a> {
    pub(in crate::tls) der: &'a [u8],
    pub(super) serial: &'a [u8],
    pub(super) issuer: &'a [u8],
    pub(super) subject: &'a [u8],
    validity: &'a [u8],
    /// The key, and the optional fields.
    rest: &'a [u8],
}

/// An entry of the subjectAltName extension.
#[derive(Clone, Copy)]
pub(in crate::tls) enum AlternativeName<'a> {
    /// A host, a mailbox or a URI.
    Text(&'a [u8]),
    Address(IpAddr),
}

impl<'a> Certificate<'a> {
    pub(in crate::tls) fn read(der: &'a [u8]) -> Option<Self> {
        let mut rest = take(&mut take(&mut &*der, Tag::Sequence)?, Tag::Sequence)?;
        if let Ok((after, version)) = Any::from_ber(rest)
            && version.class() == Class::ContextSpecific
        {
            rest = after;
        }
        let serial = take(&mut rest, Tag::Integer)?;
        let _algorithm = take(&mut rest, Tag::Sequence)?;
        Some(Self {
            der,
            serial,
            issuer: take(&mut rest, Tag::Sequence)?,
            validity: take(&mut rest, Tag::Sequence)?,
            subject: take(&mut rest, Tag::Sequence)?,
            rest,
        })
    }

    /// Its first and its last moment.
    pub(in crate::tls) fn validity(&self) -> [Option<OffsetDateTime>; 2] {
        let second = Any::from_ber(self.validity).map_or(&[][..], |(rest, _)| rest);
        [self.validity, second].map(|time| Some(ASN1Time::from_der(time).ok()?.1.to_datetime()))
    }

    pub(in crate::tls) fn alternative_names(
        &self,
    ) -> impl Iterator<Item = AlternativeName<'a>> + Clone + use<'a> {
        let names = self.extension(OID_X509_EXT_SUBJECT_ALT_NAME.as_bytes());
        let names = names.and_then(|mut value| take(&mut value, Tag::Sequence));
        elements(names.unwrap_or_default()).filter_map(|name| AlternativeName::read(&name))
    }

    fn extension(&self, identifier: &[u8]) -> Option<&'a [u8]> {
        let mut field = elements(self.rest)
            .find(|field| (field.class(), field.tag()) == (Class::ContextSpecific, Tag(3)))?;
        elements(take(&mut field.data, Tag::Sequence)?).find_map(|mut extension| {
            take(&mut extension.data, Tag::Oid).filter(|&found| found == identifier)?;
            Some(elements(extension.data).last()?.data)
        })
    }
}

impl<'a> AlternativeName<'a> {
    fn read(name: &Any<'a>) -> Option<Self> {
        const MAILBOX: Tag = Tag(1);
        const HOST: Tag = Tag(2);
        const URI: Tag = Tag(6);
        const ADDRESS: Tag = Tag(7);
        match name.tag() {
            MAILBOX | HOST | URI => Some(Self::Text(name.data)),
            ADDRESS => (<[u8; 4]>::try_from(name.data).map(IpAddr::from))
                .or_else(|_| <[u8; 16]>::try_from(name.data).map(IpAddr::from))
                .map(Self::Address)
                .ok(),
            _ => None,
        }
    }

    /// The most bytes that [`write`](Self::write) appends.
    pub(super) fn longest(self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Address(_) => "ffff:".len() * 8,
        }
    }

    pub(in crate::tls) fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Text(text) => out.extend_from_slice(text),
            Self::Address(address) => write!(out, "{address}").unwrap_or_default(),
        }
    }
}

/// The elements in `content`, until one is malformed. They may be in BER, which OpenSSL accepts.
pub(super) fn elements(mut content: &[u8]) -> impl Iterator<Item = Any<'_>> + Clone {
    std::iter::from_fn(move || {
        let (rest, element) = Any::from_ber(content).ok()?;
        content = rest;
        Some(element)
    })
}

/// Takes an element, which must have `tag`, off `input` and gives its content.
fn take<'a>(input: &mut &'a [u8], tag: Tag) -> Option<&'a [u8]> {
    let (rest, element) = Any::from_ber(input).ok()?;
    *input = rest;
    (element.tag() == tag).then_some(element.data)
}
