//! Giving the workers new tables.
//!
//! Each worker's copy is made here, moved to it through a queue, and moved back through another
//! when it has been replaced. A copy has one owner at any time, so the swap needs no ordering of
//! memory but that of crossbeam's queues, and costs a worker one pop and one push.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;
use std::time::Duration;
use std::{iter, thread};

use baleen_inspect::Tables;
use crossbeam::channel::{self, Sender};

use crate::error::{InstallError, StartError};
use crate::mailbox::{Generation, Mailbox, WorkerGroup};

pub(crate) struct Installer {
    /// For each worker, the copier on its NUMA node; or none, if it takes the compiler's own matchers.
    copiers: Vec<Option<Copier>>,
    generation: u64,
}

impl Installer {
    /// `nodes` has each worker's NUMA node. The compiler never searches with its matchers, so where all
    /// memory `is_uniform` they serve the first worker as well as a copy would.
    pub(crate) fn new(
        nodes: impl Iterator<Item = Option<u32>>,
        is_uniform: bool,
    ) -> Result<Self, StartError> {
        let mut by_node = BTreeMap::new();
        let copiers = nodes
            .enumerate()
            .map(|(worker, node)| match by_node.entry(node) {
                _ if worker == 0 && is_uniform => Ok(None),
                Entry::Vacant(entry) => Ok(Some(entry.insert(Copier::spawn(node)?).clone())),
                Entry::Occupied(entry) => Ok(Some(entry.get().clone())),
            });
        Ok(Self {
            copiers: copiers.collect::<Result<_, _>>()?,
            generation: 0,
        })
    }

    /// Numbers `tables`, and copies them for each worker.
    pub(crate) fn next_generation(&mut self, tables: &Arc<Tables>) -> Vec<Generation> {
        self.generation += 1;
        self.copies(tables)
    }

    fn copies(&self, tables: &Arc<Tables>) -> Vec<Generation> {
        let copy = |copier: &Option<Copier>| Generation {
            number: self.generation,
            tables: match copier {
                Some(copier) => copier.copy(tables),
                None => Box::new(tables.share()),
            },
        };
        self.copiers.iter().map(copy).collect()
    }

    /// Returns once every worker has `tables`, and what they had before has been freed.
    pub(crate) fn install(
        &mut self,
        group: &WorkerGroup,
        tables: &Arc<Tables>,
    ) -> Result<u64, InstallError> {
        self.offer(group, tables, self.generation + 1)
    }

    /// The same for other tables of the rules that run, which keep their generation.
    pub(crate) fn refresh(
        &mut self,
        group: &WorkerGroup,
        tables: &Arc<Tables>,
    ) -> Result<(), InstallError> {
        self.offer(group, tables, self.generation).map(drop)
    }

    fn offer(
        &mut self,
        group: &WorkerGroup,
        tables: &Arc<Tables>,
        generation: u64,
    ) -> Result<u64, InstallError> {
        if group.is_stopping() {
            return Err(InstallError::Stopped);
        }
        if let Some(worker) = group.stalled_worker() {
            return Err(InstallError::Refused { worker });
        }
        self.generation = generation;
        // All copies are made before any is offered, so the workers change within a millisecond.
        for (mailbox, copy) in iter::zip(&group.mailboxes, self.copies(tables)) {
            // What a stalled worker gave back late must not pass for its answer to this.
            while mailbox.retired.pop().is_some() {}
            mailbox.offered.force_push(copy);
        }
        for (worker, mailbox) in group.mailboxes.iter().enumerate() {
            while !free_retired(mailbox, generation) {
                if group.is_stopping() {
                    return Err(InstallError::Stopped);
                }
                if mailbox.is_stalled(group.clock.now()) {
                    return Err(InstallError::Incomplete { worker, generation });
                }
                thread::sleep(Duration::from_micros(250));
            }
        }
        Ok(generation)
    }
}

/// Frees the tables that a worker has returned, and says whether it has taken `generation`.
fn free_retired(mailbox: &Mailbox, generation: u64) -> bool {
    iter::from_fn(|| mailbox.retired.pop()).any(|retired| retired.number == generation)
}

/// A thread whose memory comes from one NUMA node. It lasts, because the allocator gives each
/// thread a heap: a new thread would be handed pages that another had already placed.
#[derive(Clone)]
struct Copier(Sender<(Arc<Tables>, Sender<Box<Tables>>)>);

impl Copier {
    fn spawn(node: Option<u32>) -> Result<Self, StartError> {
        let (orders, inbox) = channel::unbounded();
        let copier = Self(orders);
        let work = move || {
            if let Some(Err(error)) = node.map(baleen_dpdk::prefer_numa_node) {
                tracing::debug!("tables are placed without regard to NUMA: {error}");
            }
            for (tables, reply) in inbox {
                let _ = reply.send(Box::new(Tables::clone(&tables)));
            }
        };
        let thread = thread::Builder::new().name("tables".into());
        thread.spawn(work).map_err(StartError::no_thread)?;
        Ok(copier)
    }

    fn copy(&self, tables: &Arc<Tables>) -> Box<Tables> {
        let (reply, copy) = channel::bounded(1);
        let _ = self.0.send((Arc::clone(tables), reply));
        copy.recv().expect("a copier runs until it is dropped")
    }
}

#[cfg(test)]
mod tests {
    use baleen_inspect::Timestamp;

    use super::*;
    use crate::monitor::Links;

    #[test]
    fn a_stalled_worker_is_an_error_and_not_a_hang() {
        let group = WorkerGroup::new(1, Links::new(0), 1);
        let mailbox = &group.mailboxes[0];
        let mut installer = Installer::new([Some(0)].into_iter(), false).unwrap();
        let tables = Arc::new(Tables::default());
        let mut install_while = |worker: &(dyn Fn() + Sync)| {
            mailbox.beat(group.clock.now() + Duration::from_secs(3600));
            thread::scope(|scope| {
                scope.spawn(worker);
                installer.install(&group, &tables)
            })
        };

        let stall = || {
            while mailbox.offered.is_empty() {
                thread::yield_now();
            }
            mailbox.beat(Timestamp::default());
        };
        let (worker, generation) = (0, 1);
        let incomplete = InstallError::Incomplete { worker, generation };
        assert_eq!(install_while(&stall), Err(incomplete));

        let resume = || loop {
            let Some(offered) = mailbox.offered.pop() else {
                continue;
            };
            let number = offered.number;
            mailbox.retired.push(offered);
            if number == 2 {
                break;
            }
        };
        assert_eq!(install_while(&resume), Ok(2));
        assert!(mailbox.retired.is_empty());

        mailbox.beat(Timestamp::default());
        let refused = InstallError::Refused { worker };
        assert_eq!(installer.install(&group, &tables), Err(refused));
        assert!(mailbox.offered.is_empty());
    }
}
