//! How many packet buffers there are, how large, and in what memory.

use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::{fmt, iter};

use baleen_config::{DataplaneConfig, Switch};
use baleen_dpdk::{BURST, Eal, Mempool, Placement};

use super::spec::{ETHERNET_OVERHEAD, PortSpec};
use crate::error::StartError;
use crate::mailbox::RING_BURSTS;

const MIB: u64 = 1 << 20;
/// For DPDK's own structures, and the descriptor rings.
const EAL_MEMORY: u64 = 64 * MIB;
/// Fewer could all lie in the workers' hands, and leave a driver none.
const FEWEST_MBUFS: u32 = 8 * BURST as u32;

pub(super) struct MemoryPlan {
    pub(super) hugepages: bool,
    /// Why `auto` chose to do without them.
    shortage: Option<Shortage>,
    frame_room: u16,
    /// For each port, the mbufs that it can hold.
    for_ports: Vec<u32>,
    /// Those that the workers can hold, in their caches and rings.
    for_workers: u32,
    /// The size of each pool, if the operator chose it.
    chosen: Option<u32>,
}

impl MemoryPlan {
    pub(super) fn new(
        settings: &DataplaneConfig,
        specs: &[PortSpec],
        on_loan: u32,
    ) -> Result<Self, StartError> {
        if let Some(mbufs) = settings.mbufs.filter(|&mbufs| mbufs < FEWEST_MBUFS) {
            return Err(StartError::new(
                format_args!("dataplane.mbufs is only {mbufs}"),
                format_args!("Choose at least {FEWEST_MBUFS}, or leave it out"),
            ));
        }
        let workers = settings.cores.len() as u32;
        let in_queues = workers.saturating_mul(2 * u32::from(settings.descriptors));
        let in_rings = if workers > 1 {
            2 * RING_BURSTS as u32 + workers
        } else {
            0
        };
        let in_hand = (in_rings + 8) * BURST as u32 + Mempool::HELD_BY_THREAD + on_loan;

        // Each frame gets one buffer, so that only a peer which ignores the MTU makes chains.
        let slots = specs.iter().flat_map(|spec| spec.values(&["framesz"]));
        let frame_room = (slots.flat_map(str::parse))
            .chain([
                2048,
                (settings.mtu + ETHERNET_OVERHEAD).next_multiple_of(1024),
            ])
            .fold(0, u16::max);

        let mut plan = Self {
            hugepages: false,
            shortage: None,
            frame_room,
            for_ports: (specs.iter())
                .map(|spec| in_queues.saturating_add(held_by_driver(spec, workers)))
                .collect(),
            for_workers: workers.saturating_mul(in_hand),
            chosen: settings.mbufs,
        };
        let (needed, free) = (plan.bytes(), free_hugepage_bytes());
        let shortage = (free < needed).then_some(Shortage { needed, free });
        match (settings.hugepages, shortage) {
            (Switch::Off, _) => {}
            (Switch::On | Switch::Auto, None) => plan.hugepages = true,
            (Switch::Auto, Some(_)) => plan.shortage = shortage,
            (Switch::On, Some(shortage)) => {
                let remedy = shortage.remedy() + r#", or set dataplane.hugepages = "auto""#;
                return Err(StartError::new(shortage, remedy));
            }
        }
        Ok(plan)
    }

    pub(super) fn warn_of_shortage(&self) {
        if let Some(shortage) = self.shortage {
            let remedy = shortage.remedy();
            tracing::warn!("running without hugepages, which is slower: {shortage}. {remedy}");
        }
    }

    /// Either way DPDK leaves no files, so instances neither collide nor need cleaning up after.
    pub(super) fn eal_arguments(&self) -> Vec<String> {
        let megabytes = format!("-m{}", self.bytes().div_ceil(MIB));
        let arguments: &[&str] = match self.hugepages {
            // virtio-user can share only a few files with its peer.
            true => &["--in-memory", "--single-file-segments"],
            false => &["--no-huge", "--no-shconf", "--iova-mode=va", &megabytes],
        };
        arguments.iter().map(|&argument| argument.into()).collect()
    }

    /// Where the buffers of a port on this NUMA node belong.
    pub(super) fn placement(&self, node: Option<u32>) -> Placement {
        match self.hugepages {
            true => Placement::Hugepages(node),
            false => Placement::SmallPages,
        }
    }

    /// Makes the pool that the ports with these indexes share.
    pub(super) fn make_pool(
        &self,
        eal: Eal,
        placement: Placement,
        ports: impl Iterator<Item = usize>,
    ) -> Result<Mempool, StartError> {
        let mbufs = self.mbufs(ports);
        Mempool::new(eal, mbufs, self.frame_room, placement).map_err(|error| {
            let megabytes = Mempool::footprint(mbufs, self.frame_room).div_ceil(MIB);
            let remedy = match placement {
                Placement::Hugepages(Some(node)) => format!("Reserve hugepages on node {node}"),
                Placement::Hugepages(None) => "Reserve more hugepages".into(),
                Placement::SmallPages => "Allow DPDK more memory".into(),
            };
            StartError::new(
                format_args!("{error}: {mbufs} of them take {megabytes} MB"),
                format_args!("{remedy}, or lower dataplane.descriptors or dataplane.mbufs"),
            )
        })
    }

    fn mbufs(&self, ports: impl Iterator<Item = usize>) -> u32 {
        let held = ports.map(|port| self.for_ports[port]);
        (self.chosen).unwrap_or_else(|| held.fold(self.for_workers, u32::saturating_add))
    }

    fn bytes(&self) -> u64 {
        Mempool::footprint(self.mbufs(0..self.for_ports.len()), self.frame_room) + EAL_MEMORY
    }
}

/// The mbufs that a vdev keeps, whatever the length of its queues.
fn held_by_driver(spec: &PortSpec, workers: u32) -> u32 {
    /// Its fill and completion rings, for each queue.
    const AF_XDP_RINGS: u32 = 8192;
    if spec.is("af_xdp") {
        let queues = spec.values(&["queue_count"]).flat_map(str::parse);
        queues.fold(workers, u32::max).saturating_mul(AF_XDP_RINGS)
    } else if spec.values(&["infinite_rx"]).any(|value| value != "0") {
        // If a count fails or falls short, the driver says how many it needs.
        let frames = spec.values(&["rx_pcap"]).flat_map(count_frames);
        frames.fold(0, u32::saturating_add)
    } else {
        0
    }
}

/// The records in a pcap file.
fn count_frames(path: &str) -> io::Result<u32> {
    let mut file = BufReader::new(File::open(path)?);
    let mut header = [0; 24];
    file.read_exact(&mut header)?;
    let decode = match header {
        [0xa1, 0xb2, ..] => u32::from_be_bytes,
        [_, _, 0xb2, 0xa1, ..] => u32::from_le_bytes,
        _ => return Err(io::ErrorKind::InvalidData.into()),
    };
    let records = iter::from_fn(|| {
        let mut words = [[0; 4]; 4];
        file.read_exact(words.as_flattened_mut()).ok()?;
        file.seek_relative(decode(words[2]).into()).ok()
    });
    Ok(records.count().try_into().unwrap_or(u32::MAX))
}

/// Too few free hugepages, in bytes.
#[derive(Clone, Copy, Debug)]
struct Shortage {
    needed: u64,
    free: u64,
}

impl Shortage {
    fn remedy(self) -> String {
        let gigabytes = self.needed.div_ceil(1024 * MIB);
        format!("Run `dpdk-hugepages.py --setup {gigabytes}G`")
    }
}

impl fmt::Display for Shortage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (needed, free) = (self.needed.div_ceil(MIB), self.free / MIB);
        write!(
            f,
            "{needed} MB of hugepages are needed and {free} MB are free"
        )
    }
}

fn free_hugepage_bytes() -> u64 {
    let sizes = fs::read_dir("/sys/kernel/mm/hugepages")
        .into_iter()
        .flatten();
    let free = sizes.filter_map(|entry| {
        let folder = entry.ok()?.path();
        let name = folder.file_name()?.to_str()?;
        let kilobytes = name.strip_prefix("hugepages-")?.strip_suffix("kB")?;
        let pages = fs::read_to_string(folder.join("free_hugepages")).ok()?;
        Some(kilobytes.parse::<u64>().ok()? * 1024 * pages.trim().parse::<u64>().ok()?)
    });
    free.sum()
}
