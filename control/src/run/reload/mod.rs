//! Changes of rules. One thread makes them all, in the order in which they were asked for.
//!
//! A reload first gives the workers tables that are soon made, with patches beside older matchers.
//! While no other change waits, they are then settled: replaced by those that a start would build.
//!
//! One thread also keeps memory flat: the allocator holds an arena for each thread that compiles.

mod permissions;
mod review;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use anyhow::{Context, Result, anyhow};
use baleen_compiler::Compiler;
use baleen_config::Config;
use baleen_runtime::InstallError;
use crossbeam_channel::{Receiver, Sender, after, bounded, never, select};

use super::state::{Generation, State};
use crate::rules::Loaded;
use crate::socket::{Change, ReloadOptions};
use review::{difference, judge};

/// How long patched tables run before they are settled, since changes often come in bursts.
const LULL: Duration = Duration::from_millis(200);

/// Reads the configuration as it is saved now.
pub(crate) type ReadSettings = Box<dyn Fn() -> Result<Config> + Send>;

/// A change of rules.
#[derive(Clone, Copy)]
pub(super) enum Job {
    Reload(ReloadOptions),
    Rollback,
}

/// A job, and where its outcome goes if somebody waits for it.
type Request = (Job, Option<Sender<Result<Change>>>);

/// The way to the thread that changes the rules.
#[derive(Clone)]
pub(super) struct Reloads {
    jobs: Sender<Request>,
    /// Holds one reload that nobody waits for. It serves all who ask for one before it starts.
    unattended: Sender<Request>,
}

impl Reloads {
    pub(super) fn spawn(
        state: Arc<State>,
        settings: ReadSettings,
        compiler: Compiler,
    ) -> io::Result<Self> {
        let ((jobs, job_queue), (unattended, unattended_queue)) = (bounded(0), bounded(1));
        let reloader = Reloader {
            state,
            settings,
            compiler,
            previous: None,
        };
        thread::Builder::new()
            .name("reload".into())
            .spawn(move || reloader.serve(&job_queue, &unattended_queue))?;
        Ok(Self { jobs, unattended })
    }

    /// Waits for its turn, and then until every worker has the rules.
    pub(super) fn run(&self, job: Job) -> Result<Change> {
        let (reply, outcome) = bounded(1);
        self.jobs
            .send((job, Some(reply)))
            .ok()
            .and_then(|()| outcome.recv().ok())
            .context("baleen is shutting down")?
    }

    pub(super) fn reload_in_background(&self) {
        let job = Job::Reload(ReloadOptions::default());
        self.unattended.try_send((job, None)).ok();
    }
}

struct Reloader {
    state: Arc<State>,
    settings: ReadSettings,
    compiler: Compiler,
    previous: Option<Arc<Generation>>,
}

impl Reloader {
    fn serve(mut self, jobs: &Receiver<Request>, unattended: &Receiver<Request>) {
        self.warn_of_unreadable_files();
        self.warn_of_unsavable_datasets();
        let mut lull = never();
        loop {
            let next = select! {
                recv(jobs) -> request => request.map(Some),
                recv(unattended) -> request => request.map(Some),
                recv(lull) -> _ => Ok(self.settle(|| jobs.try_recv().or_else(|_| unattended.try_recv()).ok())),
            };
            let Ok(request) = next else { return };
            if let Some((job, reply)) = request {
                let outcome = self.carry_out(job);
                // The client may have left.
                reply.and_then(|reply| reply.send(outcome).ok());
                lull = after(LULL);
            }
        }
    }

    /// Frees the running tables of their patches, unless `poll` gives a request first. Returns that.
    fn settle(&mut self, poll: impl Fn() -> Option<Request>) -> Option<Request> {
        let running = self.state.generation();
        let patched = (&*running.tables, running.unsettled.as_ref()?);
        let mut request = None;
        let mut must_stop = || {
            request = request.take().or_else(&poll);
            request.is_some()
        };
        let attempt = AssertUnwindSafe(|| {
            let settled = self
                .compiler
                .settle(patched, &running.config, &mut must_stop)?;
            if let Some(tables) = settled.map(|it| Arc::new(it.tables)) {
                self.state.dataplane.refresh(&tables)?;
                self.state.settle_generation(tables);
                tracing::debug!("the tables are settled");
            }
            anyhow::Ok(())
        });
        let outcome = catch_unwind(attempt).unwrap_or_else(|_| Err(anyhow!("it panicked")));
        match outcome {
            Err(error) if !matches!(error.downcast_ref(), Some(InstallError::Stopped)) => {
                tracing::warn!(
                    "the rules run slower until the next reload: rebuilding their matchers failed: {error:#}"
                );
            }
            _ => {}
        }
        request
    }

    fn carry_out(&mut self, job: Job) -> Result<Change> {
        let started = Instant::now();
        let attempt = AssertUnwindSafe(|| match job {
            Job::Reload(options) => self.reload(options),
            Job::Rollback => self.roll_back(),
        });
        let outcome = catch_unwind(attempt)
            .unwrap_or_else(|_| Err(anyhow!("compiling the rules panicked; the old rules stay")));
        let outcome = outcome.map(|change| Change {
            seconds: started.elapsed().as_secs_f64(),
            ..change
        });
        match &outcome {
            _ if matches!(job, Job::Reload(options) if options.dry_run) => {}
            Ok(change) => {
                change
                    .warnings
                    .iter()
                    .for_each(|warning| tracing::warn!("{warning}"));
                tracing::info!("{}", change.headline());
            }
            Err(error) => {
                if matches!(job, Job::Reload(_)) {
                    self.state.count_refused_reload();
                }
                tracing::error!("{error:#}");
            }
        }
        outcome
    }

    fn reload(&mut self, options: ReloadOptions) -> Result<Change> {
        let running = self.state.generation();
        let unsaved = (!options.dry_run).then(|| running.save_datasets());
        let (next, mut warnings) = self
            .read(&running, options.force)
            .context("the reload was refused, and the old rules stay")?;
        warnings.extend(unsaved.flatten());
        let change = Change {
            warnings,
            ..difference(&running.inventory, &next.inventory)
        };
        if options.dry_run {
            Ok(change)
        } else {
            self.install(Arc::new(next), change)
        }
    }

    fn roll_back(&mut self) -> Result<Change> {
        let previous = self
            .previous
            .clone()
            .context("there has been no reload to roll back")?;
        let change = difference(&self.state.generation().inventory, &previous.inventory);
        self.install(previous, change)
    }

    fn read(&mut self, running: &Generation, force: bool) -> Result<(Generation, Vec<String>)> {
        let saved = (self.settings)()?;
        let config = with_rule_settings(&running.config, &saved);
        let mut warnings = Vec::new();
        if config != saved {
            warnings.push("a reload applies [rules], [vars], [lists], [matcher] and [prefilter]; the other changes need a restart".into());
        }
        let loaded = Loaded::judged(&config, &mut self.compiler, |set| {
            warnings.extend(judge(set, &running.inventory, &config.rules, force)?);
            Ok(())
        })?;
        Ok((Generation::new(config, loaded), warnings))
    }

    fn install(&mut self, next: Arc<Generation>, change: Change) -> Result<Change> {
        let installed = self.state.dataplane.install(&next.tables);
        // A worker that stalled during the swap takes the tables when it wakes, and the others have them.
        if matches!(installed, Ok(_) | Err(InstallError::Incomplete { .. })) {
            self.previous = Some(self.state.replace_generation(next));
        }
        Ok(Change {
            generation: Some(installed?),
            ..change
        })
    }
}

fn with_rule_settings(running: &Config, saved: &Config) -> Config {
    let Config {
        rules,
        vars,
        lists,
        matcher,
        prefilter,
        ..
    } = saved.clone();
    Config {
        rules,
        vars,
        lists,
        matcher,
        prefilter,
        ..running.clone()
    }
}
