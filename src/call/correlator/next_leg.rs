//! Joins the new leg of a B2BUA to its call where no identifier ties them.

use std::cmp::Reverse;

use super::Correlator;
use super::group::{Group, SETTLE};
use crate::call::index::{GroupId, keep_best};
use crate::call::leg::Leg;
use crate::capture::SECOND;
use crate::protocol::{JoinKey, Key};

/// A shorter Call-ID could be part of another by chance.
const MIN_STEM: usize = 8;
/// How soon a B2BUA sends the next leg's INVITE when nothing holds it up.
const MOMENT: i64 = SECOND;

/// What speaks for one call. The fields count in their order, and the greatest is the strongest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Evidence {
    /// With none, the call merely could be the one, which is not acted on.
    key: Option<Reverse<JoinKey>>,
    /// The leg's sender has an INVITE of the call that it has yet to pass on.
    is_owed: bool,
    same_caller: bool,
    same_callee: bool,
}

fn share_stem(one: &Leg, other: &Leg) -> bool {
    let (one, other) = (&one.call_id, &other.call_id);
    one.len().min(other.len()) >= MIN_STEM && (one.contains(other) || other.contains(one))
}

impl Correlator {
    /// The call that a B2BUA goes on with in this new leg. If several could be, they and the leg are in doubt.
    pub(super) fn previous_leg(&mut self, id: GroupId) -> Option<(GroupId, JoinKey)> {
        let leg = self.sip_call(id).filter(|group| group.legs.len() == 1)?;
        let sender = Key::new(JoinKey::Gateway, leg.invites.first()?.src.ip());
        let searched = leg.holds.iter().copied().filter(|key| {
            matches!(
                key.rank,
                JoinKey::Media | JoinKey::CallingNumber | JoinKey::Caller
            )
        });
        let mut calls = self.index.holders_of_any(searched.chain([sender]), id);
        calls.retain(|&call| self.evidence(leg, call).is_some());
        keep_best(&mut calls, |call| self.evidence(leg, call));
        if let ([call], Some(Reverse(key))) = (&calls[..], self.evidence(leg, *calls.first()?)?.key)
        {
            return Some((*call, key));
        }
        self.doubt(calls.into_iter().chain([id]));
        None
    }

    fn evidence(&self, leg: &Group, id: GroupId) -> Option<Evidence> {
        let first = leg.invites.first()?;
        let call = self
            .sip_call(id)
            .filter(|call| call.is_calling() && !call.enters_like(leg))?;
        let arrival = call.latest_arrival(first.src);
        let age = first.time.0 - arrival.or(call.invites.last())?.time.0;
        // An SBC may take the INVITE on one address and send it from another.
        let is_behind = || {
            age <= MOMENT
                && call
                    .invites
                    .iter()
                    .all(|invite| invite.src.ip() != first.src.ip())
        };
        if arrival.is_none() && !is_behind() {
            return None;
        }
        let shares = |ranks: &[JoinKey]| self.shared(leg, id, ranks).is_some();
        let is_owed = arrival.is_some_and(|arrival| !arrival.passed_on);
        let same_caller = shares(&[JoinKey::CallingNumber, JoinKey::Caller]);
        let same_callee = shares(&[JoinKey::Subscriber]) || call.emergency && leg.emergency;
        let key = match () {
            () if call
                .legs
                .iter()
                .any(|earlier_leg| share_stem(earlier_leg, &leg.legs[0])) =>
            {
                Some(JoinKey::CallIdAffix)
            }
            () if shares(&[JoinKey::Media]) => Some(JoinKey::Media),
            () if same_caller && age <= SETTLE && (arrival.is_some() || same_callee) => {
                Some(JoinKey::Caller)
            }
            () if is_owed && age <= MOMENT && first.originates && same_callee => None,
            () => return None,
        };
        Some(Evidence {
            key: key.map(Reverse),
            is_owed,
            same_caller,
            same_callee,
        })
    }
}
