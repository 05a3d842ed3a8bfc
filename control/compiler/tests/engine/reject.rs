//! `reject` drops, and tells the ends.

use baleen_craft::etherparse::{SlicedPacket, TransportSlice};
use baleen_craft::flags::{ACK, RST};
use baleen_craft::{Conversation, Link, Side, fragments, udp};
use baleen_inspect::Toward::{self, Receiver, Sender};

use crate::rig::{ENDS, NONE, PASSIVE, Rig};

fn rule(action: &str) -> String {
    format!(r#"{action} ip any any -> any any (content:"evil-word"; sid:1;)"#)
}

fn ways(rig: &Rig) -> Vec<Toward> {
    rig.said.replies.iter().map(|&(toward, _)| toward).collect()
}

#[test]
fn each_end_gets_a_reset_at_the_byte_that_it_expects() {
    for (client, server) in ENDS {
        let mut chat = Conversation::new(client, server);
        let reset = |chat: &Conversation, side, offset| {
            chat.forge(side, RST | ACK, offset, [], |header| header.window_size = 0)
        };
        chat.handshake()
            .server("hello")
            .client("evil")
            .client("-word");
        let expected = [
            (Sender, reset(&chat, Side::Server, 5)),
            (Receiver, reset(&chat, Side::Client, 4)),
        ];

        let mut rig = Rig::new(&rule("rejectboth"));
        let tagged: Vec<_> = chat
            .take()
            .iter()
            .map(|frame| Link::Vlan(7).frame(frame))
            .collect();
        assert_eq!(rig.dropped(&tagged), [5]);
        assert_eq!(
            rig.said.replies,
            expected.map(|(toward, reset)| (toward, Link::Vlan(7).frame(&reset)))
        );
    }
}

#[test]
fn the_action_chooses_the_ends() {
    for (action, expected) in [
        ("drop", &[][..]),
        ("reject", &[Sender]),
        ("rejectsrc", &[Sender]),
        ("rejectdst", &[Receiver]),
    ] {
        let mut rig = Rig::new(&rule(action));
        assert_eq!(rig.dropped(&[udp(ENDS[0].0, ENDS[0].1, "evil-word")]), [0]);
        assert_eq!(
            (&ways(&rig)[..], rig.counters().rejects),
            (expected, expected.len() as u64),
            "{action}"
        );
    }
}

#[test]
fn a_fragmented_datagram_gets_one_error_that_quotes_it_whole() {
    for (client, server) in ENDS {
        let mut rig = Rig::new(&rule("reject"));
        rig.send(&fragments(&udp(client, server, "evil-word"), 1, 8));
        let [(Sender, reply)] = &rig.said.replies[..] else {
            panic!("{:?}", rig.said.replies)
        };
        let quote = match SlicedPacket::from_ethernet(reply).unwrap().transport {
            Some(TransportSlice::Icmpv4(error)) if error.type_u8() == 3 => error.payload(),
            Some(TransportSlice::Icmpv6(error)) if error.type_u8() == 1 => error.payload(),
            other => panic!("{other:?}"),
        };
        let Some(TransportSlice::Udp(quoted)) = SlicedPacket::from_ip(quote).unwrap().transport
        else {
            panic!("{quote:?}")
        };
        assert_eq!(
            (quoted.source_port(), quoted.payload()),
            (40_000, &b"evil-word"[..])
        );
    }
}

#[test]
fn two_devices_that_reject_everything_do_not_answer_each_other() {
    let everything = "rejectboth ip any any -> any any (sid:1;)";
    let mut first = Rig::new(everything);
    first.send(&Conversation::new(ENDS[0].0, ENDS[0].1).handshake().take()[..1]);
    first.send(&[udp(ENDS[1].0, ENDS[1].1, "")]);
    assert_eq!(first.said.replies.len(), 4);
    for (_, reply) in first.said.replies {
        let mut second = Rig::new(everything);
        assert_eq!((second.dropped(&[reply]), ways(&second)), (vec![0], vec![]));
    }
}

#[test]
fn nothing_is_sent_in_passive_or_shadow_mode() {
    for setting in [PASSIVE, "dataplane.shadow=true"] {
        let mut rig = Rig::with(&rule("rejectboth"), &[setting]);
        assert_eq!(rig.dropped(&[udp(ENDS[0].0, ENDS[0].1, "evil-word")]), NONE);
        assert_eq!((rig.finish(), ways(&rig)), (vec![1], vec![]));
    }
}
