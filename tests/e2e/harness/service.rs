//! A running `baleen run`.

use std::fs::File;
use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Ran, Sandbox};

/// How long anything may take before its test fails. It is no measure of speed.
const PATIENCE: Duration = Duration::from_secs(120);

/// It is killed when dropped. Its control socket is `control.sock`, and its messages go to `run.log`.
pub(crate) struct Service<'a> {
    sandbox: &'a Sandbox,
    child: Child,
    log: &'static str,
}

impl<'a> Service<'a> {
    /// Runs the sandbox's `baleen.toml`, and returns once the workers poll.
    pub(crate) fn start(sandbox: &'a Sandbox) -> Self {
        Self::start_with(sandbox, &mut sandbox.baleen("run --config baleen.toml"))
    }

    /// The same with a command of the caller's, which must `exec` baleen if it is something else.
    pub(crate) fn start_with(sandbox: &'a Sandbox, command: &mut Command) -> Self {
        Self::launch(sandbox, command, "run.log", |service| {
            UnixStream::connect(sandbox.path("control.sock")).is_ok()
                && service.ctl("stats").code == Some(0)
        })
    }

    /// The same for a baleen that opens no control socket.
    pub(crate) fn start_without_socket(sandbox: &'a Sandbox, command: &mut Command) -> Self {
        Self::launch(sandbox, command, "run.log", |service| {
            service.log().contains("running with")
        })
    }

    /// The same for a `baleen keeper`, whose messages go to `keeper.log`.
    pub(crate) fn start_keeper(sandbox: &'a Sandbox, command: &mut Command) -> Self {
        Self::launch(sandbox, command, "keeper.log", |service| {
            service.log().contains("keeping the ports")
        })
    }

    fn launch(
        sandbox: &'a Sandbox,
        command: &mut Command,
        log: &'static str,
        is_ready: impl Fn(&Self) -> bool,
    ) -> Self {
        let child = command
            .stderr(File::create(sandbox.path(log)).unwrap())
            .spawn()
            .unwrap();
        let mut service = Self {
            sandbox,
            child,
            log,
        };
        wait_until("baleen is ready", || {
            assert_eq!(
                service.child.try_wait().unwrap(),
                None,
                "baleen did not start"
            );
            is_ready(&service)
        });
        service
    }

    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn ctl(&self, arguments: &str) -> Ran {
        self.sandbox
            .run(&format!("ctl --socket control.sock {arguments}"))
    }

    pub(crate) fn stats(&self) -> Value {
        self.ctl("stats --json").json()
    }

    /// Sends a signal, such as `HUP`.
    pub(crate) fn signal(&self, name: &str) {
        Ran::from(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.pid())]))
            .succeeds();
    }

    pub(crate) fn log(&self) -> String {
        self.sandbox.text(self.log)
    }

    /// Sends SIGTERM, asserts exit 0, and gives the messages.
    pub(crate) fn stop(self) -> String {
        self.signal("TERM");
        self.wait()
    }

    /// Waits for the end, asserts exit 0, and gives the messages.
    pub(crate) fn wait(self) -> String {
        self.wait_for_exit(0)
    }

    /// The same for any exit code.
    pub(crate) fn wait_for_exit(mut self, code: i32) -> String {
        wait_until("baleen exits", || self.child.try_wait().unwrap().is_some());
        assert_eq!(self.child.wait().unwrap().code(), Some(code));
        self.log()
    }
}

impl Drop for Service<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!(
                "baleen said:\n{}",
                std::fs::read_to_string(self.sandbox.path(self.log)).unwrap_or_default()
            );
        }
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Ran {
    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(self.succeeds()).unwrap()
    }
}

/// Polls until `condition` holds.
#[track_caller]
pub(crate) fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
