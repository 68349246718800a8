//! Pairs each SDP offer with its answer, hop by hop (RFC 3261 clause 13.2.1, RFC 3262 clause 5, RFC 3311 clause 5).

use smallvec::SmallVec;

use super::{EventId, Fate, LOOKBACK, Trace, Transaction};
use crate::protocol::sip::answer::Mismatch;
use crate::protocol::sip::session::Session;
use crate::protocol::{Method, Name};

#[derive(Debug, Clone, Copy)]
pub struct Offer {
    pub offer: EventId,
    pub answer: Option<EventId>,
    /// The last message that could carry the answer.
    pub due: Option<EventId>,
}

impl Trace {
    pub(super) fn pair_offers(&mut self) {
        let mut offers = Vec::new();
        for transaction in &self.transactions {
            let Some(request) = transaction.request else {
                continue;
            };
            match transaction.name {
                Name::INVITE if self.has_sdp(request) => {
                    self.answers_to_invite(request, transaction, &mut offers)
                }
                Name::INVITE => self.offers_in_responses(transaction, &mut offers),
                Name::SipRequest(Method::Update | Method::Prack)
                    if self.has_sdp(request)
                        && offers
                            .iter()
                            .rev()
                            .take(LOOKBACK)
                            .all(|earlier| earlier.answer != Some(request)) =>
                {
                    let due = transaction
                        .fate
                        .response()
                        .filter(|_| transaction.fate.is_accepted());
                    offers.push(Offer {
                        offer: request,
                        answer: due.filter(|&due| self.has_sdp(due)),
                        due,
                    });
                }
                _ => {}
            }
        }
        self.offers = offers;
    }

    pub fn has_sdp(&self, event: EventId) -> bool {
        self.sip(event).is_some_and(|sip| sip.sdp().is_some())
    }

    pub fn session(&self, event: EventId) -> Option<Session<'_>> {
        self.sip(event)?.sdp().map(Session::parse)
    }

    pub fn mismatch(&self, offer: &Offer) -> Option<Mismatch> {
        self.session(offer.offer)?
            .mismatch(&self.session(offer.answer?)?)
    }

    /// Each dialog that an INVITE sets up has an answer of its own.
    fn answers_to_invite(&self, request: EventId, invite: &Transaction, offers: &mut Vec<Offer>) {
        let mut by_dialog: SmallVec<[(_, Offer); 2]> = SmallVec::new();
        for &response in invite.responses.iter().filter(|&&candidate| {
            !self.event(candidate).name.is_trying() && !self.event(candidate).refuses()
        }) {
            let dialog = self.dialog_of(response);
            let place = by_dialog
                .iter()
                .position(|(known_dialog, _)| *known_dialog == dialog)
                .unwrap_or_else(|| {
                    by_dialog.push((
                        dialog,
                        Offer {
                            offer: request,
                            answer: None,
                            due: None,
                        },
                    ));
                    by_dialog.len() - 1
                });
            let offer = &mut by_dialog[place].1;
            offer.answer = offer
                .answer
                .or_else(|| Some(response).filter(|&candidate| self.has_sdp(candidate)));
            offer.due =
                offer.due.or(Some(response)
                    .filter(|&candidate| self.event(candidate).name.is_final_answer()));
        }
        offers.extend(by_dialog.into_iter().map(|(_, offer)| offer));
    }

    /// To an INVITE with no offer, the first reliable response with SDP makes one, and its acknowledgement answers.
    fn offers_in_responses(&self, invite: &Transaction, offers: &mut Vec<Offer>) {
        let mut dialogs: SmallVec<[_; 2]> = SmallVec::new();
        for &response in &invite.responses {
            let is_reliable = self.acknowledgement_of(response).is_some()
                && invite.fate != Fate::Refused(response);
            if is_reliable && self.has_sdp(response) && !dialogs.contains(&self.dialog_of(response))
            {
                dialogs.push(self.dialog_of(response));
                let due = self.acknowledged(response);
                offers.push(Offer {
                    offer: response,
                    answer: due.filter(|&due| self.has_sdp(due)),
                    due,
                });
            }
        }
    }
}
