//! The framing of a little-endian pcap file.

pub const FILE_HEADER: usize = 24;
pub const RECORD_HEADER: usize = 16;

/// Where each record ends.
pub fn boundaries(capture: &[u8]) -> Vec<usize> {
    let next = |&at: &usize| {
        Some(
            at + RECORD_HEADER
                + u32::from_le_bytes(*capture.get(at + 8..)?.first_chunk()?) as usize,
        )
    };
    std::iter::successors(Some(FILE_HEADER), next).collect()
}
