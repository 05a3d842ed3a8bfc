//! `requires`: what a rule needs of the engine. It is read before the rest, which may be in a
//! syntax that only such an engine knows.

use super::{
    Fault, Parsed, keywords,
    value::{RELATIONS, arguments, setting},
};

/// The release of Suricata whose rules baleen reads.
const VERSION: [u32; 3] = [8, 0, 6];
const FEATURES: [&str; 3] = ["geoip", "ja3", "ja4"];

/// Whether `rule` requires something that baleen lacks.
pub(crate) fn asks_too_much(rule: &str) -> bool {
    let mut values = rule.split([';', '(']).filter_map(|option| {
        let (name, value) = option.split_once(':')?;
        name.trim()
            .eq_ignore_ascii_case("requires")
            .then_some(value)
    });
    values.any(|value| matches!(are_met(value), Ok(false)))
}

/// The keyword itself, which refuses a rule whose requirements are not met.
pub(super) fn require(value: &str) -> Parsed {
    match are_met(value)? {
        true => Ok(()),
        false => Err(Fault::unsupported("baleen lacks what the rule requires").at(value)),
    }
}

fn are_met(value: &str) -> Parsed<bool> {
    arguments(value).try_fold(true, |all, requirement| {
        let is_met = match (requirement.strip_prefix("version"), setting(requirement)) {
            (Some(ranges), _) => ranges
                .split('|')
                .try_fold(false, |any, range| Ok::<_, Fault>(holds(range)? || any))?,
            (_, (_, "")) => {
                return Err(Fault::malformed(
                    "expected `feature`, `keyword` or `version`, and a value",
                )
                .at(requirement));
            }
            (_, ("feature", name)) => FEATURES.contains(&name),
            (_, ("keyword", name)) => keywords::find(name).is_some(),
            _ => false,
        };
        Ok(all && is_met)
    })
}

/// Whether our version lies in a range such as `>= 7.0.4 < 9`.
fn holds(range: &str) -> Parsed<bool> {
    let fault = || Fault::malformed("expected a test of a version, such as `>= 8.0`").at(range);
    let (mut rest, mut holds) = (range.trim(), true);
    loop {
        let mut relations = RELATIONS.into_iter();
        let found = relations
            .find_map(|(sign, relation)| Some((relation, rest.strip_prefix(sign)?.trim_start())));
        let (relation, operand) = found.ok_or_else(fault)?;
        let (numbers, after) =
            operand.split_at(operand.find([' ', '<', '>']).unwrap_or(operand.len()));
        let mut version = [0; 3];
        for (at, number) in numbers.split('.').enumerate() {
            *version.get_mut(at).ok_or_else(fault)? = number.parse().map_err(|_| fault())?;
        }
        // As numbers, an order of 0, 1 or 2 stands to 1 as our version does to the rule's.
        holds &= relation.holds((VERSION.cmp(&version) as i8 + 1) as u64, 1);
        rest = after.trim_start();
        if rest.is_empty() {
            return Ok(holds);
        }
    }
}
