//! The buffers of SSH.

use crate::Row;
use crate::Stage::Opening;

buffers! {
    /// The protocol version in an SSH banner.
    SshProtocol = Row::new("ssh.proto", Opening).aliases(&["ssh_proto"]);
    /// The software in an SSH banner.
    SshSoftware = Row::new("ssh.software", Opening).aliases(&["ssh_software"]);
}
