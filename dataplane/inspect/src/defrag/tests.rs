use baleen_craft::{Link, fragment, fragments, ip, ip_body, ip_packet, udp};
use fastrand::Rng;

use super::Progress::*;
use super::*;
use crate::decode::decode;
use crate::frame::Frame;

const HOSTS: [(&str, &str); 2] = [("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2")];
const MEMORY: usize = 1 << 20;

struct Bench {
    defrag: Defrag,
    now: Timestamp,
    out: Vec<u8>,
}

impl Bench {
    fn new(policy: Policy) -> Self {
        let defrag = Defrag::new(MEMORY, Duration::from_secs(60), policy);
        Self {
            defrag,
            now: Timestamp::from_secs(1000),
            out: Vec::new(),
        }
    }

    fn push(&mut self, frame: &[u8]) -> Progress {
        self.defrag.push(&packet(frame), self.now, &mut self.out)
    }

    fn push_all(&mut self, frames: &[Vec<u8>]) -> Vec<Progress> {
        frames.iter().map(|frame| self.push(frame)).collect()
    }

    fn wait(&mut self, secs: u64) {
        self.now = self.now + Duration::from_secs(secs);
    }
}

fn packet(frame: &[u8]) -> Packet<'_> {
    decode(&Frame::ethernet(frame, Timestamp::default())).unwrap()
}

fn template((from, to): (&str, &str)) -> Vec<u8> {
    ip(from, to, 253, [])
}

/// Three fragments with nothing odd about them.
fn ordinary(id: u32) -> Vec<Vec<u8>> {
    fragments(&udp("10.0.0.1:1", "10.0.0.2:2", [7; 3000]), id, 1480)
}

#[test]
fn any_order_and_size_gives_the_datagram_back() {
    let mut rng = Rng::with_seed(1);
    let mut bench = Bench::new(Policy::Refuse);
    for id in 0..200 {
        let payload: Vec<u8> = (0..rng.usize(200..3000)).map(|_| rng.u8(..)).collect();
        let (from, to) = [("10.0.0.1:1", "10.0.0.2:2"), ("[::1]:1", "[::2]:2")][id % 2];
        let whole = udp(from, to, &payload);
        let mut frames = fragments(&whole, id as u32, 8 * rng.usize(1..25));
        rng.shuffle(&mut frames);
        let last = frames.pop().unwrap();
        assert!(bench.push_all(&frames).iter().all(|&each| each == Held));
        assert_eq!(bench.push(&last), Complete);
        let datagram = packet(&last).reassembled(&bench.out).unwrap();
        assert_eq!(
            (datagram.payload(), datagram.ports()),
            (&payload[..], (1, 2))
        );
        assert!(datagram.checksum_ok());
    }
}

#[test]
fn the_largest_datagram_survives_the_smallest_fragments_backwards() {
    let whole = udp("[::1]:1", "[::2]:2", [9; 65_527]);
    let mut frames = fragments(&whole, 1, 8);
    frames.reverse();
    let mut bench = Bench::new(Policy::Refuse);
    assert_eq!(bench.push_all(&frames).last(), Some(&Complete));
    assert_eq!(bench.out, ip_packet(&whole));
}

/// Random overlapping fragments, against a model that keeps each byte with its fragment's offset.
#[test]
fn overlaps_agree_with_a_bytewise_model() {
    let mut rng = Rng::with_seed(2);
    for round in 0..2000 {
        let policy = [Policy::Refuse, Policy::Resolve][round % 2];
        let (template, len) = (template(HOSTS[round / 2 % 2]), rng.usize(17..160));
        let mut bench = Bench::new(policy);
        let mut model: Vec<Option<(usize, u8)>> = vec![None; len];
        let mut ended = false;
        while !ended || model.contains(&None) {
            let start = rng.usize(..len) & !7;
            let extra = if policy == Policy::Resolve {
                rng.usize(..8)
            } else {
                0
            };
            let end = len.min(start + 8 * rng.usize(1..6) + extra);
            if (start, end) == (0, len) {
                continue;
            }
            let varied = policy == Policy::Resolve
                || (rng.u8(..8) == 0 && !model[start..end].contains(&None));
            let data: Vec<u8> = (start..end)
                .map(|at| if varied { rng.u8(..) } else { at as u8 })
                .collect();
            let progress = bench.push(&fragment(&template, 1, start, &data, end < len));
            let mut pairs = model[start..end].iter().zip(&data);
            if policy == Policy::Refuse
                && pairs.any(|(old, new)| old.is_some_and(|old| old.1 != *new))
            {
                assert_eq!(progress, Conflict);
                continue;
            }
            for (old, &new) in model[start..end].iter_mut().zip(&data) {
                if old.is_none_or(|(origin, _)| start < origin) {
                    *old = Some((start, new));
                }
            }
            ended |= end == len;
            assert_eq!(
                progress,
                if ended && !model.contains(&None) {
                    Complete
                } else {
                    Held
                }
            );
        }
        let expected: Vec<u8> = model.iter().flatten().map(|&(_, byte)| byte).collect();
        assert_eq!(
            packet(&template).reassembled(&bench.out).unwrap().body(),
            expected
        );
    }
}

#[test]
fn fragments_may_not_disagree_on_length_or_protocol() {
    let v6 = template(HOSTS[1]);
    let at = |offset, more| fragment(&v6, 1, offset, &[0; 8], more);
    let other_protocol = fragment(&ip("fd00::1", "fd00::2", 254, []), 1, 0, &[0; 8], true);
    for pair in [
        [at(16, false), at(24, false)],
        [at(16, false), at(8, false)],
        [at(16, false), at(24, true)],
        [at(24, true), at(16, false)],
        [at(0, true), other_protocol],
    ] {
        assert_eq!(Bench::new(Policy::Refuse).push_all(&pair), [Held, Conflict]);
    }
}

#[test]
fn ids_addresses_and_vlans_keep_datagrams_apart() {
    let (first, last) = (&ordinary(1)[..2], &ordinary(1)[2]);
    let mut bench = Bench::new(Policy::Refuse);
    bench.push_all(first);
    let other_host = fragment(
        &udp("10.0.0.3:1", "10.0.0.2:2", []),
        1,
        2960,
        ip_body(last),
        false,
    );
    let strangers = [ordinary(2).remove(2), Link::Vlan(5).frame(last), other_host];
    assert_eq!(bench.push_all(&strangers), [Held; 3]);
    assert_eq!(bench.push(last), Complete);
}

#[test]
fn ipv6_extensions_on_both_sides_of_the_fragment_header_are_kept() {
    let (from, to) = HOSTS[1];
    let datagram = udp("[fd00::1]:1", "[fd00::2]:2", "found behind options");
    let options = |next: u8| [next, 0, 1, 4, 0, 0, 0, 0];
    let cut = fragments(
        &ip(from, to, 60, [&options(17), ip_body(&datagram)].concat()),
        1,
        8,
    );
    let frames: Vec<_> = cut
        .iter()
        .map(|each| ip(from, to, 0, [&options(44), ip_body(each)].concat()))
        .collect();
    let mut bench = Bench::new(Policy::Refuse);
    assert_eq!(bench.push_all(&frames).last(), Some(&Complete));
    let whole = packet(&frames[0]).reassembled(&bench.out).unwrap();
    assert_eq!(whole.payload(), b"found behind options");
    assert!(whole.checksum_ok());
}

#[test]
fn fragments_of_fragments_are_malformed() {
    let inner = fragment(&template(HOSTS[1]), 1, 0, &[0; 16], true);
    let frames = fragments(&inner, 2, 16);
    let mut bench = Bench::new(Policy::Refuse);
    assert_eq!(bench.push_all(&frames), [Held, Complete]);
    assert!(packet(&frames[1]).reassembled(&bench.out).is_err());
}

#[test]
fn impossible_fragments_are_malformed() {
    let v4 = template(HOSTS[0]);
    let mut bench = Bench::new(Policy::Refuse);
    assert_eq!(
        bench.push(&fragment(&v4, 1, 65_528, &[0; 8], false)),
        Malformed
    );
    assert_eq!(bench.push(&fragment(&v4, 1, 0, &[0; 13], true)), Malformed);
    assert_eq!(bench.push(&fragment(&v4, 1, 8, &[], false)), Malformed);
    assert_eq!(bench.push(&ordinary(1)[0][..100]), Malformed);
    let no_room_for_the_header = [
        fragment(&v4, 2, 0, &[0; 65_000], true),
        fragment(&v4, 2, 65_000, &[0; 520], false),
    ];
    assert_eq!(bench.push_all(&no_room_for_the_header), [Held, Malformed]);
}

#[test]
fn a_dropped_datagram_stays_blocked_until_the_timeout() {
    let frames = ordinary(1);
    let mut bench = Bench::new(Policy::Refuse);
    assert_eq!(bench.push_all(&frames), [Held, Held, Complete]);
    for _ in 0..2 {
        bench.defrag.block(&packet(&frames[2]), bench.now);
        bench.wait(30);
        assert_eq!(bench.push(&frames[2]), Blocked);
    }
    bench.wait(1);
    assert_eq!(bench.push_all(&frames), [Held, Held, Complete]);
}

#[test]
fn an_id_is_free_again_after_an_ordinary_datagram_only() {
    type Meddle<'a> = &'a dyn Fn(&mut Bench);
    let frames = ordinary(1);
    let mut short_lived = frames[1].clone();
    short_lived[14 + 8] = 1;
    let crowd: Vec<_> = (2..70).map(|id| ordinary(id).remove(0)).collect();
    let cases: [(Meddle<'_>, Progress); 5] = [
        (&|_| (), Held),
        // After a pause, what the later two fragments began is still open.
        (&|bench| bench.wait(31), Complete),
        (&|bench| assert_eq!(bench.push(&frames[0]), Held), Blocked),
        (&|bench| assert_eq!(bench.push(&short_lived), Held), Blocked),
        (&|bench| drop(bench.push_all(&crowd)), Complete),
    ];
    for (meddle, afterwards) in cases {
        let mut bench = Bench::new(Policy::Refuse);
        bench.push(&frames[0]);
        meddle(&mut bench);
        bench.push(&frames[2]);
        bench.push(&frames[1]);
        assert_eq!(bench.push(&frames[0]), afterwards);
    }
}

#[test]
fn a_datagram_is_forgotten_after_the_timeout() {
    let frames = ordinary(1);
    let mut bench = Bench::new(Policy::Resolve);
    bench.push_all(&frames[..2]);
    bench.wait(61);
    assert_eq!(bench.push(&frames[2]), Held);
}

#[test]
fn a_flood_stays_within_the_cap_and_evicts_nothing() {
    for size in [8, 1480] {
        let (frames, flood) = (ordinary(1), template(HOSTS[1]));
        let mut bench = Bench::new(Policy::Refuse);
        bench.push_all(&[frames[2].clone(), frames[0].clone()]);
        let mut refused = 0;
        for id in 0..5000 {
            let progress = bench.push(&fragment(&flood, id, 60_000, &vec![0; size], true));
            refused += usize::from(progress == OverLimit);
            assert!(bench.defrag.memory() <= MEMORY);
        }
        assert!((1..4700).contains(&refused), "{refused} refused");
        let held = bench.defrag.entries.values().flat_map(|entry| &entry.open);
        assert!(held.map(Receivers::memory).sum::<usize>() <= bench.defrag.budget.used());
        assert!(bench.defrag.entries.contains_key(&Key::new(
            &packet(&frames[0]),
            packet(&frames[0]).fragment().unwrap()
        )));

        bench.wait(61);
        assert_eq!(bench.push_all(&frames), [Held, Held, Complete]);
    }
}

#[test]
fn buffers_are_reused() {
    let mut bench = Bench::new(Policy::Refuse);
    bench.push_all(&ordinary(0));
    let after_one = bench.defrag.memory();
    for id in 1..100 {
        assert_eq!(bench.push_all(&ordinary(id)), [Held, Held, Complete]);
        assert_eq!(bench.defrag.memory(), after_one);
    }
}
