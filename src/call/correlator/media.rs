//! Adds the counts of RTP packets, and the errors that they met, to the calls whose SDP names either end.

use std::net::SocketAddr;

use super::Correlator;
use crate::call::index::GroupId;
use crate::capture::{Rtp, Timestamp, Unreachable};
use crate::protocol::{JoinKey, Key};
use crate::timers::MEDIA_START;

const MAX_STRETCHES: usize = 256;
const MAX_BOUNCES: usize = 256;

impl Correlator {
    /// The calls that name one of these endpoints. Ports are reused, so one that is over counts only if none is up.
    fn calls_with_media(&self, ends: &[SocketAddr], [first, last]: [Timestamp; 2]) -> Vec<GroupId> {
        let keys = ends.iter().map(|&end| Key::new(JoinKey::Media, end));
        let mut calls = self.index.holders_of_any(keys, self.arrivals);
        calls.retain(|&id| self.sip_call(id).is_some_and(|call| call.start <= last));
        let is_up = |id: &GroupId| {
            self.sip_call(*id)
                .is_some_and(|call| !call.is_over_at(first))
        };
        if calls.iter().any(is_up) {
            calls.retain(is_up);
        }
        calls
    }

    pub fn count(&mut self, rtp: Rtp) {
        for id in self.calls_with_media(&[rtp.src, rtp.dst], [rtp.first, rtp.last]) {
            let Some(call) = self.groups.get_mut(&id) else {
                continue;
            };
            let has_room = call.media.len() < MAX_STRETCHES && !call.is_over_at(rtp.first);
            let goes_on = |run: &&mut Rtp| !has_room || rtp.first.0 - run.last.0 <= MEDIA_START;
            let latest = call
                .media
                .iter_mut()
                .rfind(|run| (run.src, run.dst) == (rtp.src, rtp.dst));
            match latest.filter(goes_on) {
                Some(run) => {
                    (run.last, run.packets) = (run.last.max(rtp.last), run.packets + rtp.packets);
                    run.quality.append(&rtp.quality);
                }
                None if has_room => call.media.push(rtp),
                None => {}
            }
        }
    }

    /// Returns whether the error is about the media of a call.
    pub fn take_bounce(&mut self, error: &Unreachable) -> bool {
        let calls = self.calls_with_media(&[error.dst], [error.time; 2]);
        for id in &calls {
            if let Some(call) = self
                .groups
                .get_mut(id)
                .filter(|call| call.bounces.len() < MAX_BOUNCES)
            {
                call.bounces.push(*error);
            }
        }
        !calls.is_empty()
    }
}
