//! SSH: each side's banner, then its packets until the keys change.

use baleen_config::{AppProtocol, Buffer, Direction};

use super::alert_context::text;
use super::fields::Fields;
use super::parser::{Feed, Next, Opening, Parser, Recognition};
use super::reader::{Partial, take_line, take_up_to};
use super::{AppContext, Context, Message, SshBanner, SshContext, Stage};
use crate::Failure;
use crate::pool::BufferPool;

const PREFIX: &[u8] = b"SSH-";
/// RFC 4253, section 4.2. The rest of a longer line is ignored.
const LONGEST_BANNER: usize = 255;
const NEW_KEYS: u8 = 21;

pub(super) fn recognise(opening: Opening<'_>) -> Recognition {
    Recognition::by_prefix(opening.bytes, &[PREFIX])
}

#[derive(Default)]
pub(super) struct Ssh {
    sides: [Side; 2],
}

#[derive(Default)]
struct Side {
    state: State,
    /// The banner, or the line before it, so far.
    line: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Banner,
    /// At a packet's length, padding length and message code.
    Header(Partial<6>),
    /// Within a packet, with this much to go.
    Packet(usize),
    Encrypted,
    Lost,
}

impl Parser for Ssh {
    fn read(&mut self, mut bytes: &[u8], feed: &mut Feed<'_>) -> Result<Next, Failure> {
        while !bytes.is_empty() {
            let side = &mut self.sides[feed.direction.index()];
            match &mut side.state {
                State::Banner => {
                    if side.read_banner(&mut bytes, &mut feed.context.pool)? {
                        self.report(feed)?;
                    }
                }
                State::Header(header) => match header.fill(&mut bytes) {
                    Some([.., NEW_KEYS]) => side.state = State::Encrypted,
                    Some([length @ .., _, _]) => {
                        let rest = (u32::from_be_bytes(length) as usize).checked_sub(2);
                        side.state = rest.map_or(State::Lost, State::Packet);
                    }
                    None => {}
                },
                State::Packet(rest) => {
                    *rest -= take_up_to(&mut bytes, *rest).len();
                    if *rest == 0 {
                        side.state = State::Header(Partial::default());
                    }
                }
                State::Encrypted | State::Lost => break,
            }
        }
        let is_encrypted = self
            .sides
            .iter()
            .all(|side| matches!(side.state, State::Encrypted));
        Ok(if is_encrypted {
            Next::Encrypted
        } else {
            Next::Same
        })
    }

    fn skip(&mut self, _: Option<u64>, feed: &mut Feed<'_>) {
        let side = &mut self.sides[feed.direction.index()];
        match side.state {
            State::Encrypted => return,
            State::Banner => side.line.clear(),
            _ => {}
        }
        side.state = State::Lost;
    }

    fn reset(&mut self, context: &mut Context) {
        for side in &mut self.sides {
            context.pool.release(&mut side.line);
            side.state = State::Banner;
        }
    }

    fn describe(&self) -> Option<AppContext> {
        Some(self.banners())
    }
}

impl Ssh {
    fn report(&self, feed: &mut Feed<'_>) -> Result<(), Failure> {
        let Context { scratch, pool, .. } = feed.context;
        if let Some((protocol, software)) = split_banner(&self.sides[feed.direction.index()].line) {
            let stored = store_banner(protocol, software, scratch, pool);
            let describe = || self.banners();
            feed.observer.message(&Message::new(
                AppProtocol::Ssh,
                feed.direction,
                Stage::Complete,
                scratch,
                &describe,
            ));
            feed.observer.boundary(feed.direction);
            scratch.clear(pool);
            stored?;
        }
        Ok(())
    }

    fn banners(&self) -> AppContext {
        let [client, server] = Direction::ALL.map(|direction| {
            let side = &self.sides[direction.index()];
            let (protocol, software) =
                split_banner(&side.line).filter(|_| !matches!(side.state, State::Banner))?;
            Some(SshBanner {
                protocol: text(protocol),
                software: text(software),
            })
        });
        AppContext::Ssh(SshContext { client, server })
    }
}

impl Side {
    /// Reads up to the end of a line, and says if that was the banner. Other lines may precede it.
    fn read_banner(&mut self, bytes: &mut &[u8], pool: &mut BufferPool) -> Result<bool, Failure> {
        let (mut piece, is_whole) = take_line(bytes);
        let kept = take_up_to(&mut piece, LONGEST_BANNER - self.line.len());
        pool.append(&mut self.line, kept)?;
        let is_banner = is_whole && self.line.starts_with(PREFIX);
        if is_banner {
            self.state = State::Header(Partial::default());
        } else if is_whole {
            self.line.clear();
        }
        Ok(is_banner)
    }
}

/// The protocol version and the software in `SSH-2.0-OpenSSH_9.2 comment`.
fn split_banner(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut parts = line.strip_prefix(PREFIX)?.splitn(2, |&byte| byte == b'-');
    let protocol = parts.next()?;
    let software = parts.next()?.split(|byte| b" \r\n".contains(byte)).next()?;
    Some((protocol, software))
}

fn store_banner(
    protocol: &[u8],
    software: &[u8],
    fields: &mut Fields,
    pool: &mut BufferPool,
) -> Result<(), Failure> {
    for (buffer, value) in [
        (Buffer::SshProtocol, protocol),
        (Buffer::SshSoftware, software),
    ] {
        if !value.is_empty() {
            fields.put(pool, buffer, value)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::app::testing::Connection;

    fn packet(code: u8) -> Vec<u8> {
        [&[0, 0, 0, 12, 10, code][..], &[0; 10]].concat()
    }

    #[test]
    fn banners_give_protocol_and_software() {
        let mut connection = Connection::to(2222);
        connection.client("SSH-2.0-Client_1 a comment\r\n");
        connection.server("Welcome\r\nSSH-1.99-Server-2\n");
        assert_eq!(connection.values(Buffer::SshProtocol), ["2.0", "1.99"]);
        assert_eq!(
            connection.values(Buffer::SshSoftware),
            ["Client_1", "Server-2"]
        );
    }

    #[test]
    fn it_is_encrypted_once_both_sides_have_new_keys() {
        let mut connection = Connection::to(22);
        connection.client([b"SSH-2.0-a\r\n".to_vec(), packet(20), packet(NEW_KEYS)].concat());
        connection.server([b"SSH-2.0-b\r\n".to_vec(), packet(20)].concat());
        assert!(!connection.session.is_encrypted());
        connection.server(packet(NEW_KEYS));
        assert!(connection.session.is_encrypted());
    }
}
