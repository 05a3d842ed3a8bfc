//! Lists of addresses and ports, with negation and variables.

use std::{hash::Hash, net::IpAddr, sync::Arc};

use foldhash::HashMap;

use super::{Fault, Parsed, fingerprint, value::negation};
use crate::{
    AddressSet, PortSet, Vars, address_key,
    report::{quoted, suggestion},
};

/// How deep lists and variables may nest.
const MAX_DEPTH: usize = 32;
/// The most ranges that one list may expand to.
const MAX_RANGES: usize = 1 << 20;

type Range<N> = (N, N);

/// What differs between sets of addresses and sets of ports.
pub(crate) trait Set: FromIterator<Range<Self::Number>> + Hash {
    type Number: Copy;
    const EVERYTHING: Range<Self::Number>;
    const MEMBER: &str;

    /// Adds the ranges of one item that is neither a list nor a variable.
    fn parse_item(item: &str, ranges: &mut Vec<Range<Self::Number>>) -> Option<()>;
    fn ranges(&self) -> &[Range<Self::Number>];
    fn complement(&self) -> Self;
}

impl Set for PortSet {
    type Number = u16;
    const EVERYTHING: Range<u16> = (0, u16::MAX);
    const MEMBER: &str = "port";

    fn parse_item(item: &str, ranges: &mut Vec<Range<u16>>) -> Option<()> {
        let bound = |text: &str, open| {
            if text.is_empty() {
                Some(open)
            } else {
                text.parse().ok()
            }
        };
        let (first, last) = item.split_once(':').unwrap_or((item, item));
        let (first, last) = (bound(first.trim(), 0)?, bound(last.trim(), u16::MAX)?);
        (first <= last).then(|| ranges.push((first, last)))
    }

    fn ranges(&self) -> &[Range<u16>] {
        self.ranges()
    }

    fn complement(&self) -> Self {
        self.complement()
    }
}

impl Set for AddressSet {
    type Number = u128;
    const EVERYTHING: Range<u128> = (0, u128::MAX);
    const MEMBER: &str = "address";

    fn parse_item(item: &str, ranges: &mut Vec<Range<u128>>) -> Option<()> {
        const IPV4: Range<u128> = (0xffff_0000_0000, 0xffff_ffff_ffff);
        let (address, suffix) = item.split_at(item.find(['/', '-']).unwrap_or(item.len()));
        let address: IpAddr = address.parse().ok()?;
        let key = address_key(address);
        let (first, last) = if let Some(mask) = suffix.strip_prefix('/') {
            let host = host_mask(address, mask)?;
            (key & !host, key | host)
        } else if let Some(last) = suffix.strip_prefix('-') {
            let last = last
                .parse()
                .ok()
                .filter(|last: &IpAddr| last.is_ipv4() == address.is_ipv4())?;
            (key, address_key(last))
        } else {
            (key, key)
        };
        if first < IPV4.0 && last >= IPV4.1 {
            // An IPv6 range such as `::/0` holds no IPv4 address, though it spans their keys.
            ranges.extend([(first, IPV4.0 - 1), (IPV4.1 + 1, last)]);
            return Some(());
        }
        (first <= last).then(|| ranges.push((first, last)))
    }

    fn ranges(&self) -> &[Range<u128>] {
        self.ranges()
    }

    fn complement(&self) -> Self {
        self.complement()
    }
}

/// The host bits of a network, given its prefix length or its IPv4 netmask.
fn host_mask(address: IpAddr, mask: &str) -> Option<u128> {
    let width: u32 = if address.is_ipv4() { 32 } else { 128 };
    let prefix = match mask
        .parse::<std::net::Ipv4Addr>()
        .map(|mask| mask.to_bits())
    {
        Ok(bits) if address.is_ipv4() && bits.leading_ones() == bits.count_ones() => {
            bits.count_ones()
        }
        _ => mask.parse().ok()?,
    };
    Some(
        u128::MAX
            .checked_shr(128 - width.checked_sub(prefix)?)
            .unwrap_or(0),
    )
}

/// What a list names. As in Suricata, an exclusion applies to the whole of the outermost list
/// that is not itself negated, and a list with nothing but exclusions starts from everything.
struct Terms<S: Set> {
    included: Vec<Range<S::Number>>,
    excluded: Vec<Range<S::Number>>,
}

impl<S: Set> Terms<S> {
    fn new() -> Self {
        Self {
            included: Vec::new(),
            excluded: Vec::new(),
        }
    }

    fn into_set(mut self) -> S {
        if self.included.is_empty() {
            self.included.push(S::EVERYTHING);
        }
        let included = S::from_iter(self.included);
        if self.excluded.is_empty() {
            return included;
        }
        self.excluded.extend(included.complement().ranges());
        S::from_iter(self.excluded).complement()
    }
}

/// Parses sets. Sets that are written alike are built once and shared.
pub(crate) struct Sets<'a, S: Set> {
    vars: &'a Vars,
    by_text: HashMap<Box<str>, (Arc<S>, u64)>,
    by_variable: HashMap<Box<str>, Terms<S>>,
}

impl<'a, S: Set> Sets<'a, S> {
    pub(crate) fn new(vars: &'a Vars) -> Self {
        Self {
            vars,
            by_text: HashMap::default(),
            by_variable: HashMap::default(),
        }
    }

    /// The set that `text` names, and a fingerprint of its members.
    pub(crate) fn parse(&mut self, text: &str) -> Parsed<(Arc<S>, u64)> {
        if let Some(known) = self.by_text.get(text) {
            return Ok(known.clone());
        }
        let mut terms = Terms::<S>::new();
        self.add_list(text, &mut terms, 0)?;
        let set = terms.into_set();
        if set.ranges().is_empty() {
            return Err(
                Fault::malformed(format!("its exclusions leave no {}", S::MEMBER)).at(text),
            );
        }
        let fingerprint = fingerprint(&set);
        Ok(self
            .by_text
            .entry(text.into())
            .or_insert((Arc::new(set), fingerprint))
            .clone())
    }

    fn add_list(&mut self, list: &str, terms: &mut Terms<S>, depth: usize) -> Parsed {
        if depth > MAX_DEPTH {
            return Err(
                Fault::malformed("lists nest too deeply, or a variable holds itself").at(list),
            );
        }
        let mut open = 0;
        let mut items = list
            .split(|character| {
                open += i32::from(character == '[') - i32::from(character == ']');
                character == ',' && open == 0
            })
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .peekable();
        if items.peek().is_none() {
            return Err(Fault::malformed(format!("the {} list is empty", S::MEMBER)).at(list));
        }
        items.try_for_each(|item| {
            self.add_item(item, terms, depth)?;
            if terms.included.len() + terms.excluded.len() > MAX_RANGES {
                return Err(Fault::unsupported("the list has over a million ranges").at(item));
            }
            Ok(())
        })
    }

    fn add_item(&mut self, item: &str, terms: &mut Terms<S>, depth: usize) -> Parsed {
        if let (true, positive) = negation(item) {
            let mut inner = Terms::<S>::new();
            self.add_list(positive, &mut inner, depth + 1)?;
            let set = inner.into_set();
            if set.ranges().is_empty() {
                terms.included.push(S::EVERYTHING);
            }
            terms.excluded.extend(set.ranges());
        } else if let Some(inside) = item.strip_prefix('[') {
            let unclosed = || Fault::malformed("a list has no closing `]`").at(item);
            self.add_list(
                inside.strip_suffix(']').ok_or_else(unclosed)?,
                terms,
                depth + 1,
            )?;
        } else if let Some(name) = item.strip_prefix('$') {
            let variable = self.variable(name, depth).map_err(|fault| fault.at(item))?;
            terms.included.extend(&variable.included);
            terms.excluded.extend(&variable.excluded);
        } else if item.eq_ignore_ascii_case("any") {
            terms.included.push(S::EVERYTHING);
        } else if S::parse_item(item, &mut terms.included).is_none() {
            return Err(
                Fault::malformed(format!("{} is not a valid {}", quoted(item), S::MEMBER)).at(item),
            );
        }
        Ok(())
    }

    fn variable(&mut self, name: &str, depth: usize) -> Parsed<&Terms<S>> {
        if !self.by_variable.contains_key(name) {
            let text = self.vars.get(name).ok_or_else(|| {
                let hint = suggestion(name, self.vars.iter().map(|(name, _)| name));
                Fault::malformed(format!("variable {} is not in [vars]{hint}", quoted(name)))
            })?;
            let mut terms = Terms::<S>::new();
            self.add_list(text, &mut terms, depth + 1)?;
            // Merged, so that variables which repeat one another do not multiply.
            for ranges in [&mut terms.included, &mut terms.excluded] {
                *ranges = S::from_iter(ranges.drain(..)).ranges().to_vec();
            }
            self.by_variable.insert(name.into(), terms);
        }
        Ok(&self.by_variable[name])
    }
}
