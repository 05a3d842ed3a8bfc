use std::io::{self, Cursor, Write};

use baleen_craft::{self as craft, Conversation, pcap, udp, with_bad_checksum};
use baleen_inspect::{ChecksumStatus, LinkType};
use flate2::Compression;
use flate2::write::GzEncoder;

use super::ByteOrder::{Big, Little};
use super::*;

/// A packet's bytes, link type and nanoseconds.
type Seen = (Vec<u8>, LinkType, u64);

fn open(file: &[u8]) -> Result<Capture, CaptureError> {
    Capture::from_reader("test", Cursor::new(file.to_vec()))
}

/// The packets, and then the warnings or the error.
fn drain(mut capture: Capture) -> (Vec<Seen>, Result<Vec<Warning>, String>) {
    let (mut chunk, mut seen) = (Chunk::default(), Vec::new());
    loop {
        match capture.read(&mut chunk) {
            Ok(true) => assert_eq!(chunk.packets_before(), seen.len() as u64),
            Ok(false) => return (seen, Ok(capture.warnings())),
            Err(error) => return (seen, Err(error.to_string())),
        }
        seen.extend(
            chunk
                .frames()
                .map(|frame| (frame.data.to_vec(), frame.link, frame.time.as_nanos())),
        );
    }
}

fn read(file: &[u8]) -> (Vec<Seen>, Result<Vec<Warning>, String>) {
    drain(open(file).unwrap())
}

fn data(seen: Vec<Seen>) -> Vec<Vec<u8>> {
    seen.into_iter().map(|(data, ..)| data).collect()
}

fn words(order: ByteOrder, words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|&word| order.bytes(word)).collect()
}

fn halves(order: ByteOrder, halves: [u16; 2]) -> Vec<u8> {
    halves
        .map(if order == Big {
            u16::to_be_bytes
        } else {
            u16::to_le_bytes
        })
        .concat()
}

fn block(order: ByteOrder, kind: u32, mut body: Vec<u8>) -> Vec<u8> {
    body.resize(body.len().next_multiple_of(4), 0);
    let len = body.len() as u32 + 12;
    [words(order, &[kind, len]), body, words(order, &[len])].concat()
}

fn section(order: ByteOrder) -> Vec<u8> {
    block(
        order,
        0x0a0d_0d0a,
        [
            words(order, &[0x1a2b_3c4d]),
            halves(order, [1, 0]),
            vec![0xff; 8],
        ]
        .concat(),
    )
}

fn interface(order: ByteOrder, link: u16, resolution: u8) -> Vec<u8> {
    let name = [halves(order, [2, 5]), b"eth10\0\0\0".to_vec()].concat();
    let resolution = [halves(order, [9, 1]), vec![resolution, 0, 0, 0]].concat();
    block(
        order,
        1,
        [halves(order, [link, 0]), vec![0; 4], name, resolution].concat(),
    )
}

fn packet(order: ByteOrder, interface: u32, ticks: u64, data: &[u8]) -> Vec<u8> {
    let len = data.len() as u32;
    block(
        order,
        6,
        [
            &words(
                order,
                &[interface, (ticks >> 32) as u32, ticks as u32, len, len],
            ),
            data,
        ]
        .concat(),
    )
}

/// A file of one packet at 7 seconds and 9 ticks, of which 3 bytes out of 60 were captured.
fn one_packet(order: ByteOrder, magic: u32) -> Vec<u8> {
    let rest = words(order, &[0, 0, 3, 101, 7, 9, 3, 60]);
    [
        words(order, &[magic]),
        halves(order, [2, 4]),
        rest,
        b"abc".to_vec(),
    ]
    .concat()
}

fn gzip(file: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(file).unwrap();
    encoder.finish().unwrap()
}

/// Frames that span many reads, one of them longer than a read.
fn many_frames() -> Vec<Vec<u8>> {
    (0..600usize)
        .map(|n| vec![n as u8; if n == 300 { 300_000 } else { n * 7 % 1500 }])
        .collect()
}

fn rewrite(inputs: &[&[u8]]) -> Result<Vec<u8>, CaptureError> {
    let (out, mut chunk) = (tempfile::NamedTempFile::new().unwrap(), Chunk::default());
    let mut captures: Vec<_> = inputs.iter().map(|file| open(file).unwrap()).collect();
    let mut writer = Writer::create(out.path(), &mut captures[0])?;
    for capture in &mut captures {
        while capture.read(&mut chunk)? {
            (0..chunk.len()).try_for_each(|index| writer.write(&chunk, index))?;
        }
    }
    writer.finish()?;
    Ok(std::fs::read(out.path()).unwrap())
}

#[test]
fn pcap_is_read_and_rewritten_in_both_byte_orders_and_resolutions() {
    for order in [Little, Big] {
        for (magic, nanos) in [(0xa1b2_c3d4, 7_000_009_000), (0xa1b2_3c4d, 7_000_000_009)] {
            let file = one_packet(order, magic);
            assert_eq!(
                read(&file),
                (vec![(b"abc".to_vec(), LinkType::RawIp, nanos)], Ok(vec![]))
            );
            assert_eq!(rewrite(&[&file]).unwrap(), file);
        }
    }
}

#[test]
fn a_packet_cut_by_the_snap_length_is_not_held_to_its_checksum() {
    let mut chunk = Chunk::default();
    open(&one_packet(Little, 0xa1b2_c3d4))
        .unwrap()
        .read(&mut chunk)
        .unwrap();
    assert_eq!(
        chunk.frames().next().unwrap().checksum,
        ChecksumStatus::Trusted
    );
}

#[test]
fn pcapng_has_sections_and_interfaces_of_their_own() {
    let file = [
        section(Little),
        interface(Little, 1, 6),
        interface(Little, 113, 9),
        interface(Little, 127, 6),
        packet(Little, 1, 5_000_000_001, b"cooked"),
        block(Little, 5, vec![0; 200_000]),
        packet(Little, 2, 0, b"radio"),
        packet(Little, 0, 6_000_001, b"ether"),
        block(Little, 3, [&words(Little, &[6])[..], b"simple"].concat()),
        section(Big),
        interface(Big, 101, 0x80 + 10),
        interface(Big, 101, 12),
        packet(Big, 0, 1536, b"binary"),
        block(
            Big,
            2,
            [
                halves(Big, [1, 77]),
                words(Big, &[0, 3000, 3, 3]),
                b"old".to_vec(),
            ]
            .concat(),
        ),
    ];
    let expected = vec![
        (b"cooked".to_vec(), LinkType::LinuxCooked, 5_000_000_001),
        (b"ether".to_vec(), LinkType::Ethernet, 6_000_001_000),
        (b"simple".to_vec(), LinkType::Ethernet, 6_000_001_000),
        (b"binary".to_vec(), LinkType::RawIp, 1_500_000_000),
        (b"old".to_vec(), LinkType::RawIp, 3),
    ];
    assert_eq!(
        read(&file.concat()),
        (
            expected,
            Ok(vec![Warning::UnknownLink {
                link: 127,
                packets: 1
            }])
        )
    );
}

#[test]
fn plain_gzipped_and_trickling_input_read_alike() {
    struct Trickle(Cursor<Vec<u8>>);
    impl Read for Trickle {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let len = buffer.len().min(1 + self.0.position() as usize % 613);
            self.0.read(&mut buffer[..len])
        }
    }
    let frames = many_frames();
    let blocks = frames
        .iter()
        .flat_map(|frame| packet(Big, 0, 0, frame))
        .collect();
    for file in [
        pcap(&frames),
        [section(Big), interface(Big, 1, 6), blocks].concat(),
    ] {
        let two_members = [gzip(&file[..1000]), gzip(&file[1000..])].concat();
        for file in [file, two_members] {
            let mut trickling =
                Capture::from_reader("test", Trickle(Cursor::new(file.clone()))).unwrap();
            trickling.looks_offloaded();
            for (seen, end) in [read(&file), drain(trickling)] {
                assert!(data(seen) == frames);
                assert_eq!(end, Ok(vec![]));
            }
        }
    }
}

#[test]
fn zstd_xz_and_bzip2_are_read_in_several_parts_and_up_to_a_cut() {
    type Compress = fn(&[u8]) -> Vec<u8>;
    let compressors: [Compress; 3] = [
        |part| zstd::encode_all(part, 1).unwrap(),
        |part| {
            let options = lzma_rust2::XzOptions::with_preset(0);
            let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), options).unwrap();
            encoder.write_all(part).unwrap();
            encoder.finish().unwrap()
        },
        |part| {
            let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
            encoder.write_all(part).unwrap();
            encoder.finish().unwrap()
        },
    ];
    let frames = &many_frames()[..100];
    let file = pcap(frames);
    for compress in compressors {
        let parts = [compress(&file[..9000]), compress(&file[9000..])].concat();
        let (seen, end) = read(&parts);
        assert!(data(seen) == frames);
        assert_eq!(end, Ok(vec![]));
        let error = open(&parts[..20]).err().unwrap().to_string();
        assert!(error.contains("cut off"), "{error}");
        let (seen, end) = read(&parts[..parts.len() - 40]);
        assert!(!seen.is_empty() && frames.starts_with(&data(seen)));
        assert!(
            matches!(end.as_deref(), Ok([Warning::CutShort { .. }])),
            "{end:?}"
        );
    }
}

#[test]
fn an_interface_s_time_offset_is_read_in_both_byte_orders() {
    for (order, seconds) in [(Little, [5, 0]), (Big, [0, 5])] {
        let option = [halves(order, [14, 8]), words(order, &seconds)].concat();
        let description = [halves(order, [1, 0]), vec![0; 4], option].concat();
        let file = [
            section(order),
            block(order, 1, description),
            packet(order, 0, 1, b"x"),
        ];
        assert_eq!(read(&file.concat()).0[0].2, 5_000_001_000);
    }
}

#[test]
fn an_end_mid_packet_is_a_warning_and_keeps_what_came_before() {
    let classic = pcap([b"first", b"other"]);
    let ng = [
        section(Little),
        interface(Little, 1, 6),
        packet(Little, 0, 0, b"first"),
        packet(Little, 0, 0, b"other"),
    ];
    for (file, last_record) in [(classic, 21), (ng.concat(), 40)] {
        for missing in 1..last_record {
            let (seen, end) = read(&file[..file.len() - missing]);
            assert_eq!(
                (data(seen), end),
                (
                    vec![b"first".to_vec()],
                    Ok(vec![Warning::CutShort { packets: 1 }])
                )
            );
        }
    }
    let gzipped = gzip(&pcap(many_frames()));
    let (seen, end) = read(&gzipped[..gzipped.len() * 9 / 10]);
    assert!((300..600).contains(&seen.len()));
    assert_eq!(
        end,
        Ok(vec![Warning::CutShort {
            packets: seen.len() as u64
        }])
    );
}

#[test]
fn damage_is_an_error_that_names_its_place_after_the_good_packets() {
    let ng = [
        section(Little),
        interface(Little, 1, 6),
        packet(Little, 0, 0, b"first"),
    ]
    .concat();
    let in_ng = |damage: Vec<u8>| [ng.clone(), damage].concat();
    for (file, message) in [
        (
            [pcap([b"first"]), words(Little, &[0, 0, u32::MAX, 0])].concat(),
            "test: packet 2, at byte 45: damaged: a length of 4294967295 bytes is impossible here",
        ),
        (in_ng(words(Little, &[6, 0, 0])), "a length of 0 bytes"),
        (
            in_ng(words(Little, &[6, 1 << 30, 0])),
            "a length of 1073741824 bytes",
        ),
        (in_ng(words(Little, &[6, 12, 16])), "two lengths differ"),
        (in_ng(words(Little, &[6, 12, 12])), "too short"),
        (
            in_ng(block(Little, 6, words(Little, &[0, 0, 0, 9, 9]))),
            "too short",
        ),
        (
            in_ng(packet(Little, 1, 0, b"x")),
            "interface has not been described",
        ),
    ] {
        let mut capture = open(&file).unwrap();
        capture.looks_offloaded();
        let (seen, end) = drain(capture);
        assert_eq!(data(seen), [b"first"]);
        assert!(end.as_ref().unwrap_err().contains(message), "{end:?}");
    }
}

#[test]
fn other_files_are_named_for_what_they_are() {
    let wireless = [&pcap([b""])[..20], &[105, 0, 0, 0]].concat();
    for (file, message) in [
        (&b""[..], "it is empty"),
        (
            b"alert tcp any any -> any any (sid:1;)",
            "not a pcap or pcapng capture",
        ),
        (b"\x04\x22\x4d\x18", "lz4 -dc"),
        (&wireless[..10], "ends within its header"),
        (&wireless, "link type 105"),
    ] {
        let error = open(file).err().unwrap().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn offload_is_told_from_a_few_bad_checksums() {
    let frames = Conversation::new("10.0.0.1:1", "10.0.0.2:2")
        .handshake()
        .client([0; 9000])
        .server("ok")
        .take();
    let from_client = |frame: &Vec<u8>| craft::ip_packet(frame)[15] == 1;
    let spoil = |frame: &Vec<u8>| {
        if from_client(frame) {
            with_bad_checksum(frame)
        } else {
            frame.clone()
        }
    };
    let offloaded: Vec<_> = frames.iter().map(spoil).collect();
    let with_chaff: Vec<_> = frames
        .iter()
        .flat_map(|frame| [spoil(frame), frame.clone()])
        .collect();
    let mut with_stray = vec![udp("10.0.0.1:1", "10.0.0.2:2", "x"); 100];
    with_stray.push(with_bad_checksum(&udp("10.0.0.3:1", "10.0.0.2:2", "x")));
    let verdicts = [frames, offloaded, with_chaff, with_stray]
        .map(|frames| open(&pcap(frames)).unwrap().looks_offloaded());
    assert_eq!(verdicts, [false, true, false, false]);
}

#[test]
fn pcapng_is_written_as_pcap_with_the_same_times() {
    let file = [
        section(Big),
        interface(Big, 113, 9),
        packet(Big, 0, 5_000_000_001, b"cooked"),
    ]
    .concat();
    assert_eq!(read(&rewrite(&[&file]).unwrap()), read(&file));
}

#[test]
fn a_later_capture_raises_the_snap_length_but_cannot_change_the_link_type() {
    let short = one_packet(Little, 0xa1b2_c3d4);
    let joined = rewrite(&[&short, &craft::pcap_of(craft::Link::RawIp, [b"longer"])]).unwrap();
    assert_eq!(Little.words(&joined[16..]), Some([6]));
    assert_eq!(data(read(&joined).0), [&b"abc"[..], b"longer"]);
    let error = rewrite(&[&short, &pcap([b"ethernet"])])
        .unwrap_err()
        .to_string();
    assert!(error.contains("link types 101 and 1"), "{error}");
}

#[test]
fn a_full_disk_is_reported() {
    let writer = Writer::create(Path::new("/dev/full"), &mut open(&pcap([b""])).unwrap()).unwrap();
    assert!(
        writer
            .finish()
            .unwrap_err()
            .to_string()
            .starts_with("/dev/full: No space")
    );
}
