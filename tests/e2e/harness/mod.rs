//! Runs the real binary in a folder of its own.

#[cfg(feature = "dpdk")]
mod service;

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

#[cfg(feature = "dpdk")]
pub(crate) use service::{Service, wait_until};

/// The binary under test.
pub(crate) const BALEEN: &str = env!("CARGO_BIN_EXE_baleen");

/// An empty folder, which is removed afterwards.
pub(crate) struct Sandbox(TempDir);

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(TempDir::with_prefix("baleen-").unwrap())
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Replaces a file in one step, so that a running baleen never reads half of it.
    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        let (draft, path) = (self.path(".draft"), self.path(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&draft, contents).unwrap();
        fs::rename(draft, path).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// Any program, to be run in the folder.
    pub(crate) fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("TZ", "UTC")
            .stdin(Stdio::null());
        command
    }

    /// baleen with these arguments, which are split at spaces.
    pub(crate) fn baleen(&self, arguments: &str) -> Command {
        let mut command = self.command(BALEEN);
        command.args(arguments.split_whitespace());
        command
    }

    /// Runs baleen to its end.
    pub(crate) fn run(&self, arguments: &str) -> Ran {
        Ran::from(&mut self.baleen(arguments))
    }

    /// The events of one type among the complete lines of an EVE log.
    pub(crate) fn events(&self, log: &str, kind: &str) -> Vec<Value> {
        let bytes = self.read(log);
        let lines = bytes
            .split_inclusive(|&byte| byte == b'\n')
            .filter(|line| line.ends_with(b"\n"));
        let events = lines.map(|line| serde_json::from_slice::<Value>(line).unwrap());
        events.filter(|event| event["event_type"] == kind).collect()
    }

    /// The sid of each alert in an EVE log.
    pub(crate) fn sids(&self, log: &str) -> Vec<u64> {
        self.events(log, "alert")
            .iter()
            .map(|event| event["alert"]["signature_id"].as_u64().unwrap())
            .collect()
    }
}

/// A program that has ended.
#[derive(Debug)]
#[must_use]
pub(crate) struct Ran {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<&mut Command> for Ran {
    fn from(command: &mut Command) -> Self {
        let output = command
            .output()
            .unwrap_or_else(|error| panic!("{command:?}: {error}; see scripts/install-deps"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Ran {
    /// Asserts success, and gives the standard output.
    #[track_caller]
    pub(crate) fn succeeds(&self) -> &str {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        &self.stdout
    }

    /// Asserts a failure, not a crash, with `reason` in its message.
    #[track_caller]
    pub(crate) fn fails_with(&self, reason: &str) {
        assert!(matches!(self.code, Some(1 | 2)), "{self:#?}");
        assert_contains(&self.stderr, reason);
    }
}

#[track_caller]
pub(crate) fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
