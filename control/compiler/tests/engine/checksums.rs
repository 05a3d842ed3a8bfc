//! A packet that the receiver will discard for its checksum must not stand in for the real one.

use baleen_craft::flags::{ACK, RST};
use baleen_craft::{Conversation, Side, Tunnel, fragments, udp, with_bad_checksum};
use baleen_inspect::{DropCause, Verdict};

use crate::rig::{DROP_EVIL, ENDS, PASSIVE, Rig};

const IPV4_CHECKSUM: usize = 24;

fn with_bad_ipv4_header(frame: &[u8]) -> Vec<u8> {
    let mut frame = frame.to_vec();
    frame[IPV4_CHECKSUM] ^= 1;
    frame
}

/// The word in two segments, with `chaff` made of a segment in the second one's place: frame 4.
fn with_chaff(
    (client, server): (&str, &str),
    flags: u8,
    chaff: impl Fn(&[u8]) -> Vec<u8>,
) -> Vec<Vec<u8>> {
    let mut chat = Conversation::new(client, server);
    chat.handshake().client("evil");
    let chaff = chaff(&chat.forge(Side::Client, flags, 4, "-----", |_| ()));
    chat.push(chaff).client("-word").ack(Side::Server).take()
}

#[test]
fn bad_data_and_bad_resets_hide_nothing() {
    for flags in [ACK, RST | ACK] {
        for frames in [
            with_chaff(ENDS[0], flags, with_bad_checksum),
            with_chaff(ENDS[1], flags, with_bad_checksum),
            with_chaff(ENDS[0], flags, with_bad_ipv4_header),
            with_chaff(ENDS[0], flags, |frame| frame[..frame.len() - 1].to_vec()),
        ] {
            let mut inline = Rig::new(DROP_EVIL);
            let verdicts = inline.send(&frames);
            assert_eq!(
                verdicts[4..6],
                [DropCause::Checksum, DropCause::Rule].map(Verdict::Drop)
            );
            assert_eq!(inline.counters().bad_checksums, 1);

            let mut passive = Rig::with(DROP_EVIL, &[PASSIVE]);
            passive.send(&frames);
            assert_eq!(passive.finish(), [1]);
        }
    }
}

#[test]
fn chaff_in_a_tunnel_hides_nothing_whichever_packet_is_spoilt() {
    let wrap = |frame: &[u8]| Tunnel::Vxlan.wrap("172.16.0.1", "172.16.0.2", frame);
    let wrapped = |frames: Vec<Vec<u8>>| frames.iter().map(|frame| wrap(frame)).collect::<Vec<_>>();
    let inner_spoilt = wrapped(with_chaff(ENDS[0], ACK, with_bad_checksum));
    let mut outer_spoilt = wrapped(with_chaff(ENDS[0], ACK, <[u8]>::to_vec));
    outer_spoilt[4] = with_bad_checksum(&outer_spoilt[4]);
    for frames in [inner_spoilt, outer_spoilt] {
        for settings in [&[][..], &[PASSIVE]] {
            let mut rig = Rig::with(DROP_EVIL, settings);
            rig.send(&frames);
            assert_eq!(rig.finish(), [1], "{settings:?}");
        }
    }
}

#[test]
fn a_bad_fragment_hides_nothing() {
    let [mild, evil] =
        ["mild-word", "evil-word"].map(|word| fragments(&udp(ENDS[0].0, ENDS[0].1, word), 1, 8));
    let frames = [&[with_bad_ipv4_header(&mild[1])], &evil[..]].concat();
    assert_eq!(Rig::new(DROP_EVIL).dropped(&frames), [0, 3]);
    let mut passive = Rig::with(DROP_EVIL, &[PASSIVE]);
    passive.send(&frames);
    assert_eq!(passive.finish(), [1]);
}

#[test]
fn a_bad_datagram_is_still_inspected() {
    let mut rig = Rig::new(DROP_EVIL);
    assert_eq!(
        rig.dropped(&[with_bad_checksum(&udp(ENDS[0].0, ENDS[0].1, "evil-word"))]),
        [0]
    );
}

#[test]
fn with_checks_off_bad_segments_make_a_stream() {
    let frames = Conversation::new(ENDS[0].0, ENDS[0].1)
        .handshake()
        .client("evil")
        .client("-word")
        .take();
    let mut rig = Rig::with(DROP_EVIL, &["decode.checksums=false"]);
    assert_eq!(
        rig.dropped(
            &frames
                .iter()
                .map(|frame| with_bad_checksum(frame))
                .collect::<Vec<_>>()
        ),
        [4]
    );
}
