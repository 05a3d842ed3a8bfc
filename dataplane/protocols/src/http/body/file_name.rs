//! The names of files: from `Content-Disposition` (RFC 6266), or else the request's path.

use crate::http::record::content_range;
use crate::http::text::parameter;
use crate::http::uri;
use crate::transaction::Writer;
use crate::{Buffer, BufferPool, Direction, Fault};

/// Opens the file that is all of a body.
pub(super) fn open_whole_body(writer: &mut Writer<'_>) -> Result<(), Fault> {
    if !writer.needs.file_records && !writer.wants(Buffer::FileName) {
        return writer.open_file(&[]);
    }
    let message = writer.transaction.message(writer.direction);
    let disposition = message.http_header("content-disposition");
    let mut name = Vec::new();
    if !write_given(&mut name, disposition.unwrap_or_default(), writer.pool)? {
        let request = writer.transaction.message(Direction::ToServer);
        let target = request.get(Buffer::HttpUriRaw).unwrap_or_default();
        writer.pool.reserve(&mut name, target.len())?;
        uri::normalise_path(&mut name, uri::split_authority(target).1);
    }
    let range = content_range(message);
    open(name, writer)?;
    range.map_or(Ok(()), |(first, last)| writer.place_file(first, last))
}

/// Opens the file that a part of a form is, if its `Content-Disposition` names one. Says if it does.
pub(super) fn open_part(disposition: &[u8], writer: &mut Writer<'_>) -> Result<bool, Fault> {
    let mut name = Vec::new();
    let is_file = write_given(&mut name, disposition, writer.pool)?;
    if is_file {
        open(name, writer)?;
    }
    Ok(is_file)
}

fn open(mut name: Vec<u8>, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let opened = writer.open_file(&name);
    writer.pool.release(&mut name);
    opened
}

/// Writes the name that `disposition` gives, and says if it gives one.
fn write_given(
    name: &mut Vec<u8>,
    disposition: &[u8],
    pool: &mut BufferPool,
) -> Result<bool, Fault> {
    // Receivers prefer `filename*=UTF-8'language'escaped`.
    let escaped = parameter(disposition, b"filename*");
    if let Some(escaped) = escaped.and_then(|value| value.splitn(3, |&byte| byte == b'\'').nth(2)) {
        pool.reserve(name, escaped.len())?;
        uri::write_unescaped(name, escaped);
    } else if let Some(plain) = parameter(disposition, b"filename") {
        pool.append(name, plain)?;
    } else {
        return Ok(false);
    }
    Ok(true)
}
