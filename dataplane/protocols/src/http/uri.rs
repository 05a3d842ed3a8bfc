//! A request's target and host, normalised as Suricata's IDS personality does.

use super::best_fit::best_fit;
use super::text::{is_space, split_before, trim_end};
use crate::transaction::{Span, Writer};
use crate::{Buffer, Fault};

/// Stores `http.uri`, and the host if the target names one.
pub(crate) fn store(target: &[u8], is_connect: bool, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let (authority, local) = if is_connect {
        (Some(target), &[][..])
    } else {
        split_authority(target)
    };
    if writer.wants(Buffer::HttpUri) {
        writer.build(Buffer::HttpUri, local.len(), |out| normalise(out, local))?;
    }
    if let Some(host) = authority.and_then(without_port) {
        let span = writer.build(Buffer::HttpHost, host.len(), |out| {
            let start = out.len();
            write_unescaped(out, trim_end(host, |&byte| byte == b'.'));
            out[start..].make_ascii_lowercase();
        })?;
        writer.share(Buffer::HttpHostRaw, span)?;
    }
    Ok(())
}

/// Stores the host from a header whose value lies at `value`, unless it has been named already.
/// A user may stand before the host if it `is_authority`, and not in `Host`.
pub(super) fn store_host_header(
    value: Span,
    is_authority: bool,
    writer: &mut Writer<'_>,
) -> Result<(), Fault> {
    if writer.message().has(Buffer::HttpHostRaw) {
        return Ok(());
    }
    writer.share(Buffer::HttpHostRaw, value)?;
    let stored = writer.message().bytes();
    let named = value.of(stored);
    let Some(host) = without_port(if is_authority {
        without_user(named)
    } else {
        named
    }) else {
        return Ok(());
    };
    let span = Span::locate(host, stored);
    if !host.iter().any(u8::is_ascii_uppercase) {
        return writer.share(Buffer::HttpHost, span);
    }
    writer.build(Buffer::HttpHost, host.len(), |out| {
        let start = out.len();
        out.extend_from_within(span.range());
        out[start..].make_ascii_lowercase();
    })?;
    Ok(())
}

/// The port in `host:port`.
pub(super) fn port(authority: &[u8]) -> Option<u16> {
    let after_host = &authority[without_port(authority)?.len()..];
    let digits = after_host.trim_ascii().strip_prefix(b":")?.trim_ascii();
    str::from_utf8(digits).ok()?.parse().ok()
}

/// The `host:port` in `user:password@host:port`.
pub(crate) fn without_user(authority: &[u8]) -> &[u8] {
    &authority[memchr::memrchr(b'@', authority).map_or(0, |at| at + 1)..]
}

/// The host in `host:port` or `[address]:port`.
fn without_port(authority: &[u8]) -> Option<&[u8]> {
    match authority.first()? {
        b'[' => memchr::memchr(b']', authority).map(|end| &authority[..=end]),
        _ => Some(trim_end(
            split_before(authority, |&byte| byte == b':').0,
            is_space,
        )),
    }
}

/// Splits a target into `host:port`, if it has that, and its path, query and fragment.
pub(super) fn split_authority(target: &[u8]) -> (Option<&[u8]>, &[u8]) {
    let scheme_end = (!target.starts_with(b"/"))
        .then(|| memchr::memchr(b':', target))
        .flatten();
    match scheme_end.map(|colon| &target[colon + 1..]) {
        Some([b'/', b'/', rest @ ..]) if rest.first().is_some_and(|&byte| byte != b'/') => {
            let (authority, local) = split_before(rest, |byte| b"/?#".contains(byte));
            let after_user = memchr::memchr(b'@', authority).map_or(0, |at| at + 1);
            (Some(&authority[after_user..]), local)
        }
        after_scheme => (None, after_scheme.unwrap_or(target)),
    }
}

/// Appends the normal form of a path with its query and fragment, which is never longer.
fn normalise(out: &mut Vec<u8>, local: &[u8]) {
    let query = normalise_path(out, local);
    write_unescaped(out, query);
}

/// The same for the path alone. Gives the query and fragment.
pub(super) fn normalise_path<'a>(out: &mut Vec<u8>, local: &'a [u8]) -> &'a [u8] {
    let (path, query) = local.split_at(memchr::memchr2(b'?', b'#', local).unwrap_or(local.len()));
    if is_normal(path) {
        out.extend_from_slice(path);
        return query;
    }
    let start = out.len();
    write_path(out, path);
    if !out[start..].is_ascii() {
        let length = narrow_utf8(&mut out[start..]);
        out.truncate(start + length);
    }
    let length = remove_dot_segments(&mut out[start..]);
    out.truncate(start + length);
    query
}

/// Whether a path surely has nothing to normalise. It has no early exit, so that it is vectorised.
fn is_normal(path: &[u8]) -> bool {
    let [b'/', rest @ ..] = path else {
        return false;
    };
    let is_odd = |(&before, &byte): (&u8, &u8)| {
        let follows_slash = (before == b'/') & ((byte == b'/') | (byte == b'.'));
        follows_slash | (byte == b'%') | (byte == b'\\') | !byte.is_ascii()
    };
    !(path.iter().zip(rest)).fold(false, |found, pair| found | is_odd(pair))
}

fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |number, &digit| {
        Some(number << 4 | char::from(digit).to_digit(16)?)
    })
}

/// Appends `bytes` with each `%XX` decoded. Other percent signs stay.
pub(super) fn write_unescaped(out: &mut Vec<u8>, mut bytes: &[u8]) {
    while let Some(at) = memchr::memchr(b'%', bytes) {
        let decoded = bytes.get(at + 1..at + 3).and_then(hex);
        out.extend_from_slice(&bytes[..at]);
        out.push(decoded.map_or(b'%', |byte| byte as u8));
        bytes = &bytes[at + if decoded.is_some() { 3 } else { 1 }..];
    }
    out.extend_from_slice(bytes);
}

/// Appends `path` with `%XX` and `%uXXXX` decoded, and one slash for each run of slashes and
/// backslashes.
fn write_path(out: &mut Vec<u8>, mut path: &[u8]) {
    let mut follows_slash = false;
    while let Some(&first) = path.first() {
        let escape = match path {
            [b'%', b'u' | b'U', digits @ ..] => digits
                .get(..4)
                .and_then(hex)
                .map(|code| (best_fit(code), 6)),
            [b'%', digits @ ..] => digits.get(..2).and_then(hex).map(|byte| (byte as u8, 3)),
            _ => None,
        };
        let (byte, width) = escape.unwrap_or((first, 1));
        path = &path[width..];
        let is_slash = matches!(byte, b'/' | b'\\');
        if !(is_slash && follows_slash) {
            out.push(if is_slash { b'/' } else { byte });
        }
        follows_slash = is_slash;
    }
}

/// Turns each UTF-8 sequence, overlong ones too, into one byte. Gives the new length.
fn narrow_utf8(path: &mut [u8]) -> usize {
    let (mut read, mut written) = (0, 0);
    while let Some(&lead) = path.get(read) {
        let wanted = match lead {
            0xc0..=0xf4 => lead.leading_ones() as usize - 1,
            _ => 0,
        };
        let tail = path[read + 1..]
            .iter()
            .take(wanted)
            .take_while(|&byte| byte & 0xc0 == 0x80);
        let first_bits = u32::from(lead & (0x3f >> wanted));
        let (code, found) = tail.fold((first_bits, 0), |(code, found), byte| {
            (code << 6 | u32::from(byte & 0x3f), found + 1)
        });
        read += 1 + found;
        path[written] = match lead {
            ..0x80 => lead,
            _ if wanted > 0 && found == wanted => best_fit(code),
            // A sequence that the path's end cuts short is dropped.
            _ if wanted > 0 && read == path.len() => break,
            _ => b'?',
        };
        written += 1;
    }
    written
}

/// Resolves `.` and `..` as RFC 3986 does, except that one at the end leaves no slash behind.
/// Gives the new length.
fn remove_dot_segments(path: &mut [u8]) -> usize {
    let mut read = 0;
    while let [b'.', b'/', ..] | [b'.', b'.', b'/', ..] | [b'.'] | [b'.', b'.'] = path[read..] {
        read += memchr::memchr(b'/', &path[read..]).map_or(path.len() - read, |slash| slash + 1);
    }
    let mut written = 0;
    while read < path.len() {
        let end = read
            + 1
            + split_before(&path[read + 1..], |&byte| byte == b'/')
                .0
                .len();
        match &path[read..end] {
            b"/." => {}
            b"/.." => written = memchr::memrchr(b'/', &path[..written]).unwrap_or(0),
            _ => {
                if written < read {
                    path.copy_within(read..end, written);
                }
                written += end - read;
                read = end;
                continue;
            }
        }
        read = if end + 1 == path.len() {
            path.len()
        } else {
            end
        };
    }
    written
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_are_normalised() {
        let cases: &[(&str, &[u8])] = &[
            ("/a/../b/./c//d\\e%2f%5c%41", b"/b/c/d/e/A"),
            ("/a+b%2B?c+d%20%2b#e%41", b"/a+b+?c+d +#eA"),
            ("/%%41%4%41%zz%", b"/%A%4A%zz%"),
            ("/%252e/%2e%2e/x", b"/x"),
            ("/a%00b?%00/../c", b"/a\0b?\0/../c"),
            ("/%u0041%uff0f%u1234%uzzzz?%u0041", b"/A/?%uzzzz?%u0041"),
            ("/a%c0%af%c3%a9%ef%bc%a1%c4%80%ff%c3b", b"/a/\xe9AA??b"),
            ("/a/.", b"/a"),
            ("/a/./", b"/a"),
            ("/a/..", b""),
            ("/a/", b"/a/"),
            ("../.././a", b"a"),
            ("/../a/..b/.../", b"/a/..b/.../"),
            ("http://user@host:81/p?q", b"/p?q"),
            ("http://host", b""),
            ("http:///a", b"/a"),
            ("//a/b", b"/a/b"),
            ("*", b"*"),
        ];
        for (target, expected) in cases {
            let mut out = Vec::new();
            normalise(&mut out, split_authority(target.as_bytes()).1);
            assert_eq!(
                out.escape_ascii().to_string(),
                expected.escape_ascii().to_string(),
                "{target}"
            );
        }
    }
}
