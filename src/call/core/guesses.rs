//! Finds the procedure of a message that shares no key with it, by what the nodes were doing just then.

use super::procedure::{Procedure, Step};
use super::ues::UeId;
use super::{Core, MAX_CONCURRENT};
use crate::protocol::{Nature, Opening, Protocol, Subject, Trait};
use crate::timers::{CORE_RETRY, REACTION};

impl Core {
    pub(super) fn guess(&self, ue: Option<UeId>, step: &Step) -> Option<u32> {
        (self.passed_on(ue, step))
            .or_else(|| self.transferred(ue, step))
            .or_else(|| self.fallen_back(step))
            .or_else(|| self.lacking_it(ue, step))
    }

    /// The tunnels on the two sides of an SGW have nothing in common, but it passes requests on in the order that they came.
    fn passed_on(&self, ue: Option<UeId>, step: &Step) -> Option<u32> {
        let imsi = step.ties.imsi.or(ue.and_then(|ue| self.ues.get(ue)?.imsi));
        self.active.iter().copied().find(|number| {
            self.procedures.get(number).is_some_and(|procedure| {
                procedure.is_passed_on_by(step.message) && self.ues.may_be(procedure.ue, imsi)
            })
        })
    }

    /// An AMF passes on at once what an SMF has for a UE, whose connection may have been set up before the capture.
    fn transferred(&self, ue: Option<UeId>, step: &Step) -> Option<u32> {
        let name = step.message.name;
        let is_unnamed = ue.and_then(|ue| self.ues.get(ue)?.imsi).is_none();
        let may_be_its = is_unnamed
            && name.protocol() == Protocol::Ngap
            && name.is(Trait::Down)
            && !name.is_answer();
        self.only_active(|procedure| {
            may_be_its
                && procedure.has_just_transferred(step.message.time)
                && procedure.admits(step)
                && self
                    .ues
                    .get(procedure.ue)
                    .is_some_and(|other| !other.has_connection())
        })
    }

    /// A UE that is redirected to LTE names itself there by an identity that the capture may not have shown on NR.
    fn fallen_back(&self, step: &Step) -> Option<u32> {
        let arrives = matches!(
            step.name.opens(),
            Some(Subject::TrackingAreaUpdate | Subject::Attach)
        );
        self.only_active(|procedure| {
            arrives
                && procedure.awaits_ue_on_lte(step.message.time)
                && self.ues.may_be(procedure.ue, step.ties.imsi)
        })
    }

    /// A request inside the core may name its UE by nothing that has been seen. It is then of the one procedure that
    /// has just had a message and that lacks its like.
    fn lacking_it(&self, ue: Option<UeId>, step: &Step) -> Option<u32> {
        let (message, protocol) = (step.message, step.message.name.protocol());
        if protocol.is_on_radio_side()
            || step.stage.opening == Opening::Always
            || message.name.is_answer()
            || step.name.is(Trait::Optional)
        {
            return None;
        }
        let imsi = step.ties.imsi.or(ue.and_then(|ue| self.ues.get(ue)?.imsi));
        let lively = self
            .active
            .iter()
            .filter_map(|&number| Some((number, self.procedures.get(&number)?)));
        let lively: Vec<_> = lively
            .filter(|(_, procedure)| message.time.0 - procedure.last.0 <= REACTION)
            .collect();
        let may_be_its = |(_, procedure): &(u32, &Procedure)| {
            let lacks_it = self.ues.get(procedure.ue).is_some_and(|other| match imsi {
                Some(_) => other.imsi.is_none(),
                None => {
                    !other.was_seen_in(protocol)
                        || step.stage.opening == Opening::IfRepeated
                        || step.ties.keys.is_empty()
                }
            });
            lacks_it
                && procedure.admits(step)
                && (procedure.kind == Subject::Link) == (step.kind() == Subject::Link)
        };
        let mut candidates: Vec<_> = lively.iter().copied().filter(may_be_its).collect();
        if candidates.iter().any(|(_, procedure)| procedure.is_busy()) {
            candidates.retain(|(_, procedure)| procedure.is_busy());
        }
        let &(number, latest) = candidates.last()?;
        let is_one_ue = candidates
            .iter()
            .all(|(_, other)| self.ues.resolve(other.ue) == self.ues.resolve(latest.ue));
        let is_crowded = lively
            .iter()
            .filter(|(_, procedure)| procedure.is_busy())
            .count()
            >= MAX_CONCURRENT / 2;
        (is_one_ue && !is_crowded && step.kind() != Subject::Link).then_some(number)
    }

    /// A UE whose temporary identity the core did not know attaches anew without it, and so shares no key with its
    /// failed request (3GPP TS 24.301 clause 5.6.1.5).
    pub(super) fn sent_to_attach(&self, step: &Step) -> Option<u32> {
        let is_attach = matches!(
            step.name.opens(),
            Some(Subject::Attach | Subject::Registration5gs)
        );
        self.active
            .iter()
            .rev()
            .copied()
            .filter(|_| is_attach)
            .find(|number| {
                self.procedures.get(number).is_some_and(|failed| {
                    failed.failure == Some(Nature::Again)
                        && failed.kind.is_access()
                        && failed.base_station == Some(step.message.src.ip())
                        && step.message.time.0 - failed.last.0 <= CORE_RETRY
                        && self.ues.get(failed.ue).is_some_and(|ue| ue.imsi.is_none())
                })
            })
    }

    fn only_active(&self, is_wanted: impl Fn(&Procedure) -> bool) -> Option<u32> {
        let mut wanted = self
            .active
            .iter()
            .copied()
            .filter(|number| self.procedures.get(number).is_some_and(&is_wanted));
        wanted.next().filter(|_| wanted.next().is_none())
    }
}
