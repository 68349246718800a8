//! Chooses the call that a session, exchange or circuit belongs to.

use super::Correlator;
use super::group::{Group, SETTLE};
use crate::call::Standing;
use crate::call::index::{GroupId, keep_best};
use crate::capture::Timestamp;
use crate::protocol::{Identity, JoinKey, Subject};
use crate::timers::REACTION;

/// With nothing else to tell calls apart, the one whose request is nearest in time wins, if it is this many times nearer.
const CLEARLY_NEARER: u64 = 4;

pub fn keep_clearly_nearest(calls: &mut Vec<GroupId>, distance: impl Fn(GroupId) -> u64) {
    let nearest = calls.iter().copied().map(&distance).min().unwrap_or(0);
    calls.retain(|&id| distance(id) <= nearest.saturating_mul(CLEARLY_NEARER));
}

impl Correlator {
    pub(super) fn settle_piece(&mut self, id: GroupId, time: Timestamp) {
        let unsettled =
            |piece: &&Group| !matches!(piece.standing, Some(Standing::Call | Standing::Signalling));
        let Some(piece) = self.groups.get(&id).map(Box::as_ref).filter(unsettled) else {
            return;
        };
        let standing = match self.choose(id, piece, time) {
            Some((key, calls)) if calls.len() == 1 => {
                return self.merge(id, calls[0], key, piece.frame);
            }
            _ if piece.for_signalling => Standing::Signalling,
            Some(_) => Standing::Ambiguous,
            None if piece.has_circuit => Standing::Call,
            None if piece
                .procedure
                .is_some_and(|kind| kind != Subject::SessionModification) =>
            {
                Standing::Procedure
            }
            None => Standing::Loose,
        };
        if let Some(piece) = self.groups.get_mut(&id) {
            piece.standing = Some(standing);
            for &key in &piece.holds {
                self.index.insert(key, id);
            }
        }
    }

    fn choose(
        &self,
        id: GroupId,
        piece: &Group,
        time: Timestamp,
    ) -> Option<(JoinKey, Vec<GroupId>)> {
        if let Some(errand) = piece.errand {
            return self.choose_for_errand(id, piece, errand, time);
        }
        // Rules and bearers are removed after the BYE, but no session or circuit starts then.
        let may_be_late = matches!(
            piece.identities[0],
            Identity::Exchange(_) | Identity::Procedure(_)
        );
        let is_rx = !piece.has_circuit && !piece.open_pieces.is_empty();
        let shares = |call, rank| {
            piece
                .seeks
                .iter()
                .any(|&key| key.rank == rank && self.index.holds(key, call))
        };
        let names_caller = piece
            .seeks
            .iter()
            .any(|key| key.rank == JoinKey::CallingNumber);
        let distance = |call: &Group| {
            let times = call
                .invites
                .iter()
                .map(|invite| invite.time)
                .chain([call.start, call.last_opening]);
            times
                .map(|opening| opening.0.abs_diff(time.0))
                .min()
                .unwrap_or(u64::MAX)
        };
        let eligible = |id, rank| {
            let Some(call) = self.groups.get(&id) else {
                return false;
            };
            let (is_live, is_near) = (
                !call.is_over_at(time),
                distance(call) <= SETTLE.unsigned_abs(),
            );
            match rank {
                _ if is_rx && call.standing != Some(Standing::Call) => false,
                JoinKey::UeAddress => may_be_late || is_live && (is_rx || is_near),
                JoinKey::Subscriber => is_near && !is_rx,
                JoinKey::Transit => is_near && is_live,
                JoinKey::QosFlow => distance(call) <= REACTION.unsigned_abs(),
                JoinKey::CallingNumber => is_live,
                // Many calls share these. A gateway may replace the caller's number with a location key, but then
                // both must agree.
                JoinKey::CalledNumber | JoinKey::Gateway => {
                    let callers_differ = names_caller
                        && call
                            .holds
                            .iter()
                            .any(|key| key.rank == JoinKey::CallingNumber);
                    is_live
                        && is_near
                        && !call.has_circuit
                        && (!callers_differ
                            || shares(id, JoinKey::CalledNumber) && shares(id, JoinKey::Gateway))
                }
                _ => true,
            }
        };
        let is_live = |id| {
            self.groups
                .get(&id)
                .is_some_and(|call| call.standing == Some(Standing::Call) && !call.is_over_at(time))
        };
        if piece.for_signalling {
            let keys: Vec<_> = piece
                .seeks
                .iter()
                .filter_map(|key| key.registering())
                .collect();
            let is_near = |id, _| {
                self.groups
                    .get(&id)
                    .is_some_and(|call| distance(call) <= SETTLE.unsigned_abs())
            };
            return self.index.best(&keys, id, is_near, is_live);
        }
        let (key, mut calls) = self.index.best(&piece.seeks, id, eligible, is_live)?;
        // A UE that calls again repeats its keys: prefer the call that was up at the time.
        keep_best(&mut calls, |id| {
            let call = self.groups.get(&id)?;
            let (begun, over) = (call.start <= time, call.is_over_at(time));
            let is_free = !(piece.has_circuit && call.has_circuit);
            Some((
                call.standing == Some(Standing::Call),
                begun && !over,
                // A query follows the request that it is for, and so is not that of a third-party REGISTER.
                begun || key != JoinKey::Subscriber,
                over == may_be_late,
                is_free,
                call.released.filter(|_| over && key != JoinKey::Subscriber),
            ))
        });
        if piece.has_circuit || matches!(key, JoinKey::Subscriber | JoinKey::QosFlow) {
            keep_clearly_nearest(&mut calls, |id| {
                self.groups.get(&id).map_or(u64::MAX, |call| distance(call))
            });
        }
        Some((key, calls))
    }
}
