use super::*;
use crate::Buffer::*;
use crate::http2::hpack::{Decoded, Table};
use crate::{BufferPool, Fault};

fn decode(table: &mut Table, block: &[u8]) -> (String, Result<(), Fault>) {
    let mut decoded = Decoded::default();
    let outcome = table.decode(block, 1 << 16, &mut decoded, &mut BufferPool::new(1 << 20));
    (String::from_utf8_lossy(&decoded.text).into_owned(), outcome)
}

/// A header with a new name, which is added to the table.
fn added(name: &str, value: &str) -> Vec<u8> {
    [&[0x40], &block(&[(name, value)])[1..]].concat()
}

#[test]
fn the_requests_of_rfc_7541_are_decoded() {
    let first = b"\x82\x86\x84\x41\x8c\xf1\xe3\xc2\xe5\xf2\x3a\x6b\xa0\xab\x90\xf4\xff";
    let second = b"\x82\x86\x84\xbe\x58\x86\xa8\xeb\x10\x64\x9c\xbf";
    let common = ":method: GET\r\n:scheme: http\r\n:path: /\r\n:authority: www.example.com\r\n";
    let mut table = Table::default();
    assert_eq!(decode(&mut table, first), (common.into(), Ok(())));
    assert_eq!(
        decode(&mut table, second).0,
        format!("{common}cache-control: no-cache\r\n")
    );
}

#[test]
fn the_oldest_entries_are_evicted() {
    let mut table = Table::default();
    for number in 0..500 {
        decode(&mut table, &added("n", &format!("{number:0991}")))
            .1
            .unwrap();
    }
    let oldest = format!("n: {:0991}\r\n", 496);
    assert_eq!(decode(&mut table, &[0x80 | 65]), (oldest, Ok(())));
    assert_eq!(
        decode(&mut table, &[0x80 | 66, 0x82]),
        (":method: GET\r\n".into(), Err(Fault::Syntax))
    );
    assert_eq!(decode(&mut table, &[0x20, 0x80 | 62]).1, Err(Fault::Syntax));
}

#[test]
fn every_pair_of_bytes_survives_the_huffman_code() {
    for pair in (0..=u16::MAX).step_by(7).map(u16::to_be_bytes) {
        let (mut coded, mut plain) = (Vec::new(), Vec::new());
        httlib_huffman::encode(&pair, &mut coded).unwrap();
        httlib_huffman::decode(&coded, &mut plain, httlib_huffman::DecoderSpeed::FourBits).unwrap();
        assert_eq!(plain, pair);
    }
}

#[test]
fn no_string_outgrows_its_room_or_ends_its_line() {
    let (mut random, mut pool) = (fastrand::Rng::with_seed(7), BufferPool::new(1 << 20));
    for _ in 0..20_000 {
        let length = random.u8(..9);
        let mut block = vec![0x04, 0x80 | length];
        block.extend((0..length).map(|_| [0, 0xff, random.u8(..)][random.usize(..3)]));
        let mut decoded = Decoded::default();
        let lines = usize::from(
            Table::default()
                .decode(&block, 99, &mut decoded, &mut pool)
                .is_ok(),
        );
        assert_eq!(
            decoded.text.iter().filter(|&&byte| byte == b'\n').count(),
            lines
        );
        assert!(decoded.text.len() <= ":path: \r\n".len() + usize::from(length) * 8 / 5);
        pool.release(&mut decoded.text);
    }
}

#[test]
fn headers_that_swell_are_cut_off_and_counted() {
    let bomb = [
        request("GET", "/a"),
        added("x", &"y".repeat(4000)),
        vec![0x80 | 62; 9000],
    ]
    .concat();
    let mut flow = Flow::to(80);
    flow.client(client(&[
        frame(HEADERS, WHOLE, 1, &bomb),
        frame(HEADERS, WHOLE, 3, &request("GET", "/b")),
    ]))
    .close();
    assert_eq!(flow.faults, [Fault::Size]);
    assert_eq!(flow.values(HttpUri), ["/a", "/b"]);
    assert!(flow.values(HttpHeaderRaw)[0].len() <= 64 << 10);
}
