//! The captures in a folder.

use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result, ensure};

use super::Capture;
use crate::terminal;

/// `paths`, with each folder replaced by the captures in it, and with `recursive` by those below.
///
/// They come in the order of their first packets, whatever their names and dates, so that flows
/// carry on from one file of a rotation to the next.
pub(crate) fn expand(paths: &[PathBuf], recursive: bool) -> Result<Vec<PathBuf>> {
    let mut expanded = Vec::new();
    for path in paths {
        if !path.is_dir() {
            expanded.push(path.clone());
            continue;
        }
        let mut captures = Vec::new();
        let files = files_in(path, recursive);
        for file in files.with_context(|| format!("cannot read {}", path.display()))? {
            match Capture::open(&file) {
                Ok(mut capture) => captures.push((capture.first_time(), file)),
                Err(error) if error.is_not_a_capture() => {
                    terminal::tell(format_args!("warning: left out {error}"));
                }
                // It fails in its turn, after the captures that can be read.
                Err(_) => captures.push((None, file)),
            }
        }
        ensure!(!captures.is_empty(), "{} holds no capture", path.display());
        captures.sort_by_key(|(time, file)| (time.is_none(), *time, file.clone()));
        expanded.extend(captures.into_iter().map(|(_, file)| file));
    }
    Ok(expanded)
}

fn files_in(folder: &Path, recursive: bool) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        }
        // A link to a folder is not followed, as it could lead back here.
        if recursive && entry.file_type()?.is_dir() {
            files.extend(files_in(&path, recursive)?);
        } else if path.is_file() {
            files.push(path);
        } else {
            terminal::tell(format_args!(
                "warning: left out {}: not a file",
                path.display()
            ));
        }
    }
    Ok(files)
}
