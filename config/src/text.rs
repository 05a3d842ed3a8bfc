//! Reads text files as people save them.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use flate2::read::MultiGzDecoder;

use crate::{Size, Unreadable};

/// Bytes that are not UTF-8 are carried as private-use characters from here up. A message shows
/// them as Windows-1252, while a pattern matches the very byte that the file holds.
const RAW_BYTES: u32 = 0x10_ff00;

/// Windows-1252 from 0x80 to 0x9f, where it differs from Latin-1.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// The byte that `character` carries, if the file had one there that was not UTF-8.
pub(crate) fn raw_byte(character: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(character).checked_sub(RAW_BYTES)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}

/// Where `text` first carries a byte that was not UTF-8.
pub(crate) fn find_raw_byte(text: &str) -> Option<usize> {
    if text.is_ascii() {
        return None;
    }
    text.find(|character| raw_byte(character).is_some())
}

/// What a person would see for `character`.
pub(crate) fn readable(character: char) -> char {
    raw_byte(character).map_or(character, |byte| {
        WINDOWS_1252
            .chars()
            .nth(usize::from(byte - 0x80))
            .unwrap_or(char::from(byte))
    })
}

/// Reads a text file of at most `limit` bytes. Its lines end in LF or CRLF.
pub fn read(path: &Path, limit: Size) -> Result<String, Unreadable> {
    decode(read_unzipped(path, limit)?).map_err(|cause| Unreadable::new(path, cause))
}

/// The bytes of a file, gzipped or not, of which there may be at most `limit`.
pub(crate) fn read_unzipped(path: &Path, limit: Size) -> Result<Vec<u8>, Unreadable> {
    let bytes = read_bytes(path, limit).map_err(|cause| Unreadable::new(path, cause))?;
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    read_all(MultiGzDecoder::new(&bytes[..]), bytes.len(), limit).map_err(|cause| {
        Unreadable::new(
            path,
            format!("it is compressed, and cannot be unpacked whole: {cause}"),
        )
    })
}

fn read_bytes(path: &Path, limit: Size) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let length = usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX);
    if length > limit.bytes() {
        return Err(too_large(limit));
    }
    // A pipe or a device has no length to check beforehand.
    read_all(file, length, limit)
}

fn too_large(limit: Size) -> io::Error {
    io::Error::other(format!("it is larger than {} MiB", limit.bytes() >> 20))
}

fn read_all(reader: impl Read, expected: usize, limit: Size) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(expected);
    reader
        .take(limit.bytes() as u64 + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() > limit.bytes() {
        return Err(too_large(limit));
    }
    Ok(bytes)
}

/// The text that a file's bytes hold.
pub(crate) fn decode(mut bytes: Vec<u8>) -> Result<String, &'static str> {
    let mut text = match bytes[..] {
        [0x1f, 0x8b, ..]
        | [0xfd, b'7', b'z', ..]
        | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..]
        | [b'P', b'K', 3, 4, ..]
        | [0x28, 0xb5, 0x2f, 0xfd, ..] => {
            return Err("it is compressed otherwise than with one gzip; unpack it first");
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err("it is in UTF-32; save it as UTF-8");
        }
        [0xff, 0xfe, ..] | [1..0x80, 0, _, 0, ..] => decode_utf16(&bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..0x80, 0, _, ..] => decode_utf16(&bytes, u16::from_be_bytes)?,
        _ => {
            // DOS tools end a file with Ctrl-Z.
            bytes.pop_if(|last| *last == 0x1a);
            String::from_utf8(bytes).unwrap_or_else(|error| carry_raw_bytes(error.as_bytes()))
        }
    };
    if memchr::memchr(0, text.as_bytes()).is_some() {
        return Err("it holds NUL bytes, so it is not a text file");
    }
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    if !text.contains('\n') {
        text = text.replace('\r', "\n");
    }
    Ok(text)
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, &'static str> {
    let (pairs, odd) = bytes.as_chunks();
    char::decode_utf16(pairs.iter().map(|&pair| unit(pair)))
        .collect::<Result<String, _>>()
        .ok()
        .filter(|_| odd.is_empty())
        .ok_or("it begins as UTF-16 but does not go on so; save it as UTF-8")
}

fn carry_raw_bytes(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        let raw = chunk.invalid().iter();
        text.extend(raw.filter_map(|&byte| char::from_u32(RAW_BYTES + u32::from(byte))));
    }
    text
}
