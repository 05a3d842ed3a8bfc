//! Why the dataplane would not start, take new tables or free flows.

use std::fmt::Display;

/// What kept the dataplane from starting, and what to do about it.
#[derive(Debug, thiserror::Error)]
#[error("{problem}. {remedy}")]
pub struct StartError {
    problem: String,
    remedy: String,
}

impl StartError {
    pub(crate) fn new(problem: impl Display, remedy: impl Display) -> Self {
        Self {
            problem: problem.to_string(),
            remedy: remedy.to_string(),
        }
    }

    /// The keeper opens the ports as workers would, but on cores that another key names.
    pub(crate) fn of_keeper(self) -> Self {
        let reword = |text: String| text.replace("dataplane.cores", "keeper.cores");
        Self::new(reword(self.problem), reword(self.remedy))
    }

    pub(crate) fn no_thread(error: impl Display) -> Self {
        Self::new(
            format_args!("cannot start a thread: {error}"),
            "Raise the limit on tasks (`ulimit -u`, or TasksMax in the service)",
        )
    }
}

/// Why not every worker has the new tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InstallError {
    /// A worker was stalled already, so no worker was given them.
    #[error("worker {worker} is stalled, so every worker keeps the old rules")]
    Refused {
        /// Its index.
        worker: usize,
    },
    /// A worker stalled during the swap. The tables wait for it, and the others have them.
    #[error("worker {worker} stalled, and will take generation {generation} if it resumes")]
    Incomplete {
        /// Its index.
        worker: usize,
        /// The number that the tables were given.
        generation: u64,
    },
    /// The workers have stopped.
    #[error("baleen is shutting down")]
    Stopped,
}

/// Why not every worker has freed its flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnblockError {
    /// A worker does not answer.
    #[error("worker {worker} is stalled, so flows may still be blocked")]
    Stalled {
        /// Its index.
        worker: usize,
    },
    /// The workers have stopped.
    #[error("baleen is shutting down")]
    Stopped,
}
