//! How many packet buffers there are, how large, and in what memory.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::iter;

use baleen_config::DataplaneConfig;
use baleen_dpdk::{BURST, Eal, Mempool, Placement, PortPlan};
use baleen_host::{ETHERNET_OVERHEAD, PortSpec};

use crate::error::StartError;
use crate::mailbox::RING_BURSTS;

const MIB: u64 = 1 << 20;
/// For DPDK's own structures, and the descriptor rings.
const EAL_MEMORY: u64 = 64 * MIB;

pub(super) struct MemoryPlan {
    pub(super) hugepages: bool,
    frame_room: u16,
    /// The mbufs in a port's queues, if each worker has one each way.
    in_queues: u32,
    /// For each port, those that its driver keeps besides.
    in_drivers: Vec<u32>,
    /// Those that the workers can hold, in their caches and rings.
    for_workers: u32,
    /// The size of each pool, if the operator chose it.
    chosen: Option<u32>,
}

impl MemoryPlan {
    /// A plan for small pages. Each thread may lend out `on_loan` mbufs.
    pub(super) fn new(settings: &DataplaneConfig, specs: &[PortSpec], on_loan: u32) -> Self {
        let workers = settings.cores.len() as u32;
        let in_rings = match workers {
            0 | 1 => 0,
            _ => 2 * RING_BURSTS as u32 + workers,
        };
        let in_hand = (in_rings + 8) * BURST as u32 + Mempool::HELD_BY_THREAD + on_loan;

        // Each frame gets one buffer, so that only a peer which ignores the MTU makes chains.
        let frame = u32::from(settings.mtu) + u32::from(ETHERNET_OVERHEAD);
        let slots = specs
            .iter()
            .filter_map(|spec| Some(spec.ring()?.slot_bytes));
        let frame_room = slots.fold(frame.next_multiple_of(1024).max(2048), u32::max);
        Self {
            hugepages: false,
            frame_room: frame_room.try_into().unwrap_or(u16::MAX),
            in_queues: workers.saturating_mul(2 * u32::from(settings.descriptors)),
            in_drivers: (specs.iter().map(|spec| held_by_driver(spec, workers))).collect(),
            for_workers: workers.saturating_mul(in_hand),
            chosen: settings.mbufs,
        }
    }

    pub(super) fn in_hugepages(self, hugepages: bool) -> Self {
        Self { hugepages, ..self }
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

    /// Makes the pool that some ports share, given their indexes and plans.
    pub(super) fn make_pool<'a>(
        &self,
        eal: Eal,
        placement: Placement,
        ports: impl Iterator<Item = (usize, &'a PortPlan)>,
    ) -> Result<Mempool, StartError> {
        let mbufs = self.mbufs(ports.map(|(port, plan)| (port, plan.mbufs.max(self.in_queues))));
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

    /// For ports with these indexes, and this many mbufs in their queues.
    fn mbufs(&self, ports: impl Iterator<Item = (usize, u32)>) -> u32 {
        let held = ports.map(|(port, queued)| queued.saturating_add(self.in_drivers[port]));
        (self.chosen).unwrap_or_else(|| held.fold(self.for_workers, u32::saturating_add))
    }

    /// What DPDK will take, as far as can be told before the devices have been asked.
    pub(super) fn bytes(&self) -> u64 {
        let ports = (0..self.in_drivers.len()).map(|port| (port, self.in_queues));
        Mempool::footprint(self.mbufs(ports), self.frame_room) + EAL_MEMORY
    }
}

/// The mbufs that a vdev keeps, whatever the length of its queues.
fn held_by_driver(spec: &PortSpec, workers: u32) -> u32 {
    /// Its fill and completion rings, for each queue.
    const AF_XDP_RINGS: u32 = 8192;
    if spec.is("af_xdp") {
        let queues = spec.number("queue_count").unwrap_or(1);
        queues.max(workers).saturating_mul(AF_XDP_RINGS)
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
