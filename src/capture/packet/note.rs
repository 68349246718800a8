//! What a redacted capture says in place of the frames that it leaves out, so that it is judged as the original was.
//!
//! A note is an exported PDU of JSON, which Wireshark shows too.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::capture::origin::Stamp;
use crate::capture::{Event, Loss, Rtp, Timestamp, Unreachable};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Note {
    /// The original had a frame at this time.
    Clock,
    Loss(Loss),
    Unreachable(Unreachable),
    Bounce(Unreachable),
    Rtp(Rtp),
    Traffic([SocketAddr; 2]),
    /// The original could not be read to its end.
    Damage(String),
}

#[derive(Serialize, Deserialize)]
pub struct Dated {
    pub flowcheck: Note,
    /// The time of its frame when it was written. The frame's may be shifted later, and the note's times follow it.
    pub time: Timestamp,
}

impl Dated {
    pub fn event(&self, Stamp { time, frame }: Stamp) -> Option<Event<'static>> {
        let shift = |earlier: Timestamp| time.shifted(earlier.0.saturating_sub(self.time.0));
        let error = |error: Unreachable| Unreachable {
            time: shift(error.time),
            frame,
            ..error
        };
        Some(match self.flowcheck {
            Note::Clock | Note::Damage(_) => return None,
            Note::Loss(loss) => Event::Loss(Loss {
                since: shift(loss.since),
                until: shift(loss.until.max(loss.since)),
                frame,
                ..loss
            }),
            Note::Unreachable(unreachable) => Event::Unreachable(error(unreachable)),
            Note::Bounce(unreachable) => Event::Bounce(error(unreachable)),
            Note::Rtp(rtp) => Event::Rtp(Rtp {
                first: shift(rtp.first),
                last: shift(rtp.last.max(rtp.first)),
                packets: rtp.packets.min(u32::MAX.into()),
                ..rtp
            }),
            Note::Traffic([src, dst]) => Event::Traffic { src, dst },
        })
    }
}
