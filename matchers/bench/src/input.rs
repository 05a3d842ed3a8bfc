//! Pattern files and captures.

use std::{fs, path::Path, process::Command};

use anyhow::{Context, Result, bail, ensure};
use baleen_matchers::{Case, Pattern};
use etherparse::{LaxSlicedPacket, TransportSlice};
use pcap_parser::{Block, PcapBlockOwned, PcapError, traits::PcapNGPacketBlock};

/// The patterns of one file.
pub(crate) struct Patterns {
    pub(crate) name: String,
    pub(crate) list: Vec<Pattern>,
}

/// Texts that are each scanned alone, packed end to end.
#[derive(Default)]
pub(crate) struct Payloads {
    pub(crate) name: String,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

pub(crate) fn short_name(path: &Path) -> String {
    path.file_prefix()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

impl Patterns {
    /// Reads a pattern a line: `s` (case-sensitive) or `i` (caseless), a space, then hex.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let text =
            fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
        let parse = |line: &str| {
            let (case, digits) = match line.split_once(' ') {
                Some(("s", digits)) => (Case::Sensitive, digits),
                Some(("i", digits)) => (Case::Insensitive, digits),
                _ => bail!("expected `s` or `i`, a space, then hex"),
            };
            Ok(Pattern::new(hex::decode(digits.trim())?, case))
        };
        let lines = (1..)
            .zip(text.lines())
            .filter(|(_, line)| !line.trim().is_empty());
        let list: Vec<_> = lines
            .map(|(number, line)| {
                parse(line).with_context(|| format!("{}:{number}", path.display()))
            })
            .collect::<Result<_>>()?;
        ensure!(!list.is_empty(), "{} has no patterns", path.display());
        Ok(Self {
            name: short_name(path),
            list,
        })
    }
}

impl Payloads {
    pub(crate) fn new(name: &str, texts: impl IntoIterator<Item: AsRef<[u8]>>) -> Self {
        let mut payloads = Self {
            name: name.to_owned(),
            ..Self::default()
        };
        texts
            .into_iter()
            .for_each(|text| payloads.push(text.as_ref()));
        payloads
    }

    /// Reads the TCP and UDP payloads of an Ethernet capture: pcap or pcapng, plain or xz.
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let mut payloads = Self {
            name: short_name(path),
            ..Self::default()
        };
        payloads
            .read_capture(path)
            .with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(
            payloads.len() > 0,
            "{} has no TCP or UDP payload over Ethernet",
            path.display()
        );
        Ok(payloads)
    }

    fn read_capture(&mut self, path: &Path) -> Result<()> {
        let file = if path.extension().is_some_and(|extension| extension == "xz") {
            let output = Command::new("xz")
                .args(["-dc", "--"])
                .arg(path)
                .output()
                .context("cannot run xz")?;
            ensure!(
                output.status.success(),
                "{}",
                String::from_utf8_lossy(&output.stderr).trim()
            );
            output.stdout
        } else {
            fs::read(path)?
        };
        let mut reader =
            pcap_parser::create_reader(file.len() + 1, &file[..]).context("not a capture")?;
        loop {
            let (len, block) = match reader.next() {
                Ok(next) => next,
                Err(PcapError::Eof) => return Ok(()),
                Err(PcapError::Incomplete(_)) => match reader.refill() {
                    Ok(()) => continue,
                    Err(error) => bail!("{error}"),
                },
                Err(error) => bail!("{error}"),
            };
            match block {
                PcapBlockOwned::Legacy(packet) => self.push_frame(packet.data),
                PcapBlockOwned::NG(Block::EnhancedPacket(packet)) => {
                    self.push_frame(packet.packet_data())
                }
                _ => {}
            }
            reader.consume_noshift(len);
        }
    }

    fn push_frame(&mut self, frame: &[u8]) {
        match LaxSlicedPacket::from_ethernet(frame)
            .ok()
            .and_then(|packet| packet.transport)
        {
            Some(TransportSlice::Tcp(tcp)) => self.push(tcp.payload()),
            Some(TransportSlice::Udp(udp)) => self.push(udp.payload()),
            _ => {}
        }
    }

    fn push(&mut self, text: &[u8]) {
        if !text.is_empty() {
            self.bytes.extend_from_slice(text);
            self.ends.push(self.bytes.len());
        }
    }

    /// About `bytes` bytes, taken evenly from all of these payloads.
    pub(crate) fn sample(&self, bytes: usize) -> Self {
        Self::new(
            &self.name,
            self.iter().step_by(self.bytes.len().div_ceil(bytes)),
        )
    }

    /// The same bytes, cut into texts of `len`.
    pub(crate) fn recut(&self, len: usize) -> Self {
        Self::new(&self.name, self.bytes.chunks(len))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        self.ends
            .iter()
            .map(move |&end| &self.bytes[std::mem::replace(&mut start, end)..end])
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes.len()
    }
}
