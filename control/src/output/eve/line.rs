//! Joins the parts of an event into one line of JSON.

use serde::Serialize;

/// A JSON object at the end of a buffer, made of the members of several parts.
///
/// The engine hands over a transaction's members as finished JSON, which serde cannot flatten into a struct.
#[must_use]
pub(in crate::output) struct Line<'a> {
    out: &'a mut Vec<u8>,
    /// Where the line begins. Each member is written after a comma, and the first comma becomes the brace.
    start: usize,
}

impl<'a> Line<'a> {
    /// Begins with the members of `first`, which must have one.
    pub(in crate::output) fn begin(out: &'a mut Vec<u8>, first: &impl Serialize) -> Self {
        let start = out.len();
        let mut line = Self { out, start };
        line.add(first);
        line
    }

    /// Adds the members of a struct.
    pub(super) fn add(&mut self, part: &impl Serialize) {
        let brace = self.out.len();
        serde_json::to_writer(&mut *self.out, part).expect("a Vec takes any struct");
        self.out.pop();
        self.out[brace] = b',';
        self.out.pop_if(|last| *last == b',');
    }

    /// Adds members that are JSON already.
    pub(super) fn splice(&mut self, members: &[u8]) {
        if !members.is_empty() {
            self.out.push(b',');
            self.out.extend_from_slice(members);
        }
    }

    pub(in crate::output) fn end(self) {
        self.out[self.start] = b'{';
        if memchr::memchr2(DELETE, C1_LEAD, &self.out[self.start..]).is_some() {
            let line = self.out.split_off(self.start);
            escape_controls(&line, self.out);
        }
        self.out.extend_from_slice(b"}\n");
    }
}

/// The members of a struct, for [`Line::splice`].
pub(super) fn members(part: &impl Serialize) -> Box<[u8]> {
    let object = serde_json::to_vec(part).expect("a Vec takes any struct");
    object[1..object.len() - 1].into()
}

const DELETE: u8 = 0x7f;
/// The first byte, in UTF-8, of the control characters U+0080 to U+009F.
const C1_LEAD: u8 = 0xc2;

/// Escapes the control characters that JSON allows in a string, since logs end up on terminals.
#[cold]
fn escape_controls(json: &[u8], out: &mut Vec<u8>) {
    for character in String::from_utf8_lossy(json).chars() {
        if character.is_control() {
            out.extend(format!("\\u{:04x}", u32::from(character)).bytes());
        } else {
            out.extend(character.encode_utf8(&mut [0; 4]).bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn parts_are_joined_and_empty_ones_leave_no_trace() {
        let mut out = b"before\n".to_vec();
        let mut line = Line::begin(&mut out, &json!({"a": ","}));
        line.add(&json!({}));
        line.splice(b"");
        line.splice(&members(&json!({"b": {}})));
        line.add(&json!({"c": 1}));
        line.end();
        assert_eq!(out, b"before\n{\"a\":\",\",\"b\":{},\"c\":1}\n");
    }

    #[test]
    fn no_control_character_is_written_as_it_is() {
        for character in '\0'..='\u{200}' {
            let (text, mut out) = (format!("\\{character}\""), Vec::new());
            Line::begin(&mut out, &json!({ "text": text })).end();
            assert_eq!(serde_json::from_slice::<Value>(&out).unwrap()["text"], text);
            let line = str::from_utf8(&out).unwrap().strip_suffix('\n').unwrap();
            assert!(!line.contains(char::is_control), "{character:?}");
        }
    }
}
