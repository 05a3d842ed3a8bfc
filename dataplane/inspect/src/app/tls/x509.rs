//! The first few fields of an X.509 certificate (RFC 5280, section 4.1).
//!
//! General parsers build every name and extension on the heap, and a worker may not allocate.
//! This walk only finds where the fields lie.

use crate::app::reader::Reader;

const INTEGER: u8 = 0x02;
pub(super) const OBJECT_IDENTIFIER: u8 = 0x06;
const UTC_TIME: u8 = 0x17;
pub(super) const SEQUENCE: u8 = 0x30;
pub(super) const SET: u8 = 0x31;
const VERSION: u8 = 0xa0;

/// A cursor over DER elements. It yields each one's tag and content, until one is malformed.
pub(super) struct Elements<'a>(Reader<'a>);

impl<'a> Elements<'a> {
    pub(super) fn of(bytes: &'a [u8]) -> Self {
        Self(Reader(bytes))
    }

    /// The content of the next element, which must have `tag`.
    pub(super) fn expect(&mut self, tag: u8) -> Option<&'a [u8]> {
        self.next()
            .filter(|element| element.0 == tag)
            .map(|element| element.1)
    }
}

impl<'a> Iterator for Elements<'a> {
    type Item = (u8, &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        let tag = self.0.u8()?;
        let content = match self.0.u8()? {
            length @ 0..=0x7f => self.0.take(length.into()),
            width @ 0x81..=0x84 => self.0.prefixed(usize::from(width & 0x7f)),
            _ => None,
        };
        Some((tag, content?))
    }
}

/// A certificate, and the content of those of its elements that rules and alerts use.
pub(super) struct Certificate<'a> {
    pub(super) der: &'a [u8],
    pub(super) serial: &'a [u8],
    pub(super) issuer: &'a [u8],
    pub(super) subject: &'a [u8],
    validity: &'a [u8],
}

impl<'a> Certificate<'a> {
    pub(super) fn read(der: &'a [u8]) -> Option<Self> {
        let signed = Elements::of(Elements::of(der).expect(SEQUENCE)?).expect(SEQUENCE)?;
        let mut elements = Elements::of(signed);
        if signed.first() == Some(&VERSION) {
            elements.next()?;
        }
        let serial = elements.expect(INTEGER)?;
        let _algorithm = elements.expect(SEQUENCE)?;
        let issuer = elements.expect(SEQUENCE)?;
        let validity = elements.expect(SEQUENCE)?;
        let subject = elements.expect(SEQUENCE)?;
        Some(Self {
            der,
            serial,
            issuer,
            subject,
            validity,
        })
    }

    /// Its first and last moment, as `2020-01-31T23:59:00`.
    pub(super) fn validity(&self) -> [Option<String>; 2] {
        let mut times = Elements::of(self.validity);
        [(); 2].map(|()| {
            times
                .next()
                .and_then(|(tag, digits)| format_time(tag, digits))
        })
    }
}

fn format_time(tag: u8, digits: &[u8]) -> Option<String> {
    let digits = str::from_utf8(digits).ok()?;
    let (century, rest) = match tag {
        UTC_TIME => (if digits < "50" { "20" } else { "19" }, digits),
        _ => digits.split_at_checked(2)?,
    };
    let pair = |index: usize| rest.get(2 * index..2 * index + 2);
    Some(format!(
        "{century}{}-{}-{}T{}:{}:{}",
        pair(0)?,
        pair(1)?,
        pair(2)?,
        pair(3)?,
        pair(4)?,
        pair(5).unwrap_or("00")
    ))
}
