//! Giving up root.

use std::ffi::CString;
use std::fs;

use baleen_host::unknown_user;
use caps::{CapSet, Capability, CapsHashSet};
use nix::unistd::{self, Gid, Uid};

use super::refusal;
use crate::error::StartError;

pub(super) const START_AS_ROOT: &str =
    "Start baleen as root, and set dataplane.user to give root up afterwards";

/// Whether this process may capture on kernel interfaces and make them promiscuous. Drivers that
/// are refused do not say why, and root in a container may lack either capability.
pub(super) fn may_open_interfaces() -> bool {
    const NET_ADMIN_AND_NET_RAW: u64 = 1 << 12 | 1 << 13;
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let held = status.lines().find_map(|line| line.strip_prefix("CapEff:"));
    let held = held.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
    held.is_none_or(|held| held & NET_ADMIN_AND_NET_RAW == NET_ADMIN_AND_NET_RAW)
}

/// An account of this system.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct User {
    name: String,
    /// Its user id.
    pub uid: u32,
    /// The id of its primary group.
    pub gid: u32,
}

impl User {
    /// Finds the account with this name.
    pub fn lookup(name: &str) -> Result<Self, StartError> {
        match unistd::User::from_name(name) {
            Ok(Some(user)) => Ok(Self {
                name: user.name,
                uid: user.uid.as_raw(),
                gid: user.gid.as_raw(),
            }),
            Ok(None) | Err(_) => Err(refusal(&unknown_user(name))),
        }
    }

    /// Makes every thread this user, with its groups and no others, and no way back.
    pub(super) fn assume(&self) -> Result<(), StartError> {
        let (uid, gid) = (Uid::from_raw(self.uid), Gid::from_raw(self.gid));
        if Uid::current() == uid && Uid::effective() == uid {
            return Ok(());
        }
        let name = CString::new(self.name.as_str()).unwrap_or_default();
        unistd::initgroups(&name, gid)
            .and_then(|()| unistd::setresgid(gid, gid, gid))
            .and_then(|()| unistd::setresuid(uid, uid, uid))
            .map_err(|error| {
                StartError::new(
                    format_args!("cannot become user {}: {}", self.name, error.desc()),
                    "Start baleen as root, or leave dataplane.user out",
                )
            })?;
        tracing::info!("running as user {}", self.name);
        Ok(())
    }

    /// The same, but this thread and those that it starts may still set links and flow rules.
    pub(super) fn assume_with_net_admin(&self) -> Result<(), StartError> {
        let refused = |error| {
            let problem = format!("cannot keep CAP_NET_ADMIN as user {}: {error}", self.name);
            StartError::new(problem, "Allow it, or leave dataplane.user out")
        };
        let mut kept = caps::read(None, CapSet::Permitted).map_err(refused)?;
        kept.retain(|&capability| capability == Capability::CAP_NET_ADMIN);
        caps::securebits::set_keepcaps(true).map_err(refused)?;
        self.assume()?;
        let set = |set, held: &CapsHashSet| caps::set(None, set, held).map_err(refused);
        set(CapSet::Effective, &kept)?;
        set(CapSet::Permitted, &kept)
    }
}
