//! Link headers, IP, tunnels, fragments and the replies to rejected packets.
//!
//! An input is a setup byte whose upper bits choose the link type, then frames parted by [`NEXT`].

#![no_main]

use std::time::Duration;

use baleen_craft::{
    Conversation, Link, Tunnel, fragments, icmp, ip, ip_body, ip_packet, ping, udp,
};
use baleen_fuzz::dialogue::split;
use baleen_fuzz::{Rig, Setup, target};
use baleen_inspect::{Frame, LinkType, checksums_look_offloaded, steer};

const NEXT: &[u8] = b"\xf5<>";
const LINKS: [u16; 7] = [1, 0, 9, 101, 104, 113, 276];

target! { seeds: seeds(), run: run }

fn run(input: &[u8]) {
    let Some((&setup, frames)) = input.split_first() else {
        return;
    };
    let link = LinkType::from_pcap(LINKS[usize::from(setup >> Setup::BITS) % LINKS.len()]).unwrap();
    let mut rig = Rig::new(Setup(setup));
    for data in split(frames, NEXT) {
        if data.is_empty() {
            rig.now = rig.now + Duration::from_secs(40);
        }
        let frame = Frame {
            link,
            ..Frame::ethernet(data, rig.now)
        };
        assert!(steer::worker_for(&frame, 3) < 3);
        checksums_look_offloaded([frame]);
        rig.inspect(frame);
    }
    rig.finish();
}

fn seeds() -> Vec<Vec<u8>> {
    let seed = |link: Link, frames: &[Vec<u8>]| {
        let index = LINKS
            .iter()
            .position(|&number| number == link.pcap_number())
            .unwrap() as u8;
        let frames: Vec<_> = frames.iter().map(|frame| link.frame(frame)).collect();
        [vec![index << Setup::BITS], frames.join(NEXT)].concat()
    };
    let mut seeds = Vec::new();
    for (a, b, client, server) in [
        ("10.0.0.1", "10.0.0.2", "10.0.0.1:1", "10.0.0.2:2"),
        ("::1", "::2", "[::1]:1", "[::2]:2"),
    ] {
        let datagram = udp(client, server, "some text and a NO!");
        let error = icmp(b, a, (3, 3), [0; 4], ip_packet(&datagram));
        let with_options = ip(
            a,
            b,
            43,
            [&[17, 2, 0, 1, 0, 0, 0, 0], &[1; 16][..], ip_body(&datagram)].concat(),
        );
        seeds.push(seed(
            Link::Ethernet,
            &[ping(a, b, "NO!"), datagram.clone(), error, with_options],
        ));
        seeds.push(seed(
            Link::Ethernet,
            &Conversation::new(client, server)
                .handshake()
                .client("NO!")
                .take(),
        ));
        seeds.push(seed(
            Link::Ethernet,
            &[fragments(&datagram, 1, 8), fragments(&datagram, 1, 16)].concat(),
        ));
        seeds.extend(Link::ALL.map(|link| seed(link, std::slice::from_ref(&datagram))));
        for tunnel in Tunnel::ALL {
            let wrapped: Vec<_> = fragments(&datagram, 1, 16)
                .iter()
                .map(|inner| tunnel.wrap(a, b, inner))
                .collect();
            seeds.push(seed(
                Link::Ethernet,
                &[fragments(&wrapped[0], 2, 24), wrapped[1..].to_vec()].concat(),
            ));
        }
    }
    seeds
}
