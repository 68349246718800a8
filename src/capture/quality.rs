//! The payload types, the loss and the jitter of an RTP stream, from its headers (RFC 3550 appendix A).

use serde::{Deserialize, Serialize};

use super::{SECOND, be16, be32};

/// The SDP that names the clock rate may be unknown yet, so jitter is summed for each rate that speech has.
const CLOCK_RATES: [u32; 3] = [8000, 16_000, 48_000];
/// A longer jump is a sender that has restarted (RFC 3550 appendix A.1).
const MAX_DROPOUT: i16 = 3000;
const MARKER: u8 = 0x80;

#[derive(Clone, Copy)]
pub(super) struct Header {
    has_marker: bool,
    pub payload_type: u8,
    sequence: u16,
    pub timestamp: u32,
    source: u32,
}

impl Header {
    pub const LENGTH: usize = 12;

    #[inline(always)]
    pub fn of(packet: &[u8]) -> Self {
        let second = packet.get(1).copied().unwrap_or(0);
        Self {
            has_marker: second & MARKER != 0,
            payload_type: second & !MARKER,
            sequence: be16(packet, 2).unwrap_or(0),
            timestamp: be32(packet, 4).unwrap_or(0),
            source: be32(packet, 8).unwrap_or(0),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Quality {
    /// A bit for each payload type.
    payload_types: [u64; 2],
    /// The payload type of most packets, and by how many it leads (Boyer and Moore's majority vote).
    majority: (u8, u32),
    /// The SSRC and the sequence number of the first packet, and of the furthest.
    first: (u32, u16),
    furthest: (u32, u16),
    /// The packets that moved the sequence on, and the numbers that they skipped.
    in_order: u32,
    pub lost: u32,
    /// For each clock rate, the sum of |D| in nanoseconds over this many pairs of packets.
    deviations: [u64; 3],
    pairs: u32,
}

impl Quality {
    pub(super) fn of(header: Header) -> Self {
        let place = (header.source, header.sequence);
        let mut quality = Self {
            first: place,
            furthest: place,
            in_order: 1,
            ..Self::default()
        };
        quality.note_type(header.payload_type, 1);
        quality
    }

    /// The packet came this many nanoseconds after one with that timestamp and payload type.
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        header: Header,
        (timestamp, payload_type): (u32, u8),
        elapsed: i64,
    ) {
        self.note_type(header.payload_type, 1);
        let (step, ticks) = (
            self.advance((header.source, header.sequence)),
            header.timestamp.wrapping_sub(timestamp),
        );
        self.in_order = self.in_order.saturating_add(u32::from(step > 0));
        // A tone repeats its timestamp, and a talkspurt may start a new timeline.
        if step == 1 && ticks != 0 && header.payload_type == payload_type && !header.has_marker {
            for (sum, rate) in self.deviations.iter_mut().zip(CLOCK_RATES) {
                *sum = sum.saturating_add(
                    elapsed.abs_diff(i64::from(ticks) * (SECOND / i64::from(rate))),
                );
            }
            self.pairs = self.pairs.saturating_add(1);
        }
    }

    #[inline(always)]
    fn note_type(&mut self, payload_type: u8, votes: u32) {
        self.payload_types[usize::from(payload_type >> 6 & 1)] |= 1 << (payload_type & 63);
        let (leader, lead) = self.majority;
        self.majority = match () {
            () if leader == payload_type => (leader, lead.saturating_add(votes)),
            () if lead >= votes => (leader, lead - votes),
            () => (payload_type, votes - lead),
        };
    }

    /// Returns how far the sequence moves. A late packet was not lost after all, and a copy changes nothing.
    #[inline(always)]
    fn advance(&mut self, place @ (source, sequence): (u32, u16)) -> i16 {
        let step = sequence.wrapping_sub(self.furthest.1).cast_signed();
        match step {
            _ if source != self.furthest.0 || !(-MAX_DROPOUT..MAX_DROPOUT).contains(&step) => {
                self.furthest = place;
                return MAX_DROPOUT;
            }
            1.. => {
                (self.furthest, self.lost) = (
                    place,
                    self.lost.saturating_add(u32::from(step.unsigned_abs()) - 1),
                )
            }
            0 => {}
            _ if self.lost > 0 => {
                (self.lost, self.in_order) = (self.lost - 1, self.in_order.saturating_add(1))
            }
            _ => {}
        }
        step
    }

    /// Adds the stretch of the stream that came next.
    pub fn append(&mut self, next: &Self) {
        self.advance(next.first);
        self.note_type(next.majority.0, next.majority.1);
        self.furthest = next.furthest;
        self.lost = self.lost.saturating_add(next.lost);
        self.in_order = self.in_order.saturating_add(next.in_order);
        self.pairs = self.pairs.saturating_add(next.pairs);
        self.payload_types = [0, 1].map(|half| self.payload_types[half] | next.payload_types[half]);
        self.deviations =
            [0, 1, 2].map(|rate| self.deviations[rate].saturating_add(next.deviations[rate]));
    }

    pub fn payload_types(&self) -> impl Iterator<Item = u8> {
        (0..128).filter(|payload_type: &u8| {
            self.payload_types[usize::from(payload_type >> 6)] >> (payload_type & 63) & 1 == 1
        })
    }

    pub fn main_payload_type(&self) -> u8 {
        self.majority.0
    }

    pub fn loss_percent(&self) -> f64 {
        100.0 * f64::from(self.lost) / (f64::from(self.lost) + f64::from(self.in_order)).max(1.0)
    }

    /// The mean in milliseconds. `None` for a clock rate that is not followed, or a stream with no two packets in a row.
    pub fn jitter(&self, clock_rate: u32) -> Option<f64> {
        let sum = self.deviations[CLOCK_RATES.iter().position(|&rate| rate == clock_rate)?];
        (self.pairs > 0).then(|| sum as f64 / f64::from(self.pairs) / 1e6)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Packets of 20 ms at 8 kHz, each as its sequence number and the milliseconds by which it is late.
    fn stream(packets: &[(u16, i64)]) -> Quality {
        let header = |sequence: u16| Header {
            has_marker: false,
            payload_type: 8,
            sequence,
            timestamp: 160 * u32::from(sequence),
            source: 7,
        };
        let time = |(sequence, late): (u16, i64)| (20 * i64::from(sequence) + late) * SECOND / 1000;
        let mut quality = Quality::of(header(packets[0].0));
        for pair in packets.windows(2) {
            quality.add(
                header(pair[1].0),
                (header(pair[0].0).timestamp, 8),
                time(pair[1]) - time(pair[0]),
            );
        }
        quality
    }

    #[test]
    fn a_late_packet_and_a_copy_are_no_loss() {
        assert_eq!(stream(&[(1, 0), (3, 0), (2, 30), (3, 20), (4, 0)]).lost, 0);
        assert_eq!(stream(&[(1, 0), (2, 0), (4, 0)]).loss_percent(), 25.0);
    }

    #[test]
    fn loss_between_two_stretches_counts() {
        let mut quality = stream(&[(65_534, 0)]);
        quality.append(&stream(&[(2, 0), (3, 0)]));
        assert_eq!(quality.lost, 3);
    }

    #[test]
    fn jitter_is_the_mean_change_in_delay() {
        let quality = stream(&[(1, 0), (2, 6), (3, 0), (4, 0)]);
        assert_eq!(
            (quality.jitter(8000), quality.jitter(44_100)),
            (Some(4.0), None)
        );
    }
}
