//! Gathers the [`Annotations`] that `[output]` asks for.

use baleen_config::Direction;
use baleen_protocols::Transaction;

use super::connection::Connection;
use super::inspector::Input;
use super::logs::Logs;
use super::report;
use crate::decode::{decode, link};
use crate::detect::{Evidence, Remarks, proxied_client};
use crate::flow::{Flow, FlowKey, OtherVlans, ethernet_addresses};
use crate::tables::{Tables, VariableKind};
use crate::{
    Annotations, CapturedFrame, Detected, LinkType, MacAddress, PacketVerdict, Payload, Tunnel,
    Variables,
};

/// None, until there is something to say.
pub(super) type Annotated = Option<Box<Annotations>>;

/// The part of `annotated` that is about to be set.
pub(super) fn open(annotated: &mut Annotated) -> &mut Annotations {
    annotated.get_or_insert_default()
}

impl Logs {
    /// For a flow's record, and for its alerts and drops.
    pub(super) fn annotate_flow(&self, flow: &Flow, tables: &Tables) -> Annotated {
        let mut annotated = None;
        if let Some(original) = (flow.vars.history()).and_then(|history| history.original_protocol)
        {
            open(&mut annotated).original_protocol = Some(original.name());
        }
        self.annotate_any_event(&mut annotated, flow, tables);
        annotated
    }

    fn annotate_any_event(&self, annotated: &mut Annotated, flow: &Flow, tables: &Tables) {
        if let Some(history) = flow.vars.history() {
            annotate_vlans(annotated, history.vlans);
            if let Some(id) = history.parent {
                open(annotated).parent_id = Some(id);
            }
        }
        if self.config.variables {
            let variables = variables(flow, tables);
            if variables != Variables::default() {
                open(annotated).variables = variables;
            }
        }
    }

    /// Adds what a rule has learnt, and the client that its transaction names.
    pub(super) fn annotate_match(
        &self,
        annotated: &mut Annotated,
        remarks: Option<Box<Remarks>>,
        evidence: Option<&Evidence>,
    ) {
        if let Some(remarks) = remarks {
            open(annotated).rule_context = remarks.context;
            if self.config.variables {
                open(annotated).variables.pktvars = remarks.pktvars;
            }
        }
        if let Some(client) = evidence.and_then(|evidence| evidence.proxied_client) {
            open(annotated).proxied_client = Some(client);
        }
    }

    /// For a transaction's record, or one of its files', which goes in `direction`.
    pub(super) fn annotate_transaction(
        &self,
        transaction: &Transaction,
        (flow, direction): (&Flow, Direction),
        tables: &Tables,
    ) -> Annotated {
        let mut annotated = None;
        self.annotate_any_event(&mut annotated, flow, tables);
        annotate_ethernet(&mut annotated, flow, direction);
        if let Some(client) = proxied_client(&self.config.xff, transaction) {
            open(&mut annotated).proxied_client = Some(client);
        }
        annotated
    }

    /// For an alert or a drop in `direction`, with the packet at hand if there is one.
    pub(super) fn annotate_packet(
        &self,
        input: Option<&Input<'_>>,
        (flow, direction): (&Flow, Direction),
        tables: &Tables,
    ) -> Annotated {
        let mut annotated = self.annotate_flow(flow, tables);
        if self.config.ethernet {
            match input.and_then(|input| oriented_ethernet(input, flow, direction)) {
                Some(addresses) => open(&mut annotated).ethernet = Some(addresses),
                None => annotate_ethernet(&mut annotated, flow, direction),
            }
        }
        if let Some(input) = input {
            annotate_vlans(&mut annotated, OtherVlans::of(input.frame, input.packet));
        }
        if let Some(tunnel) = input.and_then(tunnel) {
            open(&mut annotated).tunnel = Some(tunnel);
        }
        annotated
    }

    pub(super) fn annotate_verdict(&self, annotated: &mut Annotated, verdict: PacketVerdict) {
        if self.config.alert.verdict {
            open(annotated).verdict = Some(verdict);
        }
    }

    /// The most of a stream that an alert tells of, if alerts tell of their payload.
    pub(super) fn payload_limit(&self) -> Option<usize> {
        let wanted = &self.config.alert;
        (wanted.payload || wanted.payload_printable || wanted.payload_length)
            .then(|| wanted.payload_limit.bytes())
    }

    /// Adds the bytes behind an alert. `stream` is the direction of a connection, if the rule read one.
    pub(super) fn annotate_bytes(
        &self,
        annotated: &mut Annotated,
        input: Option<&Input<'_>>,
        stream: Option<(&Connection, Direction)>,
    ) {
        if let Some(limit) = self.payload_limit() {
            let latest =
                stream.map(|(connection, direction)| connection.latest_bytes(direction, limit));
            let own = input.map_or(&[][..], |input| input.packet.payload());
            let (payload, length) = match latest.filter(|latest| !latest.text.is_empty()) {
                Some(latest) => (Payload::Stream(latest.text), latest.length),
                None => (Payload::Packet(own.to_vec()), own.len() as u64),
            };
            open(annotated).payload = Some(payload);
            open(annotated).payload_length = length;
        }
        if let Some(input) = input.filter(|_| self.config.alert.packet) {
            open(annotated).frame = Some(capture(input));
        }
    }
}

/// Names what each direction looks like by itself, where that is not the flow's protocol, `app`.
pub(super) fn annotate_sides(annotated: &mut Annotated, sides: [Detected; 2], app: Detected) {
    let names = sides.map(|side| side.name().filter(|_| side != app));
    if matches!(app, Detected::Protocol(_)) && names != [None; 2] {
        open(annotated).other_protocols = names;
    }
}

fn annotate_vlans(annotated: &mut Annotated, vlans: OtherVlans) {
    if vlans != OtherVlans::default() {
        open(annotated).mirrored_vlan = vlans.mirrored;
        open(annotated).third_vlan = vlans.third;
    }
}

/// Sets the first addresses that the flow's ends have had, if any were noted.
fn annotate_ethernet(annotated: &mut Annotated, flow: &Flow, direction: Direction) {
    let first = |direction| {
        flow.vars
            .history()?
            .ethernet(flow.sender(direction))
            .first()
    };
    if let (Some(&sender), Some(&receiver)) = (first(direction), first(direction.reverse())) {
        open(annotated).ethernet = Some([sender, receiver]);
    }
}

/// The frame's own addresses, swapped if the event is about the other direction.
fn oriented_ethernet(
    input: &Input<'_>,
    flow: &Flow,
    direction: Direction,
) -> Option<[MacAddress; 2]> {
    let mut addresses = ethernet_addresses(input.frame, input.packet)?;
    if FlowKey::of(input.packet).1 != flow.sender(direction) {
        addresses.reverse();
    }
    Some(addresses)
}

fn variables(flow: &Flow, tables: &Tables) -> Variables {
    let mut variables = Variables {
        flowvars: flow.vars.captures().to_vec(),
        entropies: flow.vars.entropies().to_vec(),
        ..Variables::default()
    };
    for (name, value) in flow.vars.values() {
        match tables.rules.variables.get(name.0 as usize) {
            Some((VariableKind::Flowbit, name)) => variables.flowbits.push(name.clone()),
            Some((VariableKind::Flowint, name)) => variables.flowints.push((name.clone(), value)),
            _ => {}
        }
    }
    variables
}

fn tunnel(input: &Input<'_>) -> Option<Tunnel> {
    let depth = Some(input.packet.depth()).filter(|&depth| depth > 0)?;
    let outer = decode(input.frame).ok()?;
    let (source, destination) = outer.addresses();
    Some(Tunnel {
        source: report::address(source, outer.is_ipv6()),
        destination: report::address(destination, outer.is_ipv6()),
        ports: outer.ports(),
        protocol: outer.protocol(),
        depth,
    })
}

/// The frame or, for a datagram that came in fragments, one that would have held it whole.
fn capture(input: &Input<'_>) -> CapturedFrame {
    let (frame, packet) = (input.frame, input.packet);
    let (link, data) = match link::find_network(frame.link.into(), frame.data) {
        _ if !input.defragmented => (frame.link, frame.data.to_vec()),
        Ok(network) if packet.depth() == 0 => {
            let header = &frame.data[..frame.data.len() - network.bytes.len()];
            (frame.link, [header, packet.bytes()].concat())
        }
        _ => (LinkType::RawIp, packet.bytes().to_vec()),
    };
    CapturedFrame { link, data }
}
