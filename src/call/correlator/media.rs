//! Adds the counts of RTP packets to the calls whose SDP names either end.

use super::Correlator;
use crate::capture::Rtp;
use crate::protocol::{JoinKey, Key};

const MAX_STREAMS: usize = 64;

impl Correlator {
    pub fn count(&mut self, rtp: Rtp) {
        let keys = [rtp.src, rtp.dst].map(|end| Key::new(JoinKey::Media, end));
        for id in self.index.holders_of_any(keys, self.arrivals) {
            let is_then = |call: &&mut Box<super::Group>| {
                !call.legs.is_empty() && call.start <= rtp.last && !call.is_over_at(rtp.first)
            };
            let Some(call) = self.groups.get_mut(&id).filter(is_then) else {
                continue;
            };
            let has_room = call.media.len() < MAX_STREAMS;
            match call
                .media
                .iter_mut()
                .find(|own| (own.src, own.dst) == (rtp.src, rtp.dst))
            {
                Some(own) => {
                    (own.last, own.packets) = (own.last.max(rtp.last), own.packets + rtp.packets)
                }
                None if has_room => call.media.push(rtp),
                None => {}
            }
        }
    }
}
