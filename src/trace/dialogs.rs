//! Sorts SIP events into legs and dialogs (RFC 3261 clause 12).

use super::{EventId, Trace, Transaction};
use crate::protocol::{Method, Name};

/// An index into [`Trace::dialogs`].
pub type DialogId = usize;

const MAX_DIALOGS: usize = 1024;

/// One dialog, on all the hops that it crosses.
#[derive(Debug)]
pub struct Dialog {
    leg: u8,
    /// The digest of the callee's tag.
    tag: u64,
    /// The first response to an INVITE that has its tag. `None` if it was set up before the capture began.
    pub start: Option<EventId>,
    /// Its first 2xx to an INVITE.
    pub confirmed: Option<EventId>,
    /// Its first BYE, or the first answer to one.
    pub end: Option<EventId>,
}

impl Trace {
    pub(super) fn follow_dialogs(&mut self) {
        // Call-ID and the caller's tag: a B2BUA that keeps the one still changes the other.
        let mut legs: Vec<(u64, u64)> = Vec::new();
        for event in 0..self.events().len() {
            let Some(ids) = self.sip(event).map(|sip| sip.ids) else {
                continue;
            };
            let known = legs.iter().position(|&(call, tag)| {
                call == ids.call && (tag == ids.from_tag || tag == ids.to_tag)
            });
            if known.is_none() && legs.len() < usize::from(u8::MAX) {
                legs.push((ids.call, ids.from_tag));
            }
            let leg = known.unwrap_or(legs.len() - 1);
            self.outline.events[event].leg = Some(leg as u8);
            let tag = if ids.from_tag == legs[leg].1 {
                ids.to_tag
            } else {
                ids.from_tag
            };
            self.enter_dialog(event, leg as u8, tag);
        }
    }

    fn enter_dialog(&mut self, id: EventId, leg: u8, tag: u64) {
        let event = *self.event(id);
        let request = event.name.as_request();
        let answers_opening = event
            .answers
            .seen()
            .is_some_and(|request| self.event(request).opens);
        let is_outside = event.opens
            || request == Name::SipRequest(Method::Cancel)
            || answers_opening && (event.name.is_trying() || event.name.is_failure());
        if is_outside {
            return;
        }
        let known = self
            .dialogs
            .iter()
            .rposition(|dialog| dialog.leg == leg && (dialog.tag == tag || tag == 0));
        if known.is_none() && self.dialogs.len() < MAX_DIALOGS {
            self.dialogs.push(Dialog {
                leg,
                tag,
                start: None,
                confirmed: None,
                end: None,
            });
        }
        let number = known.unwrap_or(self.dialogs.len() - 1);
        self.places[id].dialog = Some(number);
        let dialog = &mut self.dialogs[number];
        if answers_opening && event.name.answers_invite() {
            dialog.start.get_or_insert(id);
        }
        if event.name.accepts_invite() {
            dialog.confirmed.get_or_insert(id);
        }
        if request == Name::SipRequest(Method::Bye) {
            dialog.end.get_or_insert(id);
        }
    }

    /// The latest NOTIFY after a REFER, unless one has ended the subscription or given the result (RFC 3515 clause 2.4.4).
    pub fn unfinished_transfer(&self, refer: &Transaction) -> Option<EventId> {
        let leg = self.event(refer.first).leg;
        let notifies = || {
            self.later(refer.id).filter(|transaction| {
                transaction.name == Name::NOTIFY && self.event(transaction.first).leg == leg
            })
        };
        let is_last = |transaction: &Transaction| {
            !transaction.fate.is_accepted()
                || self.sip(transaction.first).is_some_and(|sip| {
                    sip.transfer_result().is_some() || sip.subscribed_for(Name::NOTIFY) == Some(0)
                })
        };
        (refer.name == Name::SipRequest(Method::Refer) && !notifies().any(is_last))
            .then(|| notifies().last()?.request)?
    }

    /// The event that ended the dialog of this one, if it came no later.
    pub fn dialog_end_before(&self, event: EventId) -> Option<EventId> {
        self.dialogs[self.dialog_of(event)?]
            .end
            .filter(|&end| end <= event)
    }
}
