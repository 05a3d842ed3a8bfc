//! Rules on TCP streams, however they are cut and whatever is mixed in.

use baleen_craft::flags::{ACK, FIN, RST, SYN};
use baleen_craft::{Conversation, Side::Client, Side::Server, ip_body};
use baleen_inspect::{DropCause, Verdict};

use crate::rig::{DROP_EVIL, ENDS, NO_SIDS, NONE, PASSIVE, Rig};

fn open() -> Conversation {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection.handshake();
    connection
}

fn sids(rules: &str, settings: &[&str], frames: &[Vec<u8>]) -> Vec<u32> {
    let mut rig = Rig::with(rules, settings);
    rig.send(frames);
    rig.finish()
}

/// Asserts that the word is found in both modes, and that inline its last frame is dropped.
#[track_caller]
fn assert_caught(frames: &[Vec<u8>]) {
    assert_eq!(sids(DROP_EVIL, &[PASSIVE], frames), [1], "passive");
    assert_eq!(
        Rig::new(DROP_EVIL).dropped(frames).last(),
        Some(&(frames.len() - 1)),
        "inline"
    );
}

#[test]
fn the_segment_that_completes_a_match_is_dropped_and_the_flow_stays_blocked() {
    let rule =
        r#"drop tcp any any -> any any (content:"first"; content:"second"; distance:0; sid:1;)"#;
    let text = b"..first..second";
    for cut in 1..text.len() {
        let mut rig = Rig::new(rule);
        let mut connection = open();
        assert_eq!(rig.dropped(&connection.client(&text[..cut]).take()), NONE);
        let verdicts = rig.send(
            &connection
                .segment(Client, cut as i64, &text[cut..])
                .ack(Server)
                .take(),
        );
        assert_eq!(
            verdicts,
            [DropCause::Rule, DropCause::BlockedFlow].map(Verdict::Drop)
        );
        assert_eq!(rig.finish(), [1]);
    }
}

#[test]
fn a_match_is_found_across_any_chunk_end() {
    for padding in 2550..2565 {
        let frames = open()
            .client(".".repeat(padding))
            .client("evil-")
            .ack(Server)
            .client("word")
            .take();
        assert_eq!(sids(DROP_EVIL, &[], &frames), [1], "after {padding} bytes");
    }
}

#[test]
fn any_order_of_segments_is_caught_across_the_sequence_wrap() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20 {
        let mut offsets: Vec<usize> = (0..9).collect();
        random.shuffle(&mut offsets);
        let mut connection = Conversation::new(ENDS[1].0, ENDS[1].1);
        connection.initial_seq(u32::MAX - 4, 0).handshake();
        for offset in offsets {
            connection.segment(Client, offset as i64, &b"evil-word"[offset..=offset]);
        }
        assert_caught(&connection.take());
    }
}

#[test]
fn forged_segments_hide_nothing() {
    for (flags, offset, data) in [
        (RST, 5, ""),
        (RST | ACK, 5, "junk"),
        (RST, 1 << 20, ""),
        (FIN | ACK, 5, ""),
        (SYN, 77, ""),
        (ACK, 1 << 29, "junk"),
        (ACK, -1000, "junk"),
    ] {
        let mut connection = open();
        connection.client("evil-");
        let forged = connection.forge(Client, flags, offset, data, |_| {});
        assert_caught(&connection.push(forged).segment(Client, 5, "word").take());
    }
}

#[test]
fn a_conflicting_overlap_is_dropped_inline_and_read_both_ways_otherwise() {
    let rewritten = open()
        .segment(Client, 0, "evil-wood")
        .segment(Client, 5, "word")
        .take();
    assert_caught(&rewritten);
    let overwritten = open()
        .segment(Client, 5, "word")
        .segment(Client, 0, "evil-wood")
        .take();
    assert_caught(&overwritten);
}

#[test]
fn data_on_a_syn_is_part_of_the_stream() {
    let mut connection = Conversation::new(ENDS[0].0, ENDS[0].1);
    connection
        .raw(Client, SYN, -1, "evil-")
        .raw(Server, SYN | ACK, -1, "");
    assert_caught(&connection.segment(Client, 5, "word").take());
}

#[test]
fn a_connection_is_picked_up_midstream_if_allowed() {
    let frames = open().client("evil-").client("word").take().split_off(3);
    assert_eq!(sids(DROP_EVIL, &[], &frames), [1]);
    assert_eq!(
        sids(DROP_EVIL, &["stream.midstream=false"], &frames),
        NO_SIDS
    );
}

#[test]
fn inspection_goes_on_after_a_hole_in_a_capture() {
    let mut frames = open()
        .client("lost")
        .client("evil-")
        .client("word")
        .ack(Server)
        .take();
    frames.retain(|frame| !ip_body(frame).ends_with(b"lost"));
    assert_eq!(sids(DROP_EVIL, &[PASSIVE], &frames), [1]);
}

#[test]
fn each_occurrence_alerts_once() {
    let rule = DROP_EVIL.replace("drop", "alert");
    let mut connection = open();
    connection
        .client("evil-word")
        .segment(Client, 0, "evil-word")
        .client("clean")
        .client("evil-word");
    assert_eq!(sids(&rule, &[], &connection.close().take()), [1, 1]);
}

#[test]
fn depth_counts_from_the_chunk_and_from_the_packet() {
    let rule = r#"alert tcp any any -> any any (content:"abcd"; depth:4; sid:1;)"#;
    assert_eq!(
        sids(rule, &[], &open().client("ab").client("cd").take()),
        [1]
    );
    assert_eq!(
        sids(rule, &[], &open().client("..").client("abcd").take()),
        [1]
    );
    assert_eq!(
        sids(rule, &[], &open().client(".ab").client("cd").take()),
        NO_SIDS
    );
}

#[test]
fn a_passive_engine_waits_for_what_could_undo_a_match() {
    let rule = r#"alert tcp any any -> any any (content:"login"; content:!"guest"; sid:1;)"#;
    assert_eq!(
        sids(
            rule,
            &[PASSIVE],
            &open().client("login ").client("guest").close().take()
        ),
        NO_SIDS
    );
    assert_eq!(
        sids(
            rule,
            &[PASSIVE],
            &open().client("login ").client("admin").close().take()
        ),
        [1]
    );
}

#[test]
fn past_the_depth_packets_are_inspected_alone() {
    let frames = open()
        .client([0; 1024])
        .client("evil-")
        .client("word")
        .client("evil-word")
        .take();
    assert_eq!(
        Rig::with(DROP_EVIL, &["stream.depth=1024"]).dropped(&frames),
        [frames.len() - 1]
    );
}

#[test]
fn a_connection_that_is_replayed_is_inspected_anew() {
    let rule = DROP_EVIL.replace("drop", "alert");
    let thrice = |frames: &[Vec<u8>]| [frames; 3].concat();
    for frames in [
        open().client("evil-word").close().take(),
        open().client("evil-word").reset(Client).take(),
    ] {
        assert_eq!(sids(&rule, &[], &thrice(&frames)), [1, 1, 1]);
    }
    // Inline, one that never ended must be taken for duplicates, since its receivers would.
    let frames = thrice(&open().client("evil-word").take());
    assert_eq!(sids(&rule, &[], &frames), [1]);
    assert_eq!(sids(&rule, &[PASSIVE], &frames), [1, 1, 1]);
}

#[test]
fn a_passive_engine_sees_packets_before_the_stream_that_they_carry() {
    let rules = r#"pass tcp any any -> any any (content:"trusted"; sid:1;)
                   alert tcp any any -> any any (dsize:7; sid:2;)"#;
    let mut connection = open();
    connection.client("trusted").ack(Server).ack(Client).close();
    let frames = connection.take();
    assert_eq!(sids(rules, &[PASSIVE], &frames), [2]);
    assert_eq!(sids(rules, &[], &frames), NO_SIDS);
}

#[test]
fn a_passive_engine_does_not_wait_long_on_a_quiet_connection() {
    let mut rig = Rig::with(&DROP_EVIL.replace("drop", "alert"), &[PASSIVE]);
    let mut connection = open();
    rig.send(&connection.client("evil-word evil-").take());
    rig.wait(1);
    assert_eq!(rig.sids(), [1]);
    rig.send(&connection.client("word, evil-word").take());
    assert_eq!(rig.finish(), [1, 1]);
}
