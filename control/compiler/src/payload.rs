//! Groups the rules on packets and streams by protocol, direction and port.

use std::collections::BTreeMap;

use baleen_config::{Buffer, Direction, PortSet};
use baleen_inspect::tables::{Group, PayloadIndex, PortMap, Route, RuleId, Scope, Transport};
use baleen_matchers::BuildError;
use hashbrown::HashMap;

use crate::entries::{Haystack, Lookouts};
use crate::generation::Member;
use crate::group::GroupBuilder;
use crate::literal::Literal;
use crate::messages::direction_name;

/// A rule for more ports than this goes with those for all ports.
const FEW_PORTS: usize = 512;
/// A port with this many rules of its own gets a copy of the rules for all ports as well, so that
/// its traffic is searched once and not twice.
const MANY_RULES: usize = 32;
/// How many ports of one protocol and direction get such a copy.
const MOST_COPIES: usize = 8;
/// The most groups by port for one side of one route. Rules past it go with those for all ports.
const MOST_CLASSES: usize = 4096;

type Members<'m, 'a> = Vec<&'m Member<'a>>;

/// Ports that have the same rules.
struct Class<'m, 'a> {
    spans: Vec<(u16, u16)>,
    members: Members<'m, 'a>,
}

/// Builds each distinct group once.
struct Groups<'g, 'b> {
    builder: &'g mut GroupBuilder<'b>,
    groups: Vec<Group>,
    numbers: HashMap<Vec<RuleId>, u16>,
    /// What the groups of the route at hand will search.
    haystack: Haystack,
    /// What the groups at hand seek beside their own literals.
    lookouts: Lookouts<'g>,
}

pub(crate) fn index(
    members: &[Member<'_>],
    builder: &mut GroupBuilder<'_>,
) -> Result<PayloadIndex, BuildError> {
    let mut groups = Groups {
        builder,
        groups: Vec::new(),
        numbers: HashMap::new(),
        haystack: Haystack::Long,
        lookouts: Lookouts::default(),
    };
    let mut routes_of = |transport| {
        groups.haystack = match transport {
            Transport::Tcp => Haystack::Long,
            Transport::Udp | Transport::Other => Haystack::Datagram,
        };
        let [to_server, to_client] =
            Direction::ALL.map(|direction| groups.route(members, transport, direction));
        Ok::<_, BuildError>([to_server?, to_client?])
    };
    let [tcp, udp, other] = Transport::ALL.map(&mut routes_of);
    Ok(PayloadIndex {
        routes: [tcp?, udp?, other?],
        groups: groups.groups.into(),
    })
}

impl<'g> Groups<'g, '_> {
    fn route(
        &mut self,
        members: &[Member<'g>],
        transport: Transport,
        direction: Direction,
    ) -> Result<Route, BuildError> {
        let (mut general, mut by_server, mut by_client) = (Vec::new(), Vec::new(), Vec::new());
        for member in members
            .iter()
            .filter(|member| member.reach.goes(direction) && member.is_on_payload(transport))
        {
            let [server, client] =
                [direction, direction.reverse()].map(|toward| member.few_ports(toward));
            match (server, client) {
                _ if transport == Transport::Other => general.push(member),
                (Some(ports), _) => by_server.push((member, ports)),
                (None, Some(ports)) => by_client.push((member, ports)),
                (None, None) => general.push(member),
            }
        }
        let mut by_server = classes(by_server, &mut general);
        let by_client = classes(by_client, &mut general);
        by_server.sort_by_key(|class| std::cmp::Reverse(class.members.len()));
        let copies = by_server
            .iter()
            .take(MOST_COPIES)
            .take_while(|class| class.members.len() >= MANY_RULES)
            .count();
        let mut merged: Vec<_> = by_server.drain(..copies).collect();
        merged
            .iter_mut()
            .for_each(|class| class.members.extend(&general));

        let name = format!("{transport:?} {}", direction_name(direction)).to_lowercase();
        if (transport, direction) == (Transport::Tcp, Direction::ToClient) {
            self.lookouts = Lookouts::for_responses(members, self.builder.kernel());
        }
        let main = self.main_map(&name, &general, &merged)?;
        self.lookouts = Lookouts::default();
        // Any datagram may yet name its flow's protocol, but a connection is recognised only once.
        let main_without_apps = if transport == Transport::Tcp {
            let merged_members = merged.iter_mut().map(|class| &mut class.members);
            for members in merged_members.chain([&mut general]) {
                members.retain(|member| member.reach.app.is_none());
            }
            self.main_map(&format!("{name}, unknown protocol"), &general, &merged)?
        } else {
            main.clone()
        };
        Ok(Route {
            main,
            main_without_apps,
            by_server_port: self.map(&format!("{name}, port"), &by_server, PortMap::NONE)?,
            by_client_port: self.map(&format!("{name}, client port"), &by_client, PortMap::NONE)?,
        })
    }

    fn main_map(
        &mut self,
        name: &str,
        general: &[&Member<'_>],
        merged: &[Class<'_, '_>],
    ) -> Result<PortMap, BuildError> {
        let rest = self.number(name, general)?;
        self.map(&format!("{name}, any port and"), merged, rest)
    }

    fn map(
        &mut self,
        name: &str,
        classes: &[Class<'_, '_>],
        rest: u16,
    ) -> Result<PortMap, BuildError> {
        let mut spans = Vec::new();
        for class in classes {
            let number = self.number(
                &format!("{name} {}", describe(&class.spans)),
                &class.members,
            )?;
            spans.extend(class.spans.iter().map(|&span| (span, number)));
        }
        Ok(PortMap::new(spans, rest))
    }

    fn number(&mut self, name: &str, members: &[&Member<'_>]) -> Result<u16, BuildError> {
        if members.is_empty() {
            return Ok(PortMap::NONE);
        }
        let ids: Vec<RuleId> = members.iter().map(|member| member.id).collect();
        if let Some(&number) = self.numbers.get(&ids) {
            return Ok(number);
        }
        // `MOST_CLASSES` keeps the number below `PortMap::NONE`.
        let number = self.groups.len() as u16;
        self.groups.push(
            self.builder
                .build(name, members, self.haystack, &self.lookouts)?,
        );
        self.numbers.insert(ids, number);
        Ok(number)
    }
}

/// Splits the ports into classes that have the same rules. Too many rules go to `general` instead.
fn classes<'m, 'a>(
    rules: Vec<(&'m Member<'a>, PortSet)>,
    general: &mut Members<'m, 'a>,
) -> Vec<Class<'m, 'a>> {
    let ranges = || {
        rules
            .iter()
            .flat_map(|(member, ports)| ports.ranges().iter().map(move |range| (*member, *range)))
    };
    let edges = ranges().flat_map(|(_, (first, last))| [u32::from(first), u32::from(last) + 1]);
    let mut stretches: BTreeMap<u32, Members<'m, 'a>> =
        edges.map(|edge| (edge, Vec::new())).collect();
    for (member, (first, last)) in ranges() {
        stretches
            .range_mut(u32::from(first)..=u32::from(last))
            .for_each(|(_, members)| members.push(member));
    }

    let mut classes: BTreeMap<Vec<RuleId>, Class<'m, 'a>> = BTreeMap::new();
    let ends = stretches.keys().skip(1);
    for ((&first, members), &end) in stretches
        .iter()
        .zip(ends)
        .filter(|((_, members), _)| !members.is_empty())
    {
        let ids = members.iter().map(|member| member.id).collect();
        let class = classes.entry(ids).or_insert_with(|| Class {
            spans: Vec::new(),
            members: members.clone(),
        });
        class.spans.push((first as u16, (end - 1) as u16));
    }
    if classes.len() > MOST_CLASSES {
        general.extend(rules.iter().map(|&(member, _)| member));
        return Vec::new();
    }
    classes.into_values().collect()
}

fn describe(spans: &[(u16, u16)]) -> String {
    const SHOWN: usize = 3;
    let shown = spans
        .iter()
        .take(SHOWN)
        .map(|&(first, last)| match first == last {
            true => first.to_string(),
            false => format!("{first}:{last}"),
        });
    shown
        .chain((spans.len() > SHOWN).then(|| "...".to_owned()))
        .collect::<Vec<_>>()
        .join(",")
}

impl Member<'_> {
    /// Whether the rule is found through the payload of `transport`.
    fn is_on_payload(&self, transport: Transport) -> bool {
        let is_on_payload = |literal: &Literal| literal.buffer == Buffer::Payload;
        self.reach.is_carried_by(transport)
            && match self.reach.scope {
                Scope::Addresses => false,
                Scope::Message(_) => self.literal.is_some_and(is_on_payload),
                _ => true,
            }
    }

    /// The ports that the server may have in a packet that goes `toward`, if they are few.
    fn few_ports(&self, toward: Direction) -> Option<PortSet> {
        let rule = self.signature;
        let (near, far) = match toward {
            Direction::ToServer => (&rule.destination.ports, &rule.source.ports),
            Direction::ToClient => (&rule.source.ports, &rule.destination.ports),
        };
        let swapped = far.ranges().iter().filter(|_| rule.bidirectional);
        let ranges = near.ranges().iter().chain(swapped).copied();
        let count: usize = ranges
            .clone()
            .map(|(first, last)| usize::from(last - first) + 1)
            .sum();
        (count <= FEW_PORTS).then(|| ranges.collect())
    }
}
