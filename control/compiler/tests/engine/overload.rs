//! Floods stay within the limits, and leave an established flow as well guarded as before.

use baleen_craft::flags::SYN;
use baleen_craft::{Conversation, Side, fragment, udp};
use baleen_inspect::{DropCause, Event, Failure, Frame, Sink, Timestamp, Toward, Verdict};

use crate::rig::{DROP_EVIL, ENDS, FAIL_CLOSED, Rig};

const MIB: u64 = 1 << 20;
const SMALL: [&str; 3] = [
    "limits.stream_memory=1mb",
    "limits.fragment_memory=1mb",
    "limits.app_memory=1mb",
];
const ON_BODY: &str = r#"alert http any any -> any any (file.data; content:"absent"; sid:2;)"#;

fn stranger(number: u32) -> Conversation {
    Conversation::new(
        format!("{}:9", std::net::Ipv4Addr::from_bits(0x0b00_0000 + number)),
        ENDS[0].1,
    )
}

/// Runs `flood` between the two halves of a signature, which must still be dropped. The heap may
/// grow by `budget` bytes at most.
fn assert_survives(budget: u64, flood: impl FnOnce(&mut Rig)) -> Rig {
    let mut rig = Rig::with(&format!("{DROP_EVIL}\n{ON_BODY}"), &SMALL);
    let mut victim = Conversation::new(ENDS[0].0, ENDS[0].1);
    rig.send(&victim.handshake().client("evil-").take());
    let heap = allocation_counter::measure(|| flood(&mut rig));
    assert!(
        heap.bytes_max <= budget,
        "the heap grew by {} bytes",
        heap.bytes_max
    );
    assert_eq!(
        rig.send(&victim.client("word").take())[0],
        Verdict::Drop(DropCause::Rule)
    );
    rig
}

#[test]
fn five_million_new_flows() {
    const FLOWS: u32 = 5_000_000;
    const SOURCE_AT: usize = 26;
    let mut burst = vec![stranger(0).raw(Side::Client, SYN, -1, "").take().remove(0); 250];
    burst[125..].fill(udp(ENDS[0].0, ENDS[0].1, "x"));
    let rig = assert_survives(MIB / 16, |rig| {
        rig.checksum = baleen_inspect::ChecksumStatus::Trusted;
        for first in (0..FLOWS).step_by(burst.len()) {
            for (frame, number) in burst.iter_mut().zip(first..) {
                frame[SOURCE_AT..][..4].copy_from_slice(&(0x0b00_0000 + number).to_be_bytes());
            }
            rig.send(&burst);
        }
    });
    assert_eq!(rig.counters().flows_begun, u64::from(FLOWS) + 1);
    assert_eq!(rig.counters().flows, 4096);
}

#[test]
fn a_flood_of_fragments() {
    let datagram = udp("11.0.0.1:9", ENDS[0].1, "");
    assert_survives(MIB * 5 / 4, |rig| {
        for id in 0..10_000 {
            rig.send(&[fragment(&datagram, id, 8, &[0; 1200], true)]);
        }
    });
}

#[test]
fn streams_that_never_finish() {
    let rig = assert_survives(MIB * 9 / 4, |rig| {
        for number in 0..2000 {
            let mut connection = stranger(number);
            connection
                .handshake()
                .client("POST / HTTP/1.1\r\nX: ")
                .client([b'x'; 2800]);
            rig.send(&connection.segment(Side::Client, 9000, [0; 1400]).take());
        }
    });
    assert!(rig.counters().failures(Failure::StreamMemory) > 0);
}

#[test]
fn a_gzip_bomb() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::copy(
        &mut std::io::Read::take(std::io::repeat(0), 64 * MIB),
        &mut encoder,
    )
    .unwrap();
    let mut connection = stranger(0);
    connection.handshake().client("GET / HTTP/1.1\r\n\r\n");
    connection
        .server("HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n")
        .server(encoder.finish().unwrap());
    let frames = connection.take();
    let rig = assert_survives(MIB, |rig| drop(rig.send(&frames)));
    assert!(rig.counters().searched_bytes < 4 * MIB);
}

#[test]
fn with_a_full_table_the_policy_decides() {
    for (settings, verdict) in [
        (&["limits.flows=1"][..], Verdict::Forward),
        (
            &["limits.flows=1", FAIL_CLOSED],
            Verdict::Drop(DropCause::Uninspected),
        ),
    ] {
        let mut rig = Rig::with(DROP_EVIL, settings);
        rig.send(&stranger(0).handshake().take());
        let late = ["clean", "evil-word"].map(|payload| udp(ENDS[0].0, ENDS[0].1, payload));
        assert_eq!(rig.send(&late), [verdict, Verdict::Drop(DropCause::Rule)]);
        assert_eq!(rig.counters().failures(Failure::FlowTable), 2);
    }
}

/// Panics on an alert, as a fault anywhere in inspection would.
#[derive(Default)]
struct Faulty {
    panics: Vec<String>,
}

impl Sink for Faulty {
    fn event(&mut self, _frame: Option<usize>, event: Event) {
        match event {
            Event::Alert(_) => panic!("a fault"),
            Event::Panic { message, .. } => self.panics.push(message),
            Event::Drop(_) => {}
        }
    }

    fn reply(&mut self, _frame: usize, _toward: Toward, _reply: &[u8]) {}
}

#[test]
fn a_panic_costs_one_flow() {
    for (settings, failed) in [
        (&[][..], Verdict::Forward),
        (&[FAIL_CLOSED], Verdict::Drop(DropCause::Uninspected)),
    ] {
        let mut rig = Rig::with(&DROP_EVIL.replace("drop", "alert"), settings);
        let packets = [(1, "evil-word"), (2, "clean"), (1, "clean")]
            .map(|(port, payload)| udp(format!("10.0.0.1:{port}"), ENDS[0].1, payload));
        let frames = packets
            .each_ref()
            .map(|data| Frame::ethernet(data, Timestamp::default()));
        let (mut verdicts, mut sink) = ([Verdict::Forward; 3], Faulty::default());
        rig.engine.inspect(&frames, &mut verdicts, &mut sink);
        assert_eq!(verdicts, [failed, Verdict::Forward, failed]);
        assert_eq!(sink.panics, ["a fault"]);
        assert_eq!(
            (
                rig.counters().packets,
                rig.counters().failures(Failure::Panic)
            ),
            (3, 1)
        );
    }
}
