//! What all of a worker's sessions share.

use baleen_config::{AppProtocol, Config, Direction, Size};

use super::fields::Fields;
use super::parser::Parser;
use super::{BufferSet, PROTOCOLS, http};
use crate::Failure;
use crate::pool::BufferPool;

/// Parsers of one protocol that are kept for reuse.
const SPARE_PARSERS: usize = 4096;

/// A worker's limits, memory and scratch space for application parsers.
pub(crate) struct Context {
    /// The buffers that some rule inspects. Others are built only where that is free.
    pub(super) needs: BufferSet,
    pub(super) pool: BufferPool,
    pub(super) http: http::Shared,
    /// The buffers of a message that is read in one call.
    pub(super) scratch: Fields,
    spare_parsers: [Vec<Box<dyn Parser>>; AppProtocol::ALL.len()],
}

impl Context {
    /// A context that builds no optional buffer until [`set_needs`](Self::set_needs) is called.
    pub(crate) fn new(config: &Config) -> Self {
        let or_all = |limit: Size| {
            Some(limit.bytes())
                .filter(|&bytes| bytes > 0)
                .unwrap_or(usize::MAX)
        };
        let limits = http::Limits {
            head: config.limits.http_head.bytes(),
            body: Direction::ALL.map(|direction| match direction {
                Direction::ToServer => or_all(config.http.request_body_limit),
                Direction::ToClient => or_all(config.http.response_body_limit),
            }),
            inflated: config.limits.inflate.bytes(),
            plentiful_below: config.limits.app_memory.bytes() / 8,
        };
        Self {
            needs: BufferSet::EMPTY,
            pool: BufferPool::new(config.limits.app_memory.bytes()),
            http: http::Shared::new(limits),
            scratch: Fields::default(),
            spare_parsers: Default::default(),
        }
    }

    /// Sets the buffers that the loaded rules inspect. It holds for all that is parsed from now on.
    pub(crate) fn set_needs(&mut self, needs: BufferSet) {
        self.needs = needs;
    }

    /// The bytes of `limits.app_memory` that are in use.
    pub(crate) fn memory(&self) -> usize {
        self.pool.lent()
    }

    pub(super) fn take_parser(
        &mut self,
        protocol: AppProtocol,
    ) -> Result<Box<dyn Parser>, Failure> {
        let row = &PROTOCOLS[protocol as usize];
        self.pool.charge(row.parser_size)?;
        Ok(self.spare_parsers[protocol as usize]
            .pop()
            .unwrap_or_else(row.new_parser))
    }

    pub(super) fn return_parser(&mut self, protocol: AppProtocol, mut parser: Box<dyn Parser>) {
        parser.reset(self);
        self.pool.refund(size_of_val(&*parser));
        let spare = &mut self.spare_parsers[protocol as usize];
        if spare.len() < SPARE_PARSERS {
            spare.push(parser);
        }
    }
}
