//! A rule's header: action, protocol, addresses and ports.

use baleen_protocols::Transport;

use super::{
    Fault, Parsed, Sets, fingerprint,
    value::{lookup, one_of},
};
use crate::{
    Action, AddressSet, AppProtocol, Endpoint, PortSet, Protocol, RejectTarget, Scope, Vars,
    report::{quoted, suggestion},
};

const ACTIONS: [(&str, Action); 9] = [
    ("alert", Action::Alert),
    ("drop", Action::Drop),
    ("block", Action::Drop),
    ("sdrop", Action::Drop),
    ("pass", Action::Pass),
    ("reject", Action::Reject(RejectTarget::Source)),
    ("rejectsrc", Action::Reject(RejectTarget::Source)),
    ("rejectdst", Action::Reject(RejectTarget::Destination)),
    ("rejectboth", Action::Reject(RejectTarget::Both)),
];

/// Words that begin a statement for Snort or Suricata, but not for baleen.
const FOREIGN_STATEMENTS: &str = "accept activate config dynamic event_filter file_id include \
    ipvar log portvar preprocessor rate_filter react rewrite suppress threshold var";

type Protocols = (Protocol, Option<AppProtocol>, Option<Scope>);

const PROTOCOLS: [(&str, Protocols); 13] = [
    ("tcp", (Protocol::Tcp, None, None)),
    ("tcp-pkt", (Protocol::Tcp, None, Some(Scope::Packet))),
    ("tcp-stream", (Protocol::Tcp, None, Some(Scope::Stream))),
    ("udp", (Protocol::Udp, None, None)),
    ("icmp", (Protocol::Icmp, None, None)),
    ("icmpv4", (Protocol::Icmpv4, None, None)),
    ("icmpv6", (Protocol::Icmpv6, None, None)),
    ("ip", (Protocol::Ip, None, None)),
    ("pkthdr", (Protocol::Ip, None, None)),
    ("ipv4", (Protocol::Ipv4, None, None)),
    ("ip4", (Protocol::Ipv4, None, None)),
    ("ipv6", (Protocol::Ipv6, None, None)),
    ("ip6", (Protocol::Ipv6, None, None)),
];

/// Protocols that Suricata knows and baleen does not.
const FOREIGN_PROTOCOLS: &str = "arp bittorrent-dht dnp3 doh2 enip ether ldap mdns modbus pgsql \
    rfb sctp telnet websocket";

#[derive(Clone)]
pub(super) struct Header {
    pub(super) action: Action,
    /// Whether the action raises no alert, as Snort's `sdrop`.
    pub(super) silent: bool,
    pub(super) protocol: Protocol,
    pub(super) app: Option<AppProtocol>,
    pub(super) scope: Option<Scope>,
    pub(super) source: Endpoint,
    pub(super) destination: Endpoint,
    pub(super) bidirectional: bool,
    /// Whether the rule tests a request and its response (`=>`).
    pub(super) has_halves: bool,
    /// A hash of the sets, which change with the variables while the text stays the same.
    pub(super) fingerprint: u64,
}

/// Whether `line` begins with an action, and so with a rule.
pub(super) fn starts_rule(line: &str) -> bool {
    let length = line.bytes().take_while(u8::is_ascii_alphabetic).count();
    let (word, rest) = line.split_at(length);
    lookup(word, &ACTIONS).is_some()
        && (rest.is_empty() || rest.starts_with([' ', '\t', '(', '\\']))
}

/// The action of a rule that may not parse.
pub(crate) fn action_of(rule: &str) -> Option<Action> {
    let length = rule.bytes().take_while(u8::is_ascii_alphabetic).count();
    lookup(&rule[..length], &ACTIONS)
}

/// Whether `header` has Snort 3's short form, with no addresses.
pub(super) fn is_short(header: &str) -> bool {
    !header.contains('>')
}

/// The application protocol that `name` stands for.
pub(super) fn app_protocol(name: &str) -> Parsed<AppProtocol> {
    protocols(name, false)?
        .1
        .ok_or_else(|| Fault::malformed("expected an application protocol").at(name))
}

/// The protocol under `app`: TCP, UDP, or for either of them, IP.
pub(super) fn carrier(app: AppProtocol) -> Protocol {
    match [Transport::Tcp, Transport::Udp].map(|transport| app.runs_over(transport)) {
        [true, false] => Protocol::Tcp,
        [false, true] => Protocol::Udp,
        _ => Protocol::Ip,
    }
}

/// Parses headers, sharing their sets.
pub(super) struct Headers<'a> {
    addresses: Sets<'a, AddressSet>,
    ports: Sets<'a, PortSet>,
}

impl<'a> Headers<'a> {
    pub(super) fn new(vars: &'a Vars) -> Self {
        Self {
            addresses: Sets::new(vars),
            ports: Sets::new(vars),
        }
    }

    pub(super) fn parse(&mut self, header: &str) -> Parsed<Header> {
        let mut rest = header;
        let [verb, protocol, fields @ .., extra] =
            std::array::from_fn::<_, 8, _>(|_| field(&mut rest));
        let action = action(verb)?;
        if protocol.is_empty() {
            return Err(
                Fault::unsupported("Snort's built-in rules are not supported").at(protocol),
            );
        }
        let is_short = fields[0].is_empty();
        let (protocol, app, scope) = protocols(protocol, is_short)?;
        let [source, source_ports, arrow, destination, destination_ports] = if is_short {
            ["any", "any", "->", "any", "any"]
        } else {
            fields
        };
        if destination_ports.is_empty() || !extra.is_empty() {
            let reason = "expected `action protocol addresses ports -> addresses ports (options)`";
            return Err(Fault::malformed(reason).at(extra));
        }
        let bidirectional = one_of(arrow, &[("->", false), ("<>", true), ("=>", false)])?;
        let (source, source_hash) = self.endpoint(source, source_ports)?;
        let (destination, destination_hash) = self.endpoint(destination, destination_ports)?;
        Ok(Header {
            action,
            silent: verb.eq_ignore_ascii_case("sdrop"),
            protocol,
            app,
            scope,
            source,
            destination,
            bidirectional,
            has_halves: arrow == "=>",
            fingerprint: fingerprint((source_hash, destination_hash)),
        })
    }

    fn endpoint(&mut self, addresses: &str, ports: &str) -> Parsed<(Endpoint, [u64; 2])> {
        let (addresses, addresses_hash) = self.addresses.parse(addresses)?;
        let (ports, ports_hash) = self.ports.parse(ports)?;
        Ok((Endpoint { addresses, ports }, [addresses_hash, ports_hash]))
    }
}

/// Takes the next field: up to white space that is not within brackets.
fn field<'a>(text: &mut &'a str) -> &'a str {
    let start = text.trim_ascii_start();
    let mut open = 0;
    let end = start.bytes().position(|byte| {
        open += i32::from(byte == b'[') - i32::from(byte == b']');
        open <= 0 && byte.is_ascii_whitespace()
    });
    let field;
    (field, *text) = start.split_at(end.unwrap_or(start.len()));
    field
}

/// Whether `name`, less any of Suricata 8's `:hook`, is among `words`.
fn is_among(name: &str, words: &str) -> bool {
    let name = name.split_once(':').map_or(name, |(name, _)| name);
    words.split(' ').any(|word| word.eq_ignore_ascii_case(name))
}

fn action(word: &str) -> Parsed<Action> {
    lookup(word, &ACTIONS).ok_or_else(|| {
        let fault = if is_among(word, FOREIGN_STATEMENTS) {
            Fault::unsupported(format!("{} is not supported in a rule file", quoted(word)))
        } else {
            let hint = suggestion(word, ACTIONS.map(|(name, _)| name));
            Fault::malformed(format!(
                "a rule begins with an action, such as `alert`{hint}"
            ))
        };
        fault.at(word)
    })
}

/// In Snort 3's short header, any word is the name of a service.
fn protocols(word: &str, is_service: bool) -> Parsed<Protocols> {
    let app = || AppProtocol::named(word).map(|app| (carrier(app), Some(app), None));
    lookup(word, &PROTOCOLS).or_else(app).ok_or_else(|| {
        let fault = if is_service || word.contains(':') || is_among(word, FOREIGN_PROTOCOLS) {
            Fault::unsupported(format!("protocol {} is not supported", quoted(word)))
        } else {
            let apps = AppProtocol::ALL.map(AppProtocol::name);
            let names = PROTOCOLS.iter().map(|&(name, _)| name).chain(apps);
            let hint = suggestion(word, names);
            Fault::malformed(format!("unknown protocol {}{hint}", quoted(word)))
        };
        fault.at(word)
    })
}
