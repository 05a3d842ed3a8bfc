//! Gathers the [`Annotations`] that `[output]` asks for.

use baleen_config::Direction;
use baleen_protocols::Transaction;

use super::connection::Connection;
use super::inspector::Input;
use super::logs::Logs;
use super::report;
use crate::decode::{decode, link};
use crate::detect::{Evidence, Remarks, proxied_client};
use crate::flow::{Flow, FlowKey, ethernet_addresses, third_vlan};
use crate::tables::{Tables, VariableKind};
use crate::{
    Annotations, CapturedFrame, LinkType, MacAddress, PacketVerdict, Payload, Tunnel, Variables,
};

/// None, until there is something to say.
pub(super) type Annotated = Option<Box<Annotations>>;

/// The part of `annotated` that is about to be set.
fn open(annotated: &mut Annotated) -> &mut Annotations {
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
        if let Some(id) = flow.vars.history().and_then(|history| history.third_vlan) {
            open(annotated).third_vlan = Some(id);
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
        if let Some(id) = input.and_then(|input| third_vlan(input.frame, input.packet)) {
            open(&mut annotated).third_vlan = Some(id);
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

    /// Adds the bytes behind an alert. `stream` is the direction of a connection, if the rule read one.
    pub(super) fn annotate_bytes(
        &self,
        annotated: &mut Annotated,
        input: Option<&Input<'_>>,
        stream: Option<(&Connection, Direction)>,
    ) {
        let wanted = &self.config.alert;
        if wanted.payload || wanted.payload_printable {
            let latest = stream.map(|(connection, direction)| {
                latest_bytes(connection, direction, wanted.payload_limit.bytes())
            });
            open(annotated).payload = Some(match latest.filter(|bytes| !bytes.is_empty()) {
                Some(bytes) => Payload::Stream(bytes.to_vec()),
                None => Payload::Packet(
                    input
                        .map_or(&[][..], |input| input.packet.payload())
                        .to_vec(),
                ),
            });
        }
        if let Some(input) = input.filter(|_| wanted.packet) {
            open(annotated).frame = Some(capture(input));
        }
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

/// The last `limit` of the bytes that the rules have been shown.
fn latest_bytes(connection: &Connection, direction: Direction, limit: usize) -> &[u8] {
    let (stream, reader) = (
        &connection.streams[direction],
        &connection.readers[direction],
    );
    let history = stream.history();
    let shown = Some(reader.parsed.max(stream.acknowledged()).min(history.end));
    let end = shown
        .filter(|&end| end > history.start())
        .unwrap_or(history.end);
    history.range(end.saturating_sub(limit as u64)..end)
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
