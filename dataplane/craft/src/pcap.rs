//! Capture files: little-endian pcap with microseconds.

use crate::Link;

const MAGIC: u32 = 0xa1b2_c3d4;
const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;

/// A capture of Ethernet frames, a millisecond apart from 2025-01-01 00:00 UTC.
pub fn pcap(frames: impl IntoIterator<Item: AsRef<[u8]>>) -> Vec<u8> {
    pcap_of(Link::Ethernet, frames)
}

/// The same for frames that are already framed as `link`.
pub fn pcap_of(link: Link, frames: impl IntoIterator<Item: AsRef<[u8]>>) -> Vec<u8> {
    const VERSION_2_4: u32 = 4 << 16 | 2;
    const SNAP_LENGTH: u32 = 262_144;
    const START: u32 = 1_735_689_600;
    let header = [
        MAGIC,
        VERSION_2_4,
        0,
        0,
        SNAP_LENGTH,
        link.pcap_number().into(),
    ];
    let mut file = header.map(u32::to_le_bytes).concat();
    for (millis, frame) in (0..).zip(frames) {
        let (frame, len) = (frame.as_ref(), frame.as_ref().len() as u32);
        let record = [START + millis / 1000, millis % 1000 * 1000, len, len];
        file.extend(record.map(u32::to_le_bytes).as_flattened());
        file.extend(frame);
    }
    file
}

/// The complete frames of a little-endian pcap file, which may still be being written.
pub fn read_pcap(file: &[u8]) -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    let Some((header, mut rest)) = file.split_at_checked(FILE_HEADER) else {
        return frames;
    };
    // The lower half of the magic number tells microseconds from nanoseconds.
    assert_eq!(
        header[2..4],
        MAGIC.to_le_bytes()[2..],
        "not a little-endian pcap file"
    );
    while let Some((record, after)) = rest.split_first_chunk::<RECORD_HEADER>()
        && let len = u32::from_le_bytes(record.as_chunks().0[2])
        && let Some((frame, after)) = after.split_at_checked(len as usize)
    {
        frames.push(frame.to_vec());
        rest = after;
    }
    frames
}
