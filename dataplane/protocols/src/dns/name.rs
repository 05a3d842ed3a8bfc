//! A domain name on the wire, which may point into the rest of its message (RFC 1035, section 4.1.4).

use serde::{Serialize, Serializer};
use smallvec::SmallVec;

use crate::record::Escaped;
use crate::wire::Reader;

/// Four times what the RFC allows, since rules look for overlong names too. The rest is dropped.
const LONGEST_NAME: usize = 1024;
/// Labels and pointers that are followed past a name's first pointer. It ends a loop of them.
const MOST_STEPS: usize = 256;

/// Why part of a message cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    Truncated,
    Malformed,
}

/// A name whose labels can all be read.
#[derive(Clone, Copy)]
pub(super) struct Name<'a> {
    message: &'a [u8],
    start: Reader<'a>,
    length: usize,
}

impl<'a> Name<'a> {
    /// Takes a name off `reader`, which is somewhere in `message`.
    #[inline]
    pub(super) fn read(reader: &mut Reader<'a>, message: &'a [u8]) -> Result<Self, Flaw> {
        let (start, mut length) = (*reader, 0);
        *reader = walk(start, message, |label| length += label.len() + 1)?;
        Ok(Self {
            message,
            start,
            length: length.saturating_sub(1).min(LONGEST_NAME),
        })
    }

    /// The length of its text.
    pub(super) fn len(self) -> usize {
        self.length
    }

    /// Gives its text, with dots between the labels, to `append` in pieces.
    #[inline]
    pub(super) fn write(self, mut append: impl FnMut(&[u8])) {
        let mut room = self.length;
        let walked = walk(self.start, self.message, |label| {
            if 0 < room && room < self.length {
                append(b".");
                room -= 1;
            }
            let kept = &label[..label.len().min(room)];
            append(kept);
            room -= kept.len();
        });
        debug_assert!(walked.is_ok());
    }

    pub(super) fn text(self) -> SmallVec<[u8; 256]> {
        let mut text = SmallVec::new();
        self.write(|piece| text.extend_from_slice(piece));
        text
    }
}

impl Serialize for Name<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Escaped(&self.text()).serialize(serializer)
    }
}

/// Visits each label, and gives what follows the name.
#[inline]
fn walk<'a>(
    mut labels: Reader<'a>,
    message: &'a [u8],
    mut visit: impl FnMut(&[u8]),
) -> Result<Reader<'a>, Flaw> {
    let (mut after_name, mut steps) = (None, 0);
    while steps < MOST_STEPS {
        steps += usize::from(after_name.is_some());
        match labels.u8().ok_or(Flaw::Truncated)? {
            0 => break,
            length @ 1..0x40 => visit(labels.take(length.into()).ok_or(Flaw::Truncated)?),
            high @ 0xc0.. => {
                let target = u16::from_be_bytes([high & 0x3f, labels.u8().ok_or(Flaw::Truncated)?]);
                after_name.get_or_insert(labels);
                labels = Reader(message.get(target.into()..).ok_or(Flaw::Malformed)?);
            }
            _ => return Err(Flaw::Malformed),
        }
    }
    Ok(after_name.unwrap_or(labels))
}
