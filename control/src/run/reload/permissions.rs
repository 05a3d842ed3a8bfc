//! Warnings, at the start, of the files that are out of reach once root is given up.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use super::Reloader;
use crate::rules::Inventory;

impl Reloader {
    /// The first reading was as root. Without this, the loss of that would show only at the next update.
    pub(super) fn warn_of_unreadable_files(&self) {
        let running = self.state.generation();
        let Some(user) = &running.config.dataplane.user else {
            return;
        };
        let Inventory {
            files, companions, ..
        } = &*running.inventory;
        let mut paths = running
            .config
            .rules
            .paths
            .iter()
            .chain(files)
            .chain(companions);
        let is_denied = |path: &&PathBuf| {
            File::open(path).is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
        };
        if let Some(path) = paths.find(is_denied) {
            let folder = path
                .parent()
                .filter(|_| path.extension().is_some())
                .unwrap_or(path);
            tracing::warn!(
                "the user {user} cannot read {}, so every reload will be refused; \
                 run `chmod -R a+rX {}`, and see that the folders above let it through",
                path.display(),
                folder.display()
            );
        } else if let Err(error) = (self.settings)() {
            tracing::warn!("as the user {user}, every reload will be refused: {error:#}");
        }
    }

    /// Root is given up by now. Without this, the fault would show only when the values are lost.
    pub(super) fn warn_of_unsavable_datasets(&self) {
        let running = self.state.generation();
        let advice = (running.config.dataplane.user.as_ref())
            .map(|user| format!("; give its folder to the user {user}"))
            .unwrap_or_default();
        for error in running.tables.lists().probe_saving() {
            tracing::error!("{error}; what is added will be lost at a restart{advice}");
        }
    }
}
