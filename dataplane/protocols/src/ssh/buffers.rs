//! The buffers of SSH.

use crate::Direction::{ToClient, ToServer};
use crate::Stage::{Head, Opening};
use crate::{Case, Row};

buffers! {
    /// The protocol version in an SSH banner.
    SshProtocol = Row::new("ssh.proto", Opening).aliases(&["ssh_proto"]);
    /// The software in an SSH banner.
    SshSoftware = Row::new("ssh.software", Opening).aliases(&["ssh_software"]);
    /// The MD5 of the client's HASSH string.
    SshHassh = Row::new("ssh.hassh", Head).only(ToServer).aliases(&["ssh-hassh"]).hex(Case::Lower);
    /// The algorithms that the client offers.
    SshHasshString = Row::new("ssh.hassh.string", Head).only(ToServer).aliases(&["ssh-hassh-string"]);
    /// The MD5 of the server's HASSH string.
    SshHasshServer = Row::new("ssh.hassh.server", Head).only(ToClient).aliases(&["ssh-hassh-server"]).hex(Case::Lower);
    /// The algorithms that the server offers.
    SshHasshServerString = Row::new("ssh.hassh.server.string", Head).only(ToClient).aliases(&["ssh-hassh-server-string"]);
}
