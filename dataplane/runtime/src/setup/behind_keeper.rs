//! What is left to set up when another process has the ports.

use baleen_config::Config;

use super::{User, cores};
use crate::error::StartError;

/// Keeps this process's other threads off every polling core, and gives up root.
pub(crate) fn prepare_behind_keeper(config: &Config) -> Result<(), StartError> {
    let workers = &config.dataplane.cores;
    let keepers = (config.keeper.cores.iter()).filter(|core| !workers.contains(core));
    cores::reserve(&workers.iter().chain(keepers).copied().collect::<Vec<_>>())?;
    let user = config.dataplane.user.as_deref().map(User::lookup);
    user.map_or(Ok(()), |user| user?.assume())
}
