use baleen_config::{Config, Mode, Size};
use proptest::prelude::*;

use super::*;
use crate::Failure;

fn assembly(mode: Mode) -> Assembly {
    let mut config = Config::default();
    config.dataplane.mode = mode;
    config.limits.stream_out_of_order = Size::kib(4);
    Assembly::new(&config)
}

fn stream_with(segments: &[(i64, &[u8])], assembly: &mut Assembly) -> Assembler {
    let mut stream = Assembler::default();
    for &(start, bytes) in segments {
        assert_eq!(stream.place(start, bytes, 0, assembly), Arrival::Placed);
    }
    stream
}

proptest! {
    #![proptest_config(crate::testing::seeded(256))]

    #[test]
    fn any_order_and_overlap_gives_the_bytes_that_were_sent(
        sent in prop::collection::vec(any::<u8>(), 1..600),
        spans in prop::collection::vec((0..600_usize, 1..90_usize), 0..40),
        origin in prop_oneof![any::<u32>(), (u32::MAX - 600)..],
    ) {
        let assembly = &mut assembly(Mode::Inline);
        let mut stream = Assembler::default();
        stream.set_origin(origin);
        let filling = (0..sent.len()).step_by(50).rev().map(|start| (start, 50));
        for (start, len) in spans.into_iter().chain(filling).filter(|span| span.0 < sent.len()) {
            let offset = stream.offset(origin.wrapping_add(start as u32));
            let bytes = &sent[start..sent.len().min(start + len)];
            prop_assert_eq!(stream.place(offset, bytes, 0, assembly), Arrival::Placed);
            prop_assert!(sent.starts_with(stream.history().since(0)));
        }
        prop_assert_eq!(stream.history().since(0), &sent[..]);
        stream.reset(&mut assembly.pool);
        prop_assert_eq!(assembly.pool.lent(), 0);
    }

    #[test]
    fn inline_each_byte_is_let_through_with_one_value(
        segments in prop::collection::vec((0..40_usize, prop::collection::vec(0..2_u8, 1..6)), 0..60),
    ) {
        let assembly = &mut assembly(Mode::Inline);
        let mut stream = Assembler::default();
        let mut received = [None; 48];
        for (start, bytes) in segments {
            if stream.place(start as i64, &bytes, 0, assembly) == Arrival::Placed {
                for (known, byte) in received[start..].iter_mut().zip(bytes) {
                    prop_assert_eq!(*known.get_or_insert(byte), byte);
                }
            }
        }
        let in_order: Vec<u8> = received.into_iter().map_while(|byte| byte).collect();
        prop_assert_eq!(stream.history().since(0), in_order);
    }
}

#[test]
fn a_passive_conflict_keeps_both_readings() {
    let assembly = &mut assembly(Mode::Passive);
    let mut stream = stream_with(&[(0, b"an "), (5, b"IL one")], assembly);
    assert_eq!(stream.place(3, b"EVEN", 0, assembly), Arrival::Conflicting);
    assert_eq!(stream.history().since(0), b"an EVEN one");
    assert_eq!(assembly.rival, b"an EVIL one");
}

#[test]
fn a_segment_beyond_the_window_is_not_held() {
    let assembly = &mut assembly(Mode::Passive);
    let mut stream = stream_with(&[(0, b"abc")], assembly);
    stream.acknowledge(3, 100, assembly);
    assert_eq!(
        stream.place(200, b"junk", 0, assembly),
        Arrival::OutsideWindow
    );
    assert_eq!(stream.first_held(), None);
}

#[test]
fn a_hole_is_given_up_once_the_receiver_has_it() {
    let assembly = &mut assembly(Mode::Passive);
    let mut stream = stream_with(&[(0, b"abc"), (6, b"ghi")], assembly);
    stream.acknowledge(3, 100, assembly);
    assert_eq!(stream.lost_until(9..9, assembly), None);
    stream.acknowledge(9, 100, assembly);
    assert_eq!(stream.lost_until(9..9, assembly), Some(6));
    assert_eq!(stream.skip_to(6, assembly), Ok(()));
    assert_eq!(stream.history().since(0), b"ghi");
}

#[test]
fn inline_an_ack_of_bytes_that_never_passed_opens_no_hole() {
    let assembly = &mut assembly(Mode::Inline);
    let mut stream = stream_with(&[(0, b"abc")], assembly);
    stream.acknowledge(3, 100, assembly);
    stream.acknowledge(50, 100, assembly);
    assert_eq!(stream.lost_until(10..20, assembly), None);
}

#[test]
fn no_more_than_the_limit_is_held() {
    let assembly = &mut assembly(Mode::Inline);
    let mut stream = stream_with(&[(1, &[0; 4096])], assembly);
    assert_eq!(
        stream.place(5000, b"x", 0, assembly),
        Arrival::Failed(Failure::StreamWindow)
    );
}

#[test]
fn history_stays_small_while_the_receiver_keeps_up() {
    let assembly = &mut assembly(Mode::Inline);
    let mut stream = Assembler::default();
    for sent in (0..1_000_000).step_by(1000) {
        stream.acknowledge(sent, 65_535, assembly);
        stream.place(
            sent.into(),
            &[0; 1000],
            u64::from(sent).saturating_sub(2000),
            assembly,
        );
    }
    assert_eq!(assembly.pool.lent(), 4096);
}
