//! How surprising a literal would be in clean traffic.

use baleen_matchers::{Case, rarity};

/// What a stock phrase is worth, in bits, however long it is.
pub(crate) const STOCK_BITS: u32 = 2;
/// Past this length, a run of one byte is worth no more.
const RUN: usize = 3;
/// What a byte is mostly worth at the least.
const USUAL_BITS: u32 = 4;

/// Phrases that ordinary HTTP, HTML and SMB are made of, in lower case. By their bytes they look rare.
#[rustfmt::skip]
const STOCK: &[&str] = &[
    // Header names.
    "accept", "-encoding", "-language", "-ranges", "authorization", "cache-control", "connection",
    "content-", "cookie", "date: ", "disposition", "encoding", "etag", "expires", "host",
    "last-modified", "length", "location", "pragma", "referer", "server", "transfer-", "type",
    "user-agent",
    // Their usual values, and start lines.
    " http/1.0", " http/1.1", " 200 ok", "*/*", "; charset=", "application/", "chunked", "close",
    "deflate", "en-us", "form-data", "get ", "get /", "gzip", "http/1.0", "http/1.1", "http://", "https://",
    "image/", "javascript", "json", "keep-alive", "no-cache", "octet-stream", "post ", "post /",
    "text/", "plain", "utf-8", "www.", "x-www-form-urlencoded",
    // What browsers call themselves.
    "(compatible", "(khtml,", " like gecko", "applewebkit/537.36", "chrome/", "firefox/",
    "gecko/20100101", "linux", "macintosh", "mozilla", "/4.0", "/5.0", "safari/", "win64; x64",
    "windows nt", " 10.0", "x86_64",
    // Markup and script.
    "</title>", "<title>", "body", "content=", "document.", "function", "head", "href=", "html",
    "object", "return", "script", "src=", "style", "window.",
    // What every SMB message opens with.
    "smb", "smb@\0",
    // What common files open with.
    "%pdf-", "gif89a", "jfif", "pk\x03\x04", "png\r\n\x1a\n",
    // Separators, and the ends of names.
    "\r\n", ": ", "; ", ".com", ".css", ".gif", ".jpg", ".net", ".org", ".php", ".png",
];

/// Estimates bits of surprise: those of a literal's bytes, but for its stock phrases.
pub(crate) struct RarityModel {
    /// The phrases by their first byte, the longer first.
    phrases: [Vec<&'static [u8]>; 256],
}

impl Default for RarityModel {
    fn default() -> Self {
        let mut phrases: [Vec<&[u8]>; 256] = std::array::from_fn(|_| Vec::new());
        for phrase in STOCK.iter().map(|phrase| phrase.as_bytes()) {
            phrases[usize::from(phrase[0])].push(phrase);
        }
        phrases
            .iter_mut()
            .for_each(|list| list.sort_by_key(|phrase| std::cmp::Reverse(phrase.len())));
        Self { phrases }
    }
}

impl RarityModel {
    pub(crate) fn bits(&self, bytes: &[u8], case: Case) -> u32 {
        self.bits_up_to(u32::MAX, bytes, case)
    }

    /// The same, but no more than `most`, which spares reading all of a long literal.
    pub(crate) fn bits_up_to(&self, most: u32, bytes: &[u8], case: Case) -> u32 {
        let (mut bits, mut unscored, mut at) = (0, 0, 0);
        while at < bytes.len() {
            let may_be_enough = at - unscored == (most.saturating_sub(bits) / USUAL_BITS) as usize;
            if bits >= most || (may_be_enough && bits + rarity(&bytes[unscored..at], case) >= most)
            {
                return most;
            }
            match self.opening_phrase(&bytes[at..]) {
                Some(phrase) => {
                    bits += rarity(&bytes[unscored..at], case) + STOCK_BITS;
                    at += phrase.len();
                    unscored = at;
                }
                // Padding makes long runs of one byte as common as short ones.
                None if at >= RUN && bytes[at - RUN..at].iter().all(|&byte| byte == bytes[at]) => {
                    bits += rarity(&bytes[unscored..at], case);
                    at += 1;
                    unscored = at;
                }
                None => at += 1,
            }
        }
        most.min(bits + rarity(&bytes[unscored..], case))
    }

    /// How many stock phrases `bytes` is made of, if it has at most one byte beside them.
    pub(crate) fn stock_phrases(&self, mut bytes: &[u8]) -> Option<u32> {
        let (mut phrases, mut others) = (0, 0);
        while !bytes.is_empty() && others < 2 {
            match self.opening_phrase(bytes) {
                Some(phrase) => (phrases, bytes) = (phrases + 1, &bytes[phrase.len()..]),
                None => (others, bytes) = (others + 1, &bytes[1..]),
            }
        }
        (phrases > 0 && others < 2).then_some(phrases)
    }

    /// The longest phrase that `bytes` opens with.
    fn opening_phrase(&self, bytes: &[u8]) -> Option<&'static [u8]> {
        let opens = |phrase: &&[u8]| {
            (bytes.get(..phrase.len())).is_some_and(|head| head.eq_ignore_ascii_case(phrase))
        };
        let first = bytes.first()?.to_ascii_lowercase();
        self.phrases[usize::from(first)].iter().copied().find(opens)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_says_less_than_four_odd_bytes() {
        let bits = |bytes: &[u8]| RarityModel::default().bits(bytes, Case::Sensitive);
        assert!(bits(&[b'A'; 32]) < bits(b"ZQP\0"));
    }

    #[test]
    fn a_limit_changes_nothing_below_it() {
        let (model, mut rng) = (RarityModel::default(), fastrand::Rng::with_seed(1));
        let pieces = ["host", "aaaaa", "Zq", "\r\n", "e", "content-", "\x01\x7f"];
        for _ in 0..2000 {
            let text: String = (0..rng.usize(..16))
                .map(|_| pieces[rng.usize(..7)])
                .collect();
            let (most, text) = (rng.u32(..80), text.as_bytes());
            let whole = model.bits(text, Case::Sensitive);
            assert_eq!(
                model.bits_up_to(most, text, Case::Sensitive),
                whole.min(most)
            );
        }
    }

    #[test]
    fn a_literal_is_stock_with_at_most_one_odd_byte() {
        let phrases = |bytes: &[u8]| RarityModel::default().stock_phrases(bytes);
        assert_eq!(phrases(b"Content-Type: text/html\r\n"), Some(6));
        assert_eq!(phrases(b"Host:"), Some(1));
        assert_eq!(phrases(b"\r\n\r\nMZ"), None);
        assert_eq!(phrases(b"z"), None);
    }

    #[test]
    fn a_stock_header_says_less_than_four_odd_bytes() {
        let bits = |bytes: &[u8]| RarityModel::default().bits(bytes, Case::Sensitive);
        assert!(bits(b"Content-Type: text/plain\r\n") < bits(b"ZQP\0"));
        assert!(bits(b"Content-Type: text/qzx\r\n") > bits(b"Content-Type: text/plain\r\n"));
    }
}
