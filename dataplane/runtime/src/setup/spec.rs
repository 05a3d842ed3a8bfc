//! The entries of `dataplane.ports`, and what can be checked of them before DPDK starts.

use std::fmt::Display;
use std::fs::{self, File};
use std::path::Path;

use baleen_config::{DataplaneConfig, Mode};
use baleen_dpdk::interface_exists;
use nix::unistd::Uid;

use super::names_devices;
use super::user::{START_AS_ROOT, may_open_interfaces};
use crate::error::StartError;

/// The header, two VLAN tags and the checksum.
pub(super) const ETHERNET_OVERHEAD: u16 = 26;
pub(super) const ETHERNET_MTU: u16 = 1500;
const MTUS: std::ops::RangeInclusive<u16> = 68..=16_000;

/// A device, and the arguments for its driver.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct PortSpec {
    pub(super) kind: Kind,
    /// The name that DPDK gives the port.
    pub(super) name: String,
    arguments: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Pci,
    Virtual,
    /// One that `dataplane.eal_args` brings: a representor, or a device on another bus.
    Other,
}

/// Reads the ports, and refuses those that cannot work.
pub(super) fn check_all(settings: &DataplaneConfig) -> Result<Vec<PortSpec>, StartError> {
    let count = settings.ports.len();
    if count == 0 {
        return Err(StartError::new(
            "dataplane.ports is empty",
            r#"List PCI addresses, or vdevs such as "net_af_packet0,iface=eth1""#,
        ));
    }
    if settings.mode == Mode::Inline && !count.is_multiple_of(2) {
        return Err(StartError::new(
            format_args!("inline ports work in pairs, and dataplane.ports has {count}"),
            r#"Add one, or set dataplane.mode = "passive""#,
        ));
    }
    if !MTUS.contains(&settings.mtu) {
        return Err(StartError::new(
            format_args!("dataplane.mtu is {}", settings.mtu),
            format_args!("Choose from {} to {}", MTUS.start(), MTUS.end()),
        ));
    }

    let parse = |text: &String| PortSpec::parse(text, settings.mtu);
    let specs: Vec<_> = settings.ports.iter().map(parse).collect();
    for (index, spec) in specs.iter().enumerate() {
        if specs[..index].iter().any(|other| other.name == spec.name) {
            let remedy = "Give each port its own address, or each vdev its own number";
            return Err(spec.error("it is listed twice", remedy));
        }
        match spec.kind {
            Kind::Pci => spec.check_pci()?,
            Kind::Virtual => spec.check_virtual(&specs)?,
            Kind::Other if names_devices(&settings.eal_args) => {}
            Kind::Other => return Err(spec.unknown()),
        }
    }
    Ok(specs)
}

impl PortSpec {
    fn parse(text: &str, mtu: u16) -> Self {
        let mut parts = text.trim().split(',').map(str::to_owned);
        let name = parts.next().unwrap_or_default();
        let is_virtual = ["net_", "eth_", "virtio_user"].map(|prefix| name.starts_with(prefix));
        let (kind, name) = match pci_address(&name) {
            Some(address) => (Kind::Pci, address),
            None if is_virtual.contains(&true) => (Kind::Virtual, name),
            None => (Kind::Other, name),
        };
        let mut spec = Self {
            kind,
            name,
            arguments: parts.collect(),
        };

        // This driver cuts frames to the slots of its ring, and takes their size only from here.
        const SLOT_HEADER: u16 = 128;
        let sized = spec.values(&["framesz", "blocksz"]).next().is_some();
        if spec.is("af_packet") && mtu > ETHERNET_MTU && !sized {
            let slot = u32::from(mtu + ETHERNET_OVERHEAD + SLOT_HEADER).next_power_of_two();
            let sizes = [format!("framesz={slot}"), format!("blocksz={slot}")];
            spec.arguments.extend(sizes);
        }
        spec
    }

    /// The entry as DPDK takes it.
    pub(super) fn devargs(&self) -> String {
        let append = |text: String, argument: &String| text + "," + argument;
        self.arguments.iter().fold(self.name.clone(), append)
    }

    /// Whether it is a vdev of this driver.
    pub(super) fn is(&self, driver: &str) -> bool {
        let name = self.name.split_once('_').map_or("", |(_, name)| name);
        self.kind == Kind::Virtual && name.starts_with(driver)
    }

    /// Whether it is an af_packet device whose queues the kernel deals frames out to.
    pub(super) fn fans_out(&self) -> bool {
        self.is("af_packet") && self.values(&["qpairs"]).any(|count| count != "1")
    }

    /// The values of its arguments that have one of these keys.
    pub(super) fn values<'a>(&'a self, keys: &'a [&str]) -> impl Iterator<Item = &'a str> {
        let pairs = self
            .arguments
            .iter()
            .filter_map(|pair| pair.split_once('='));
        pairs.filter_map(|(key, value)| keys.contains(&key).then_some(value))
    }

    pub(super) fn error(&self, problem: impl Display, remedy: impl Display) -> StartError {
        StartError::new(format_args!("port {}: {problem}", self.name), remedy)
    }

    /// Explains why DPDK could not find or create it.
    pub(super) fn not_found(&self, error: &baleen_dpdk::Error) -> StartError {
        let needs_root = self.kind == Kind::Pci && !Uid::effective().is_root();
        let driver = fs::read_link(self.sysfs().join("driver")).unwrap_or_default();
        let driver = driver.file_name().unwrap_or_default().to_string_lossy();
        // The Mellanox drivers work beside DPDK, and must stay bound.
        let for_dpdk = [
            "vfio-pci",
            "uio_pci_generic",
            "igb_uio",
            "mlx4_core",
            "mlx5_core",
        ];

        if self.kind == Kind::Pci && !for_dpdk.contains(&&*driver) {
            let driver = if driver.is_empty() {
                "nothing"
            } else {
                &driver
            };
            self.error(
                format_args!("it is bound to {driver}, so DPDK cannot use it"),
                format_args!("Run `dpdk-devbind.py --bind=vfio-pci {}`", self.name),
            )
        } else if error.is_permission_denied() || needs_root {
            self.error(format_args!("permission denied: {error}"), START_AS_ROOT)
        } else if self.kind == Kind::Virtual {
            let remedy = "Check its name and arguments, and that its driver is installed \
                          (on Debian, a librte-net-* package)";
            self.error(error, remedy)
        } else {
            let remedy = "Check that its driver is installed (on Debian, a librte-net-* package), \
                          and run `baleen doctor`";
            self.error(error, remedy)
        }
    }

    fn unknown(&self) -> StartError {
        let name = &self.name;
        if interface_exists(name) {
            let remedy = format!(r#"Write "net_af_packet0,iface={name}", or its PCI address"#);
            self.error("this is a kernel interface, not a DPDK port", remedy)
        } else {
            let remedy = r#"Write one as "0000:3b:00.0" or "net_af_packet0,iface=eth1""#;
            self.error("this is neither a PCI address nor a vdev", remedy)
        }
    }

    fn sysfs(&self) -> std::path::PathBuf {
        Path::new("/sys/bus/pci/devices").join(&self.name)
    }

    fn check_pci(&self) -> Result<(), StartError> {
        if self.sysfs().exists() {
            return Ok(());
        }
        let remedy = "`dpdk-devbind.py --status` lists those that there are";
        Err(self.error("there is no such PCI device", remedy))
    }

    /// The kernel interfaces that it opens. To other drivers, `iface` is something that they make.
    fn interfaces(&self) -> impl Iterator<Item = &str> {
        let opens = self.is("af_packet") || self.is("af_xdp") || self.is("pcap");
        (self.values(&["iface", "rx_iface", "rx_iface_in", "tx_iface"])).filter(move |_| opens)
    }

    fn check_virtual(&self, all: &[Self]) -> Result<(), StartError> {
        if let Some(name) = self.interfaces().find(|name| !interface_exists(name)) {
            let problem = format!("there is no interface {name}");
            return Err(self.error(problem, "`ip link` lists those that there are"));
        }
        if let Some(name) = self.interfaces().next().filter(|_| !may_open_interfaces()) {
            let problem = format!("permission denied: {name} needs CAP_NET_RAW and CAP_NET_ADMIN");
            return Err(self.error(problem, START_AS_ROOT));
        }
        for path in self.values(&["rx_pcap"]) {
            // Opening a pipe would wait for its writer, and closing it again would end that.
            let is_pipe = fs::metadata(path).is_ok_and(|file| !file.is_file());
            if !is_pipe && let Err(error) = File::open(path) {
                let problem = format!("cannot read {path}: {error}");
                let remedy = "A relative path in a port starts at the current directory";
                return Err(self.error(problem, remedy));
            }
        }
        let inputs = all.iter().flat_map(|spec| spec.values(&["rx_pcap"]));
        let inputs: Vec<_> = inputs.flat_map(fs::canonicalize).collect();
        let is_input =
            |path: &&str| fs::canonicalize(path).is_ok_and(|path| inputs.contains(&path));
        match self.values(&["tx_pcap"]).find(is_input) {
            Some(path) => Err(self.error(
                format_args!("it would write over {path}, which is an input"),
                "Give tx_pcap another file",
            )),
            None => Ok(()),
        }
    }
}

/// The full form of `[domain:]bus:device.function`.
fn pci_address(text: &str) -> Option<String> {
    let hex = |digits| u32::from_str_radix(digits, 16).ok();
    let (rest, function) = text.split_once('.')?;
    let (rest, device) = rest.rsplit_once(':')?;
    let (domain, bus) = rest.split_once(':').unwrap_or(("0", rest));
    let [domain, bus, device, function] = [hex(domain)?, hex(bus)?, hex(device)?, hex(function)?];
    Some(format!("{domain:04x}:{bus:02x}:{device:02x}.{function:x}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_take_the_form_that_dpdk_wants() {
        let cases = [
            ("3B:00.1,a=b", 1500, Kind::Pci, "0000:3b:00.1,a=b"),
            ("0002:01:00.0", 9000, Kind::Pci, "0002:01:00.0"),
            (
                "net_af_packet0,iface=a",
                1500,
                Kind::Virtual,
                "net_af_packet0,iface=a",
            ),
            (
                "net_af_packet0,iface=a",
                9000,
                Kind::Virtual,
                "net_af_packet0,iface=a,framesz=16384,blocksz=16384",
            ),
            ("mlx5_core.sf.2", 1500, Kind::Other, "mlx5_core.sf.2"),
        ];
        for (text, mtu, kind, devargs) in cases {
            let spec = PortSpec::parse(text, mtu);
            assert_eq!((spec.kind, spec.devargs().as_str()), (kind, devargs));
        }
    }
}
