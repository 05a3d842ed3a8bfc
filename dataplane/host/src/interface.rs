//! What Linux says about a network interface.

use std::fs;
use std::path::Path;
use std::process::Command;

use nix::ifaddrs::getifaddrs;
use nix::net::if_::{InterfaceFlags, if_nametoindex};

/// A kernel interface. What could not be learnt of it is `None`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Interface {
    pub(crate) index: u32,
    /// Whether it has been set down, whatever its cable.
    pub(crate) is_down: bool,
    /// The kernel's bridge that it is a port of.
    pub(crate) bridge: Option<String>,
    pub(crate) mtu: Option<u32>,
    /// Whether there is no device under it, as under a veth.
    pub(crate) is_virtual: bool,
    pub(crate) rx_queues: Option<u32>,
    /// The queue pairs, which are all that af_xdp can open.
    pub(crate) combined_channels: Option<u32>,
    /// The offloads that are on and can be turned off, as `ethtool -k` names them.
    pub(crate) offloads: Option<Vec<String>>,
}

impl Interface {
    pub(crate) fn named(name: &str) -> Option<Self> {
        let index = if_nametoindex(name).ok()?;
        let folder = Path::new("/sys/class/net").join(name);
        let number = |file| {
            fs::read_to_string(folder.join(file))
                .ok()?
                .trim()
                .parse()
                .ok()
        };
        // /sys shows the network namespace that it was mounted in, which may not be ours.
        let is_in_sysfs = number("ifindex") == Some(index);
        let queues = fs::read_dir(folder.join("queues"))
            .into_iter()
            .flatten()
            .flatten();
        let rx_queues =
            queues.filter(|queue| queue.file_name().to_string_lossy().starts_with("rx"));

        // The greatest numbers come first, and then the present ones.
        let combined_channels = ethtool("--show-channels", name).and_then(|text| {
            text.rsplit_once("Combined:")?
                .1
                .split_whitespace()
                .next()?
                .parse()
                .ok()
        });
        let offloads = ethtool("--show-features", name).map(|text| {
            let on = text.lines().filter_map(|line| line.strip_suffix(": on"));
            on.map(str::to_owned).collect()
        });
        let is_down = (getifaddrs().into_iter().flatten()).any(|entry| {
            entry.interface_name == name && !entry.flags.contains(InterfaceFlags::IFF_UP)
        });
        let bridge = fs::read_link(folder.join("brport/bridge")).ok();
        let bridge = bridge.and_then(|link| Some(link.file_name()?.to_str()?.to_owned()));
        Some(Self {
            index,
            is_down,
            bridge: bridge.filter(|_| is_in_sysfs),
            mtu: number("mtu").filter(|_| is_in_sysfs),
            is_virtual: !folder.join("device").exists(),
            rx_queues: is_in_sysfs.then(|| rx_queues.count() as u32),
            combined_channels,
            offloads,
        })
    }
}

fn ethtool(question: &str, interface: &str) -> Option<String> {
    // An ordinary user's PATH lacks /usr/sbin.
    let run = |program| {
        Command::new(program)
            .args([question, interface])
            .output()
            .ok()
    };
    let output = ["ethtool", "/usr/sbin/ethtool"].into_iter().find_map(run)?;
    (output.status.success()).then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}
