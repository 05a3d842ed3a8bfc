//! What Linux says about this machine.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// The machine whose `/sys` and `/proc` are under `root`.
pub(super) struct Host {
    pub(super) root: PathBuf,
    /// Gives what `ethtool -k` prints for an interface.
    pub(super) features: fn(&str) -> Option<String>,
}

impl Host {
    pub(super) fn this() -> Self {
        Self {
            root: "/".into(),
            features: ethtool,
        }
    }

    pub(super) fn has(&self, path: &str) -> bool {
        self.root.join(path).exists()
    }

    pub(super) fn read(&self, path: &str) -> Option<String> {
        Some(
            fs::read_to_string(self.root.join(path))
                .ok()?
                .trim()
                .to_owned(),
        )
    }

    pub(super) fn number(&self, path: &str) -> Option<usize> {
        self.read(path)?.parse().ok()
    }

    /// The names in a folder, sorted.
    pub(super) fn list(&self, path: &str) -> Vec<String> {
        let entries = fs::read_dir(self.root.join(path))
            .into_iter()
            .flatten()
            .flatten();
        let mut names: Vec<_> = entries
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect();
        names.sort();
        names
    }

    /// The cores in a list such as `0-3,8`.
    pub(super) fn cores(&self, path: &str) -> Vec<usize> {
        let range = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            Some(first.parse::<usize>().ok()?..=last.parse().ok()?)
        };
        self.read(path)
            .unwrap_or_default()
            .split(',')
            .filter_map(range)
            .flatten()
            .collect()
    }

    /// The kernel driver that holds a PCI device.
    pub(super) fn driver(&self, address: &str) -> Option<String> {
        let link = fs::read_link(
            self.root
                .join(format!("sys/bus/pci/devices/{address}/driver")),
        )
        .ok()?;
        Some(link.file_name()?.to_str()?.to_owned())
    }

    pub(super) fn is_guest(&self) -> bool {
        self.read("proc/cpuinfo")
            .is_some_and(|cpu| cpu.split_whitespace().any(|flag| flag == "hypervisor"))
    }
}

fn ethtool(interface: &str) -> Option<String> {
    // An ordinary user's PATH lacks /usr/sbin.
    let run = |program| Command::new(program).args(["-k", interface]).output().ok();
    let output = ["ethtool", "/usr/sbin/ethtool"].into_iter().find_map(run)?;
    output
        .status
        .success()
        .then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}
