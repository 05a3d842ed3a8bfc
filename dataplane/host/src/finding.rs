//! The outcome of a check.

use std::fmt::Display;

/// How much a finding matters, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    /// There is nothing to do.
    Fine,
    /// baleen runs, though not at its best.
    Advice,
    /// baleen would lose traffic. `run` warns, and goes on.
    Fault,
    /// `run` refuses to start.
    Fatal,
}

/// What a check found. Anything short of fine has a remedy, a command or both.
#[derive(Clone, Debug)]
pub struct Finding {
    /// How much it matters.
    pub grade: Grade,
    /// What it is about, in a word.
    pub topic: &'static str,
    /// What was found.
    pub text: String,
    /// What to do, as a sentence without its full stop.
    pub remedy: Option<String>,
    /// A shell command that does it.
    pub command: Option<String>,
}

impl Finding {
    pub(crate) fn new(grade: Grade, topic: &'static str, text: impl Display) -> Self {
        Self {
            grade,
            topic,
            text: text.to_string(),
            remedy: None,
            command: None,
        }
    }

    pub(crate) fn remedy(mut self, remedy: impl Display) -> Self {
        self.remedy = Some(remedy.to_string());
        self
    }

    pub(crate) fn command(mut self, command: impl Display) -> Self {
        self.command = Some(command.to_string());
        self
    }

    /// The remedy and the command, on one line.
    pub fn what_to_do(&self) -> String {
        match (&self.remedy, &self.command) {
            (Some(remedy), Some(command)) => format!("{remedy}: `{command}`"),
            (None, Some(command)) => format!("Run `{command}`"),
            (remedy, None) => remedy.clone().unwrap_or_default(),
        }
    }
}
