//! The entries of `dataplane.ports`.

use baleen_config::DataplaneConfig;

use crate::host::Host;
use crate::{ETHERNET_MTU, ETHERNET_OVERHEAD};

/// What the kernel puts before a frame in a slot of an af_packet ring, rounded up.
const SLOT_HEADER: u32 = 128;
/// The af_packet driver's own choice.
const USUAL_RING: RingShape = RingShape {
    slot_bytes: 2048,
    slots: 512,
};

/// A device, and the arguments for its driver.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PortSpec {
    /// What sort of device it is.
    pub kind: PortKind,
    /// The name that DPDK gives the port.
    pub name: String,
    arguments: Vec<String>,
}

/// The sorts of device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortKind {
    /// One with a PCI address.
    Pci,
    /// A vdev.
    Virtual,
    /// One that `dataplane.eal_args` brings: a representor, or a device on another bus.
    Other,
}

/// The size of an af_packet device's rings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RingShape {
    /// The bytes in each slot. A longer frame is cut short.
    pub slot_bytes: u32,
    /// The slots in each ring.
    pub slots: u32,
}

impl RingShape {
    pub(crate) fn largest_mtu(self) -> u32 {
        (self.slot_bytes).saturating_sub(SLOT_HEADER + u32::from(ETHERNET_OVERHEAD))
    }
}

impl PortSpec {
    /// Reads an entry, and adds the arguments without which its driver would lose frames.
    pub(crate) fn new(entry: &str, host: &Host, settings: &DataplaneConfig) -> Self {
        let mut parts = entry.split(',').map(|part| part.trim().to_owned());
        let name = parts.next().unwrap_or_default();
        let is_virtual = ["net_", "eth_", "virtio_user"].map(|prefix| name.starts_with(prefix));
        let (kind, name) = match pci_address(&name) {
            Some(address) => (PortKind::Pci, address),
            None if is_virtual.contains(&true) => (PortKind::Virtual, name),
            None => (PortKind::Other, name),
        };
        let mut spec = Self {
            kind,
            name,
            arguments: parts.collect(),
        };
        if spec.is("af_packet") {
            spec.size_ring(settings);
        } else if spec.is("af_xdp") {
            spec.open_every_channel(host);
        }
        spec
    }

    /// af_packet takes the size of its rings only from its arguments.
    fn size_ring(&mut self, settings: &DataplaneConfig) {
        if self.has(&["framesz", "blocksz"]) {
            return;
        }
        if settings.mtu > ETHERNET_MTU {
            let frame = u32::from(settings.mtu) + u32::from(ETHERNET_OVERHEAD);
            let slot = (frame + SLOT_HEADER).next_power_of_two();
            // A block is whole pages, of up to 64 KB.
            let block = slot.max(1 << 16);
            (self.arguments).extend([format!("framesz={slot}"), format!("blocksz={block}")]);
        }
        if !self.has(&["framecnt"]) {
            let slots_in_largest_block = (1 << 16) / USUAL_RING.slot_bytes;
            let slots =
                u32::from(settings.descriptors.max(1)).next_multiple_of(slots_in_largest_block);
            self.arguments.push(format!("framecnt={slots}"));
        }
    }

    /// Left to itself, af_xdp opens the first queue, and frames on the others pass it by.
    fn open_every_channel(&mut self, host: &Host) {
        let interface = self.interfaces().next().and_then(host.interface);
        if let Some(channels @ 2..) = interface.and_then(|interface| interface.combined_channels)
            && !self.has(&["queue_count", "start_queue"])
        {
            self.arguments.push(format!("queue_count={channels}"));
        }
    }

    /// The entry as DPDK takes it.
    pub fn devargs(&self) -> String {
        let append = |text: String, argument: &String| text + "," + argument;
        self.arguments.iter().fold(self.name.clone(), append)
    }

    /// Whether it is a vdev of this driver.
    pub fn is(&self, driver: &str) -> bool {
        let name = self.name.split_once('_').map_or("", |(_, name)| name);
        self.kind == PortKind::Virtual && name.starts_with(driver)
    }

    /// Whether it is an af_packet device whose queues the kernel deals frames out to.
    pub fn fans_out(&self) -> bool {
        self.is("af_packet") && self.values(&["qpairs"]).any(|count| count != "1")
    }

    /// The shape of its rings, if it is an af_packet device.
    pub fn ring(&self) -> Option<RingShape> {
        self.is("af_packet").then(|| RingShape {
            slot_bytes: self.number("framesz").unwrap_or(USUAL_RING.slot_bytes),
            slots: self.number("framecnt").unwrap_or(USUAL_RING.slots),
        })
    }

    /// The kernel interfaces that it opens. To other drivers, `iface` is something that they make.
    pub fn interfaces(&self) -> impl Iterator<Item = &str> {
        let opens = self.is("af_packet") || self.is("af_xdp") || self.is("pcap");
        (self.values(&["iface", "rx_iface", "rx_iface_in", "tx_iface"])).filter(move |_| opens)
    }

    /// The values of its arguments that have one of these keys.
    pub fn values<'a>(&'a self, keys: &'a [&str]) -> impl Iterator<Item = &'a str> {
        let pairs = (self.arguments.iter()).filter_map(|pair| pair.split_once('='));
        pairs.filter_map(|(key, value)| keys.contains(&key).then_some(value))
    }

    /// The value of an argument that is a number.
    pub fn number(&self, key: &str) -> Option<u32> {
        self.values(&[key]).last()?.parse().ok()
    }

    fn has(&self, keys: &[&str]) -> bool {
        self.values(keys).next().is_some()
    }
}

/// The full form of `[domain:]bus:device.function`.
pub fn pci_address(text: &str) -> Option<String> {
    let hex = |digits| u32::from_str_radix(digits, 16).ok();
    let (rest, function) = text.split_once('.')?;
    let (rest, device) = rest.rsplit_once(':')?;
    let (domain, bus) = rest.split_once(':').unwrap_or(("0", rest));
    let [domain, bus, device, function] = [hex(domain)?, hex(bus)?, hex(device)?, hex(function)?];
    Some(format!("{domain:04x}:{bus:02x}:{device:02x}.{function:x}"))
}
