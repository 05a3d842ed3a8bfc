//! `baleen doctor`: the checks that `baleen run` makes of this machine, and their remedies. It changes nothing.

use std::fmt::Write;

use anyhow::{Result, ensure};
use baleen_config::Config;
use baleen_host::{Finding, Grade, Host, Survey, flow_offload};
#[cfg(feature = "dpdk")]
use baleen_runtime::survey;

use crate::terminal::{self, counted};

pub(crate) fn run(config: &Config) -> Result<()> {
    let Survey {
        ports,
        mut findings,
        ..
    } = survey(config);
    if config.offload.enabled {
        findings.extend(flow_offload(&Host::this(), &ports));
    }
    findings
        .iter()
        .map(describe)
        .try_for_each(terminal::print)?;
    let is_fault = |finding: &&Finding| finding.grade >= Grade::Fault;
    let faults = findings.iter().filter(is_fault).count();
    ensure!(
        faults == 0,
        "{} to fix before `baleen run`",
        counted(faults, "fault")
    );
    Ok(())
}

#[cfg(not(feature = "dpdk"))]
fn survey(config: &Config) -> Survey {
    /// Enough for the packet buffers of a few ports and workers.
    const USUAL_MEMORY: u64 = 512 << 20;
    Survey::new(&Host::this(), config, |_| USUAL_MEMORY)
}

fn describe(finding: &Finding) -> String {
    let grade = match finding.grade {
        Grade::Fine => "ok",
        Grade::Advice => "advice",
        Grade::Fault | Grade::Fatal => "FAULT",
    };
    let mut lines = format!("{grade:7}{:11}{}", finding.topic, finding.text);
    let command = finding.command.iter().map(|command| format!("$ {command}"));
    for line in finding.remedy.iter().cloned().chain(command) {
        _ = write!(lines, "\n{:18}{line}", "");
    }
    lines
}
