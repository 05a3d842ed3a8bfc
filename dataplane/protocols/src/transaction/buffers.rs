//! The buffers that belong to no one protocol.

use crate::Stage::{Body, Head, Opening};
use crate::{Row, Syntax};

buffers! {
    /// The packet's payload, or the reassembled stream.
    Payload = Row::new("pkt_data", Opening);
    /// A file's content, decoded: an HTTP response body, an upload or an attachment.
    FileData = Row::new("file.data", Body).list();
    /// A file's name.
    FileName = Row::new("file.name", Head).list();
    /// A file's length, once it has ended.
    FileSize = Row::new("filesize", Head).list().syntax(Syntax::Number(&[]));
    /// A whole file's MD5, as 16 bytes.
    FileMd5 = Row::new("filemd5", Head).list().syntax(Syntax::Internal);
    /// A whole file's SHA-1, as 20 bytes.
    FileSha1 = Row::new("filesha1", Head).list().syntax(Syntax::Internal);
    /// A whole file's SHA-256, as 32 bytes.
    FileSha256 = Row::new("filesha256", Head).list().syntax(Syntax::Internal);
}
