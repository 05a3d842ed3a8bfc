//! `dpdk` and `af-packet`: the ports, and whether baleen sits between them.

use super::engine::flag_or_auto;
use crate::suricata::{Flags, Source, node::Node, settings::Settings};
use crate::{Error, Mode};

/// The address in the file that Suricata ships, which therefore says nothing about the machine.
const EXAMPLE_ADDRESS: &str = "0000:3b:00.0";

/// Returns whether Suricata would be in IPS mode.
pub(super) fn translate(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<bool, Error> {
    let streams_inline = flag_or_auto(&yaml.at("stream.inline"))? == Some(Some(true));
    let (dpdk, kernel) = (yaml.at("dpdk.interfaces"), yaml.at("af-packet"));
    let source = match &flags.source {
        Source::Configured => likely_source(&dpdk, &kernel),
        source => source.clone(),
    };
    match source {
        Source::Dpdk => dpdk_ports(yaml, out),
        Source::AfPacket(only) => {
            let interfaces = Interface::all(&kernel, only.as_deref())?;
            let vdev = |index, name: &str| format!("net_af_packet{index},iface={name}");
            ports(&kernel, &interfaces, vdev, out)
        }
        Source::Files | Source::Configured => {
            let (mode, source) = match (flags.simulate_ips, streams_inline) {
                (true, _) => (Mode::Inline, "--simulate-ips"),
                (false, true) => (Mode::Inline, "stream.inline"),
                (false, false) => (Mode::Passive, "no interface has a copy-mode"),
            };
            out.set("dataplane.mode", mode, source)?;
            if streams_inline && !flags.simulate_ips {
                out.set("dataplane.shadow", true, source)?;
            }
            Ok(flags.simulate_ips)
        }
    }
}

/// Suricata is told on its command line. Without that, a section that forwards is the one in use.
fn likely_source(dpdk: &Node<'_>, kernel: &Node<'_>) -> Source {
    let weight = |list: &Node<'_>| {
        let items = list.items();
        let forwards = |item: &Node<'_>| matches!(item.at("copy-mode").peek(), Some("ips" | "tap"));
        let is_real = |item: &Node<'_>| {
            !matches!(
                item.at("interface").peek(),
                None | Some("default" | EXAMPLE_ADDRESS)
            )
        };
        (
            items.iter().any(forwards),
            items.iter().any(is_real),
            !items.is_empty(),
        )
    };
    match (weight(dpdk), weight(kernel)) {
        ((.., false), (.., false)) => Source::Files,
        (dpdk, kernel) if dpdk >= kernel => Source::Dpdk,
        _ => Source::AfPacket(None),
    }
}

/// One entry of a list of interfaces.
struct Interface<'a> {
    name: String,
    own: Node<'a>,
    /// The entry named `default`, which has what the others leave out.
    default: Node<'a>,
}

impl<'a> Interface<'a> {
    /// The interfaces of `list`, or `only` one, which the list need not have.
    fn all(list: &Node<'a>, only: Option<&str>) -> Result<Vec<Self>, Error> {
        let mut named = Vec::new();
        for item in list.items() {
            named.extend(item.at("interface").text()?.map(|name| (name, item)));
        }
        let entry = |wanted: &str| {
            let found = named.iter().find(|(name, _)| *name == wanted);
            found.map_or_else(|| list.at("default"), |(_, item)| item.clone())
        };
        let listed = named.iter().map(|(name, _)| *name);
        let names: Vec<_> = match only {
            Some(name) => vec![name],
            None => listed.filter(|name| *name != "default").collect(),
        };
        if names.is_empty() {
            return Err(list.invalid("it names no interface"));
        }
        let interface = |name: &str| Self {
            name: name.to_owned(),
            own: entry(name),
            default: entry("default"),
        };
        Ok(names.into_iter().map(interface).collect())
    }

    fn get(&self, key: &str) -> Node<'a> {
        self.default.at(key).accept();
        self.own.at(key).or(self.default.at(key))
    }

    fn copy_mode(&self) -> Result<CopyMode, Error> {
        let mode = self.get("copy-mode").parse("ips, tap or none", |text| {
            match &*text.to_ascii_lowercase() {
                "ips" => Some(CopyMode::Ips),
                "tap" => Some(CopyMode::Tap),
                "none" => Some(CopyMode::None),
                _ => None,
            }
        });
        Ok(mode?.unwrap_or(CopyMode::None))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum CopyMode {
    /// It only listens.
    None,
    /// It forwards everything.
    Tap,
    /// It forwards what the rules allow.
    Ips,
}

/// Sets the ports, each as `device` names it, and the mode. Returns whether drops take effect.
fn ports(
    list: &Node<'_>,
    interfaces: &[Interface<'_>],
    device: impl Fn(usize, &str) -> String,
    out: &mut Settings,
) -> Result<bool, Error> {
    let mut mode = None;
    let mut names: Vec<&str> = Vec::new();
    for interface in interfaces {
        let own_mode = interface.copy_mode()?;
        if *mode.get_or_insert(own_mode) != own_mode {
            let reason = "baleen needs the same mode on every interface";
            return Err(interface
                .own
                .at("copy-mode")
                .or(interface.own.clone())
                .invalid(reason));
        }
        let partner = interface.get("copy-iface");
        let partner_name = partner.text()?.filter(|name| *name != "none");
        let position = |name: &str| names.iter().position(|known| *known == name);
        if own_mode == CopyMode::None {
            if partner_name.is_some() && interface.get("copy-mode").peek().is_none() {
                return Err(partner.invalid("it needs a copy-mode: ips, tap or none"));
            }
            names.push(&interface.name);
            continue;
        }
        match (
            position(&interface.name),
            partner_name.map(|name| (name, position(name))),
        ) {
            (None, Some((name, None))) if name != interface.name => {
                names.extend([&interface.name, name]);
            }
            (Some(own), Some((_, Some(other)))) if own ^ 1 == other => {}
            _ => {
                let reason = "two interfaces that forward must name each other in copy-iface";
                return Err(partner.or(interface.own.clone()).invalid(reason));
            }
        }
    }
    let devices = names
        .iter()
        .enumerate()
        .map(|(index, name)| device(index, name));
    out.set("dataplane.ports", devices.collect::<Vec<_>>(), list.name())?;
    let source = format!("{}.copy-mode", list.name());
    let forwards = mode != Some(CopyMode::None);
    out.set(
        "dataplane.mode",
        if forwards {
            Mode::Inline
        } else {
            Mode::Passive
        },
        &source,
    )?;
    if mode == Some(CopyMode::Tap) {
        out.set("dataplane.shadow", true, &source)?;
    }
    Ok(mode == Some(CopyMode::Ips))
}

fn dpdk_ports(yaml: &Node<'_>, out: &mut Settings) -> Result<bool, Error> {
    let list = yaml.at("dpdk.interfaces");
    let interfaces = Interface::all(&list, None)?;
    let vdevs = eal_params(&yaml.at("dpdk.eal-params"), out)?;
    let device = |_, name: &str| {
        let vdev = vdevs
            .iter()
            .find(|vdev| vdev.split(',').next() == Some(name));
        vdev.map_or(name, |vdev| vdev).to_owned()
    };
    let is_ips = ports(&list, &interfaces, device, out)?;

    // One value serves every port, so it is the largest.
    let largest = |name: &str| {
        let mut largest = None;
        for node in interfaces.iter().map(|interface| interface.get(name)) {
            if node.text()? != Some("auto") {
                largest = largest.max(node.number()?);
            }
        }
        Ok::<_, Error>(largest)
    };
    let descriptors = largest("rx-descriptors")?.max(largest("tx-descriptors")?);
    for (key, value) in [
        ("dataplane.mtu", largest("mtu")?),
        ("dataplane.descriptors", descriptors),
    ] {
        value.map_or(Ok(()), |value| out.set(key, value, list.name()))?;
    }
    for interface in &interfaces {
        interface.get("promisc").accept_if(true);
        interface.get("multicast").accept_if(true);
        if interface.get("checksum-checks").flag()? == Some(false) {
            out.set("decode.checksums", false, list.name())?;
        }
    }
    // Suricata has threads for each interface, where each of our workers serves them all.
    let threads = largest("threads")?.map(|each| each as usize * interfaces.len());
    let mut cores = worker_cores(&yaml.at("threading"))?;
    cores.truncate(threads.unwrap_or(usize::MAX));
    if !cores.is_empty() {
        out.set(
            "dataplane.cores",
            cores,
            "threading.cpu-affinity.worker-cpu-set",
        )?;
    }
    Ok(is_ips)
}

/// Carries the EAL's arguments over, but for those that baleen gives itself. Returns the vdevs.
fn eal_params<'a>(params: &Node<'a>, out: &mut Settings) -> Result<Vec<&'a str>, Error> {
    let (mut vdevs, mut arguments) = (Vec::new(), Vec::new());
    for (name, param) in params.entries() {
        let mut values = Vec::new();
        for item in param.items() {
            values.extend(item.text()?.filter(|value| !value.is_empty()));
        }
        let flag = format!("{}{name}", if name.len() == 1 { "-" } else { "--" });
        match name {
            "vdev" => vdevs.extend(values),
            "no-huge" => out.set("dataplane.hugepages", false, param.name())?,
            "proc-type" | "a" | "allow" | "b" | "block" | "no-pci" | "l" | "c" | "main-lcore" => {}
            _ if values.is_empty() => arguments.push(flag),
            _ => arguments.extend(
                values
                    .iter()
                    .flat_map(|it| [flag.clone(), (*it).to_owned()]),
            ),
        }
    }
    if !arguments.is_empty() {
        out.set("dataplane.eal_args", arguments, params.name())?;
    }
    Ok(vdevs)
}

/// The cores that are listed for workers. `all` lists none, as each of ours uses a whole core.
fn worker_cores(threading: &Node<'_>) -> Result<Vec<u16>, Error> {
    if threading.at("set-cpu-affinity").flag()? != Some(true) {
        return Ok(Vec::new());
    }
    // A list up to Suricata 7, and a section since.
    let affinity = threading.at("cpu-affinity");
    let mut sets = affinity.named_items().into_iter();
    let listed = sets.find(|(name, _)| *name == "worker-cpu-set");
    let set = listed.map_or_else(|| affinity.at("worker-cpu-set"), |(_, set)| set);
    let mut cores = Vec::new();
    for item in set.at("cpu").items() {
        if item.peek() != Some("all") {
            let range = item.parse("a core, or a range such as 2-5", |text| {
                let (first, last) = text.split_once('-').unwrap_or((text, text));
                Some(first.trim().parse::<u16>().ok()?..=last.trim().parse().ok()?)
            })?;
            cores.extend(range.into_iter().flatten());
            cores.sort_unstable();
            cores.dedup();
        }
    }
    Ok(cores)
}
