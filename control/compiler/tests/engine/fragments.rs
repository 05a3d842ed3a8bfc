//! Fragments hide nothing, and the receiver can build only what was inspected.

use baleen_craft::{Conversation, fragment, fragments, ip_body, udp};
use baleen_inspect::{DropCause, Failure, Verdict};

use crate::rig::{DROP_EVIL, ENDS, FAIL_CLOSED, NONE, PASSIVE, Rig};

/// Two datagrams that differ only in their second fragment of three.
fn twins((client, server): (&str, &str)) -> [Vec<Vec<u8>>; 2] {
    ["mild-wor", "evil-wor"].map(|middle| {
        let whole = udp(client, server, format!("{middle}d"));
        let body = ip_body(&whole);
        let header = [&body[..6], &[0, 0]].concat();
        [(0, &header[..]), (8, &body[8..16]), (16, &body[16..])]
            .map(|(at, data)| fragment(&whole, 1, at, data, at < 16))
            .to_vec()
    })
}

#[test]
fn the_fragment_that_completes_a_match_is_dropped_in_any_order() {
    for ends in ENDS {
        let [mild, evil] = twins(ends);
        for order in [
            [0, 1, 2],
            [0, 2, 1],
            [1, 0, 2],
            [1, 2, 0],
            [2, 0, 1],
            [2, 1, 0],
        ] {
            assert_eq!(
                Rig::new(DROP_EVIL).dropped(&order.map(|index| evil[index].clone())),
                [2]
            );
            assert_eq!(
                Rig::new(DROP_EVIL).dropped(&order.map(|index| mild[index].clone())),
                NONE
            );
        }
    }
}

#[test]
fn tiny_fragments_hide_neither_ports_nor_flags_nor_words() {
    let rules = r#"alert tcp any any -> any 80 (flags:S; sid:2;)
                   drop tcp any any -> any 80 (flow:established; content:"evil-word"; sid:1;)"#;
    for (client, server) in ENDS {
        let whole = Conversation::new(client, server)
            .handshake()
            .client("evil")
            .client("-word")
            .take();
        let frames: Vec<_> = (1..)
            .zip(&whole)
            .flat_map(|(id, frame)| fragments(frame, id, 8))
            .collect();
        let mut rig = Rig::new(rules);
        assert_eq!(rig.dropped(&frames), [frames.len() - 1]);
        assert_eq!(rig.sids(), [2, 1]);
    }
}

#[test]
fn a_dropped_fragment_cannot_be_sent_again() {
    for ends in ENDS {
        let [_, evil] = twins(ends);
        let mut rig = Rig::new(DROP_EVIL);
        assert_eq!(rig.dropped(&evil), [2]);
        rig.wait(29);
        assert_eq!(
            rig.send(&evil[2..]),
            [Verdict::Drop(DropCause::BlockedFlow)]
        );
    }
}

#[test]
fn inline_an_overlap_may_repeat_bytes_but_not_change_them() {
    for ends in ENDS {
        let [mild, evil] = twins(ends);
        assert_eq!(
            Rig::new(DROP_EVIL).dropped(&[&mild[..2], &mild[1..]].concat()),
            NONE
        );

        let mut rig = Rig::new(DROP_EVIL);
        rig.send(&mild[..2]);
        assert_eq!(rig.send(&evil[1..2]), [Verdict::Drop(DropCause::Ambiguous)]);
        assert_eq!(rig.counters().conflicts, 1);
    }
}

#[test]
fn passively_the_earlier_of_two_fragments_counts() {
    let [mild, evil] = twins(ENDS[0]);
    for (first, second, sids) in [(&evil, &mild, &[1][..]), (&mild, &evil, &[])] {
        let mut rig = Rig::with(DROP_EVIL, &[PASSIVE]);
        assert_eq!(rig.dropped(&[&first[..2], &second[1..]].concat()), NONE);
        assert_eq!(rig.finish(), sids);
    }
}

/// The receiver forgets the first fragment sooner than we do, and waits for another in its place.
#[test]
fn a_fragment_that_the_receiver_let_expire_cannot_be_replaced() {
    let [mild, evil] = twins(ENDS[0]);
    let mut rig = Rig::new(DROP_EVIL);
    rig.send(&mild[1..2]);
    rig.wait(40);
    assert_eq!(
        rig.dropped(&[mild[0].clone(), mild[2].clone(), evil[1].clone()]),
        [2]
    );
}

#[test]
fn a_fragment_of_odd_length_is_dropped_whatever_the_failure_policy() {
    let whole = udp(ENDS[0].0, ENDS[0].1, "");
    assert_eq!(
        Rig::new(DROP_EVIL).dropped(&[fragment(&whole, 1, 8, b"evil-word", true)]),
        [0]
    );
}

#[test]
fn rules_on_fragment_fields_see_each_fragment() {
    let mut rig = Rig::new(
        "alert ip any any -> any any (fragbits:M; fragoffset:0; sid:1;)
         alert ip any any -> any any (fragoffset:16; sid:2;)",
    );
    rig.send(&twins(ENDS[0])[0]);
    assert_eq!(rig.finish(), [1, 2]);
}

#[test]
fn a_flood_stays_in_its_memory_and_a_match_on_an_open_flow_is_still_dropped() {
    const MEMORY: u64 = 1 << 20;
    let template = udp("10.9.9.9:1", "192.0.2.1:2", "");
    let flood: Vec<_> = (0..5000)
        .map(|id| fragment(&template, id, 1480, &[0; 1480], true))
        .collect();
    for (policy, drops_the_excess) in [("limits.on_failure=pass", false), (FAIL_CLOSED, true)] {
        let mut rig = Rig::with(
            DROP_EVIL,
            &[&format!("limits.fragment_memory={MEMORY}"), policy],
        );
        let mut chat = Conversation::new(ENDS[0].0, ENDS[0].1);
        rig.send(&chat.handshake().client("evil").take());
        let dropped = rig.dropped(&flood).len();
        let excess = rig.counters().failures(Failure::FragmentMemory);
        assert!(excess > 0 && rig.counters().fragment_memory <= MEMORY);
        assert_eq!(dropped > 4000, drops_the_excess);
        assert_eq!(rig.dropped(&chat.client("-word").take()), [0]);

        rig.wait(61);
        assert_eq!(rig.dropped(&twins(ENDS[1])[0]), NONE);
        assert_eq!(rig.counters().failures(Failure::FragmentMemory), excess);
    }
}
