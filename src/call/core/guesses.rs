//! Finds the procedure of a message that shares no key with it, by what the nodes were doing just then.

use super::procedure::{Procedure, Step};
use super::ues::UeId;
use super::{Core, MAX_CONCURRENT};
use crate::protocol::{Imsi, Nature, Opening, Protocol, Subject, Trait};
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
        let imsi = step.ties.imsi.or(self.imsi_of(ue));
        let is_its = |(_, procedure): &(u32, &Procedure)| {
            procedure.is_passed_on_by(step.message) && self.ues.may_be(procedure.ue, imsi)
        };
        self.active_procedures()
            .find(is_its)
            .map(|(number, _)| number)
    }

    /// An AMF passes on at once what an SMF has for a UE, whose connection may have been set up before the capture.
    fn transferred(&self, ue: Option<UeId>, step: &Step) -> Option<u32> {
        let name = step.message.name;
        let is_unnamed = self.imsi_of(ue).is_none();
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
            || step.kind() == Subject::Link
        {
            return None;
        }
        let imsi = step.ties.imsi.or(self.imsi_of(ue));
        let lively: Vec<_> = self
            .active_procedures()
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
            lacks_it && procedure.admits(step) && procedure.kind != Subject::Link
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
        (is_one_ue && !is_crowded).then_some(number)
    }

    /// A UE whose temporary identity the core did not know attaches anew without it, and so shares no key with its
    /// failed request (3GPP TS 24.301 clause 5.6.1.5).
    pub(super) fn sent_to_attach(&self, step: &Step) -> Option<u32> {
        let is_attach = matches!(
            step.name.opens(),
            Some(Subject::Attach | Subject::Registration5gs)
        );
        let is_its = |(_, failed): &(u32, &Procedure)| {
            is_attach
                && failed.failure == Some(Nature::Again)
                && failed.kind.is_access()
                && failed.base_station == Some(step.message.src.ip())
                && step.message.time.0 - failed.last.0 <= CORE_RETRY
                && self.ues.get(failed.ue).is_some_and(|ue| ue.imsi.is_none())
        };
        self.active_procedures()
            .rfind(is_its)
            .map(|(number, _)| number)
    }

    fn imsi_of(&self, ue: Option<UeId>) -> Option<Imsi> {
        self.ues.get(ue?)?.imsi
    }

    /// The latest last.
    fn active_procedures(&self) -> impl DoubleEndedIterator<Item = (u32, &Procedure)> {
        self.active
            .iter()
            .filter_map(|&number| Some((number, self.procedures.get(&number)?)))
    }

    fn only_active(&self, is_wanted: impl Fn(&Procedure) -> bool) -> Option<u32> {
        let mut wanted = self
            .active_procedures()
            .filter(|(_, procedure)| is_wanted(procedure));
        let (number, _) = wanted.next()?;
        wanted.next().is_none().then_some(number)
    }
}
