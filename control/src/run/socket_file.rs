//! A listening socket's place in the file system.

use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use socket2::{Domain, SockAddr, Socket, Type};

const BACKLOG: i32 = 128;

/// A socket's file, which is removed when this is dropped.
pub(super) struct SocketFile(PathBuf);

impl SocketFile {
    /// Listens at `path`, which is the key `socket` of this section, for this user alone. A socket
    /// that nobody listens on is replaced.
    pub(super) fn listen(path: &Path, section: &str) -> Result<(Self, Socket)> {
        Self::bind(path, section)
            .with_context(|| format!("cannot open the {section} socket {}", path.display()))
    }

    /// Takes over a file that another process has bequeathed.
    pub(super) fn inherit(path: &Path) -> Self {
        Self(path.to_owned())
    }

    /// Leaves the file in place.
    pub(super) fn bequeath(self) {
        std::mem::forget(self);
    }

    fn bind(path: &Path, section: &str) -> Result<(Self, Socket)> {
        let address = SockAddr::unix(path)
            .with_context(|| format!("set {section}.socket to a shorter path"))?;
        remove_if_stale(path, &address, section)?;
        if let Some(folder) = path.parent() {
            fs::create_dir_all(folder)?;
        }
        let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        socket.bind(&address)?;
        let file = Self(path.to_owned());
        // Nobody can connect until `listen`, so there is no moment at which another user could.
        fs::set_permissions(path, Permissions::from_mode(0o600))?;
        socket.listen(BACKLOG)?;
        Ok((file, socket))
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        // After giving up root this may fail, and then the next start replaces the file.
        fs::remove_file(&self.0).ok();
    }
}

fn remove_if_stale(path: &Path, address: &SockAddr, section: &str) -> Result<()> {
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        Ok(found) if !found.file_type().is_socket() => {
            bail!("a file that is not a socket is in its place")
        }
        other => other?,
    };
    let probe = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    // A listener that has stopped accepting would hold up a blocking probe for ever.
    probe.set_nonblocking(true)?;
    match probe.connect(address) {
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => Ok(fs::remove_file(path)?),
        Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error.into()),
        _ => bail!("another process is listening on it; stop that one, or set {section}.socket"),
    }
}
