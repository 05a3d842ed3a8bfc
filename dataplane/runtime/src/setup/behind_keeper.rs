//! What is left to set up when another process has the ports.

use baleen_config::Config;
use baleen_host::Host;

use super::{User, cores, refuse_if_fatal};
use crate::error::StartError;

/// Of the checks that a start makes, those that are not about the ports.
pub(crate) fn check_cores(config: &Config) -> Result<(), StartError> {
    refuse_if_fatal(&baleen_host::cores(&Host::this(), config, &[]))
}

/// Keeps this process's other threads off every polling core, and gives up root.
pub(crate) fn prepare_behind_keeper(config: &Config) -> Result<(), StartError> {
    let workers = &config.dataplane.cores;
    let keepers = (config.keeper.cores.iter()).filter(|core| !workers.contains(core));
    cores::reserve(&workers.iter().chain(keepers).copied().collect::<Vec<_>>())?;
    let user = config.dataplane.user.as_deref().map(User::lookup);
    user.map_or(Ok(()), |user| user?.assume())
}
