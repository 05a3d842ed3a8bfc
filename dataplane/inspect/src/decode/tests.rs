use std::net::IpAddr;

use baleen_craft::etherparse::{Ipv4Header, TcpOptionElement, checksum::Sum16BitWords};
use baleen_craft::flags::{ACK, SYN};
use baleen_craft::{
    Conversation, Link, Side, Tunnel, arp, fragments, icmp, ip, ip_body, ip_packet, ping, udp,
    with_bad_checksum,
};
use fastrand::Rng;

use super::checksum::Sum;
use super::*;
use crate::frame::{ChecksumStatus, Timestamp};

const ENDS: [(&str, &str); 2] = [
    ("10.0.0.1:5000", "10.0.0.2:80"),
    ("[fd00::1]:5000", "[fd00::2]:80"),
];
const HOSTS: [(&str, &str); 2] = [("10.0.0.1", "10.0.0.2"), ("fd00::1", "fd00::2")];

fn frame(data: &[u8]) -> Frame<'_> {
    Frame::ethernet(data, Timestamp::default())
}

fn packet(data: &[u8]) -> Packet<'_> {
    decode(&frame(data)).unwrap()
}

fn addresses((from, to): (&str, &str)) -> (u128, u128) {
    let bits = |host: &str| match host.parse().unwrap() {
        IpAddr::V4(host) => host.to_ipv6_mapped().to_bits(),
        IpAddr::V6(host) => host.to_bits(),
    };
    (bits(from), bits(to))
}

fn segment((client, server): (&str, &str), payload: &[u8]) -> Vec<u8> {
    Conversation::new(client, server).forge(Side::Client, ACK, 0, payload, |_| ())
}

fn edited(frame: &[u8], at: usize, bytes: &[u8]) -> Vec<u8> {
    [&frame[..at], bytes, &frame[at + bytes.len()..]].concat()
}

/// TCP, UDP and ICMP in both versions.
fn samples(payload: &[u8]) -> Vec<Vec<u8>> {
    let of = |n: usize| {
        [
            segment(ENDS[n], payload),
            udp(ENDS[n].0, ENDS[n].1, payload),
            ping(HOSTS[n].0, HOSTS[n].1, payload),
        ]
    };
    [of(0), of(1)].concat()
}

#[test]
fn every_link_leads_to_the_same_packet_without_its_padding() {
    for link in Link::ALL {
        for plain in samples(b"data") {
            let data = [link.frame(&plain), vec![0; 9]].concat();
            let link_type = LinkType::from_pcap(link.pcap_number()).unwrap();
            let found = decode(&Frame {
                link: link_type,
                ..frame(&data)
            })
            .unwrap();
            assert_eq!(
                (found.bytes(), found.payload()),
                (ip_packet(&plain), &b"data"[..]),
                "{link:?}"
            );
            assert_eq!(
                found.addresses(),
                addresses(HOSTS[usize::from(found.is_ipv6())])
            );
            assert_eq!(
                found.ports(),
                if found.icmp().is_some() {
                    (0, 0)
                } else {
                    (5000, 80)
                }
            );
            assert!(found.checksum_ok() && found.inner(4).unwrap().is_none());
        }
    }
}

#[test]
fn vlan_ids_are_kept_without_their_priority() {
    let plain = segment(ENDS[0], b"");
    for (link, ids) in [
        (Link::Ethernet, [0, 0]),
        (Link::Vlan(0xe005), [5, 0]),
        (Link::QinQ(6, 5), [6, 5]),
        (Link::QinQ(0xe000, 5), [5, 0]),
    ] {
        assert_eq!(packet(&link.frame(&plain)).vlans(), ids);
    }
    let many_tags = [&plain[..12], &[0x81, 0, 0, 9].repeat(100), &plain[12..]].concat();
    assert_eq!(packet(&many_tags).ports(), (5000, 80));
}

#[test]
fn every_tunnel_opens() {
    for (tunnel, hosts) in Tunnel::ALL
        .into_iter()
        .flat_map(|tunnel| HOSTS.map(|hosts| (tunnel, hosts)))
    {
        for plain in samples(b"data")
            .iter()
            .skip(if tunnel == Tunnel::Teredo { 3 } else { 0 })
        {
            let wrapped = tunnel.wrap(hosts.0, hosts.1, plain);
            let outer = packet(&wrapped);
            let inner = outer.inner(1).unwrap().unwrap();
            assert_eq!(
                (inner.bytes(), inner.payload(), inner.depth()),
                (ip_packet(plain), &b"data"[..], 1),
                "{tunnel:?}"
            );
            assert_eq!(outer.inner(0).unwrap_err(), DecodeError::TooDeep);
        }
    }
}

#[test]
fn gre_options_are_stepped_over() {
    let plain = segment(ENDS[0], b"data");
    let route = [0x08, 0, 0, 4, 10, 0, 0, 9, 0, 0, 0, 0];
    let header = [&[0xf0, 0, 0x08, 0][..], &[0; 12], &route].concat();
    let wrapped = ip(
        "1.1.1.1",
        "2.2.2.2",
        protocol::GRE,
        [&header, ip_packet(&plain)].concat(),
    );
    assert_eq!(
        packet(&wrapped).inner(1).unwrap().unwrap().payload(),
        b"data"
    );
}

#[test]
fn what_is_not_ip_in_a_tunnel_is_no_error() {
    for frame in [
        Tunnel::Vxlan.wrap("1.1.1.1", "2.2.2.2", &arp()),
        ip(
            "1.1.1.1",
            "2.2.2.2",
            protocol::GRE,
            [0x20, 0x81, 0x88, 0x0b, 0, 0, 0, 1, 0, 0, 0, 1],
        ),
        udp("1.1.1.1:53", "2.2.2.2:4789", [0x08; 12]),
    ] {
        assert!(packet(&frame).inner(0).unwrap().is_none());
    }
    let broken = ip("1.1.1.1", "2.2.2.2", protocol::IPV4, [0x45; 10]);
    assert_eq!(
        packet(&broken).inner(1).unwrap_err(),
        DecodeError::Malformed
    );
}

#[test]
fn tcp_fields_and_options_are_read() {
    use TcpOptionElement::{MaximumSegmentSize, Noop, Timestamp, WindowScale};
    let mut chat = Conversation::new(ENDS[0].0, ENDS[0].1);
    let syn = chat
        .initial_seq(10, 20)
        .forge(Side::Server, SYN | ACK, -1, "early", |header| {
            header.window_size = 512;
            header
                .set_options(&[
                    MaximumSegmentSize(1460),
                    Noop,
                    WindowScale(15),
                    Timestamp(3, 4),
                ])
                .unwrap();
        });
    let tcp = packet(&syn).tcp().unwrap();
    assert_eq!(
        (tcp.seq(), tcp.ack(), tcp.window(), tcp.flags()),
        (20, 11, 512, TcpFlags::SYN | TcpFlags::ACK)
    );
    assert_eq!(tcp.window_scale(), Some(14));
    assert_eq!(packet(&syn).payload(), b"early");
    for impossible_length in [0, 1, 200] {
        assert_eq!(
            packet(&edited(&syn, 55, &[impossible_length]))
                .tcp()
                .unwrap()
                .window_scale(),
            None
        );
    }
}

#[test]
fn icmp_queries_are_numbered_and_errors_are_not() {
    for (n, kind, numbers) in [
        (0, 8, Some((1, 2))),
        (0, 3, None),
        (1, 129, Some((1, 2))),
        (1, 1, None),
    ] {
        let message = icmp(HOSTS[n].0, HOSTS[n].1, (kind, 4), [0, 1, 0, 2], []);
        let icmp = packet(&message).icmp().unwrap();
        assert_eq!(
            (icmp.kind(), icmp.code(), icmp.id_and_seq()),
            (kind, 4, numbers)
        );
        assert_eq!(icmp.is_error(), numbers.is_none());
    }
}

#[test]
fn payloads_start_where_suricata_has_them() {
    let (from, to) = HOSTS[0];
    let payload_len = |frame: Vec<u8>| packet(&frame).payload().len();
    let of_icmp =
        [8, 9, 13, 17].map(|kind| payload_len(icmp(from, to, (kind, 0), [1, 2, 0, 0], [0; 60])));
    assert_eq!(of_icmp, [60, 52, 48, 60]);
    assert_eq!(
        [2, 47, 50, 58, 132].map(|number| payload_len(ip(from, to, number, [0; 68]))),
        [0, 0, 60, 0, 56]
    );
}

#[test]
fn udp_goes_by_its_own_length() {
    let [v4, v6] = ENDS.map(|(from, to)| udp(from, to, "data"));
    let with_trailer = ip(
        HOSTS[0].0,
        HOSTS[0].1,
        protocol::UDP,
        [ip_body(&v4), b"more"].concat(),
    );
    assert_eq!(packet(&with_trailer).payload(), b"data");
    assert!(packet(&with_trailer).checksum_ok());
    assert_eq!(packet(&edited(&v6, 58, &[0, 0])).payload(), b"data");
}

#[test]
fn ipv6_extensions_are_stepped_over() {
    let chain = [
        &[60, 0, 1, 4, 0, 0, 0, 0][..],
        &[44, 1, 1, 12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        &[51, 0, 0, 0, 0, 0, 0, 1], // an atomic fragment
        &[6, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    ];
    let extended = ip(
        HOSTS[1].0,
        HOSTS[1].1,
        0,
        [&chain.concat(), ip_body(&segment(ENDS[1], b"data"))].concat(),
    );
    let found = packet(&extended);
    assert_eq!(
        (found.protocol(), found.payload(), found.fragment()),
        (6, &b"data"[..], None)
    );
    assert!(found.checksum_ok());
}

#[test]
fn a_routed_packet_is_summed_with_its_last_stop() {
    let [v4, v6] = ENDS.map(|ends| segment(ends, b"data"));
    let last_stop = addresses(HOSTS[1]).1.to_be_bytes();
    for (kind, stops) in [(0, [[9; 16], last_stop]), (4, [last_stop, [9; 16]])] {
        let body = [
            &[6, 4, kind, 1, 0, 0, 0, 0],
            stops.as_flattened(),
            ip_body(&v6),
        ]
        .concat();
        assert!(packet(&ip(HOSTS[1].0, "fd00::9", 43, body)).checksum_ok());
    }
    for (next, destination, last_stop) in [(4, 9, 2), (8, 2, 9)] {
        let (mut header, body) = Ipv4Header::from_slice(ip_packet(&v4)).unwrap();
        header.destination[3] = destination;
        header.options = [1, 131, 7, next, 10, 0, 0, last_stop].into();
        header.set_payload_len(body.len()).unwrap();
        header.header_checksum = header.calc_header_checksum();
        assert!(packet(&[&v4[..14], &header.to_bytes(), body].concat()).checksum_ok());
    }
}

#[test]
fn a_fragment_has_a_place_but_no_transport() {
    for ends in ENDS {
        let frames = fragments(&segment(ends, &[0; 20]), 77, 24);
        for (frame, offset, more) in [(&frames[0], 0, true), (&frames[1], 24, false)] {
            let found = packet(frame);
            assert_eq!(
                found.fragment(),
                Some(Fragment {
                    id: 77,
                    offset,
                    more
                })
            );
            assert_eq!(
                (found.protocol(), found.ports(), found.payload()),
                (6, (0, 0), &[][..])
            );
            assert!(found.tcp().is_none() && found.checksum_ok());
        }
    }
}

#[test]
fn cut_and_offloaded_packets_are_read_but_not_whole() {
    let mut cases: Vec<_> = samples(b"data, cut")
        .iter()
        .map(|full| full[..full.len() - 5].to_vec())
        .collect();
    cases.push(edited(&segment(ENDS[0], b"data"), 16, &[0, 0]));
    cases.push(edited(&segment(ENDS[1], b"data"), 18, &[0, 0]));
    for case in cases {
        let found = packet(&case);
        assert_eq!(
            (found.payload(), found.is_whole(), found.checksum_ok()),
            (&b"data"[..], false, false)
        );
    }
}

#[test]
fn broken_headers_are_malformed() {
    let (tcp, datagram) = (segment(ENDS[0], b"data"), udp(ENDS[0].0, ENDS[0].1, "data"));
    for broken in [
        tcp[..13].to_vec(),
        tcp[..53].to_vec(),
        edited(&tcp, 14, &[0x65]),
        edited(&tcp, 14, &[0x44]),
        edited(&tcp, 14, &[0x4f]),
        edited(&tcp, 16, &[0, 19]),
        edited(&tcp, 46, &[0x40]),
        edited(&tcp, 46, &[0x70]),
        edited(&datagram, 38, &[0, 7]),
        edited(&datagram, 38, &[0, 13]),
        ip("::1", "::2", 0, [6, 1, 0, 0, 0, 0, 0, 0]),
        ip("::1", "::2", 58, [128, 0, 0, 0]),
    ] {
        assert_eq!(
            decode(&frame(&broken)).unwrap_err(),
            DecodeError::Malformed,
            "{broken:02x?}"
        );
    }
    assert_eq!(decode(&frame(&arp())).unwrap_err(), DecodeError::NotIp);
}

#[test]
fn the_sum_equals_a_plain_one_at_every_length() {
    let mut rng = Rng::with_seed(1);
    for len in (0..300).chain([1500, 9000, 65_535]) {
        for bytes in [
            (0..len).map(|_| rng.u8(..)).collect(),
            vec![0xff; len],
            vec![0; len],
        ] {
            let expected = Sum16BitWords::new().add_slice(&bytes).ones_complement();
            assert_eq!(
                Sum::default().with(&bytes).finish(),
                expected.to_ne_bytes(),
                "{len}"
            );
        }
    }
}

#[test]
fn wrong_checksums_are_found_in_every_protocol() {
    for good in [samples(b"odd"), samples(&[0xa5; 1000])].concat() {
        assert!(packet(&good).checksum_ok());
        assert!(!packet(&with_bad_checksum(&good)).checksum_ok());
        assert!(!packet(&edited(&good, good.len() - 1, &[0])).checksum_ok());
    }
    let datagram = udp(ENDS[0].0, ENDS[0].1, "data");
    let gre = |sum| {
        ip(
            "::1",
            "::2",
            protocol::GRE,
            [0x80, 0, 0, 0, 0x7f, sum, 0, 0],
        )
    };
    assert!(packet(&gre(0xff)).checksum_ok() && !packet(&gre(0xfe)).checksum_ok());
    assert!(
        !packet(&edited(&datagram, 22, &[1])).checksum_ok(),
        "the IPv4 header's"
    );
    assert!(
        packet(&edited(&datagram, 40, &[0, 0])).checksum_ok(),
        "UDP may go without"
    );
}

#[test]
fn a_device_vouches_for_the_outer_packet_only() {
    use ChecksumStatus::{Bad, Good, Trusted, Unknown};
    let wrapped = Tunnel::Vxlan.wrap(
        "1.1.1.1",
        "2.2.2.2",
        &with_bad_checksum(&segment(ENDS[0], b"data")),
    );
    for (checksum, expected) in [
        (Unknown, [true, false]),
        (Good, [true, false]),
        (Bad, [false; 2]),
        (Trusted, [true; 2]),
    ] {
        let outer = decode(&Frame {
            checksum,
            ..frame(&wrapped)
        })
        .unwrap();
        assert_eq!(
            [outer, outer.inner(1).unwrap().unwrap()].map(|each| each.checksum_ok()),
            expected
        );
    }
}

/// Reads past a checked length fail a debug assertion, so each accessor is called.
#[test]
fn damaged_frames_never_panic_and_the_short_cut_agrees_with_the_long_way() {
    let mut seeds = samples(b"some data");
    seeds.extend(Tunnel::ALL.map(|tunnel| tunnel.wrap("1.1.1.1", "2.2.2.2", &seeds[3])));
    seeds.extend(Link::ALL.map(|link| link.frame(&seeds[0])));
    seeds.extend([0, 3].map(|n| fragments(&seeds[n], 1, 16)).concat());
    let mut rng = Rng::with_seed(2);
    for _ in 0..100_000 {
        let mut data = rng.choice(&seeds).unwrap().clone();
        for _ in 0..rng.usize(..3) {
            let at = rng.usize(12..data.len());
            data[at] = rng.u8(..) >> rng.u8(..8);
        }
        data.truncate(rng.usize(..data.len() * 4));
        let outer = decode(&frame(&data));
        assert_eq!(outer, decode_any(&frame(&data)));
        for each in std::iter::successors(outer.ok(), |outer| outer.inner(4).ok()?) {
            let ip = (
                each.addresses(),
                each.ttl(),
                each.ipv4_id(),
                each.fragment(),
                each.checksum_ok(),
            );
            let tcp = each.tcp().map(|tcp| tcp.window_scale());
            std::hint::black_box((ip, tcp, each.icmp().map(|icmp| icmp.id_and_seq())));
            assert!(each.payload().len() <= each.body().len());
        }
    }
}
