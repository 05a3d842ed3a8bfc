//! JA3, JA3S and JA4: fingerprints of the software that sent a hello.

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use sha2::{Digest, Sha256};
use smallvec::SmallVec;

use super::hello::{ALPN, Hello, POINT_FORMATS, SERVER_NAME, SUPPORTED_GROUPS, is_grease, numbers};
use crate::digits::{hex_pair, md5_hex, write_decimal, write_hex, written};
use crate::record::Text;
use crate::transaction::Writer;
use crate::{Buffer, Case, Direction, Fault, Transport};

const JA4_LENGTH: usize = 36;

/// Fills those fingerprints of `hello` that rules read. `transport` is UDP under QUIC.
pub(crate) fn put(
    hello: &Hello<'_>,
    transport: Transport,
    writer: &mut Writer<'_>,
) -> Result<(), Fault> {
    let [hash, string] = ja3_buffers(hello.direction);
    if writer.wants(string) || writer.wants(hash) {
        // At worst a byte becomes three digits and a hyphen.
        let longest = 4 * (hello.ciphers.len() + hello.extensions.len()) + "65535,,,,".len();
        let span = writer.build(string, longest, |out| write_ja3(hello, out))?;
        if writer.wants(hash) {
            let digest = md5_hex(span.of(writer.message().bytes()));
            writer.put(hash, &digest)?;
        }
    }
    if hello.direction == Direction::ToServer && writer.wants(Buffer::Ja4Hash) {
        writer.build(Buffer::Ja4Hash, JA4_LENGTH, |out| {
            write_ja4(hello, transport, out)
        })?;
    }
    Ok(())
}

/// The buffers of the hash and of the string.
pub(super) fn ja3_buffers(direction: Direction) -> [Buffer; 2] {
    match direction {
        Direction::ToServer => [Buffer::Ja3Hash, Buffer::Ja3String],
        Direction::ToClient => [Buffer::Ja3sHash, Buffer::Ja3sString],
    }
}

/// EVE's `ja3` or `ja3s` object.
pub(crate) struct Ja3Of<'a>(pub(crate) Hello<'a>);

impl Serialize for Ja3Of<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let string = written(|out| write_ja3(&self.0, out));
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("hash", &Text(&md5_hex(&string)))?;
        object.serialize_entry("string", &Text(&string))?;
        object.end()
    }
}

/// EVE's `ja4`.
pub(crate) struct Ja4Of<'a>(pub(crate) Hello<'a>, pub(crate) Transport);

impl Serialize for Ja4Of<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Text(&written(|out| write_ja4(&self.0, self.1, out))).serialize(serializer)
    }
}

fn write_ja3(hello: &Hello<'_>, out: &mut Vec<u8>) {
    fn write_list(out: &mut Vec<u8>, numbers: impl Iterator<Item = u16>) {
        out.push(b',');
        for (index, number) in numbers.enumerate() {
            out.extend((index > 0).then_some(b'-'));
            write_decimal(out, number.into());
        }
    }
    write_decimal(out, hello.legacy_version.into());
    write_list(out, numbers(hello.ciphers));
    write_list(out, hello.extension_types());
    if hello.direction == Direction::ToServer {
        write_list(out, numbers(hello.list(SUPPORTED_GROUPS, 2)));
        write_list(
            out,
            hello
                .list(POINT_FORMATS, 1)
                .iter()
                .map(|&format| format.into()),
        );
    }
}

fn write_ja4(hello: &Hello<'_>, transport: Transport, out: &mut Vec<u8>) {
    let (ciphers, extensions) = (
        sorted(numbers(hello.ciphers)),
        sorted(hello.extension_types()),
    );
    out.push(if transport == Transport::Udp {
        b'q'
    } else {
        b't'
    });
    let version = hello.supported_versions().max();
    out.extend(match version.unwrap_or(hello.legacy_version) {
        0x0002 => b"s2",
        0x0300 => b"s3",
        0x0301 => b"10",
        0x0302 => b"11",
        0x0303 => b"12",
        0x0304 => b"13",
        _ => b"00",
    });
    out.push(if extensions.contains(&SERVER_NAME) {
        b'd'
    } else {
        b'i'
    });
    for count in [ciphers.len(), extensions.len()].map(|count| count.min(99) as u8) {
        out.extend([b'0' + count / 10, b'0' + count % 10]);
    }
    out.extend(protocol_mark(hello));

    let mut hash = Sha256::new();
    hash_list(&mut hash, ciphers.into_iter());
    write_abridged(out, &mut hash);
    let general = extensions
        .into_iter()
        .filter(|kind| ![SERVER_NAME, ALPN].contains(kind));
    hash_list(&mut hash, general);
    hash.update(b"_");
    hash_list(&mut hash, hello.signature_algorithms());
    write_abridged(out, &mut hash);
}

/// The first and last character of the first application protocol, or of its hex if they are odd.
fn protocol_mark(hello: &Hello<'_>) -> [u8; 2] {
    let is_real = |name: &&[u8]| !matches!(**name, [a, b] if is_grease(u16::from_be_bytes([a, b])));
    let name = hello.protocols().find(is_real).unwrap_or_default();
    match name.first().zip(name.last()) {
        None => *b"00",
        Some((&first, &last)) if first.is_ascii_alphanumeric() && last.is_ascii_alphanumeric() => {
            [first, last]
        }
        Some((&first, &last)) => [
            hex_pair(first, Case::Lower)[0],
            hex_pair(last, Case::Lower)[1],
        ],
    }
}

fn sorted(numbers: impl Iterator<Item = u16>) -> SmallVec<[u16; 128]> {
    let mut numbers: SmallVec<_> = numbers.collect();
    numbers.sort_unstable();
    numbers
}

/// Hashes `numbers` as `002f,0035`.
fn hash_list(hash: &mut Sha256, numbers: impl Iterator<Item = u16>) {
    for (index, number) in numbers.enumerate() {
        hash.update(if index == 0 { "" } else { "," });
        hash.update(
            number
                .to_be_bytes()
                .map(|byte| hex_pair(byte, Case::Lower))
                .as_flattened(),
        );
    }
}

/// Appends the first 12 digits of the digest, and starts `hash` afresh.
fn write_abridged(out: &mut Vec<u8>, hash: &mut Sha256) {
    out.push(b'_');
    write_hex(out, &hash.finalize_reset()[..6], Case::Lower, None);
}
