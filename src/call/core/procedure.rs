//! How far one procedure of a UE has come, which decides whether a message is its next step.

use std::net::{IpAddr, SocketAddr};

use smallvec::SmallVec;

use super::ues::UeId;
use crate::capture::Timestamp;
use crate::protocol::tabled::Gist;
use crate::protocol::{Message, Name, Nature, Opening, Stage, Subject, Ties, Trait};
use crate::timers::{CORE_RETRY, REACTION, SIP_TIMEOUT, T2};

/// A UE stops for some minutes after so many attempts (3GPP TS 24.301 clause 5.5.1.2.6).
const MAX_ATTEMPTS: u8 = 5;
/// Of the requests that are remembered as open, and as sent.
const MAX_REQUESTS: usize = 64;

#[derive(Debug)]
pub struct Procedure {
    pub ue: UeId,
    /// [`Subject::Session`] until a message shows more.
    pub kind: Subject,
    /// That of its first message, unless that is one which always opens a procedure.
    pub began_as: Option<Stage>,
    pub start: Timestamp,
    pub last: Timestamp,
    pub session: Option<u8>,
    network: Option<u64>,
    /// The base station of its latest message on the radio side.
    pub base_station: Option<IpAddr>,
    /// Its latest request inside the core, with the node that it went to.
    asked: Option<(Name, IpAddr)>,
    /// The requests that have no answer yet, each with its sender.
    open: Vec<(Gist, SocketAddr)>,
    /// Every request so far, with its sender and its receiver. The first is what began it.
    sent: SmallVec<[(Name, [IpAddr; 2]); 4]>,
    /// That of the latest refusal, unless the procedure has succeeded since.
    pub failure: Option<Nature>,
    attempts: u8,
    is_paging: bool,
    is_ciphered: bool,
    /// The gNB has turned a voice flow down for EPS fallback, and the bearer is not up yet.
    is_falling_back: bool,
}

/// A message, as its procedure sees it.
pub struct Step<'a> {
    pub message: &'a Message,
    /// Of it and the messages inside it, the one that says most about its procedure.
    pub name: Name,
    pub stage: &'a Stage,
    pub ties: &'a Ties,
}

impl Step<'_> {
    pub fn gists(&self) -> &[Gist] {
        self.message.tabled().map_or(&[], |tabled| tabled.gists())
    }

    /// The kind of procedure that it begins where none is going on.
    pub fn kind(&self) -> Subject {
        self.stage
            .kinds
            .first()
            .copied()
            .unwrap_or(Subject::Session)
    }
}

fn hop(message: &Message) -> [IpAddr; 2] {
    [message.src.ip(), message.dst.ip()]
}

impl Procedure {
    pub fn new(ue: UeId, step: &Step) -> Self {
        Self {
            ue,
            kind: step.kind(),
            began_as: (step.stage.opening != Opening::Always).then(|| step.stage.clone()),
            start: step.message.time,
            last: step.message.time,
            session: None,
            network: None,
            base_station: None,
            asked: None,
            open: Vec::new(),
            sent: SmallVec::new(),
            failure: None,
            attempts: 1,
            is_paging: false,
            is_ciphered: false,
            is_falling_back: false,
        }
    }

    /// Some node is waiting for an answer in it.
    pub fn is_busy(&self) -> bool {
        self.is_falling_back
            || self
                .open
                .iter()
                .any(|(request, _)| request.name.expects_answer())
    }

    /// What the core still does by itself, after it has answered the UE, is no cause for a retry.
    fn keeps_ue_waiting(&self) -> bool {
        let first = self.requests().next();
        self.open.iter().any(|(request, _)| {
            request.name.expects_answer()
                && (request.name.protocol().is_on_radio_side() || Some(request.name) == first)
        })
    }

    /// One that is over still takes what follows at once, such as the release of the connection.
    pub fn is_going_on(&self, now: Timestamp) -> bool {
        now.0 - self.last.0
            <= if self.is_busy() || self.is_paging {
                SIP_TIMEOUT
            } else {
                T2
            }
    }

    pub fn has_just_transferred(&self, now: Timestamp) -> bool {
        self.is_paging && now.0 - self.last.0 <= REACTION
    }

    pub fn awaits_ue_on_lte(&self, now: Timestamp) -> bool {
        self.is_falling_back
            && now.0 - self.last.0 <= T2
            && !self
                .requests()
                .any(|name| name.opens().is_some_and(Subject::is_access))
    }

    /// Whether a message is its open request, as an SGW passes it on.
    pub fn is_passed_on_by(&self, message: &Message) -> bool {
        self.asked == Some((message.name, message.src.ip()))
            && message.src.ip() != message.dst.ip()
            && message.time.0 - self.last.0 <= REACTION
            && self
                .open
                .iter()
                .any(|(request, _)| request.name == message.name)
    }

    pub fn is_in_session(&self, session: Option<u8>) -> bool {
        self.session
            .zip(session)
            .is_none_or(|(one, other)| one == other)
    }

    pub fn times_sent(&self, name: Name, sender: IpAddr) -> usize {
        self.sent
            .iter()
            .filter(|(sent, [from, _])| (*sent, *from) == (name, sender))
            .count()
    }

    pub fn requests(&self) -> impl Iterator<Item = Name> {
        self.sent.iter().map(|(name, _)| *name)
    }

    fn request_answered_by(&self, answer: &Gist, sender: SocketAddr) -> Option<usize> {
        let is_it = |(request, asker): &(Gist, SocketAddr)| {
            *asker != sender && answer.answers(request.name) && !answer.contradicts(request)
        };
        self.open.iter().rposition(is_it)
    }

    pub fn is_answered_by(&self, step: &Step) -> bool {
        step.gists()
            .iter()
            .any(|gist| self.request_answered_by(gist, step.message.src).is_some())
    }

    /// Whether a message that would open a procedure is a step of this one all the same.
    pub fn expects_opening(&self, step: &Step) -> bool {
        // The request is passed on to the next node, or sent again.
        let is_copy = |(request, sender): &(Gist, SocketAddr)| {
            request.name == step.name
                && match step.name.protocol().is_on_radio_side() {
                    true => step.gists().iter().any(|gist| {
                        gist.name == request.name && gist.references == request.references
                    }),
                    false => *sender != step.message.src,
                }
        };
        self.is_falling_back
            || self.is_paging && step.kind().is_access()
            || self.open.iter().any(is_copy)
    }

    /// Whether any other message is.
    pub fn admits(&self, step: &Step) -> bool {
        let is_repeat = step.stage.opening == Opening::IfRepeated
            && self.sent.contains(&(step.name, hop(step.message)))
// A service operation that comes again while the UE waits is a retry, such as an SCP's.
&& (step.message.tabled().is_some() || !self.keeps_ue_waiting());
        // Under a cipher, nothing else shows that a UE which has its context has asked for a session.
        let is_new_session = self.kind == Subject::Registration5gs
            && step.kind() == Subject::PduSession
            && self.is_ciphered
            && self
                .requests()
                .any(|name| name.is_called("Initial Context Setup Request"));
        self.is_falling_back
            || !is_repeat
                && !is_new_session
                && (self.kind == Subject::Session || step.stage.fits(self.kind))
    }

    /// Whether a procedure that starts now is another attempt at what this one failed to do.
    pub fn is_retried_by(&self, later: &Self) -> bool {
        let has_failed = match self.failure {
            Some(nature) => nature != Nature::Final,
            None => self.keeps_ue_waiting() && self.is_in_session(later.session),
        };
        let is_same_aim = match later.kind {
            Subject::Attach | Subject::Registration5gs => self.kind.is_access(),
            Subject::TrackingAreaUpdate
            | Subject::ServiceRequest
            | Subject::Handover
            | Subject::Link => self.kind == later.kind,
            Subject::PdnConnection | Subject::PduSession => {
                self.kind == later.kind
                    && self
                        .network
                        .zip(later.network)
                        .is_none_or(|(one, other)| one == other)
            }
            _ => false,
        };
        let patience = if self.failure.is_none() || self.kind == Subject::Link {
            SIP_TIMEOUT
        } else {
            CORE_RETRY
        };
        has_failed
            && is_same_aim
            && self.attempts < MAX_ATTEMPTS
            && later.start.0 - self.last.0 <= patience
    }

    /// Whether a later procedure is only this one as another interface shows it.
    pub fn includes(&self, later: &Self) -> bool {
        let fits = |stage: &Stage| self.kind == Subject::Session || stage.fits(self.kind);
        self.is_going_on(later.start)
            && self.is_in_session(later.session)
            && later.began_as.as_ref().is_some_and(fits)
    }

    pub fn absorb(&mut self, later: Self, is_retry: bool) {
        if is_retry {
            self.attempts += 1;
            (self.failure, self.is_paging) = (None, false);
            self.open.clear();
            self.sent.clear();
        }
        if is_retry || self.kind == Subject::Session {
            self.kind = later.kind;
        }
        self.last = self.last.max(later.last);
        self.session = later.session.or(self.session);
        self.network = self.network.or(later.network);
        self.base_station = later.base_station.or(self.base_station);
        self.failure = later.failure.or(self.failure);
        self.open.extend(later.open);
        self.sent.extend(later.sent);
    }

    /// What a message says of the session is kept only where the procedure is about one.
    pub fn note_aim(&mut self, ties: &Ties) {
        if !self.kind.is_access()
            && !matches!(
                self.kind,
                Subject::Handover | Subject::Detach | Subject::ConnectionRelease
            )
        {
            self.session = self.session.or(ties.session);
            self.network = self.network.or(ties.network);
        }
    }

    pub fn advance(&mut self, step: &Step) {
        let (message, sender) = (step.message, step.message.src);
        self.last = self.last.max(message.time);
        let is_paged_for = self.is_paging
            && step.stage.opening == Opening::Always
            && self.kind != Subject::SessionModification;
        if self.kind == Subject::Session || is_paged_for {
            self.kind = step.kind();
        }
        self.note_aim(step.ties);
        if !message.name.is_answer() && !message.name.protocol().is_on_radio_side() {
            self.asked = Some((message.name, message.dst.ip()));
        }
        self.is_paging |= self.base_station.is_none()
            && message
                .name
                .core_operation()
                .is_some_and(|operation| operation.pages());
        if step.gists().is_empty() && !message.name.is_answer() {
            self.note_sent(message.name, message);
        }
        for gist in step.gists().iter().filter(|_| !message.retransmission) {
            self.advance_by(gist, message);
        }
        if message.name.is(Trait::Up) {
            (self.is_paging, self.base_station) = (false, Some(sender.ip()));
        }
        // With no radio side in the capture, a refusal of the first request is all that shows a failure.
        if step.gists().is_empty()
            && message.name.is_failure()
            && self.requests().next() == message.name.request()
        {
            self.failure = Some(Nature::Fault);
        }
    }

    fn note_sent(&mut self, name: Name, message: &Message) {
        if self.sent.len() < MAX_REQUESTS {
            self.sent.push((name, hop(message)));
        }
    }

    fn advance_by(&mut self, gist: &Gist, message: &Message) {
        let (name, sender) = (gist.name, message.src);
        let answered = self
            .request_answered_by(gist, sender)
            .map(|place| self.open.remove(place).0.name);
        let is_aborted = name.is(Trait::Ends)
            && self
                .open
                .iter()
                .any(|(request, _)| !request.name.is_teardown());
        let refuses = name.is_failure()
            || gist.failure.is_some()
            || answered.is_some() && name.is(Trait::Alarm);
        if refuses && !name.is_teardown() {
            self.failure = Some(if name.is(Trait::Final) {
                Nature::Final
            } else {
                gist.nature.unwrap_or(Nature::Fault)
            });
        } else if is_aborted {
            self.failure.get_or_insert(Nature::Fault);
        } else if answered
            .is_some_and(|request| request.opens().is_some() && !request.is_teardown())
        {
            self.failure = None;
        }
        // What is ciphered may have answered any NAS request, and the end of a connection ends all on it.
        self.open
            .retain(|(request, _)| match request.name.protocol() {
                protocol if name.is(Trait::Opaque) => protocol != name.protocol(),
                protocol if name.is(Trait::Ends) => {
                    !protocol.is_on_radio_side() || request.name.is_teardown()
                }
                _ => true,
            });
        let is_request = name.row().is_some_and(|row| row.is_request());
        if is_request && !gist.needs_no_answer && self.open.len() < MAX_REQUESTS {
            self.open.push((*gist, sender));
        }
        if is_request || !name.is_answer() && !name.is(Trait::Envelope) {
            self.note_sent(name, message);
        }
        self.is_paging |= name.is(Trait::Pages);
        self.is_ciphered |= name.is(Trait::Opaque);
        let is_bearer_settled = name.is(Trait::Bearer) && name.is_answer();
        self.is_falling_back = gist.nature == Some(Nature::Fallback) && is_bearer_settled
            || self.is_falling_back && !is_bearer_settled;
    }
}
