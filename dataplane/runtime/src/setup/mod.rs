//! From a configuration to started ports, with an error that says what to do at each step.

mod behind_keeper;
mod cores;
mod devices;
mod eal;
mod memory;
mod ports;
mod user;

use baleen_config::Config;
use baleen_dpdk::{Eal, Mempool};
use baleen_host::{Finding, Grade, Host, Survey};

pub(crate) use self::behind_keeper::{check_cores, prepare_behind_keeper};
pub(crate) use self::cores::node_of;
use self::memory::MemoryPlan;
pub(crate) use self::ports::OpenPort;
pub use self::user::User;
use crate::error::StartError;
use crate::keeper::most_on_loan;
use crate::monitor::write_dpdk_log;
use crate::steering::Steering;
use crate::worker::Queues;

/// Started ports, ready for workers.
pub(crate) struct StartedPorts {
    pub(crate) eal: Eal,
    pub(crate) hugepages: bool,
    pub(crate) steering: Steering,
    pub(crate) ports: Vec<OpenPort>,
    pub(crate) pools: Vec<Mempool>,
    /// For each worker.
    pub(crate) queues: Vec<Queues>,
}

/// The checks of this machine that a start makes first. It changes nothing.
#[doc(hidden)]
pub fn survey(config: &Config) -> Survey {
    survey_with_loans(config, most_on_loan(config))
}

fn survey_with_loans(config: &Config, on_loan: u32) -> Survey {
    Survey::new(&Host::this(), config, |specs| {
        MemoryPlan::new(&for_ports(config).dataplane, specs, on_loan).bytes()
    })
}

/// A keeper opens the ports as workers would, but for its own cores.
fn for_ports(config: &Config) -> Config {
    let mut config = config.clone();
    if config.keeper.enabled {
        config.dataplane.cores.clone_from(&config.keeper.cores);
    }
    config
}

/// Does all that needs root, and then gives it up. Each thread may lend out `on_loan` mbufs.
pub(crate) fn prepare(config: &Config, on_loan: u32) -> Result<StartedPorts, StartError> {
    let survey = survey_with_loans(config, on_loan);
    if survey.ports.is_empty() {
        return Err(StartError::new(
            "dataplane.ports is empty",
            r#"List PCI addresses, or vdevs such as "net_af_packet0,iface=eth1""#,
        ));
    }
    refuse_if_fatal(&survey.findings)?;
    let started = open(&for_ports(config), &survey, on_loan);
    let started = match config.keeper.enabled {
        true => started.map_err(StartError::of_keeper)?,
        false => started?,
    };
    // Only now, so that a failure to start is one message.
    survey.findings.iter().for_each(log);
    Ok(started)
}

fn open(config: &Config, survey: &Survey, on_loan: u32) -> Result<StartedPorts, StartError> {
    let (settings, specs) = (&config.dataplane, &survey.ports);
    let user = settings.user.as_deref().map(User::lookup).transpose()?;
    specs.iter().try_for_each(devices::check_permission)?;
    let memory = MemoryPlan::new(settings, specs, on_loan).in_hugepages(survey.hugepages);
    let control_cores = cores::reserve(&settings.cores)?;

    let eal = eal::start(&settings.eal_args, specs, &memory, &control_cores)?;
    let started = ports::open(eal, config, specs, &memory)?;
    write_dpdk_log();
    match user {
        Some(user) if config.link.propagate || config.offload.enabled => {
            user.assume_with_net_admin()?
        }
        Some(user) => user.assume()?,
        None => {}
    }
    Ok(started)
}

fn refuse_if_fatal(findings: &[Finding]) -> Result<(), StartError> {
    let fatal = (findings.iter()).find(|finding| finding.grade == Grade::Fatal);
    fatal.map_or(Ok(()), |finding| Err(refusal(finding)))
}

fn refusal(finding: &Finding) -> StartError {
    StartError::new(&finding.text, finding.what_to_do())
}

fn log(finding: &Finding) {
    let (text, remedy) = (&finding.text, finding.what_to_do());
    match finding.grade {
        Grade::Fine => tracing::debug!("{text}"),
        Grade::Advice => tracing::info!("{text}. {remedy}"),
        Grade::Fault | Grade::Fatal => tracing::warn!("TRAFFIC AT RISK: {text}. {remedy}"),
    }
}
