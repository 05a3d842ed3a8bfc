//! Workers that spread traffic by ports drop what one worker would, and raise the same alerts.

use std::collections::BTreeSet;

use baleen_craft::{Conversation, Tunnel, fragment, fragments, icmp, ip_body, ip_packet, udp};
use baleen_inspect::steer::{Owner, Spreader};
use baleen_inspect::{Frame, Timestamp, Verdict};

use crate::rig::{DROP_EVIL, PASSIVE, Rig};

const WORKERS: usize = 3;
const BY_PORTS: &str = "flow.spread=ports";
const RULES: &str = r#"drop tcp any any -> any any (flow:established; content:"evil-word"; sid:1;)
    alert udp any any -> any any (content:"first"; flowbits:set,seen; sid:2;)
    drop udp any any -> any any (flowbits:isset,seen; sid:3;)
    alert ip any any -> any any (fragbits:M; sid:4;)"#;
const HOSTS: [(&str, &str); 2] = [("10.0.0.1", "192.0.2.1"), ("[fd00::1]", "[fd00::2]")];

type Frames = Vec<Vec<u8>>;

fn owner(spreader: &Spreader, frame: &[u8]) -> Owner {
    spreader.owner(&Frame::ethernet(frame, Timestamp::default()))
}

/// Requires one worker and several to agree, and gives how many frames they dropped.
#[track_caller]
fn dropped_by_both(rules: &str, frames: &[Vec<u8>]) -> usize {
    let mut alone = Rig::new(rules);
    let mut rigs = [(); WORKERS].map(|()| Rig::with(rules, &[BY_PORTS]));
    let spreader = Spreader::live(&rigs[0].config, WORKERS);
    let mut is_dropped = |frame: &Vec<u8>| match owner(&spreader, frame) {
        Owner::Worker(worker) => {
            rigs[worker].send(std::slice::from_ref(frame)) != [Verdict::Forward]
        }
        Owner::All => (rigs.iter_mut().enumerate()).fold(false, |is_dropped, (worker, rig)| {
            let frame = Frame::ethernet(frame, rig.now);
            let verdict = (rig.engine).inspect_shared(&frame, (spreader, worker), &mut rig.said);
            is_dropped | (verdict != Verdict::Forward)
        }),
    };
    let dropped: Vec<_> = (0..frames.len())
        .filter(|&at| is_dropped(&frames[at]))
        .collect();
    assert_eq!(dropped, alone.dropped(frames));

    let mut sids = [
        alone.finish(),
        rigs.iter_mut().flat_map(Rig::finish).collect(),
    ];
    sids.iter_mut().for_each(|sids| sids.sort_unstable());
    assert_eq!(sids[0], sids[1]);
    let packets = rigs.iter().map(|rig| rig.counters().packets);
    assert_eq!(packets.sum::<u64>(), frames.len() as u64);
    let is_used = |rig: &Rig| rig.counters().flows_begun > 0;
    assert!(rigs.iter().all(is_used), "the traffic should be spread");
    dropped.len()
}

/// Connections between two hosts. The word that each sends in two halves ends in its fifth frame.
fn connections((client, server): (&str, &str)) -> impl Iterator<Item = Frames> {
    (40_000..40_020).map(move |port| {
        Conversation::new(format!("{client}:{port}"), format!("{server}:80"))
            .handshake()
            .client("some padding, and evil")
            .client("-word, and more padding")
            .take()
    })
}

/// Cuts every other frame into tiny fragments, of which the first comes last.
fn partly_fragmented(frames: impl IntoIterator<Item = Vec<u8>>) -> Frames {
    let cut = |(id, frame): (u32, Vec<u8>)| match id % 2 {
        0 => vec![frame],
        _ => fragments(&frame, id, 8).into_iter().rev().collect(),
    };
    (0..).zip(frames).flat_map(cut).collect()
}

#[test]
fn fragments_meet_their_flow() {
    for hosts in HOSTS {
        let frames = partly_fragmented(connections(hosts).flatten());
        assert_eq!(dropped_by_both(RULES, &frames), 20);
    }
}

#[test]
fn a_tunnel_is_spread_by_what_it_carries_even_in_fragments() {
    for tunnel in Tunnel::ALL {
        let wrap = |frame: Vec<u8>| tunnel.wrap("198.51.100.1", "198.51.100.2", &frame);
        let whole = || connections(HOSTS[1]).flatten();
        let cut_within = partly_fragmented(whole()).into_iter().map(wrap).collect();
        for frames in [partly_fragmented(whole().map(wrap)), cut_within] {
            assert_eq!(dropped_by_both(RULES, &frames), 20, "{tunnel:?}");
        }
    }
}

#[test]
fn a_dropped_fragment_cannot_be_replaced() {
    let attempts = (1..=20).flat_map(|id| {
        let whole = udp(format!("10.0.0.1:{id}"), "192.0.2.1:9", "an evil-word");
        let (head, tail) = ip_body(&whole).split_at(16);
        let last = fragment(&whole, id, 16, tail, false);
        [fragment(&whole, id, 0, head, true), last.clone(), last]
    });
    assert_eq!(
        dropped_by_both(DROP_EVIL, &attempts.collect::<Frames>()),
        40
    );
}

#[test]
fn a_routers_error_about_a_blocked_flow_is_dropped() {
    let with_error = |mut frames: Frames| {
        let quote = ip_packet(&frames[3]).to_vec();
        frames.push(icmp("203.0.113.1", "10.0.0.1", (3, 4), [0; 4], quote));
        frames
    };
    let frames: Frames = connections(HOSTS[0]).flat_map(with_error).collect();
    assert_eq!(dropped_by_both(RULES, &frames), 40);
}

#[test]
fn a_datagram_that_poses_as_teredo_still_meets_its_flow() {
    let inner = udp("[fd00::1]:1", "[fd00::2]:2", "anything");
    let frames = (1..=20).flat_map(|port| {
        [b"first", ip_packet(&inner)]
            .map(|data| udp(format!("10.0.0.1:{port}"), "10.0.0.2:9", data))
    });
    assert!(dropped_by_both(RULES, &frames.collect::<Frames>()) >= 20);
}

#[test]
fn ftp_stays_on_one_worker_wherever_its_data_could_outrun_its_commands() {
    let workers_used = |spreader: Spreader, server_ports: &[u16]| {
        let syn = |(client, server)| {
            let ends = (format!("10.0.0.1:{client}"), format!("10.0.0.2:{server}"));
            Conversation::new(ends.0, ends.1).handshake().take()
        };
        let frames = (40_000..40_030)
            .zip(server_ports.iter().cycle())
            .flat_map(syn);
        let workers = frames.map(|frame| match owner(&spreader, &frame) {
            Owner::Worker(worker) => worker,
            Owner::All => panic!("a whole segment has one owner"),
        });
        workers.collect::<BTreeSet<_>>().len()
    };
    let ftp = [21, 20, 50_000];
    let [inline, passive] =
        [&[BY_PORTS][..], &[BY_PORTS, PASSIVE]].map(|it| Rig::with("", it).config);
    assert_eq!(
        workers_used(Spreader::live(&inline, WORKERS), &ftp),
        WORKERS
    );
    for spreader in [
        Spreader::recorded(&inline, WORKERS),
        Spreader::live(&passive, WORKERS),
    ] {
        assert_eq!(workers_used(spreader, &ftp), 1);
        assert_eq!(workers_used(spreader, &[443]), WORKERS);
    }
}
