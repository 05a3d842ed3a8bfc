//! Starting, querying and stopping the workers.

use std::iter;
use std::sync::{Arc, Mutex};

use baleen_config::Config;
use baleen_host::Host;
use baleen_inspect::{Shared, Tables, Unblock};
use baleen_stats::{KeeperStats, OffloadStats, Stats};
use tracing::info;

use crate::error::{InstallError, StartError, UnblockError};
use crate::events::Events;
use crate::inspector::EngineParts;
use crate::keeper::{Client, Detached};
use crate::mailbox::WorkerGroup;
use crate::monitor::Links;
use crate::offload::Offloader;
use crate::ports::OwnPorts;
use crate::swap::Installer;
use crate::threads::{Source, WorkerThreads};
use crate::worker::share_scarce_queues;
use crate::{lock, setup, unblock};

/// Running workers. A process can start one, once. Dropping it stops them.
pub struct Dataplane {
    group: Arc<WorkerGroup>,
    installer: Mutex<Installer>,
    state: Mutex<State>,
}

struct State {
    /// `None` once stopped.
    running: Option<(WorkerThreads, Ports)>,
    /// The latest figures, which become the final ones.
    stats: Stats,
    keeper: Option<KeeperStats>,
    offload: Option<OffloadStats>,
}

enum Ports {
    Own(OwnPorts),
    Keeper(Client),
}

impl Dataplane {
    /// Opens the ports, or attaches to their keeper, and returns once every worker is polling.
    ///
    /// On the way it moves every thread of the process off the workers' cores, where there are
    /// others, and becomes `dataplane.user`. So open whatever needs root first.
    pub fn start(
        config: &Config,
        tables: &Arc<Tables>,
        shared: Arc<Shared>,
    ) -> Result<(Self, Events), StartError> {
        let cores = &config.dataplane.cores;
        let (ports, links, sources) = Ports::open(config)?;
        let group = Arc::new(WorkerGroup::new(
            cores.len(),
            links,
            config.limits.alert_queue,
        ));
        let nodes = cores.iter().map(|&core| setup::node_of(core));
        let mut installer = Installer::new(nodes, !Host::this().has_several_nodes())?;
        let copies = installer.next_generation(tables);

        // From here on, an early return stops the workers that have started.
        let dataplane = Self {
            group: Arc::clone(&group),
            installer: Mutex::new(installer),
            state: Mutex::new(State {
                running: Some((WorkerThreads::new(Arc::clone(&group)), ports)),
                stats: Stats::default(),
                keeper: None,
                offload: None,
            }),
        };
        if let Some((workers, ports)) = &mut lock(&dataplane.state).running {
            for (source, first) in iter::zip(sources, copies) {
                let parts = EngineParts {
                    config: config.clone(),
                    shared: Arc::clone(&shared),
                    first,
                };
                workers.spawn(source, parts)?;
            }
            if let Ports::Keeper(keeper) = ports {
                keeper.attach()?;
            }
        }
        info!("polling on cores {cores:?}");
        Ok((dataplane, Events::new(group)))
    }

    /// Gives each worker its own copy of `tables`, and returns their generation once all have it.
    /// Calls from several threads take turns.
    pub fn install(&self, tables: &Arc<Tables>) -> Result<u64, InstallError> {
        lock(&self.installer).install(&self.group, tables)
    }

    /// The same for other tables of the rules that run. They keep their generation.
    #[doc(hidden)]
    pub fn refresh(&self, tables: &Arc<Tables>) -> Result<(), InstallError> {
        lock(&self.installer).refresh(&self.group, tables)
    }

    /// Returns blocked flows to inspection, and gives how many there were.
    pub fn unblock(&self, which: Unblock) -> Result<usize, UnblockError> {
        unblock::unblock(&self.group, which)
    }

    /// Asks each worker for its counts. After a stop, gives the final ones.
    pub fn stats(&self) -> Stats {
        let state = &mut *lock(&self.state);
        if let Some((workers, _)) = &mut state.running {
            workers.ask_for_reports();
        }
        state.update();
        state.stats.clone()
    }

    /// The keeper's own counts at the last call of [`Dataplane::stats`], if there is a keeper.
    pub fn keeper_stats(&self) -> Option<KeeperStats> {
        lock(&self.state).keeper
    }

    /// A warning for each setting that the keeper, if there is one, started with another value of.
    #[doc(hidden)]
    pub fn keeper_warnings(&self) -> Vec<String> {
        match &lock(&self.state).running {
            Some((_, Ports::Keeper(keeper))) => keeper.warnings.clone(),
            Some((_, Ports::Own(_))) | None => Vec::new(),
        }
    }

    /// The counts of flow offload at the last call of [`Dataplane::stats`], if it is on.
    pub fn offload_stats(&self) -> Option<OffloadStats> {
        lock(&self.state).offload.clone()
    }

    /// Asks the keeper, if there is one, whether it still lends its frames to this process.
    pub fn check_attached(&self) -> Result<(), Detached> {
        match &mut lock(&self.state).running {
            Some((_, Ports::Keeper(keeper))) => keeper.check(),
            Some((_, Ports::Own(_))) | None => Ok(()),
        }
    }

    /// Whether some worker has stopped coming round its loop. This never waits.
    pub fn stalled(&self) -> bool {
        !self.group.is_stopping() && self.group.stalled_worker().is_some()
    }

    /// Sends on what has been received, ends every flow, and closes the ports or leaves the keeper.
    ///
    /// A stalled worker is left behind after a few seconds, and is marked so in the result.
    pub fn stop(&self) -> Stats {
        let state = &mut *lock(&self.state);
        if let Some((workers, ports)) = &mut state.running {
            if let Ports::Keeper(keeper) = ports {
                keeper.detach();
            }
            workers.stop();
        }
        state.update();
        if let Some((_, Ports::Own(ports))) = state.running.take() {
            state.offload = ports.close(&mut state.stats);
        }
        state.stats.clone()
    }
}

impl Drop for Dataplane {
    fn drop(&mut self) {
        self.stop();
    }
}

impl State {
    fn update(&mut self) {
        let Some((workers, ports)) = &mut self.running else {
            return;
        };
        match ports {
            Ports::Own(ports) => {
                ports.describe(&mut self.stats, |port| workers.traffic(port));
                self.offload = ports.offloader.as_ref().map(Offloader::stats);
            }
            Ports::Keeper(keeper) => {
                // If it has gone, its last figures stand.
                let _ = keeper.check();
                self.stats.clone_from(&keeper.status().stats);
                self.keeper = Some(keeper.status().keeper);
            }
        }
        workers.describe(&mut self.stats);
    }
}

impl Ports {
    /// Gives each worker's source of frames too.
    fn open(config: &Config) -> Result<(Self, Links, Vec<Source>), StartError> {
        if config.keeper.enabled {
            let (keeper, lanes) = Client::connect(config)?;
            setup::prepare_behind_keeper(config)?;
            let (links, sources) = (
                Links::new(keeper.ports),
                lanes.into_iter().map(Source::Keeper),
            );
            return Ok((Self::Keeper(keeper), links, sources.collect()));
        }
        let mut started = setup::prepare(config, 0)?;
        let links = Links::new(started.ports.len());
        let ports = OwnPorts::watch(config, &mut started, links.clone())?;
        share_scarce_queues(&mut started.queues);
        let mut channels = ports
            .offloader
            .iter()
            .flat_map(|offloader| &offloader.channels);
        let source = |queues| {
            Source::Ports(
                started.eal,
                queues,
                started.steering.clone(),
                channels.next().cloned(),
            )
        };
        let sources = started.queues.into_iter().map(source).collect();
        Ok((Self::Own(ports), links, sources))
    }
}
