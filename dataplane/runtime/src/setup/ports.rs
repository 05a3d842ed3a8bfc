//! Starting the ports, and dealing their queues out to the workers.

use std::sync::Arc;

use baleen_config::{Config, DataplaneConfig, Steering as SteeringChoice, Switch};
use baleen_dpdk::{Capabilities, Device, Eal, Mempool, Placement, Port, PortSettings, Started};
use tracing::{info, warn};

use super::memory::MemoryPlan;
use super::spec::{ETHERNET_MTU, Kind, PortSpec};
use super::{Site, node_of};
use crate::error::StartError;
use crate::steering::{Steering, SymmetricRss};
use crate::worker::{Outlet, OwnQueue, Queues};

/// Drivers whose arguments fix their receive queues. Frames reach all of those, polled or not.
const FIXED_QUEUES: [&str; 4] = ["net_af_packet", "net_af_xdp", "net_pcap", "net_vhost"];

/// A started port, as the control threads see it.
#[derive(Clone)]
pub(crate) struct OpenPort {
    pub(crate) name: String,
    pub(crate) driver: String,
    pub(crate) handle: Arc<Port>,
}

pub(super) fn open(
    eal: Eal,
    config: &Config,
    specs: &[PortSpec],
    memory: &MemoryPlan,
) -> Result<Site, StartError> {
    let cores = &config.dataplane.cores;
    let devices = specs.iter().map(|spec| claim(eal, spec));
    let devices = devices.collect::<Result<Vec<_>, _>>()?;
    let offers: Vec<_> = (devices.iter().map(Device::capabilities).cloned()).collect();
    let steering = choose_steering(&config.dataplane, specs, &offers)?;

    // A vdev has no node of its own, and belongs with the workers.
    let home = node_of(cores[0]);
    let placements: Vec<_> = (specs.iter().zip(&offers))
        .map(|(spec, offer)| offer.node.filter(|_| spec.kind != Kind::Virtual))
        .map(|node| memory.placement(node.or(home)))
        .collect();
    let pools = make_pools(eal, memory, &placements)?;
    let pool_at = |placement| {
        let local = pools.iter().find(|pool| pool.placement() == placement);
        *local.unwrap_or(&pools[0])
    };

    let mut queues: Vec<_> = (cores.iter())
        .map(|&core| Queues {
            sources: Vec::new(),
            outlets: Vec::new(),
            pool: pool_at(memory.placement(node_of(core))),
        })
        .collect();
    let mut ports = Vec::new();
    for (index, device) in devices.into_iter().enumerate() {
        let (spec, offer) = (&specs[index], &offers[index]);
        let settings = settings_for(config, spec, offer, &steering, pool_at(placements[index]));
        let Started { port, rx, tx } = device.start(&settings).map_err(|error| {
            let remedy = "Check dataplane.mtu, descriptors, mbufs and steering against its limits";
            match error.is_permission_denied() {
                true => spec.not_found(&error),
                false => spec.error(error, remedy),
            }
        })?;
        describe(spec, offer, &settings, cores);

        // Where a port has too few queues to go round, each port starts with another worker.
        let workers = queues.len();
        let first = |queues: usize| if queues < workers { index * queues } else { 0 };
        let (first_rx, first_tx, tx_count) = (first(rx.len()), first(tx.len()), tx.len());
        for (number, queue) in rx.into_iter().enumerate() {
            let worker = (first_rx + number) % workers;
            queues[worker].sources.push((index, queue));
        }
        let mut tx = tx.into_iter();
        for number in 0..workers {
            let outlet = match tx.next() {
                Some(queue) => Outlet::Own(OwnQueue::new(&port, queue)),
                None => Outlet::Through((first_tx + number % tx_count) % workers),
            };
            queues[(first_tx + number) % workers].outlets.push(outlet);
        }
        ports.push(OpenPort {
            name: spec.name.clone(),
            driver: offer.driver.clone(),
            handle: port,
        });
    }
    Ok(Site {
        eal,
        hugepages: memory.hugepages,
        steering,
        ports,
        pools,
        queues,
    })
}

fn claim(eal: Eal, spec: &PortSpec) -> Result<Device, StartError> {
    // Vdevs are made one by one, and not by the EAL, so that a failure names its port.
    let created = match spec.kind {
        Kind::Virtual if spec.is("af_packet") && !spec.fans_out() => {
            eal.probe_without_fanout(&spec.devargs())
        }
        Kind::Virtual => eal.probe(&spec.devargs()),
        Kind::Pci | Kind::Other => Ok(()),
    };
    let device = created.and_then(|()| Device::claim(eal, &spec.name));
    device.map_err(|error| spec.not_found(&error))
}

/// One for each NUMA node that has a port.
fn make_pools(
    eal: Eal,
    memory: &MemoryPlan,
    placements: &[Placement],
) -> Result<Vec<Mempool>, StartError> {
    let mut pools = Vec::new();
    for (index, &placement) in placements.iter().enumerate() {
        if !placements[..index].contains(&placement) {
            let ports = (0..placements.len()).filter(|&port| placements[port] == placement);
            pools.push(memory.make_pool(eal, placement, ports)?);
        }
    }
    Ok(pools)
}

fn choose_steering(
    settings: &DataplaneConfig,
    specs: &[PortSpec],
    offers: &[Capabilities],
) -> Result<Steering, StartError> {
    let workers = settings.cores.len();
    if workers == 1 {
        return Ok(Steering::None);
    }
    let lacks_rss =
        |offer: &Capabilities| usize::from(offer.rx_queues.min(offer.rss_entries)) < workers;
    let steering = match (settings.steering, offers.iter().position(lacks_rss)) {
        (SteeringChoice::Software, _) | (SteeringChoice::Auto, Some(_)) => {
            Steering::Software { workers }
        }
        (SteeringChoice::Rss, Some(port)) => {
            let problem = format!("it has no RSS over {workers} queues");
            return Err(specs[port].error(problem, r#"Set dataplane.steering = "auto""#));
        }
        (SteeringChoice::Auto | SteeringChoice::Rss, None) => {
            let entries = (offers.iter().map(|offer| offer.rss_entries)).fold(u16::MAX, u16::min);
            Steering::Rss(Box::new(SymmetricRss::new(workers as u16, entries)))
        }
    };
    info!("steering flows to {workers} workers by {}", steering.name());
    Ok(steering)
}

fn settings_for<'a>(
    config: &Config,
    spec: &PortSpec,
    offer: &Capabilities,
    steering: &'a Steering,
    pool: Mempool,
) -> PortSettings<'a> {
    let settings = &config.dataplane;
    let workers = settings.cores.len() as u16;
    // With checksum offload on, a virtio host may leave checksums unfinished, and we would forward
    // them so. Vdevs that offer it compute it in software, as the engine does.
    let is_hardware = spec.kind != Kind::Virtual && offer.driver != "net_virtio";
    PortSettings {
        pool,
        rx_queues: match FIXED_QUEUES.contains(&offer.driver.as_str()) {
            true => offer.rx_queues,
            false => offer.rx_queues.min(workers),
        },
        tx_queues: offer.tx_queues.clamp(1, workers),
        descriptors: settings.descriptors,
        // af_packet refuses any larger MTU, yet carries whatever fits its ring.
        mtu: Some(settings.mtu).filter(|&mtu| mtu != ETHERNET_MTU && !spec.is("af_packet")),
        verify_checksums: is_hardware && config.decode.checksums != Switch::Off,
        rss: steering.rss(),
    }
}

fn describe(spec: &PortSpec, offer: &Capabilities, settings: &PortSettings<'_>, cores: &[usize]) {
    let (name, driver) = (&spec.name, &offer.driver);
    let (rx, tx) = (settings.rx_queues, settings.tx_queues);
    info!("{name}: {driver}, {rx} rx and {tx} tx queues");
    if spec.fans_out() {
        warn!("{name} has several queues, so it loses fragmented IPv4: leave qpairs out");
    }

    if let Some(node) = offer.node.filter(|_| spec.kind != Kind::Virtual)
        && let Some(core) = (cores.iter()).find(|&&core| node_of(core).is_some_and(|n| n != node))
    {
        warn!("{name} is on NUMA node {node} and core {core} is not, which is slower");
    }
}
