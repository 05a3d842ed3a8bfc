//! Escapes and bracketed classes: the syntax that stands for one byte.

use super::byte_set::ByteSet;

const DIGIT: &[(u8, u8)] = &[(b'0', b'9')];
const SPACE: &[(u8, u8)] = &[(b'\t', b'\r'), (b' ', b' ')];

/// What an escape, or an item of a class, stands for.
pub(super) enum Item {
    Byte(u8),
    Set(ByteSet),
}

impl Item {
    pub(super) fn set(self) -> ByteSet {
        match self {
            Self::Byte(byte) => ByteSet::one(byte),
            Self::Set(set) => set,
        }
    }
}

/// Takes `prefix` off `text` if it is there.
pub(super) fn eat(text: &mut &[u8], prefix: &str) -> bool {
    let rest = text.strip_prefix(prefix.as_bytes());
    rest.inspect(|rest| *text = rest).is_some()
}

/// Takes the bytes before `end`, and `end` itself.
pub(super) fn until<'a>(text: &mut &'a [u8], end: u8) -> Option<&'a [u8]> {
    let (taken, rest) = text.split_at(memchr::memchr(end, text)?);
    *text = &rest[1..];
    Some(taken)
}

/// Takes a number of one to `most` digits.
pub(super) fn number(text: &mut &[u8], radix: u32, most: usize) -> Option<u32> {
    let mut value = None;
    for _ in 0..most {
        let Some(digit) = text
            .first()
            .and_then(|&byte| char::from(byte).to_digit(radix))
        else {
            break;
        };
        (value, *text) = (Some(value.unwrap_or(0) * radix + digit), &text[1..]);
    }
    value
}

/// Takes what follows a backslash.
pub(super) fn escape(text: &mut &[u8]) -> Option<Item> {
    if let Some(octal) = number(text, 8, 3) {
        return u8::try_from(octal).ok().map(Item::Byte);
    }
    let letter = *text.split_off_first()?;
    let set = match letter.to_ascii_lowercase() {
        b'd' => ByteSet::of(DIGIT),
        b's' => ByteSet::of(SPACE),
        b'w' => ByteSet::word(),
        b'h' => ByteSet::of(&[(b'\t', b'\t'), (b' ', b' '), (0xa0, 0xa0)]),
        b'v' => ByteSet::of(&[(b'\n', b'\r'), (0x85, 0x85)]),
        _ => return escaped_byte(letter, text).map(Item::Byte),
    };
    Some(Item::Set(if letter.is_ascii_uppercase() {
        set.complement()
    } else {
        set
    }))
}

fn escaped_byte(letter: u8, text: &mut &[u8]) -> Option<u8> {
    Some(match letter {
        b'a' => 0x07,
        b'b' => 0x08,
        b'e' => 0x1b,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'x' if eat(text, "{") => {
            let value = number(text, 16, 4).filter(|_| eat(text, "}"))?;
            u8::try_from(value).ok()?
        }
        b'x' => number(text, 16, 2).unwrap_or(0) as u8,
        _ if letter.is_ascii_alphanumeric() => return None,
        _ => letter,
    })
}

/// Takes what follows the `[` of a class.
pub(super) fn class(text: &mut &[u8], caseless: bool) -> Option<ByteSet> {
    if matches!(text, [b':' | b'.' | b'=', ..]) && looks_like_posix(text) {
        return None;
    }
    let negated = eat(text, "^");
    let mut set = ByteSet::default();
    loop {
        let first = item(text)?;
        let is_range = !text.starts_with(b"-]") && eat(text, "-");
        set = set.union(match first {
            _ if !is_range => first.set(),
            Item::Byte(first) => match item(text)? {
                Item::Byte(last) if first <= last => ByteSet::of(&[(first, last)]),
                _ => return None,
            },
            Item::Set(_) => return None,
        });
        if eat(text, "]") {
            let set = if caseless { set.folded() } else { set };
            return Some(if negated { set.complement() } else { set });
        }
    }
}

/// Whether `text`, which follows a `[`, closes with its first byte, as `[:alpha:]` does.
fn looks_like_posix(text: &[u8]) -> bool {
    until(&mut &text[1..], b']').is_some_and(|inside| inside.ends_with(&text[..1]))
}

fn item(text: &mut &[u8]) -> Option<Item> {
    match *text.split_off_first()? {
        b'\\' => escape(text),
        b'[' if matches!(text, [b':' | b'.' | b'=', ..]) && looks_like_posix(text) => {
            posix_class(until(text, b']')?).map(Item::Set)
        }
        byte => Some(Item::Byte(byte)),
    }
}

fn posix_class(name: &[u8]) -> Option<ByteSet> {
    let is_member: fn(&u8) -> bool = match name {
        b":alnum:" => u8::is_ascii_alphanumeric,
        b":alpha:" => u8::is_ascii_alphabetic,
        b":ascii:" => u8::is_ascii,
        b":blank:" => |byte| b" \t".contains(byte),
        b":cntrl:" => u8::is_ascii_control,
        b":digit:" => u8::is_ascii_digit,
        b":graph:" => u8::is_ascii_graphic,
        b":lower:" => u8::is_ascii_lowercase,
        b":print:" => |byte| (b' '..=b'~').contains(byte),
        b":punct:" => u8::is_ascii_punctuation,
        b":space:" => return Some(ByteSet::of(SPACE)),
        b":upper:" => u8::is_ascii_uppercase,
        b":word:" => return Some(ByteSet::word()),
        b":xdigit:" => u8::is_ascii_hexdigit,
        _ => return None,
    };
    let members = (0..0x80).filter(is_member);
    members.map(ByteSet::one).reduce(ByteSet::union)
}
