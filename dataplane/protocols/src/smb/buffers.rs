//! The buffers of SMB.

use crate::Direction::ToServer;
use crate::Row;
use crate::Stage::Opening;
use crate::Syntax::{Internal, Number};

buffers! {
    /// The path in a tree connect.
    SmbShare = Row::new("smb.share", Opening).aliases(&["smb_share"]).only(ToServer);
    /// The same, if it leads to named pipes.
    SmbNamedPipe = Row::new("smb.named_pipe", Opening).aliases(&["smb_named_pipe"]).only(ToServer);
    /// 1 for SMB 1, and 2 for SMB 2 and 3.
    SmbVersion = Row::new("smb.version", Opening).syntax(Number(&[]));
    /// The user who logs in with NTLM.
    SmbNtlmsspUser = Row::new("smb.ntlmssp_user", Opening).only(ToServer);
    /// That user's domain.
    SmbNtlmsspDomain = Row::new("smb.ntlmssp_domain", Opening).only(ToServer);
    /// That user's host.
    #[doc(hidden)]
    SmbNtlmsspHost = Row::new("smb.ntlmssp_host", Opening).syntax(Internal);
    /// A command's code.
    #[doc(hidden)]
    SmbCommand = Row::new("smb.command", Opening).syntax(Internal);
    /// A response's status.
    #[doc(hidden)]
    SmbStatus = Row::new("smb.status", Opening).syntax(Internal);
    /// The id of a command's session.
    #[doc(hidden)]
    SmbSessionId = Row::new("smb.session_id", Opening).syntax(Internal);
    /// The id of a command's tree.
    #[doc(hidden)]
    SmbTreeId = Row::new("smb.tree_id", Opening).syntax(Internal);
    /// The dialect of SMB 2 that was agreed on.
    #[doc(hidden)]
    SmbDialect = Row::new("smb.dialect", Opening).syntax(Internal);
    /// The path of the tree that a file lies in.
    #[doc(hidden)]
    SmbTreePath = Row::new("smb.tree_path", Opening).syntax(Internal);
    /// The name of the file that is opened, read or written.
    #[doc(hidden)]
    SmbFileName = Row::new("smb.file_name", Opening).syntax(Internal);
}
