//! From a configuration to started ports, with an error that says what to do at each step.

mod behind_keeper;
mod cores;
mod memory;
mod ports;
mod spec;
mod user;

use baleen_config::Config;
use baleen_dpdk::{Eal, Mempool};

pub(crate) use self::behind_keeper::prepare_behind_keeper;
pub(crate) use self::cores::node_of;
use self::memory::MemoryPlan;
pub(crate) use self::ports::OpenPort;
use self::spec::{Kind, PortSpec};
pub use self::user::User;
use crate::error::StartError;
use crate::monitor::write_dpdk_log;
use crate::steering::Steering;
use crate::worker::Queues;

/// Started ports, ready for workers.
pub(crate) struct Site {
    pub(crate) eal: Eal,
    pub(crate) hugepages: bool,
    pub(crate) steering: Steering,
    pub(crate) ports: Vec<OpenPort>,
    pub(crate) pools: Vec<Mempool>,
    /// For each worker.
    pub(crate) queues: Vec<Queues>,
}

/// Does all that needs root, and then gives it up. Each thread may lend out `on_loan` mbufs.
pub(crate) fn prepare(config: &Config, on_loan: u32) -> Result<Site, StartError> {
    let settings = &config.dataplane;
    let user = settings.user.as_deref().map(User::lookup).transpose()?;
    let specs = spec::check_all(settings)?;
    let memory = MemoryPlan::new(settings, &specs, on_loan)?;
    let control_cores = cores::reserve(&settings.cores)?;

    let arguments = eal_arguments(&settings.eal_args, &specs, &memory, &control_cores);
    tracing::debug!("starting DPDK with {}", arguments.join(" "));
    let eal = Eal::start(&arguments).map_err(|error| {
        let remedy = match error.is_permission_denied() {
            true => user::START_AS_ROOT,
            false => "Check dataplane.eal_args, and run `baleen doctor`",
        };
        StartError::new(error, remedy)
    })?;

    let site = ports::open(eal, config, &specs, &memory)?;
    write_dpdk_log();
    match user {
        Some(user) if config.link.propagate => user.assume_with_net_admin()?,
        Some(user) => user.assume()?,
        None => {}
    }
    // Only now, so that a failure to start is one message.
    memory.warn_of_shortage();
    if control_cores
        .iter()
        .any(|core| settings.cores.contains(core))
    {
        tracing::warn!("no core is left for control: reloads and logs will slow the workers");
    }
    Ok(site)
}

fn eal_arguments(
    extra: &[String],
    specs: &[PortSpec],
    memory: &MemoryPlan,
    control_cores: &[usize],
) -> Vec<String> {
    // The EAL pins its caller and its own threads to its lcores. Its only one is therefore the set
    // of control cores, and the workers are threads of ours.
    let cores: Vec<_> = control_cores.iter().map(usize::to_string).collect();
    let mut arguments = vec![
        format!("--lcores=0@({})", cores.join(",")),
        "--no-telemetry".into(),
    ];
    arguments.extend(memory.eal_arguments());

    // Without a list, the EAL would take every device that is bound to it.
    let pci = specs.iter().filter(|spec| spec.kind == Kind::Pci);
    arguments.extend(
        pci.clone()
            .map(|spec| format!("--allow={}", spec.devargs())),
    );
    if pci.count() == 0 && !names_devices(extra) {
        arguments.push("--no-pci".into());
    }
    arguments.extend_from_slice(extra);
    arguments
}

/// Whether the operator's own arguments for the EAL give it devices.
fn names_devices(eal_args: &[String]) -> bool {
    let flags = ["-a", "--allow", "--vdev"];
    (eal_args.iter()).any(|argument| flags.iter().any(|flag| argument.starts_with(flag)))
}
