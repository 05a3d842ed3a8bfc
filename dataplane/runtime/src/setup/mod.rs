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

pub(crate) use self::behind_keeper::prepare_behind_keeper;
pub(crate) use self::cores::node_of;
use self::memory::MemoryPlan;
pub(crate) use self::ports::OpenPort;
pub use self::user::User;
use crate::error::StartError;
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
    survey_with_loans(config, 0)
}

fn survey_with_loans(config: &Config, on_loan: u32) -> Survey {
    let settings = &config.dataplane;
    Survey::new(&Host::this(), settings, |specs| {
        MemoryPlan::new(settings, specs, on_loan).bytes()
    })
}

/// Does all that needs root, and then gives it up. Each thread may lend out `on_loan` mbufs.
pub(crate) fn prepare(config: &Config, on_loan: u32) -> Result<StartedPorts, StartError> {
    let settings = &config.dataplane;
    let user = settings.user.as_deref().map(User::lookup).transpose()?;
    let survey = survey_with_loans(config, on_loan);
    refuse_if_unfit(&survey)?;
    let specs = &survey.ports;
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
    // Only now, so that a failure to start is one message.
    survey.findings.iter().for_each(log);
    Ok(started)
}

fn refuse_if_unfit(survey: &Survey) -> Result<(), StartError> {
    if survey.ports.is_empty() {
        return Err(StartError::new(
            "dataplane.ports is empty",
            r#"List PCI addresses, or vdevs such as "net_af_packet0,iface=eth1""#,
        ));
    }
    let fatal = (survey.findings.iter()).find(|finding| finding.grade == Grade::Fatal);
    fatal.map_or(Ok(()), |finding| {
        Err(StartError::new(&finding.text, finding.what_to_do()))
    })
}

fn log(finding: &Finding) {
    let (text, remedy) = (&finding.text, finding.what_to_do());
    match finding.grade {
        Grade::Fine => tracing::debug!("{text}"),
        Grade::Advice => tracing::info!("{text}. {remedy}"),
        Grade::Fault | Grade::Fatal => tracing::warn!("TRAFFIC AT RISK: {text}. {remedy}"),
    }
}
