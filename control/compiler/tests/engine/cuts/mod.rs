//! However a dialogue is cut into segments, it gets the inline verdict that it gets uncut.

pub(crate) mod case;
mod services;
mod ssh_and_sip;

use case::{Case, Choices};

use crate::rig::Rig;

/// The turn in which the first packet is dropped, if one is.
fn verdict(rig: &mut Rig, turns: &[Vec<Vec<u8>>]) -> Option<usize> {
    let verdict = turns
        .iter()
        .position(|frames| !rig.dropped(frames).is_empty());
    rig.finish();
    verdict
}

/// Checks `case` uncut, byte by byte and in random pieces. Gives whether it is dropped.
pub(crate) fn assert_no_cut_matters(case: &Case, random: &mut fastrand::Rng) -> bool {
    let mut rig = Rig::new(&case.rules);
    let uncut = verdict(&mut rig, &case.frames(|| usize::MAX));
    for longest in [1, 5, 20, 60, 150] {
        let cut = verdict(&mut rig, &case.frames(|| random.usize(1..=longest)));
        let turns = case
            .turns
            .iter()
            .map(|(_, bytes)| bytes.escape_ascii().to_string());
        assert_eq!(
            cut,
            uncut,
            "in pieces of up to {longest}:\n{}{:#?}",
            case.rules,
            turns.collect::<Vec<_>>()
        );
    }
    let counters = rig.counters();
    assert_eq!(
        (
            counters.app_memory,
            counters.rule_memory,
            counters.stream_memory
        ),
        (0, 0, 0)
    );
    uncut.is_some()
}

#[test]
fn no_cut_of_http_dns_or_tls_changes_the_verdict() {
    const CASES: usize = 600;
    let mut random = fastrand::Rng::with_seed(10);
    let is_dropped = |_: &usize| {
        let bytes: Vec<u8> = (0..256).map(|_| random.u8(..)).collect();
        assert_no_cut_matters(&Case::choose(&mut Choices(&bytes)), &mut random)
    };
    let dropped = (0..CASES).filter(is_dropped).count();
    assert!(
        (CASES / 6..CASES * 5 / 6).contains(&dropped),
        "{dropped} of {CASES} were dropped"
    );
}
