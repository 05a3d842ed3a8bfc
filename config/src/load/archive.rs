//! Rule sets as their vendors publish them: a tar file, gzipped or not.

use std::{
    io::{self, Read},
    path::{Path, PathBuf},
};

use super::files::is_rule_file;

/// Whether `bytes` begin with a tar file's first header.
pub(super) fn is_tar(bytes: &[u8]) -> bool {
    bytes.get(257..262) == Some(b"ustar")
}

/// The rule files of an archive and what goes with them, by name. Nothing is unpacked to disk.
pub(super) fn members(tar: &[u8]) -> io::Result<Vec<(PathBuf, Vec<u8>)>> {
    const END_MARK: [u8; 512] = [0; 512];
    if !tar.ends_with(&END_MARK) {
        return Err(io::Error::other("the archive is cut off"));
    }
    let mut members = Vec::new();
    for entry in tar::Archive::new(tar).entries()? {
        let mut entry = entry?;
        let name: PathBuf = entry
            .path()?
            .iter()
            .filter(|part| *part != "/" && *part != ".")
            .collect();
        // A sparse entry could be of any size, whatever that of the archive.
        if entry.header().entry_type().is_file() && is_wanted(&name) {
            let mut bytes = Vec::new();
            entry.read_to_end(&mut bytes)?;
            members.push((name, bytes));
        }
    }
    members.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(members)
}

fn is_wanted(name: &Path) -> bool {
    is_rule_file(name)
        || name.ends_with("classification.config")
        || name.ends_with("threshold.config")
}
