//! The statements of `threshold.config`.

use super::{
    Fault, Parsed, Sets,
    fault::require,
    keywords::threshold,
    value::{arguments, decimal, one_of, setting},
};
use crate::{AddressSet, RateFilter, SuppressSide, Suppression, Threshold};

/// One statement of `threshold.config`.
#[derive(Hash)]
pub(crate) struct Directive {
    /// The gid of the rules that it is for; 0 is any.
    pub(crate) gid: u32,
    /// Their sid; 0 is any.
    pub(crate) sid: u32,
    pub(crate) limit: Limit,
}

/// What a [`Directive`] does to its rules.
#[derive(Hash)]
pub(crate) enum Limit {
    Threshold(Threshold),
    Suppress(Suppression),
    SuppressAll,
    Rate(RateFilter),
}

#[derive(Clone, Copy, PartialEq)]
enum Verb {
    Threshold,
    Suppress,
    RateFilter,
}

impl Directive {
    pub(crate) fn parse(statement: &str, addresses: &mut Sets<'_, AddressSet>) -> Parsed<Self> {
        let statement = statement
            .split_once('#')
            .map_or(statement, |(before, _comment)| before);
        let (verb, mut rest) = setting(statement);
        const VERBS: [(&str, Verb); 4] = [
            ("threshold", Verb::Threshold),
            ("event_filter", Verb::Threshold),
            ("suppress", Verb::Suppress),
            ("rate_filter", Verb::RateFilter),
        ];
        let verb = one_of(verb, &VERBS)?;
        let gid = decimal(take(&mut rest, "gen_id")?)?;
        let sid = decimal(take(&mut rest, "sig_id")?)?;
        require(gid != 0 || sid == 0, "`gen_id 0` needs `sig_id 0`")?;
        let limit = if verb == Verb::Threshold {
            Limit::Threshold(threshold::parse(arguments(rest), None)?)
        } else if verb == Verb::RateFilter {
            Limit::Rate(threshold::rate_filter(arguments(rest))?)
        } else if rest.is_empty() {
            Limit::SuppressAll
        } else {
            let sides = [
                ("by_src", SuppressSide::Source),
                ("by_dst", SuppressSide::Destination),
                ("by_either", SuppressSide::Either),
            ];
            let side = one_of(take(&mut rest, "track")?, &sides)?;
            let (addresses, _) = addresses.parse(value_of(rest, "ip")?)?;
            Limit::Suppress(Suppression { side, addresses })
        };
        Ok(Self { gid, sid, limit })
    }
}

/// Takes `name value,` from the start of `text`.
fn take<'a>(text: &mut &'a str, name: &str) -> Parsed<&'a str> {
    let (first, rest) = text.split_once(',').unwrap_or((text, &text[text.len()..]));
    *text = rest.trim();
    value_of(first, name)
}

fn value_of<'a>(text: &'a str, name: &str) -> Parsed<&'a str> {
    match setting(text) {
        (found, value) if found == name => Ok(value),
        _ => Err(Fault::malformed(format!("expected `{name}`")).at(text)),
    }
}
