//! A distinguished name as rules expect it: `C=US, O=Example + OU=Sales, CN=example.com`.

use std::fmt::{self, Write};

use x509_parser::asn1_rs::{Any, Oid, Tag};
use x509_parser::objects::{oid_registry, oid2abbrev};

use super::x509::elements;

/// What Suricata shows for a name that it cannot print, and so what rules may look for.
const UNPRINTABLE: &str = "<X509Error: Invalid X.509 name>";

/// Hands text to a function.
struct Sink<F>(F);

impl<F: FnMut(&str)> Write for Sink<F> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0(text);
        Ok(())
    }
}

/// The most bytes that [`write`] appends at any point.
pub(super) fn length(name: &[u8]) -> usize {
    let mut length = 0;
    match print(name, &mut Sink(|text: &str| length += text.len())) {
        Ok(()) => length,
        Err(_) => length.max(UNPRINTABLE.len()),
    }
}

pub(super) fn write(name: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    if print(
        name,
        &mut Sink(|text: &str| out.extend_from_slice(text.as_bytes())),
    )
    .is_err()
    {
        out.truncate(start);
        out.extend_from_slice(UNPRINTABLE.as_bytes());
    }
}

fn print(name: &[u8], out: &mut impl Write) -> fmt::Result {
    let mut separator = "";
    for set in elements(name) {
        for attribute in elements(set.data) {
            let mut parts = elements(attribute.data);
            let (kind, value) = parts.next().zip(parts.next()).ok_or(fmt::Error)?;
            out.write_str(separator)?;
            print_label(&Oid::try_from(kind).or(Err(fmt::Error))?, out)?;
            out.write_char('=')?;
            print_value(&value, out)?;
            separator = " + ";
        }
        if !separator.is_empty() {
            separator = ", ";
        }
    }
    Ok(())
}

fn print_label(kind: &Oid<'_>, out: &mut impl Write) -> fmt::Result {
    if let Ok(label) = oid2abbrev(kind, oid_registry()) {
        return out.write_str(label);
    }
    out.write_str("OID(")?;
    for (index, arc) in kind.iter().ok_or(fmt::Error)?.enumerate() {
        write!(out, "{}{arc}", if index == 0 { "" } else { "." })?;
    }
    out.write_char(')')
}

fn print_value(value: &Any<'_>, out: &mut impl Write) -> fmt::Result {
    match value.tag() {
        Tag::ObjectDescriptor
        | Tag::Utf8String
        | Tag::NumericString
        | Tag::PrintableString
        | Tag::T61String
        | Tag::VideotexString
        | Tag::Ia5String
        | Tag::GraphicString
        | Tag::VisibleString
        | Tag::GeneralString => out.write_str(str::from_utf8(value.data).or(Err(fmt::Error))?),
        Tag::BmpString => {
            let units = value
                .data
                .as_chunks()
                .0
                .iter()
                .map(|&pair| u16::from_be_bytes(pair));
            char::decode_utf16(units).try_for_each(|unit| out.write_char(unit.or(Err(fmt::Error))?))
        }
        _ => value
            .data
            .iter()
            .try_for_each(|byte| write!(out, "{byte:02X}")),
    }
}
