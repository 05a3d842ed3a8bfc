//! The statements of `threshold.config`.

use super::{
    Fault, Parsed, Sets,
    fault::require,
    keywords::threshold,
    value::{arguments, decimal, one_of, setting},
};
use crate::{AddressSet, SuppressSide, Suppression, Threshold, report::quoted};

/// One statement of `threshold.config`.
pub(crate) struct Directive {
    /// The gid of the rules that it is for; 0 is any.
    pub(crate) gid: u32,
    /// Their sid; 0 is any.
    pub(crate) sid: u32,
    pub(crate) limit: Limit,
}

/// What a [`Directive`] does to its rules' alerts.
#[derive(Hash)]
pub(crate) enum Limit {
    Threshold(Threshold),
    Suppress(Suppression),
    SuppressAll,
}

impl Directive {
    pub(crate) fn parse(statement: &str, addresses: &mut Sets<'_, AddressSet>) -> Parsed<Self> {
        let statement = statement
            .split_once('#')
            .map_or(statement, |(before, _comment)| before);
        let (verb, mut rest) = setting(statement);
        if verb == "rate_filter" {
            return Err(Fault::unsupported(format!(
                "{} is not supported",
                quoted(verb)
            )));
        }
        let suppresses = one_of(
            verb,
            &[
                ("threshold", false),
                ("event_filter", false),
                ("suppress", true),
            ],
        )?;
        let gid = decimal(take(&mut rest, "gen_id")?)?;
        let sid = decimal(take(&mut rest, "sig_id")?)?;
        require(gid != 0 || sid == 0, "`gen_id 0` needs `sig_id 0`")?;
        let limit = if !suppresses {
            Limit::Threshold(threshold::parse(arguments(rest), None)?)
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
