//! Makes up dialogues and rules from a string of choices. The fuzz target `cuts` uses this file too.
//!
//! Both draw on the same few words, so that rules often match, and often nearly do.

use std::io::Write;

use baleen_craft::{Conversation, Side};
use flate2::{Compression, write::GzEncoder};

const WORDS: [&str; 4] = ["krill", "krills", "squid", "herring"];

/// Bytes that are read as decisions. When they run out, each is the first of its options.
pub(crate) struct Choices<'a>(pub(crate) &'a [u8]);

impl Choices<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.0
            .split_off_first()
            .map_or(0, |&byte| usize::from(byte) % bound)
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    fn word(&mut self) -> &'static str {
        self.pick(&WORDS)
    }

    fn words(&mut self, most: usize, separator: &str) -> String {
        let words: Vec<_> = (0..=self.below(most)).map(|_| self.word()).collect();
        words.join(separator)
    }
}

/// Rules, and what a client and a server say in turn.
#[derive(Debug)]
pub(crate) struct Case {
    pub(crate) rules: String,
    pub(crate) port: u16,
    pub(crate) turns: Vec<(Side, Vec<u8>)>,
}

impl Case {
    pub(crate) fn choose(choices: &mut Choices<'_>) -> Self {
        let (protocol, port, buffers, turns): (_, _, &[&[&str]], _) = match choices.below(4) {
            0 => ("dns", 53, &[&["dns.query"]], dns(choices)),
            1 => ("tls", 443, &[&["tls.sni", "tls.alpn"]], tls(choices)),
            _ => (
                "http",
                80,
                &[REQUEST_BUFFERS, RESPONSE_BUFFERS],
                http(choices),
            ),
        };
        let rules = rules(choices, protocol, buffers);
        Self { rules, port, turns }
    }

    /// The frames of each turn, in segments of the lengths that `length` gives.
    pub(crate) fn frames(&self, mut length: impl FnMut() -> usize) -> Vec<Vec<Vec<u8>>> {
        let mut chat = Conversation::new("10.0.0.1:40000", format_args!("192.0.2.1:{}", self.port));
        chat.handshake();
        let mut frames = Vec::new();
        for (side, bytes) in &self.turns {
            let mut rest = &bytes[..];
            while let Some(piece) = rest
                .split_off(..length().max(1).min(rest.len()))
                .filter(|piece| !piece.is_empty())
            {
                chat.send(*side, piece);
            }
            frames.push(chat.take());
        }
        frames
    }
}

const REQUEST_BUFFERS: &[&str] = &[
    "http.uri",
    "http.host",
    "http.user_agent",
    "http.header",
    "http.request_body",
];
const RESPONSE_BUFFERS: &[&str] = &["http.stat_msg", "http.server", "file.data"];

fn rules(choices: &mut Choices<'_>, protocol: &str, buffers: &[&[&str]]) -> String {
    let mut rules = Vec::new();
    for _ in 0..=choices.below(4) {
        let (direction, buffers) = choices.pick(
            &["to_server", "to_client"]
                .into_iter()
                .zip(buffers)
                .collect::<Vec<_>>(),
        );
        let sections: String = (0..=choices.below(2))
            .map(|_| section(choices, buffers))
            .collect();
        let (action, state) = choices.pick(&[
            ("drop", ""),
            ("drop", ""),
            ("drop", "flowbits:isset,seen;"),
            ("drop", "flowbits:isnotset,seen;"),
            ("alert", "flowbits:set,seen; noalert;"),
            ("alert", "flowbits:set,seen; noalert;"),
            ("pass", ""),
        ]);
        rules.push(format!(
            "{action} {protocol} any any -> any any (flow:{direction}; {sections} {state}"
        ));
    }
    // A rule on the raw stream does not wait for a `pass` rule on the message around its match.
    if !rules.iter().any(|rule| rule.starts_with("pass")) && choices.below(4) == 0 {
        let (first, second) = (choices.word(), choices.word());
        rules.push(format!(
            "drop tcp any any -> any any (content:\"{first}\"; content:\"{second}\"; within:12;"
        ));
    }
    let numbered = (1..)
        .zip(rules)
        .map(|(sid, rule)| format!("{rule} sid:{sid};)\n"));
    numbered.collect()
}

fn section(choices: &mut Choices<'_>, buffers: &[&str]) -> String {
    let (buffer, first, second) = (choices.pick(buffers), choices.word(), choices.word());
    let more = match choices.below(8) {
        0 => format!("content:!\"{second}\";"),
        1 => format!("content:!\"{second}\"; within:10;"),
        2 => format!("content:\"{second}\"; distance:0;"),
        3 => format!("pcre:\"/{second}$/\";"),
        5 => format!("pcre:\"/{second}\\b/\";"),
        4 => "isdataat:!1,relative;".to_owned(),
        _ => String::new(),
    };
    format!("{buffer}; content:\"{first}\"; {more} ")
}

fn http(choices: &mut Choices<'_>) -> Vec<(Side, Vec<u8>)> {
    let mut turns = Vec::new();
    for _ in 0..=choices.below(2) {
        let pipelined = choices.pick(&[1, 1, 2]);
        turns.push((
            Side::Client,
            (0..pipelined).flat_map(|_| request(choices)).collect(),
        ));
        turns.push((
            Side::Server,
            (0..pipelined).flat_map(|_| response(choices)).collect(),
        ));
    }
    turns
}

fn request(choices: &mut Choices<'_>) -> Vec<u8> {
    let before = choices.pick(&["", "", "", "\r\n", "\r", "\n"]);
    let method = choices.pick(&["GET", "POST", "POST", "PUT", "BREW"]);
    let (path, host, agent) = (choices.words(2, "/"), choices.words(2, "."), choices.word());
    let head =
        format!("{before}{method} /{path} HTTP/1.1\r\nHost: {host}\r\nUser-Agent: {agent}\r\n");
    match method {
        "GET" => (head + "\r\n").into(),
        _ => [head.into_bytes(), body(choices)].concat(),
    }
}

fn response(choices: &mut Choices<'_>) -> Vec<u8> {
    let head = format!(
        "HTTP/1.1 200 {}\r\nServer: {}\r\n",
        choices.word(),
        choices.word()
    );
    [head.into_bytes(), body(choices)].concat()
}

/// The last headers of a message, and its body.
fn body(choices: &mut Choices<'_>) -> Vec<u8> {
    let (mut out, mut content) = (Vec::new(), choices.words(4, " ").into_bytes());
    if choices.below(4) == 0 {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&content).unwrap();
        content = encoder.finish().unwrap();
        out.extend(b"Content-Encoding: gzip\r\n");
    }
    if choices.below(3) == 0 {
        out.extend(b"Transfer-Encoding: chunked\r\n\r\n");
        for chunk in content.chunks(3 + choices.below(12)).chain([&[][..]]) {
            out.extend([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
        }
    } else {
        out.extend(
            format!("Content-Length: {}\r\n\r\n", content.len())
                .bytes()
                .chain(content),
        );
    }
    out
}

fn dns(choices: &mut Choices<'_>) -> Vec<(Side, Vec<u8>)> {
    let query = |choices: &mut Choices<'_>| {
        let name = choices.words(3, ".");
        let labels = name
            .split('.')
            .flat_map(|label| prefixed(1, label.as_bytes()));
        let message = b"id\x01\0\0\x01\0\0\0\0\0\0"
            .iter()
            .copied()
            .chain(labels)
            .chain([0, 0, 1, 0, 1]);
        prefixed(2, &message.collect::<Vec<_>>())
    };
    let turn = |choices: &mut Choices<'_>| {
        (0..=choices.below(2))
            .flat_map(|_| query(choices))
            .collect()
    };
    (0..=choices.below(3))
        .map(|_| (Side::Client, turn(choices)))
        .collect()
}

fn tls(choices: &mut Choices<'_>) -> Vec<(Side, Vec<u8>)> {
    let hello = client_hello(&choices.words(3, "."), choices.word(), choices.below(200));
    let records = hello.chunks(choices.pick(&[1 << 14, 40, 7]));
    vec![(Side::Client, records.flat_map(handshake_record).collect())]
}

/// A ClientHello message for `name`, with so many bytes of padding ahead of it.
pub(crate) fn client_hello(name: &str, protocol: &str, padding: usize) -> Vec<u8> {
    let extension = |kind: u8, body: &[u8]| [&[0, kind], &prefixed(2, body)[..]].concat();
    let extensions = [
        extension(21, &vec![0; padding]),
        extension(
            0,
            &prefixed(2, &[&[0], &prefixed(2, name.as_bytes())[..]].concat()),
        ),
        extension(16, &prefixed(2, &prefixed(1, protocol.as_bytes()))),
    ];
    let body = [
        &[3, 3][..],
        &[7; 32],
        &[0, 0, 2, 0x13, 1, 1, 0],
        &prefixed(2, &extensions.concat()),
    ];
    [&[1], &prefixed(3, &body.concat())[..]].concat()
}

pub(crate) fn handshake_record(fragment: &[u8]) -> Vec<u8> {
    [&[22, 3, 1], &prefixed(2, fragment)[..]].concat()
}

fn prefixed(width: usize, body: &[u8]) -> Vec<u8> {
    [
        &body.len().to_be_bytes()[size_of::<usize>() - width..],
        body,
    ]
    .concat()
}
