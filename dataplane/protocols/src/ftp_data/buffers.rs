//! The buffers of FTP's data connections.

use crate::Stage::Opening;
use crate::{Row, Syntax};

/// The commands that use a data connection. Those from [`FIRST_LISTING`] on carry no file.
pub(super) const COMMANDS: &[(&str, u64)] = &[
    ("RETR", 1),
    ("STOR", FIRST_UPLOAD),
    ("APPE", 3),
    ("STOU", 4),
    ("LIST", FIRST_LISTING),
    ("NLST", 6),
    ("MLSD", 7),
];
pub(super) const FIRST_UPLOAD: u64 = 2;
pub(super) const FIRST_LISTING: u64 = 5;

buffers! {
    /// The command that the connection serves.
    FtpDataCommand = Row::new("ftpdata_command", Opening).syntax(Syntax::Number(COMMANDS));
    /// That command's argument.
    #[doc(hidden)]
    FtpDataPath = Row::new("ftpdata_path", Opening).syntax(Syntax::Internal);
}
