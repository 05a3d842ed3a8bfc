//! Capture filters in tcpdump's language, which libpcap compiles and runs.

use anyhow::{Result, anyhow};
use pcap::{BpfProgram, Capture, Linktype};

use super::chunk::{Chunk, Link};

/// An expression, compiled for each link type as it turns up.
pub(crate) struct Filter {
    expression: String,
    programs: Vec<(u16, BpfProgram)>,
}

impl Filter {
    pub(crate) fn new(expression: String) -> Self {
        Self {
            expression,
            programs: Vec::new(),
        }
    }

    /// Leaves in `chunk` only the packets that match.
    pub(crate) fn apply(&mut self, chunk: &mut Chunk) -> Result<()> {
        let mut kept = 0;
        for index in 0..chunk.len() {
            let record = chunk.records[index];
            chunk.records[kept] = record;
            kept += usize::from(self.program(record.link)?.filter(chunk.frame(&record).data));
        }
        chunk.records.truncate(kept);
        Ok(())
    }

    fn program(&mut self, link: Link) -> Result<&BpfProgram> {
        let known = self.programs.iter().position(|(it, _)| *it == link.number);
        if known.is_none() {
            self.programs.push((link.number, self.compile(link)?));
        }
        Ok(&self.programs[known.unwrap_or(self.programs.len() - 1)].1)
    }

    fn compile(&self, link: Link) -> Result<BpfProgram> {
        // Raw IP is the one link type of ours that libpcap numbers otherwise than files do.
        const RAW_IN_FILES: u16 = 101;
        const RAW: i32 = 12;
        let number = match link.number {
            RAW_IN_FILES => RAW,
            number => number.into(),
        };
        Capture::dead(Linktype(number))
            .and_then(|capture| capture.compile(&self.expression, true))
            .map_err(|error| anyhow!("the filter `{}` is wrong: {error}", self.expression))
    }
}
