//! `threshold` and `detection_filter`.

use crate::{
    Action, RateFilter, RejectTarget, Threshold, ThresholdKind, Track,
    parse::{
        Draft, Fault, Parsed,
        fault::require,
        value::{arguments, decimal, one_of, setting, unknown_argument},
    },
};

const KINDS: [(&str, ThresholdKind); 4] = [
    ("limit", ThresholdKind::Limit),
    ("threshold", ThresholdKind::Threshold),
    ("both", ThresholdKind::Both),
    ("backoff", ThresholdKind::Backoff { multiplier: 0 }),
];

const TRACKS: [(&str, Track); 5] = [
    ("by_src", Track::Source),
    ("by_dst", Track::Destination),
    ("by_both", Track::Pair),
    ("by_rule", Track::Rule),
    ("by_flow", Track::Flow),
];

pub(super) fn threshold(draft: &mut Draft<'_>, value: &str) -> Parsed {
    add(draft, value, None)
}

pub(super) fn detection_filter(draft: &mut Draft<'_>, value: &str) -> Parsed {
    add(draft, value, Some(ThresholdKind::DetectionFilter))
}

fn add(draft: &mut Draft<'_>, value: &str, kind: Option<ThresholdKind>) -> Parsed {
    // Suricata ignores whatever follows a forgotten `;` here. A reference is no loss.
    let value = value
        .split_once(" reference:")
        .map_or(value, |(value, _)| value);
    draft.rule.thresholds.push(parse(arguments(value), kind)?);
    require(
        draft.rule.thresholds.len() <= 2,
        "a rule may have two thresholds at most",
    )
}

/// Reads `type`, unless `kind` is given, and `track`, `count` and `seconds`, in any order.
pub(in crate::parse) fn parse<'a>(
    arguments: impl Iterator<Item = &'a str>,
    mut kind: Option<ThresholdKind>,
) -> Parsed<Threshold> {
    let (mut track, mut count, mut seconds, mut multiplier) = (None, None, None, None);
    for argument in arguments {
        let (name, value) = setting(argument);
        match &*name.to_ascii_lowercase() {
            "type" if kind.is_none() => kind = Some(one_of(value, &KINDS)?),
            "track" => track = Some(one_of(value, &TRACKS)?),
            "count" => count = Some(decimal(value)?),
            "seconds" => seconds = Some(decimal(value)?),
            "multiplier" => multiplier = Some(decimal(value)?),
            _ => return Err(unknown_argument(argument)),
        }
    }
    let needs = |name| Fault::malformed(format!("needs `{name}`"));
    let kind = kind.ok_or_else(|| needs("type"))?;
    let track = track.ok_or_else(|| needs("track"))?;
    let count = count.ok_or_else(|| needs("count"))?;
    require(count > 0, "`count` is 0")?;
    if let ThresholdKind::Backoff { .. } = kind {
        let multiplier = multiplier
            .filter(|&factor| factor > 0)
            .ok_or_else(|| needs("multiplier"))?;
        require(
            track == Track::Flow && seconds.is_none(),
            "`backoff` is `by_flow`, without `seconds`",
        )?;
        return Ok(Threshold {
            kind: ThresholdKind::Backoff { multiplier },
            track,
            count,
            seconds: 0,
        });
    }
    require(multiplier.is_none(), "`multiplier` is only for `backoff`")?;
    Ok(Threshold {
        kind,
        track,
        count,
        seconds: seconds.ok_or_else(|| needs("seconds"))?,
    })
}

/// Reads `track`, `count`, `seconds`, `new_action` and `timeout`, in any order.
pub(in crate::parse) fn rate_filter<'a>(
    arguments: impl Iterator<Item = &'a str>,
) -> Parsed<RateFilter> {
    const ACTIONS: [(&str, Action); 4] = [
        ("alert", Action::Alert),
        ("drop", Action::Drop),
        ("pass", Action::Pass),
        ("reject", Action::Reject(RejectTarget::Source)),
    ];
    let (mut action, mut timeout, mut others) = (None, None, Vec::new());
    for argument in arguments {
        match setting(argument) {
            ("new_action", value) => action = Some(one_of(value, &ACTIONS)?),
            ("timeout", value) => timeout = Some(decimal(value)?),
            _ => others.push(argument),
        }
    }
    let Threshold {
        track,
        count,
        seconds,
        ..
    } = parse(others.into_iter(), Some(ThresholdKind::DetectionFilter))?;
    let (action, timeout) = action
        .zip(timeout)
        .ok_or_else(|| Fault::malformed("needs `new_action` and `timeout`"))?;
    Ok(RateFilter {
        track,
        count,
        seconds,
        action,
        timeout,
    })
}
