//! The control socket, and the user to run as.

use std::path::Path;

use crate::Error;
use crate::suricata::{Flags, node::Node, settings::Settings, tree::parse_flag};

const SOCKET_FOLDER: &str = "/var/run/suricata";

pub(super) fn translate(yaml: &Node<'_>, flags: &Flags, out: &mut Settings) -> Result<(), Error> {
    out.copy("control.enabled", yaml.at("unix-command.enabled"), |node| {
        node.parse("yes, no or auto", |text| {
            parse_flag(text).or((text == "auto").then_some(true))
        })
    })?;
    let socket = yaml.at("unix-command.filename");
    let name = socket.text()?.unwrap_or("suricata-command.socket");
    out.set(
        "control.socket",
        Path::new(SOCKET_FOLDER).join(name),
        socket.name(),
    )?;

    out.copy("dataplane.user", yaml.at("run-as.user"), Node::text)?;
    let user = flags.user.as_ref();
    user.map_or(Ok(()), |user| out.set("dataplane.user", user, "--user"))
}
