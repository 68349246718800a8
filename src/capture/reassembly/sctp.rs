//! Hands the chunks of each SCTP packet (RFC 9260 section 3) to its association.

use std::rc::Rc;

use super::association::Association;
use super::chunk::{Chunk, Chunks};
use super::paths::Paths;
use super::table::Table;
use crate::capture::hop::Hop;
use crate::capture::origin::Origin;
use crate::capture::output::Output;
use crate::capture::{LossKind, SkipReason, Timestamp, UnreachableReason, be32};

const COMMON_HEADER: usize = 12;
const TAG_AT: usize = 4;

#[derive(Default)]
pub struct Sctp {
    associations: Table<Association>,
    paths: Paths,
}

impl Sctp {
    pub fn push(
        &mut self,
        hop: Hop,
        packet: &[u8],
        is_cut: bool,
        origin: &Rc<Origin>,
        out: &mut Output<'_>,
    ) {
        let (Some(tag), Some(body)) = (be32(packet, TAG_AT), packet.get(COMMON_HEADER..)) else {
            return if is_cut {
                out.cut(hop, origin)
            } else {
                origin.skip(SkipReason::Malformed)
            };
        };
        let stamp = origin.stamp;
        let home = self.paths.home(hop, tag, body, &self.associations);
        origin.skip(SkipReason::Control);
        let (mut acknowledged, mut is_abort) = (None, false);
        self.associations
            .update(home.key, stamp.time, out, |association, out| {
                association.note_packet(hop, home.key, tag, out);
                let (mut chunks, mut is_sound) = (Chunks(body), true);
                for chunk in &mut chunks {
                    match chunk {
                        Chunk::Data(data) => association.receive(home.hop, &data, origin, out),
                        Chunk::UnusableData => is_sound = false,
                        Chunk::Init { tag, tsn } => association.open(tag, tsn, stamp.time),
                        Chunk::Acknowledgement(tsn) => acknowledged = Some(tsn),
                        Chunk::Abort => is_abort = true,
                        Chunk::Other => {}
                    }
                }
                if is_cut {
                    origin.skip(SkipReason::CutShort);
                    association.lose(LossKind::CutPacket, stamp.time, stamp, out);
                } else if !is_sound || !chunks.0.is_empty() {
                    origin.skip(SkipReason::Malformed);
                    association.lose(LossKind::Undecodable, stamp.time, stamp, out);
                }
            });
        let back = home.key.reversed();
        if is_abort
            && self
                .associations
                .get(&back)
                .is_some_and(|peer| peer.is_refused_by(tag))
        {
            out.perhaps_unreachable(back, hop.src.ip(), UnreachableReason::SctpAbort, stamp);
        }
        if let Some(tsn) = acknowledged {
            self.associations
                .update(back, stamp.time, out, |peer, out| {
                    peer.acknowledge(back, tsn, stamp, out)
                });
        }
    }

    /// Gives up on old holes and idle associations; with no time, on all of them.
    pub fn expire(&mut self, now: Option<Timestamp>, out: &mut Output<'_>) {
        self.associations.expire(now, out);
    }
}
