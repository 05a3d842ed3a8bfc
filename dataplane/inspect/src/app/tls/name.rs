//! A distinguished name as rules expect it: `C=US, O=Example + OU=Sales, CN=example.com`.

use super::x509::{Elements, OBJECT_IDENTIFIER, SEQUENCE, SET};
use super::{UPPER_HEX, write_decimal, write_hex};

/// What Suricata shows for a name that it cannot print, and so what rules may look for.
const UNPRINTABLE: &[u8] = b"<X509Error: Invalid X.509 name>";

/// The most bytes that [`write`] appends.
pub(super) fn longest(name: &[u8]) -> usize {
    // The longest label has 29 bytes, for an attribute of at least 17. A byte of an identifier
    // gives at most four characters, and one of a value two.
    4 * name.len() + UNPRINTABLE.len()
}

pub(super) fn write(out: &mut Vec<u8>, name: &[u8]) {
    let start = out.len();
    if write_attributes(out, name).is_none() {
        out.truncate(start);
        out.extend_from_slice(UNPRINTABLE);
    }
}

fn write_attributes(out: &mut Vec<u8>, name: &[u8]) -> Option<()> {
    let mut separator: &[u8] = b"";
    for (_, set) in Elements::of(name).filter(|element| element.0 == SET) {
        for (_, attribute) in Elements::of(set).filter(|element| element.0 == SEQUENCE) {
            let mut parts = Elements::of(attribute);
            out.extend_from_slice(separator);
            write_label(out, parts.expect(OBJECT_IDENTIFIER)?);
            out.push(b'=');
            let (tag, value) = parts.next()?;
            write_value(out, tag, value)?;
            separator = b" + ";
        }
        if !separator.is_empty() {
            separator = b", ";
        }
    }
    Some(())
}

fn write_value(out: &mut Vec<u8>, tag: u8, value: &[u8]) -> Option<()> {
    const BMP_STRING: u8 = 30;
    match tag {
        // The string types that have one byte to a character, and UTF8String.
        7 | 12 | 18..=22 | 25..=27 => out.extend_from_slice(str::from_utf8(value).ok()?.as_bytes()),
        BMP_STRING => {
            let units = value
                .as_chunks()
                .0
                .iter()
                .map(|&pair| u16::from_be_bytes(pair));
            for character in char::decode_utf16(units) {
                out.extend_from_slice(character.ok()?.encode_utf8(&mut [0; 4]).as_bytes());
            }
        }
        _ => write_hex(out, value, UPPER_HEX, None),
    }
    Some(())
}

fn write_label(out: &mut Vec<u8>, identifier: &[u8]) {
    if let Some(label) = label(identifier) {
        return out.extend_from_slice(label.as_bytes());
    }
    out.extend_from_slice(b"OID(");
    for (index, digits) in identifier
        .split_inclusive(|byte| byte & 0x80 == 0)
        .enumerate()
    {
        let mut arc = digits
            .iter()
            .fold(0, |arc: u64, digit| arc << 7 | u64::from(digit & 0x7f));
        if index == 0 {
            // The first number holds two arcs.
            let top = (arc / 40).min(2);
            write_decimal(out, top);
            arc -= 40 * top;
        }
        out.push(b'.');
        write_decimal(out, arc);
    }
    out.push(b')');
}

fn label(identifier: &[u8]) -> Option<&'static str> {
    Some(match identifier {
        // 2.5.4: the attributes of X.520.
        [0x55, 4, attribute] => match attribute {
            3 => "CN",
            4 => "surname",
            5 => "serialNumber",
            6 => "C",
            7 => "L",
            8 => "ST",
            9 => "streetAddress",
            10 => "O",
            11 => "OU",
            12 => "title",
            13 => "description",
            14 => "searchGuide",
            15 => "businessCategory",
            16 => "postalAddress",
            17 => "postalCode",
            41 => "name",
            42 => "givenName",
            43 => "initials",
            44 => "generationQualifier",
            45 => "uniqueIdentifier",
            46 => "dnQualifier",
            _ => return None,
        },
        b"\x2a\x86\x48\x86\xf7\x0d\x01\x09\x01" => "Email",
        b"\x2a\x86\x48\x86\xf7\x0d\x01\x09\x02" => "unstructuredName",
        b"\x09\x92\x26\x89\x93\xf2\x2c\x64\x01\x01" => "uid",
        b"\x09\x92\x26\x89\x93\xf2\x2c\x64\x01\x19" => "DC",
        b"\x2b\x06\x01\x04\x01\x82\x37\x3c\x02\x01\x01" => "msJurisdictionLocality",
        b"\x2b\x06\x01\x04\x01\x82\x37\x3c\x02\x01\x02" => "msJurisdictionStateOrProvince",
        b"\x2b\x06\x01\x04\x01\x82\x37\x3c\x02\x01\x03" => "msJurisdictionCountry",
        _ => return None,
    })
}
