//! A session's change of protocol: STARTTLS, CONNECT, an upgrade, or the start of ciphertext.

use std::mem;

use super::layer::{Held, Layer, State};
use super::{Proposal, Session};
use crate::parser::Next;
use crate::{AppProtocol, Direction, Fault, Unread, Workspace};

impl Session {
    /// Whether it has left its protocol for bytes in which no other has been recognised.
    pub fn has_switched_to_unknown(&self) -> bool {
        self.earlier.is_some() && self.layer.protocol.is_none()
    }

    /// The protocol that its latest switch promised. HTTP's tunnels may carry any.
    pub fn promised(&self) -> Option<AppProtocol> {
        let (_, previous) = self.earlier?;
        (!AppProtocol::Http.covers(previous)).then_some(AppProtocol::Tls)
    }

    #[cold]
    pub(super) fn follow(&mut self, next: Next, direction: Direction, workspace: &mut Workspace) {
        match next {
            Next::Same => {}
            Next::Proposal => {
                self.drop_proposal(workspace);
                self.proposal = Some(Box::new(Proposal {
                    direction,
                    layer: Layer::default(),
                    copy: Held::default(),
                }));
            }
            Next::Refusal => {
                if let Some(proposal) = &mut self.proposal {
                    if proposal.copy.is_cut_short {
                        workspace.notes.faults.push(Fault::Size);
                    }
                    mem::take(&mut proposal.copy).replay(proposal.direction, workspace);
                }
                self.drop_proposal(workspace);
            }
            Next::Switch(Some(protocol)) if workspace.choices.disabled.contains(protocol) => {
                self.stop(State::Opaque, Unread::Protocol, workspace);
            }
            Next::Switch(protocol) => self.switch(protocol, workspace),
            Next::Opaque => self.stop(State::Opaque, Unread::Protocol, workspace),
            Next::Encrypted
                if self
                    .layer
                    .protocol
                    .is_some_and(|it| workspace.choices.inspect_encrypted.contains(it)) =>
            {
                self.stop(State::Opaque, Unread::Protocol, workspace);
            }
            Next::Encrypted => self.stop(State::Encrypted, Unread::Encryption, workspace),
        }
    }

    fn switch(&mut self, protocol: Option<AppProtocol>, workspace: &mut Workspace) {
        self.end_layer(State::Opaque, workspace);
        if let Some(old) = self.layer.protocol {
            self.earlier = Some((self.earlier.map_or(old, |(first, _)| first), old));
        }
        self.layer = match (&mut self.proposal, protocol) {
            (Some(proposal), _) if proposal.layer.protocol.is_some() || protocol.is_none() => {
                mem::take(&mut proposal.layer)
            }
            (proposal, Some(protocol)) => {
                if let Some(proposal) = proposal {
                    mem::take(&mut proposal.copy).replay(proposal.direction, workspace);
                }
                Layer::of(protocol, 0, workspace)
            }
            (_, None) => Layer::default(),
        };
        self.drop_proposal(workspace);
    }

    fn stop(&mut self, state: State, cause: Unread, workspace: &mut Workspace) {
        workspace.notes.unread.push(cause);
        self.drop_proposal(workspace);
        self.end_layer(state, workspace);
    }

    fn end_layer(&mut self, state: State, workspace: &mut Workspace) {
        if let State::Parsing(parsing) = &mut self.layer.state {
            for direction in Direction::ALL {
                parsing.with_feed(&self.ends, direction, workspace, |parser, feed| {
                    parser.close(feed)
                });
            }
        }
        self.layer.end(state, workspace);
    }

    #[inline]
    pub(super) fn drop_proposal(&mut self, workspace: &mut Workspace) {
        if let Some(mut proposal) = self.proposal.take() {
            workspace.pool.release(&mut proposal.copy.bytes);
            proposal.layer.end(State::Opaque, workspace);
        }
    }
}
