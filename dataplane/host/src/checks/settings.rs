//! Mistakes that the configuration shows by itself.

use std::ops::RangeInclusive;

use baleen_config::{DataplaneConfig, Mode};
use nix::unistd::User;

use super::about;
use crate::finding::{Finding, Grade};
use crate::host::{Host, PCI_DEVICES};
use crate::port_spec::{PortKind, PortSpec};

const MTUS: RangeInclusive<u16> = 68..=16_000;
/// Fewer could all lie in the workers' hands, and leave a driver none.
const FEWEST_MBUFS: u32 = 256;

pub(crate) fn settings(
    host: &Host,
    settings: &DataplaneConfig,
    ports: &[PortSpec],
) -> Vec<Finding> {
    let fatal = |text| Finding::new(Grade::Fatal, "settings", text);
    let mut findings = Vec::new();
    let count = ports.len();
    if count == 0 {
        findings.push(choices(host));
    }
    if settings.mode == Mode::Inline && !count.is_multiple_of(2) {
        let text = format!("inline ports work in pairs, and dataplane.ports has {count}");
        findings.push(fatal(text).remedy(r#"Add one, or set dataplane.mode = "passive""#));
    }
    if !MTUS.contains(&settings.mtu) {
        let remedy = format!("Choose from {} to {}", MTUS.start(), MTUS.end());
        findings.push(fatal(format!("dataplane.mtu is {}", settings.mtu)).remedy(remedy));
    }
    if let Some(mbufs) = settings.mbufs.filter(|&mbufs| mbufs < FEWEST_MBUFS) {
        let remedy = format!("Choose at least {FEWEST_MBUFS}, or leave it out");
        findings.push(fatal(format!("dataplane.mbufs is only {mbufs}")).remedy(remedy));
    }
    let is_unknown = |name: &&str| !matches!(User::from_name(name), Ok(Some(_)));
    findings.extend(
        settings
            .user
            .as_deref()
            .filter(is_unknown)
            .map(unknown_user),
    );
    for (index, port) in ports.iter().enumerate() {
        if ports[..index].iter().any(|other| other.name == port.name) {
            let twice = about(port, Grade::Fatal, "ports", "it is listed twice");
            findings
                .push(twice.remedy("Give each port its own address, or each vdev its own number"));
        } else if port.kind == PortKind::Other && !names_devices(&settings.eal_args) {
            findings.push(unknown(host, port));
        } else if (port.is("af_packet") || port.is("af_xdp")) && port.interfaces().next().is_none()
        {
            let remedy = format!(r#"Write it as "{},iface=eth1""#, port.name);
            findings
                .push(about(port, Grade::Fatal, "ports", "it names no interface").remedy(remedy));
        }
    }
    findings
}

/// What there is to say if `dataplane.user` names no account.
pub fn unknown_user(name: &str) -> Finding {
    let text = format!("dataplane.user: there is no user {name:?}");
    Finding::new(Grade::Fatal, "settings", text)
        .remedy("Make it with `useradd --system`, or name another")
}

/// Whether the operator's own arguments for the EAL give it devices.
fn names_devices(eal_args: &[String]) -> bool {
    let flags = ["-a", "--allow", "--vdev"];
    (eal_args.iter()).any(|argument| flags.iter().any(|flag| argument.starts_with(flag)))
}

fn unknown(host: &Host, port: &PortSpec) -> Finding {
    let (name, fatal) = (&port.name, |text| about(port, Grade::Fatal, "ports", text));
    match (host.interface)(name) {
        Some(_) => fatal("this is a kernel interface, not a DPDK port").remedy(format!(
            r#"Write "net_af_packet0,iface={name}", or its PCI address"#
        )),
        None => fatal("this is neither a PCI address nor a vdev")
            .remedy(r#"Write one as "0000:3b:00.0" or "net_af_packet0,iface=eth1""#),
    }
}

/// With no port configured, shows what there is to choose from.
fn choices(host: &Host) -> Finding {
    let is_nic = |address: &String| {
        (host.read(&format!("{PCI_DEVICES}/{address}/class")))
            .is_some_and(|class| class.starts_with("0x02"))
    };
    let interfaces = host
        .list("sys/class/net")
        .into_iter()
        .filter(|name| name != "lo");
    let mut choices: Vec<_> = host.list(PCI_DEVICES).into_iter().filter(is_nic).collect();
    choices.extend(interfaces.map(|name| format!("the interface {name}")));
    if choices.is_empty() {
        choices.push("none".into());
    }
    let choices = choices.join(", ");
    let text =
        format!("dataplane.ports is empty, so no port was checked; this machine has {choices}");
    Finding::new(Grade::Advice, "ports", text)
        .command("baleen doctor --config FILE  # once FILE names them")
}
