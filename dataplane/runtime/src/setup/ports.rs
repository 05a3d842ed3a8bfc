//! Starting the ports, and dealing their queues out to the workers.

use std::iter;
use std::sync::Arc;

use baleen_config::{Config, DataplaneConfig, Steering as SteeringChoice, Switch};
use baleen_dpdk::{Device, Eal, Mempool, Placement, Port, PortNeeds, PortPlan, Started};
use baleen_host::{ETHERNET_MTU, PortKind, PortSpec};
use tracing::info;

use super::devices::{claim, explain, port_error};
use super::memory::MemoryPlan;
use super::{StartedPorts, node_of};
use crate::error::StartError;
use crate::link::partner_of;
use crate::steering::{Steering, SymmetricRss};
use crate::worker::{Outlet, OwnQueue, Queues, Source};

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
) -> Result<StartedPorts, StartError> {
    let cores = &config.dataplane.cores;
    let devices = specs
        .iter()
        .map(|spec| claim(eal, spec, config.dataplane.mode));
    let devices = devices.collect::<Result<Vec<_>, _>>()?;
    let steering = choose_steering(&config.dataplane, specs, &devices)?;
    let plans = plan_ports(config, specs, &devices, &steering)?;

    // A vdev has no node of its own, and belongs with the workers.
    let home = node_of(cores[0]);
    let placements: Vec<_> = iter::zip(specs, &devices)
        .map(|(spec, device)| {
            (device.capabilities().node).filter(|_| spec.kind != PortKind::Virtual)
        })
        .map(|node| memory.placement(node.or(home)))
        .collect();
    let pools = make_pools(eal, memory, &placements, &plans)?;
    let pool_at = |placement| {
        let local = pools.iter().find(|pool| pool.placement() == placement);
        *local.unwrap_or(&pools[0])
    };

    let mut queues: Vec<_> = (cores.iter())
        .map(|&core| Queues {
            sources: Vec::new(),
            shared: None,
            outlets: Vec::new(),
            pool: pool_at(memory.placement(node_of(core))),
        })
        .collect();
    let mut ports = Vec::new();
    for (index, device) in devices.into_iter().enumerate() {
        let (spec, plan) = (&specs[index], plans[index]);
        let (name, driver) = (spec.name.clone(), device.capabilities().driver.clone());
        let remedy = "Check dataplane.cores, mtu, descriptors and mbufs against its limits";
        let started = (device.start_as_planned(plan, pool_at(placements[index]), steering.rss()))
            .map_err(|error| explain(spec, &error, remedy))?;
        info!(
            "{name}: {driver}, {} rx and {} tx queues",
            plan.rx_queues, plan.tx_queues
        );
        let handle = Arc::clone(&started.port);
        ports.push(OpenPort {
            name,
            driver,
            handle,
        });
        deal(index, started, &mut queues);
    }
    Ok(StartedPorts {
        eal,
        hugepages: memory.hugepages,
        steering,
        ports,
        pools,
        queues,
    })
}

/// Gives each of a port's queues to a worker, and each worker a way to send there.
fn deal(index: usize, Started { port, rx, tx }: Started, queues: &mut [Queues]) {
    // Where a port has too few queues to go round, each port starts with another worker.
    let workers = queues.len();
    let first = |queues: usize| if queues < workers { index * queues } else { 0 };
    let (first_rx, first_tx, tx_count) = (first(rx.len()), first(tx.len()), tx.len());
    for (number, queue) in rx.into_iter().enumerate() {
        let worker = (first_rx + number) % workers;
        queues[worker].sources.push(Source::new(index, queue));
    }
    let mut tx = tx.into_iter();
    for number in 0..workers {
        let outlet = match tx.next() {
            Some(queue) => Outlet::Own(OwnQueue::new(&port, queue)),
            None => Outlet::Through((first_tx + number % tx_count) % workers),
        };
        queues[(first_tx + number) % workers].outlets.push(outlet);
    }
}

/// One for each NUMA node that has a port.
fn make_pools(
    eal: Eal,
    memory: &MemoryPlan,
    placements: &[Placement],
    plans: &[PortPlan],
) -> Result<Vec<Mempool>, StartError> {
    let mut pools = Vec::new();
    for (index, &placement) in placements.iter().enumerate() {
        if !placements[..index].contains(&placement) {
            let ports =
                (plans.iter().enumerate()).filter(|&(port, _)| placements[port] == placement);
            pools.push(memory.make_pool(eal, placement, ports)?);
        }
    }
    Ok(pools)
}

fn choose_steering(
    settings: &DataplaneConfig,
    specs: &[PortSpec],
    devices: &[Device],
) -> Result<Steering, StartError> {
    let workers = settings.cores.len();
    if workers == 1 {
        return Ok(Steering::None);
    }
    let lacking = (devices.iter()).position(|device| !device.has_rss_for(workers as u16));
    let steering = match (settings.steering, lacking) {
        (SteeringChoice::Software, _) | (SteeringChoice::Auto, Some(_)) => {
            Steering::Software { workers }
        }
        (SteeringChoice::Rss, Some(port)) => {
            let problem = format!("it has no RSS over {workers} queues");
            let remedy = r#"Set dataplane.steering = "auto""#;
            return Err(port_error(&specs[port], problem, remedy));
        }
        (SteeringChoice::Auto | SteeringChoice::Rss, None) => {
            let entries = devices
                .iter()
                .map(|device| device.capabilities().rss_entries);
            let entries = entries.fold(u16::MAX, u16::min);
            Steering::Rss(Box::new(SymmetricRss::new(workers as u16, entries)))
        }
    };
    info!("steering flows to {workers} workers by {}", steering.name());
    Ok(steering)
}

fn plan_ports(
    config: &Config,
    specs: &[PortSpec],
    devices: &[Device],
    steering: &Steering,
) -> Result<Vec<PortPlan>, StartError> {
    let settings = &config.dataplane;
    let plan = |(index, device): (usize, &Device)| {
        let needs = PortNeeds {
            workers: settings.cores.len() as u16,
            rss: steering.rss().is_some(),
            descriptors: settings.descriptors,
            mtu: Some(settings.mtu).filter(|&mtu| mtu != ETHERNET_MTU),
            verify_checksums: config.decode.checksums != Switch::Off,
            sends_chains: devices
                .get(partner_of(index))
                .is_some_and(Device::may_chain),
        };
        device.plan(&needs).map_err(|refusal| {
            let problem = format!("its MTU is at most {}", refusal.most);
            port_error(&specs[index], problem, "Lower dataplane.mtu")
        })
    };
    devices.iter().enumerate().map(plan).collect()
}
