//! Changes of rules. One thread makes them all, in the order in which they were asked for.
//!
//! A reload first gives the workers tables that are soon made, with patches beside older matchers.
//! While no other change waits, they are then settled: replaced by those that a start would build.
//!
//! One thread also keeps memory flat: the allocator holds an arena for each thread that compiles.

use std::collections::HashSet;
use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{io, thread};

use anyhow::{Context, Result, anyhow, bail, ensure};
use baleen_compiler::Compiler;
use baleen_config::{Config, RulesConfig, SkipKind};
use baleen_runtime::InstallError;
use crossbeam_channel::{Receiver, Sender, after, bounded, never, select};

use super::state::{Generation, State};
use crate::rules::{Inventory, Loaded, RuleSet, name_skipped};
use crate::socket::{Change, ReloadOptions};
use crate::terminal::counted;

/// So many rules may go from even the smallest set, as they do when a person edits it.
const SMALL_LOSS: usize = 4;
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
type Order = (Job, Option<Sender<Result<Change>>>);

/// The way to the thread that changes the rules.
#[derive(Clone)]
pub(super) struct Reloads {
    jobs: Sender<Order>,
    /// Holds one reload that nobody waits for. It serves all who ask for one before it starts.
    unattended: Sender<Order>,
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
    fn serve(mut self, jobs: &Receiver<Order>, unattended: &Receiver<Order>) {
        self.warn_of_unreadable_files();
        self.warn_of_unsavable_datasets();
        let mut lull = never();
        loop {
            let next = select! {
                recv(jobs) -> order => order.map(Some),
                recv(unattended) -> order => order.map(Some),
                recv(lull) -> _ => Ok(self.settle(|| jobs.try_recv().or_else(|_| unattended.try_recv()).ok())),
            };
            let Ok(order) = next else { return };
            if let Some((job, reply)) = order {
                let outcome = self.carry_out(job);
                // The client may have left.
                reply.and_then(|reply| reply.send(outcome).ok());
                lull = after(LULL);
            }
        }
    }

    /// Frees the running tables of their patches, unless `poll` gives an order first. Returns that.
    fn settle(&mut self, poll: impl Fn() -> Option<Order>) -> Option<Order> {
        let running = self.state.generation();
        let patched = (&*running.tables, running.unsettled.as_ref()?);
        let mut order = None;
        let mut must_stop = || {
            order = order.take().or_else(&poll);
            order.is_some()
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
        order
    }

    /// The first reading was as root. Without this, the loss of that would show only at the next update.
    fn warn_of_unreadable_files(&self) {
        let running = self.state.generation();
        let Some(user) = &running.config.dataplane.user else {
            return;
        };
        let Inventory {
            files, companions, ..
        } = &*running.inventory;
        let mut paths = running
            .config
            .rules
            .paths
            .iter()
            .chain(files)
            .chain(companions);
        let is_denied = |path: &&PathBuf| {
            File::open(path).is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
        };
        if let Some(path) = paths.find(is_denied) {
            let folder = path
                .parent()
                .filter(|_| path.extension().is_some())
                .unwrap_or(path);
            tracing::warn!(
                "the user {user} cannot read {}, so every reload will be refused; \
                 run `chmod -R a+rX {}`, and see that the folders above let it through",
                path.display(),
                folder.display()
            );
        } else if let Err(error) = (self.settings)() {
            tracing::warn!("as the user {user}, every reload will be refused: {error:#}");
        }
    }

    /// Root is given up by now. Without this, the fault would show only when the values are lost.
    fn warn_of_unsavable_datasets(&self) {
        let running = self.state.generation();
        let advice = (running.config.dataplane.user.as_ref())
            .map(|user| format!("; give its folder to the user {user}"))
            .unwrap_or_default();
        for error in running.tables.lists().probe_saving() {
            tracing::error!("{error}; what is added will be lost at a restart{advice}");
        }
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

/// Refuses a rule set that has got worse, or else gives what is newly wrong with it.
fn judge(
    set: &RuleSet,
    running: &Inventory,
    config: &RulesConfig,
    force: bool,
) -> Result<Vec<String>> {
    let known: HashSet<_> = running
        .skipped
        .iter()
        .map(|rule| (rule.fingerprint, rule.kind))
        .collect();
    let skipped: Vec<_> = set
        .skipped
        .iter()
        .filter(|rule| !known.contains(&(rule.fingerprint, rule.kind)))
        .collect();
    if !force {
        let malformed: Vec<_> = skipped
            .iter()
            .filter(|rule| rule.kind == SkipKind::Malformed)
            .filter(|rule| !config.skip_malformed || rule.is_cut_off())
            .collect();
        if !malformed.is_empty() {
            let shown: String = malformed
                .iter()
                .take(5)
                .map(|rule| format!("{rule}\n{}\n", rule.excerpt))
                .collect();
            bail!(
                "{}\n{shown}`baleen ctl reload --force` loads the rest",
                counted(malformed.len(), "newly malformed rule")
            );
        }
        set.verify(config.strict)?;
        // Rules that the configuration now leaves out are not lost.
        let lost =
            (running.loaded() + running.disabled).saturating_sub(set.rules.len() + set.disabled);
        ensure!(
            !config.skip_malformed || lost <= (running.loaded() / 4).max(SMALL_LOSS),
            "{lost} of the {} that run are gone; if that is meant, `baleen ctl reload --force` loads the rest",
            counted(running.loaded(), "rule")
        );
    }
    ensure!(!set.rules.is_empty(), "no rule loaded");
    let unreadable = set.unreadable.iter().map(ToString::to_string);
    Ok(unreadable
        .chain(set.warnings.iter().cloned())
        .chain(name_skipped(skipped.into_iter()))
        .collect())
}

fn difference(old: &Inventory, new: &Inventory) -> Change {
    let mut old: foldhash::HashMap<_, _> = old.versions.iter().copied().collect();
    let mut change = Change {
        rules: new.loaded(),
        ..Change::default()
    };
    for (id @ (_, sid), fingerprint) in &new.versions {
        match old.remove(id) {
            None => change.added.push(*sid),
            Some(before) if before != *fingerprint => change.changed.push(*sid),
            Some(_) => {}
        }
    }
    change.removed.extend(old.keys().map(|(_, sid)| sid));
    change.removed.sort_unstable();
    change
}
