//! The arguments of the keywords that test a number.

use std::ops::RangeInclusive;

use time::{Date, Month};

use crate::NumberTest;

/// What `ssl_state` calls a step of the handshake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    ClientHello,
    ServerHello,
    ClientKeyExchange,
    ServerKeyExchange,
    Unknown,
}

const STEPS: &[(&str, u64)] = &[
    ("client_hello", Step::ClientHello as u64),
    ("server_hello", Step::ServerHello as u64),
    ("client_keyx", Step::ClientKeyExchange as u64),
    ("server_keyx", Step::ServerKeyExchange as u64),
    ("unknown", Step::Unknown as u64),
];

const VERSIONS: &[(&str, u64)] = &[
    ("sslv2", 0x0002),
    ("sslv3", 0x0300),
    ("tls1.0", 0x0301),
    ("tls1.1", 0x0302),
    ("tls1.2", 0x0303),
    ("tls1.3", 0x0304),
];

/// `ssl_state:client_hello|!server_keyx`: any of the alternatives.
pub(super) fn steps(argument: &str) -> Result<NumberTest, String> {
    let mut ranges = Vec::new();
    for word in argument.split([',', '|']).map(str::trim) {
        match word.strip_prefix('!') {
            Some(name) => ranges.extend(all_but(vec![named(name, STEPS)?])),
            None => ranges.push(named(word, STEPS).map(|step| step..=step)?),
        }
    }
    Ok(within(ranges))
}

/// `ssl_version:tls1.0,tls1.1`: any of those named without a `!`, or after a first `!` none of them.
pub(super) fn versions(argument: &str) -> Result<NumberTest, String> {
    let argument = argument.trim().trim_matches('"');
    let is_negated = argument.starts_with('!');
    let mut listed = Vec::new();
    for word in argument.split(',').map(str::trim) {
        let version = named(word.trim_start_matches('!'), VERSIONS)?;
        listed.extend((is_negated || !word.starts_with('!')).then_some(version));
    }
    Ok(within(match is_negated {
        true => all_but(listed),
        false => listed
            .into_iter()
            .map(|version| version..=version)
            .collect(),
    }))
}

/// `2020-01-31`, `<2020`, `>1580428800` or `2019<>2020-06-30T12:00`. As in Suricata, bounds are included.
pub(super) fn dates(argument: &str) -> Result<NumberTest, String> {
    let argument = argument.trim();
    let moment = |text: &str| {
        let seconds = seconds_of(text.trim());
        seconds
            .map(ordered)
            .ok_or_else(|| format!("`{text}` is not a date such as 2020-01-31"))
    };
    let range = if let Some((first, last)) = argument.split_once("<>") {
        moment(first)?..=moment(last)?
    } else if let Some(last) = argument.strip_prefix('<') {
        0..=moment(last)?
    } else if let Some(first) = argument.strip_prefix('>') {
        moment(first)?..=u64::MAX
    } else {
        moment(argument.trim_start_matches('=')).map(|only| only..=only)?
    };
    match range.is_empty() {
        true => Err("the second date is before the first".into()),
        false => Ok(within(vec![range])),
    }
}

/// A keyword with no argument, whose value is 1 or 0.
pub(super) fn is_set(argument: &str) -> Result<NumberTest, String> {
    match argument.trim() {
        "" => Ok(within(vec![1..=1])),
        _ => Err("it takes no argument".into()),
    }
}

/// Seconds since the epoch as an unsigned number, so that those before 1970 keep their order.
pub(super) fn ordered(seconds: i64) -> u64 {
    seconds.abs_diff(i64::MIN)
}

fn seconds_of(text: &str) -> Option<i64> {
    const YEAR_DIGITS: usize = 4;
    if let Some(seconds) = text.parse().ok().filter(|_| text.len() != YEAR_DIGITS) {
        return Some(seconds);
    }
    let mut fields = text.split(['-', ' ', 'T', ':']);
    let year = fields.next()?.parse().ok()?;
    let mut next = |default: u8| {
        fields
            .next()
            .map_or(Some(default), |field| field.parse().ok())
    };
    let date = Date::from_calendar_date(year, Month::try_from(next(1)?).ok()?, next(1)?).ok()?;
    let moment = date.with_hms(next(0)?, next(0)?, next(0)?).ok()?;
    fields
        .next()
        .is_none()
        .then(|| moment.assume_utc().unix_timestamp())
}

fn named(name: &str, names: &[(&str, u64)]) -> Result<u64, String> {
    let found = names
        .iter()
        .find(|entry| entry.0.eq_ignore_ascii_case(name.trim()));
    found.map(|entry| entry.1).ok_or_else(|| {
        let known: Vec<_> = names.iter().map(|entry| entry.0).collect();
        format!("`{name}` is not one of {}", known.join(", "))
    })
}

fn all_but(mut excluded: Vec<u64>) -> Vec<RangeInclusive<u64>> {
    excluded.sort_unstable();
    let (mut ranges, mut first) = (Vec::new(), 0);
    for number in excluded {
        ranges.extend((first < number).then(|| first..=number - 1));
        first = number + 1;
    }
    ranges.push(first..=u64::MAX);
    ranges
}

fn within(ranges: Vec<RangeInclusive<u64>>) -> NumberTest {
    NumberTest {
        ranges: ranges.into(),
        ..NumberTest::default()
    }
}
