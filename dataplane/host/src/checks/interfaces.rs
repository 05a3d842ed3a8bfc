//! The kernel interfaces under af_packet, af_xdp and pcap ports.

use baleen_config::{Config, Mode};

use super::about;
use crate::finding::{Finding, Grade};
use crate::host::Host;
use crate::interface::Interface;
use crate::port_spec::PortSpec;

/// Offloads that give us frames larger than the wire's, or without checksums: the long name, and
/// the one to set.
const OFFLOADS: [(&str, &str); 5] = [
    ("tx-checksumming", "tx"),
    ("tcp-segmentation-offload", "tso"),
    ("generic-segmentation-offload", "gso"),
    ("generic-receive-offload", "gro"),
    ("large-receive-offload", "lro"),
];
/// A tag that the kernel has taken off does not reach af_xdp.
const VLAN_OFFLOAD: (&str, &str) = ("rx-vlan-offload", "rxvlan");

/// An interface that a port opens.
struct Attachment<'a> {
    /// The port's place in `dataplane.ports`.
    position: usize,
    port: &'a PortSpec,
    name: &'a str,
    interface: Interface,
}

pub(crate) fn interfaces(host: &Host, config: &Config, ports: &[PortSpec]) -> Vec<Finding> {
    let settings = &config.dataplane;
    let mut findings = Vec::new();
    let mut seen: Vec<Attachment<'_>> = Vec::new();
    for (position, port) in ports.iter().enumerate() {
        if port.fans_out() {
            let text = "it has several queues, so it loses fragmented IPv4";
            findings.push(about(port, Grade::Fault, "queues", text).remedy("Leave qpairs out"));
        }
        for name in port.interfaces() {
            let Some(interface) = (host.interface)(name) else {
                let text = format!("there is no interface {name}");
                let finding = about(port, Grade::Fatal, "ports", text);
                findings.push(
                    finding
                        .remedy("List those that there are")
                        .command("ip link"),
                );
                continue;
            };
            let this = Attachment {
                position,
                port,
                name,
                interface,
            };
            match seen
                .iter()
                .find(|other| other.interface.index == this.interface.index)
            {
                Some(other) => findings.extend(this.clash_with(other)),
                None => {
                    // Propagation lets it up, in case an earlier process left it down.
                    findings.extend(this.set_down().filter(|_| !config.link.propagate));
                    findings.extend(this.unreadable());
                    findings.push(this.offloads());
                    findings.extend(this.long_frames(settings.mtu));
                    findings.extend(this.unopened_queues());
                }
            }
            if settings.mode == Mode::Inline {
                for partner in seen.iter().filter(|other| other.position == position ^ 1) {
                    findings.extend(this.unequal_mtu(partner, settings.mtu));
                    findings.extend(this.bridged_to(partner));
                }
            }
            seen.push(this);
        }
    }
    findings
}

impl Attachment<'_> {
    /// A pcap port may name an interface for one direction, and another port for the other.
    fn clash_with(&self, other: &Self) -> Option<Finding> {
        let is_both_ways = |end: &Self| end.port.values(&["iface"]).any(|name| name == end.name);
        let text = format!("{} is also the interface of {}", self.name, other.port.name);
        (self.position != other.position && (is_both_ways(self) || is_both_ways(other))).then(
            || {
                about(self.port, Grade::Fatal, "ports", text)
                    .remedy("Give each port its own interface")
            },
        )
    }

    fn set_down(&self) -> Option<Finding> {
        let name = self.name;
        self.interface.is_down.then(|| {
            Finding::new(Grade::Fault, "link", format!("{name} is set down"))
                .command(format!("sudo ip link set {name} up"))
        })
    }

    fn unreadable(&self) -> Option<Finding> {
        let name = self.name;
        let text = format!("{name} is not in /sys, so its MTU, queues and bridge were not checked");
        self.interface.mtu.is_none().then(|| {
            Finding::new(Grade::Advice, "ports", text)
                .remedy("Enter its namespace with `ip netns exec`, which mounts /sys anew")
        })
    }

    /// A socket gets a copy of each frame, and the bridge still gets the frame. af_xdp takes it away.
    fn bridged_to(&self, partner: &Self) -> Option<Finding> {
        let bridge = self.interface.bridge.as_ref()?;
        let leaves_frames = !self.port.is("af_xdp") || !partner.port.is("af_xdp");
        let (name, other) = (self.name, partner.name);
        let is_joined = name != other && partner.interface.bridge.as_ref() == Some(bridge);
        let text = format!("{bridge} joins {other} and {name}, so it forwards what baleen drops");
        (is_joined && leaves_frames).then(|| {
            Finding::new(Grade::Fault, "bridge", text).command(format!(
                "sudo ip link set {other} nomaster && sudo ip link set {name} nomaster"
            ))
        })
    }

    fn offloads(&self) -> Finding {
        let finding = |grade, text| Finding::new(grade, "offloads", text);
        let name = self.name;
        let Some(on) = &self.interface.offloads else {
            let text = format!("cannot read the offloads of {name} without ethtool");
            return finding(Grade::Advice, text).command("sudo apt-get install ethtool");
        };
        let changes: String = (OFFLOADS.iter())
            .chain(self.port.is("af_xdp").then_some(&VLAN_OFFLOAD))
            .filter(|(long, _)| on.iter().any(|offload| offload == long))
            .map(|(_, short)| format!(" {short} off"))
            .collect();
        let peer = match self.interface.is_virtual {
            true => "; if it is a veth, its peer's must be off too",
            false => "",
        };
        if changes.is_empty() {
            return finding(Grade::Fine, format!("off on {name}{peer}"));
        }
        let text =
            format!("{name} has offloads on, which change frames so that they are lost{peer}");
        finding(Grade::Fault, text).command(format!("sudo ethtool -K {name}{changes}"))
    }

    /// Whether the port carries packets of this size. pcap chains as many buffers as they need.
    fn carries(&self, mtu: u32, configured: u16) -> bool {
        let largest = (self.port.ring()).map_or(configured.into(), |ring| ring.largest_mtu());
        mtu <= largest || self.port.is("pcap")
    }

    fn long_frames(&self, configured: u16) -> Option<Finding> {
        let (name, mtu) = (self.name, self.interface.mtu?);
        let text = format!(
            "{name} has an MTU of {mtu} and dataplane.mtu is {configured}, so long frames are lost"
        );
        (!self.carries(mtu, configured)).then(|| {
            Finding::new(Grade::Fault, "MTU", text)
                .remedy("Raise dataplane.mtu, or lower the interface's")
                .command(format!("sudo ip link set {name} mtu {configured}"))
        })
    }

    /// Its advice leads to the same MTU as that on long frames, so that all can be followed.
    fn unequal_mtu(&self, partner: &Self, configured: u16) -> Option<Finding> {
        let mut ends = [
            (self.interface.mtu?, self),
            (partner.interface.mtu?, partner),
        ];
        ends.sort_unstable_by_key(|&(mtu, _)| mtu);
        let [(less, narrow), (more, wide)] = ends;
        let both_carry = wide.carries(more, configured) && narrow.carries(more, configured);
        let common = if both_carry { more } else { configured.into() };
        let commands = (ends.iter())
            .filter(|&&(mtu, end)| mtu != common && end.carries(mtu, configured))
            .map(|(_, end)| format!("sudo ip link set {} mtu {common}", end.name));
        let commands = commands.collect::<Vec<_>>().join(" && ");
        let (narrow, wide) = (narrow.name, wide.name);
        let text =
            format!("{wide} has an MTU of {more} and {narrow} of {less}, so long frames are lost");
        (less < more && !commands.is_empty())
            .then(|| Finding::new(Grade::Fault, "MTU", text).command(commands))
    }

    fn unopened_queues(&self) -> Option<Finding> {
        let (name, queues) = (self.name, self.interface.rx_queues?);
        let opened = self.port.number("queue_count").unwrap_or(1);
        let channels = match self.interface.combined_channels {
            Some(1..) => format!("combined {opened}"),
            _ => format!("rx {opened} tx {opened}"),
        };
        let text = format!(
            "it opens {opened} of the {queues} queues of {name}, so frames on the others are lost"
        );
        (self.port.is("af_xdp") && opened < queues).then(|| {
            about(self.port, Grade::Fault, "queues", text)
                .command(format!("sudo ethtool -L {name} {channels}"))
        })
    }
}
