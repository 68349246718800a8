//! Which messages carry an offer and which its answer (RFC 3261 clause 13.2.1, RFC 3262 clause 5, RFC 3311).

use super::Call;
use crate::protocol::{Method, Name};
use crate::synth::draft::sdp::{Reserved, Sdp};
use crate::synth::draft::sip::Draft;
use crate::synth::script::{Kind, Line, Preconditions, SipLine, Source};

enum Part<'a> {
    Offer,
    AnswerTo(&'a Sdp),
    /// An answer that went in an unreliable response is given again, unchanged.
    Repeat(&'a Sdp),
}

fn is_reliable(response: &Line, sip: &SipLine) -> bool {
    sip.rseq.is_some() || response.name.is_final_answer()
}

impl Call<'_> {
    /// For a message of the sender's own, which may already have the description that a B2BUA passes on.
    pub(super) fn describe_media(&mut self, draft: &mut Draft, line: &Line, sip: &SipLine) {
        let part = self.part(line, sip);
        let is_passed_on = draft.body.sdp.is_some();
        let earlier = self.latest_sdp(|other, earlier_sip| {
            other.from == line.from && earlier_sip.leg == sip.leg && earlier_sip.kind == Kind::Own
        });
        let mut sdp = match (part, draft.body.sdp.take()) {
            (Some(Part::Repeat(given)), _) => return draft.body.sdp = Some(given.clone()),
            (_, Some(passed_on)) => passed_on,
            (Some(Part::AnswerTo(offer)), None) => offer.answer(draft.media),
            (Some(Part::Offer), None) => Sdp::offer(earlier, draft.media, self.reserved(sip)),
            (None, None) => return,
        };
        if let Some(earlier) = earlier {
            sdp.succeed(earlier);
        }
        draft.body.sdp = Some(sdp);
        if sip.opens && !is_passed_on {
            self.media[usize::from(line.answers.is_some())] = draft.media;
        }
    }

    fn reserved(&self, sip: &SipLine) -> Option<Reserved> {
        let is_first = sip.opens
            && !self
                .earlier_lines()
                .iter()
                .any(|line| line.name.accepts_invite());
        match self.script.preconditions {
            Preconditions::Unused => None,
            kind => Some(Reserved {
                local: kind == Preconditions::MetAtOnce || !is_first,
                remote: !sip.opens,
            }),
        }
    }

    fn latest_sdp(&self, test: impl Fn(&Line, &SipLine) -> bool) -> Option<&Sdp> {
        let earlier = self.earlier_lines().iter().enumerate().rev();
        let mut fitting = earlier.filter(|(_, line)| line.sip().is_some_and(|sip| test(line, sip)));
        fitting.find_map(|(index, _)| self.sent(index).body.sdp.as_ref())
    }

    /// The offer in the response that an ACK or a PRACK is for, which it has if its INVITE had none.
    fn late_offer(&self, sip: &SipLine) -> Option<&Sdp> {
        let response = sip.acknowledges?;
        let invite = self.sent(self.script.lines[response].answers?);
        self.sent(response)
            .body
            .sdp
            .as_ref()
            .filter(|_| invite.body.sdp.is_none())
    }

    fn part(&self, line: &Line, sip: &SipLine) -> Option<Part<'_>> {
        match line.answers {
            None => self
                .part_of_request(line, sip)
                .or(line.shows_sdp.then_some(Part::Offer)),
            Some(request) => self.part_of_response(line, sip, request),
        }
    }

    fn part_of_request(&self, line: &Line, sip: &SipLine) -> Option<Part<'_>> {
        match line.name {
            Name::INVITE => Some(Part::Offer),
            // No offer may be made while the first awaits its answer.
            Name::SipRequest(Method::Update) => {
                let answer = self.latest_sdp(|other, line| {
                    line.leg == sip.leg && other.name.answers_invite() && is_reliable(other, line)
                });
                (answer.is_some() || self.script.lines[sip.tag].source == Source::Implied)
                    .then_some(Part::Offer)
            }
            _ => self.late_offer(sip).map(Part::AnswerTo),
        }
    }

    fn part_of_response(&self, line: &Line, sip: &SipLine, request: usize) -> Option<Part<'_>> {
        let given = |reliably: bool| {
            self.latest_sdp(|other, earlier_sip| {
                other.answers == line.answers && is_reliable(other, earlier_sip) == reliably
            })
        };
        let offer = self
            .sent(request)
            .body
            .sdp
            .as_ref()
            .filter(|_| self.late_offer(self.script.sip(request)).is_none());
        let can_carry =
            is_reliable(line, sip) || line.name.status() == Some(183) && offer.is_some();
        if !line.shows_sdp && (!can_carry || line.name.is_failure() || given(true).is_some()) {
            return None;
        }
        let first = || {
            offer
                .map(Part::AnswerTo)
                .or(line.name.answers_invite().then_some(Part::Offer))
        };
        given(true)
            .or(given(false))
            .map(Part::Repeat)
            .or_else(first)
    }
}
