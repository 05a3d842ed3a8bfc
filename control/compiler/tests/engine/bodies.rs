//! A plain response body is searched once, as stream and as `file.data` together.

use baleen_craft::Conversation;
use fastrand::Rng;

use crate::rig::{ENDS, PASSIVE, Rig};

const RULES: &str = r#"
alert tcp any any -> any any (flow:to_client; content:"in-the-stream"; sid:1;)
alert http any any -> any any (file.data; content:"a-long-word-that-is-in-the-body"; sid:2;)
alert http any any -> any any (file.data; content:"|00 00 00 00 00 00|"; sid:3;)
"#;
const WORDS: [&[u8]; 2] = [b"a-long-word-that-is-in-the-body", &[0; 6]];
const MODES: [&[&str]; 2] = [&[], &[PASSIVE]];

fn with_length(body: &[u8]) -> Vec<u8> {
    let head = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len());
    [head.as_bytes(), body].concat()
}

fn in_chunks(body: &[u8], size: usize) -> Vec<u8> {
    let mut response = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n".to_vec();
    for chunk in body.chunks(size).chain([&[][..]]) {
        response.extend([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
    }
    response
}

fn download(response: &[u8], segment: usize) -> Vec<Vec<u8>> {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection
        .handshake()
        .client("GET / HTTP/1.1\r\nHost: host\r\n\r\n");
    connection
        .segment_size(segment)
        .server(response)
        .close()
        .take()
}

#[test]
fn a_clean_body_is_searched_once() {
    for mode in MODES {
        let mut rig = Rig::with(RULES, mode);
        rig.send(&download(&with_length(&[b'x'; 60_000]), 1400));
        rig.finish();
        let searched = rig.counters().searched_bytes;
        assert!((60_000..66_000).contains(&searched), "{mode:?}: {searched}");
    }
}

#[test]
fn a_word_is_found_wherever_segments_and_chunks_end() {
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let segment = [7, 256, 1400, 40_000][rng.usize(..4)];
        let mut body = vec![b'x'; rng.usize(40..(segment * 40).min(90_000))];
        let (chunk, word) = (rng.usize(1..body.len()), rng.usize(..2));
        let near = [rng.usize(..body.len()), chunk, body.len(), segment][rng.usize(..4)];
        let at = near
            .saturating_sub(rng.usize(..64))
            .min(body.len() - WORDS[word].len());
        body[at..][..WORDS[word].len()].copy_from_slice(WORDS[word]);
        for response in [with_length(&body), in_chunks(&body, chunk)] {
            for mode in MODES {
                let mut rig = Rig::with(RULES, mode);
                rig.send(&download(&response, segment));
                assert_eq!(rig.finish(), [2 + word as u32], "seed {seed}, {mode:?}");
            }
        }
    }
}

#[test]
fn a_reload_finds_its_words_in_bytes_that_were_cleared_for_others() {
    let body = [&[b'x'; 3000][..], b"new-word", &[b'x'; 6000]].concat();
    let frames = download(&with_length(&body), 1400);
    let rules = RULES.replace("|00 00 00 00 00 00|", "new-word");
    for mode in MODES {
        for cut in 0..10 {
            let mut rig = Rig::with(RULES, mode);
            rig.send(&frames[..cut]);
            rig.reload(&rules);
            rig.send(&frames[cut..]);
            assert_eq!(rig.finish(), [3], "after {cut} frames, {mode:?}");
        }
    }
}

#[test]
fn a_drop_on_the_stream_hides_no_earlier_match_in_the_body() {
    let body = [b"..", WORDS[0], b"..in-the-stream", &[b'x'; 9000]].concat();
    for mode in MODES {
        let mut rig = Rig::with(&RULES.replace("alert tcp", "drop tcp"), mode);
        rig.send(&download(&with_length(&body), 700));
        assert_eq!(rig.finish(), [1, 2], "{mode:?}");
    }
}
