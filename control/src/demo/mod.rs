//! `baleen demo`: a real `baleen run` between two pcap devices, and a report made from what came out of it.

mod traffic;
mod wire;

use std::fs::{self, File};
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use baleen_config::STARTER_RULES;
use serde_json::Value;

use crate::socket::{Change, Client, Snapshot};
use crate::terminal::{Table, counted, print};
use traffic::{AFTER_RELOAD, BEFORE_RELOAD, Frames, NEW_RULE, Scene};
use wire::Wire;

const PATIENCE: Duration = Duration::from_secs(60);

const CONFIG: &str = r#"[rules]
paths = ["demo.rules"]

[dataplane]
ports = ["net_pcap0,rx_pcap=/dev/stdin", "net_pcap1,tx_pcap=forwarded.pcap"]
hugepages = false
"#;

pub(crate) fn run(keep: Option<&Path>) -> Result<()> {
    let Some(folder) = keep else {
        perform(tempfile::TempDir::with_prefix("baleen-demo-")?.path())?;
        return Ok(print(
            "\n`baleen demo --keep FOLDER` keeps the configuration, rules, captures and alerts.",
        )?);
    };
    fs::create_dir(folder)
        .with_context(|| format!("cannot make the folder {}", folder.display()))?;
    perform(folder)?;
    Ok(print(format_args!(
        "\nThe configuration, rules, captures and alerts are in {}.",
        folder.display()
    ))?)
}

fn perform(folder: &Path) -> Result<()> {
    let core = core_affinity::get_core_ids()
        .and_then(|cores| Some(cores.last()?.id))
        .unwrap_or(0);
    fs::write(
        folder.join("baleen.toml"),
        format!("{CONFIG}cores = [{core}]\n"),
    )?;
    fs::write(folder.join("demo.rules"), STARTER_RULES)?;
    let mut stage = Stage::start(folder)?;
    let started = stage.stats()?;
    let kernel = started
        .dataplane
        .workers
        .first()
        .map_or("", |worker| &worker.kernel);
    let rules = counted(started.rules.loaded, "starter rule");
    print(format_args!(
        "baleen runs inline between two DPDK pcap devices, on core {core} ({kernel}), with {rules}.\n\n"
    ))?;

    let before = stage.play(BEFORE_RELOAD)?;
    fs::write(
        folder.join("demo.rules"),
        [STARTER_RULES, "\n", NEW_RULE].concat(),
    )?;
    let change: Change = stage.client.call("reload")?;
    let after = stage.play(AFTER_RELOAD)?;
    stage.stop()?;

    fs::write(
        folder.join("sent.pcap"),
        baleen_craft::pcap(before.iter().chain(&after).flat_map(|act| &act.frames)),
    )?;
    let forwarded = baleen_craft::read_pcap(&fs::read(folder.join("forwarded.pcap"))?);
    let events = fs::read_to_string(folder.join("eve.json"))?
        .lines()
        .map(serde_json::from_str)
        .collect::<Result<Vec<_>, _>>()?;
    print(report(&before, &forwarded, &events))?;
    print(format_args!(
        "\nA rule is added, and `baleen ctl reload` runs under traffic:\n  {NEW_RULE}{}.\n\n",
        change.headline()
    ))?;
    Ok(print(report(&after, &forwarded, &events))?)
}

/// A scene as it was played.
struct Act {
    title: &'static str,
    client: Ipv4Addr,
    frames: Frames,
}

fn report(acts: &[Act], forwarded: &Frames, events: &[Value]) -> Table {
    let mut table = Table::new(&["<traffic", "<fate", "packets out", "<alert"]);
    for Act {
        title,
        client,
        frames,
    } in acts
    {
        let passed = frames
            .iter()
            .filter(|frame| forwarded.contains(frame))
            .count();
        let mut alerts = events.iter().filter(|event| {
            event["event_type"] == "alert" && event["src_ip"] == client.to_string()
        });
        let alert = alerts
            .next()
            .and_then(|event| event["alert"]["signature"].as_str())
            .unwrap_or("-");
        let fate = if passed == frames.len() {
            "passed"
        } else {
            "BLOCKED"
        };
        table.row(&[
            title,
            &fate,
            &format_args!("{passed} of {}", frames.len()),
            &alert,
        ]);
    }
    table
}

/// The running baleen, which ends with us.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}

struct Stage {
    process: Process,
    client: Client,
    wire: Wire,
    acts: u8,
    frames_sent: u64,
}

impl Stage {
    fn start(folder: &Path) -> Result<Self> {
        let ((wire, capture), log) = (Wire::new()?, folder.join("baleen.log"));
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(["run", "--config", "baleen.toml"])
            .current_dir(folder)
            .stdin(capture)
            .stderr(File::create(&log)?);
        let mut process = Process(command.spawn()?);
        let client = poll(|| match process.0.try_wait()? {
            Some(_) => bail!("`baleen run` did not start:\n{}", fs::read_to_string(&log)?),
            None => Ok(Client::connect(&folder.join("control.sock")).ok()),
        })?;
        Ok(Self {
            process,
            client,
            wire,
            acts: 0,
            frames_sent: 0,
        })
    }

    fn stats(&mut self) -> Result<Snapshot> {
        self.client.call("stats")
    }

    /// Returns once all of the scenes' frames have been inspected.
    fn play(&mut self, scenes: &[Scene]) -> Result<Vec<Act>> {
        let mut acts = Vec::new();
        for scene in scenes {
            self.acts += 1;
            let client = Ipv4Addr::new(192, 0, 2, self.acts);
            let frames = (scene.frames)(client);
            self.frames_sent += frames.len() as u64;
            self.wire.send(frames.clone());
            acts.push(Act {
                title: scene.title,
                client,
                frames,
            });
        }
        poll(|| {
            let engine = self.stats()?.engine();
            Ok(
                (engine.total("packets") - engine.total("not_ip") == self.frames_sent)
                    .then_some(()),
            )
        })?;
        Ok(acts)
    }

    fn stop(mut self) -> Result<()> {
        self.client.call_last("shutdown")?;
        let status = self.process.0.wait()?;
        ensure!(status.success(), "`baleen run` ended with {status}");
        Ok(())
    }
}

fn poll<T>(mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt()? {
            return Ok(value);
        }
        ensure!(Instant::now() < deadline, "`baleen run` does not respond");
        std::thread::sleep(Duration::from_millis(10));
    }
}
