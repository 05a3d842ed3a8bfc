//! `baleen suricata` on live traffic, in the foreground or as a daemon.

use std::env;
use std::fs::{self, File};
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use baleen_config::suricata::{Document, Flags};

use crate::rules::Demand;

/// Set for the process that `-D` starts, which has the same arguments.
const IS_DAEMON: &str = "BALEEN_DAEMON";
const LOG: &str = "suricata.log";

/// Runs until it is told to stop.
pub(super) fn serve(flags: Flags, demand: Demand, pid_file: Option<&Path>) -> Result<()> {
    let pid = format!("{}\n", process::id());
    if let Some(path) = pid_file {
        fs::write(path, &pid).with_context(|| format!("cannot write {}", path.display()))?;
    }
    let settings = move || Ok(Document::read(&flags)?.translate(&flags)?.config);
    let outcome = crate::run::run(Box::new(settings), demand);
    // After giving up root this may fail, and then the next start replaces the file.
    pid_file
        .filter(|path| fs::read_to_string(path).is_ok_and(|text| text == pid))
        .and_then(|path| fs::remove_file(path).ok());
    outcome
}

pub(super) fn is_daemon() -> bool {
    env::var_os(IS_DAEMON).is_some()
}

/// Starts this command again in the background, and returns once that forwards traffic.
pub(super) fn detach(log_folder: &Path) -> Result<()> {
    let path = log_folder.join(LOG);
    let log = File::options().create(true).append(true).open(&path);
    let log = log.with_context(|| format!("cannot open {}", path.display()))?;
    // It says that it is ready as it would to systemd.
    let folder = tempfile::tempdir()?;
    let address = folder.path().join("ready");
    let socket = UnixDatagram::bind(&address)?;
    socket.set_read_timeout(Some(Duration::from_millis(100)))?;
    let mut daemon = Command::new(env::current_exe()?)
        .args(&crate::cli::arguments()[1..])
        .arg0("baleen")
        .env(IS_DAEMON, "1")
        .env("NOTIFY_SOCKET", address)
        .stdin(Stdio::null())
        .stdout(log.try_clone()?)
        .stderr(log)
        .process_group(0)
        .spawn()?;
    let mut message = [0; 64];
    while !socket
        .recv(&mut message)
        .is_ok_and(|length| message[..length].starts_with(b"READY=1"))
    {
        if daemon.try_wait()?.is_some() {
            bail!(
                "baleen did not start; the end of {} says why",
                path.display()
            );
        }
    }
    Ok(())
}
