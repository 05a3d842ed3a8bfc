//! The buffers that come from a hello, and those that say how far the handshake is.

use crate::tls::fingerprint;
use crate::tls::hello::{Hello, standard};
use crate::tls::keywords::Step;
use crate::transaction::{Span, Writer};
use crate::{Buffer, Fault, Transport};

/// Fills the buffers from `hello`, which was read from `body`.
pub(super) fn put_hello(
    hello: &Hello<'_>,
    body: &[u8],
    writer: &mut Writer<'_>,
) -> Result<(), Fault> {
    // After a HelloRetryRequest there is a second. The server acts on that, so rules see both.
    let is_first = !writer.message().has(Buffer::TlsHello);
    let place = is_first
        .then(|| writer.put(Buffer::TlsHello, body))
        .transpose()?;
    let (time, bytes) = hello.random.split_at(4);
    let randoms = [
        (Buffer::TlsRandom, hello.random),
        (Buffer::TlsRandomTime, time),
        (Buffer::TlsRandomBytes, bytes),
    ];
    let name = hello.server_name().map(|name| (Buffer::TlsSni, name));
    let protocols = writer.wants(Buffer::TlsAlpn).then(|| hello.protocols());
    let protocols = protocols
        .into_iter()
        .flatten()
        .map(|name| (Buffer::TlsAlpn, name));
    for (buffer, part) in name.into_iter().chain(randoms).chain(protocols) {
        match place {
            _ if !writer.wants(buffer) => {}
            Some(place) => writer.share(buffer, Span::locate(part, body).within(place))?,
            None => _ = writer.put(buffer, part)?,
        }
    }
    if is_first {
        put_version(hello.version(), writer)?;
        fingerprint::put(hello, Transport::Tcp, writer)?;
    }
    Ok(())
}

pub(super) fn put_version(version: u16, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let span = writer.put_number(Buffer::TlsVersion, standard(version).into())?;
    if writer.wants(Buffer::SslVersion) {
        writer.share(Buffer::SslVersion, span)?;
    }
    Ok(())
}

pub(super) fn put_step(step: Step, writer: &mut Writer<'_>) -> Result<(), Fault> {
    let number = step as u64;
    let is_new = |writer: &Writer<'_>| {
        let mut steps = writer.message().values(Buffer::SslState);
        steps.all(|known| known != number.to_be_bytes())
    };
    if writer.wants(Buffer::SslState) && is_new(writer) {
        writer.put_number(Buffer::SslState, number)?;
    }
    Ok(())
}
