//! No link header and no tunnel hides a match.

use baleen_craft::{Conversation, Link, Tunnel, arp, fragments, udp};
use baleen_inspect::{Failure, LinkType};

use crate::rig::{DROP_EVIL, ENDS, FAIL_CLOSED, NONE, Rig};

const GATEWAYS: [(&str, &str); 2] = [("172.16.0.1", "172.16.0.2"), ("fd01::1", "fd01::2")];

/// A connection whose frame 4 completes the word, and whose frame 5 is the answer.
fn split_word((client, server): (&str, &str)) -> Vec<Vec<u8>> {
    Conversation::new(client, server)
        .handshake()
        .client("an evil")
        .client("-word")
        .server("ok")
        .take()
}

fn each(frames: &[Vec<u8>], change: impl Fn(&[u8]) -> Vec<u8>) -> Vec<Vec<u8>> {
    frames.iter().map(|frame| change(frame)).collect()
}

#[test]
fn a_split_word_is_dropped_under_every_link_header() {
    for link in Link::ALL {
        let mut rig = Rig::new(DROP_EVIL);
        rig.link = LinkType::from_pcap(link.pcap_number()).unwrap();
        for ends in ENDS {
            assert_eq!(
                rig.dropped(&each(&split_word(ends), |frame| link.frame(frame))),
                [4, 5],
                "{link:?}"
            );
        }
    }
}

#[test]
fn a_split_word_is_dropped_in_every_tunnel_and_the_tunnel_stays_open() {
    for (tunnel, (near, far)) in Tunnel::ALL
        .into_iter()
        .flat_map(|tunnel| GATEWAYS.map(|pair| (tunnel, pair)))
    {
        let mut rig = Rig::new(DROP_EVIL);
        let wrap = |frame: &[u8]| tunnel.wrap(near, far, frame);
        for &ends in &ENDS[usize::from(tunnel == Tunnel::Teredo)..] {
            assert_eq!(
                rig.dropped(&each(&split_word(ends), wrap)),
                [4, 5],
                "{tunnel:?}"
            );
            assert_eq!(
                rig.dropped(&[wrap(&udp(ends.0, ends.1, "harmless"))]),
                NONE,
                "{tunnel:?}"
            );
        }
    }
}

#[test]
fn rules_see_the_outer_packet_and_the_inner() {
    let mut rig = Rig::new(
        "alert udp 172.16.0.1 any -> any 4789 (sid:1;)
         alert udp 10.0.0.1 any -> any 80 (sid:2;)
         alert udp 172.16.0.1 any -> any 80 (sid:3;)",
    );
    rig.send(&[Tunnel::Vxlan.wrap("172.16.0.1", "172.16.0.2", &udp(ENDS[0].0, ENDS[0].1, "x"))]);
    assert_eq!(rig.finish(), [1, 2]);
}

#[test]
fn a_passed_tunnel_does_not_pass_what_it_carries() {
    let mut rig = Rig::new(&format!(
        "pass udp any any -> any 4789 (sid:2;)\n{DROP_EVIL}"
    ));
    let frames = each(&split_word(ENDS[0]), |frame| {
        Tunnel::Vxlan.wrap("172.16.0.1", "172.16.0.2", frame)
    });
    assert_eq!(rig.dropped(&frames), [4, 5]);
}

#[test]
fn the_same_addresses_on_another_vlan_are_another_flow() {
    let mut rig = Rig::new(DROP_EVIL);
    let frames = split_word(ENDS[0]);
    assert_eq!(
        rig.dropped(&each(&frames, |frame| Link::Vlan(1).frame(frame))),
        [4, 5]
    );
    assert_eq!(
        rig.dropped(&each(&frames[..4], |frame| Link::Vlan(2).frame(frame))),
        NONE
    );
}

#[test]
fn fragments_in_a_fragmented_tunnel_are_put_together() {
    for (near, far) in GATEWAYS {
        let inner = fragments(&udp(ENDS[0].0, ENDS[0].1, "an evil-word"), 1, 16);
        let outer = (1..)
            .zip(&inner)
            .flat_map(|(id, frame)| fragments(&Tunnel::Gre.wrap(near, far, frame), id, 16));
        let frames: Vec<_> = outer.collect();
        assert_eq!(Rig::new(DROP_EVIL).dropped(&frames), [frames.len() - 1]);
    }
}

#[test]
fn tunnels_beyond_the_limit_get_the_failure_policy() {
    let nested = |depth, word| {
        (0..depth).fold(udp(ENDS[0].0, ENDS[0].1, word), |frame, _| {
            Tunnel::IpInIp.wrap("172.16.0.1", "172.16.0.2", &frame)
        })
    };
    for (policy, dropped) in [("limits.on_failure=pass", &[1][..]), (FAIL_CLOSED, &[1, 2])] {
        let mut rig = Rig::with(DROP_EVIL, &["limits.tunnel_depth=2", policy]);
        assert_eq!(
            rig.dropped(&[
                nested(2, "harmless"),
                nested(2, "evil-word"),
                nested(3, "harmless")
            ]),
            dropped
        );
        assert_eq!(rig.counters().failures(Failure::TunnelDepth), 1);
    }
}

#[test]
fn other_protocols_pass_and_malformed_frames_get_the_failure_policy() {
    let frames = [arp(), udp(ENDS[0].0, ENDS[0].1, "")[..30].to_vec()];
    for (policy, dropped) in [("limits.on_failure=pass", &[][..]), (FAIL_CLOSED, &[1])] {
        let mut rig = Rig::with(DROP_EVIL, &[policy]);
        assert_eq!(rig.dropped(&frames), dropped);
        assert_eq!(
            (
                rig.counters().not_ip,
                rig.counters().failures(Failure::Malformed)
            ),
            (1, 1)
        );
    }
}

#[test]
fn ethernet_padding_is_not_payload() {
    let padded = [udp(ENDS[0].0, ENDS[0].1, "evil"), b"-word".to_vec()].concat();
    assert_eq!(Rig::new(DROP_EVIL).dropped(&[padded]), NONE);
}
