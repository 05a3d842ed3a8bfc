//! Appends JSON straight to a buffer.
//!
//! A scan writes alerts on the thread that inspects, so their cost counts. Unlike a serde serializer, this copies keys
//! without scanning them, and takes strings as the bytes that they are on the wire.

use std::io::Write;

/// Something that can stand as a JSON value.
pub(super) trait Json {
    fn write(&self, out: &mut Vec<u8>);
}

/// An object under construction, which is closed when dropped.
pub(super) struct Object<'a> {
    out: &'a mut Vec<u8>,
    empty: bool,
}

impl<'a> Object<'a> {
    pub(super) fn new(out: &'a mut Vec<u8>) -> Self {
        out.push(b'{');
        Self { out, empty: true }
    }

    /// Begins a field, and returns the buffer for its value. The key must need no escaping.
    #[inline(always)]
    pub(super) fn key(&mut self, key: &'static str) -> &mut Vec<u8> {
        self.separate();
        self.out.push(b'"');
        self.out.extend_from_slice(key.as_bytes());
        self.out.extend_from_slice(b"\":");
        self.out
    }

    #[inline(always)]
    pub(super) fn field(&mut self, key: &'static str, value: impl Json) -> &mut Self {
        value.write(self.key(key));
        self
    }

    /// Adds a field if it has a value.
    #[inline(always)]
    pub(super) fn optional(&mut self, key: &'static str, value: Option<impl Json>) -> &mut Self {
        if let Some(value) = value {
            self.field(key, value);
        }
        self
    }

    #[inline(always)]
    pub(super) fn object(&mut self, key: &'static str) -> Object<'_> {
        Object::new(self.key(key))
    }

    #[inline(always)]
    fn separate(&mut self) {
        if !std::mem::take(&mut self.empty) {
            self.out.push(b',');
        }
    }
}

impl Drop for Object<'_> {
    fn drop(&mut self) {
        self.out.push(b'}');
    }
}

/// Writes an array of the values that `write` makes of `items`.
pub(super) fn array_with<T>(
    out: &mut Vec<u8>,
    items: impl IntoIterator<Item = T>,
    write: impl Fn(T, &mut Vec<u8>),
) {
    out.push(b'[');
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write(item, out);
    }
    out.push(b']');
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl Json for $integer {
            fn write(&self, out: &mut Vec<u8>) {
                out.extend_from_slice(itoa::Buffer::new().format(*self).as_bytes());
            }
        }
    )*};
}
integers!(u8, u16, u32, u64, usize);

impl Json for bool {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(if *self { b"true" } else { b"false" });
    }
}

impl<T: Json + ?Sized> Json for &T {
    fn write(&self, out: &mut Vec<u8>) {
        (**self).write(out);
    }
}

impl Json for str {
    fn write(&self, out: &mut Vec<u8>) {
        self.as_bytes().write(out);
    }
}

/// A string. Bytes that are not UTF-8 become the text `\xNN`, as in Suricata's logs.
impl Json for [u8] {
    fn write(&self, out: &mut Vec<u8>) {
        out.push(b'"');
        // Without an early exit, the compiler turns this into vector code.
        let plain = self.iter().fold(true, |plain, byte| {
            plain & matches!(byte, b' '..=b'~') & !matches!(byte, b'"' | b'\\')
        });
        if plain {
            out.extend_from_slice(self);
        } else {
            escape(self, out).expect("a Vec takes every write");
        }
        out.push(b'"');
    }
}

fn escape(bytes: &[u8], out: &mut Vec<u8>) -> std::io::Result<()> {
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '"' | '\\' => out.extend_from_slice(&[b'\\', character as u8]),
                // JSON allows some of these as they are, but logs end up on terminals.
                _ if character.is_control() => write!(out, "\\u{:04x}", character as u32)?,
                _ => out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
            }
        }
        for byte in chunk.invalid() {
            write!(out, "\\\\x{byte:02x}")?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_two_bytes_stay_inside_their_string() {
        for pair in (0..=u16::MAX).map(u16::to_be_bytes) {
            let mut out = Vec::new();
            pair[..].write(&mut out);
            let read: String = serde_json::from_slice(&out).unwrap();
            assert!(
                str::from_utf8(&pair).map_or(read.contains("\\x"), |text| text == read),
                "{pair:?}"
            );
            assert!(
                !String::from_utf8(out).unwrap().contains(char::is_control),
                "{pair:?}"
            );
        }
    }
}
