//! Tells the requests of one name apart by what they are for, and knows which of them come with time.

use crate::protocol::diameter::AvpId;
use crate::protocol::sip::parameter;
use crate::protocol::{Message, Method, Name, Sip};
use crate::trace::{EventId, Trace};

const ACCOUNTING_RECORD_TYPE: AvpId = AvpId::base(480);

/// Ends the label of a request that was challenged or sent back, and of its answers.
pub const FIRST_TRY: &str = " (first try)";

pub const REFRESH: &str = "refresh";

pub struct Label {
    pub text: String,
    /// From which one on, a call has as many as its length or its user makes.
    pub recurs_from: Option<usize>,
}

/// "2nd AAR"
pub fn numbered(label: &str, number: usize) -> String {
    match number {
        1 => label.to_owned(),
        2 => format!("2nd {label}"),
        3 => format!("3rd {label}"),
        _ => format!("{number}th {label}"),
    }
}

/// A request is labelled as it was first sent, so that it keeps its label whatever a proxy does to it.
pub fn of_request(trace: &Trace, event: EventId) -> Label {
    let origin = trace.outline.journey_back(event).last().unwrap_or(event);
    let (message, name) = (trace.message(origin), trace.event(event).name);
    let (purpose, recurs_from) = match (message.sip(), name) {
        (Some(sip), Name::SipRequest(method)) => sip_purpose(trace, origin, sip, method),
        _ => diameter_purpose(message),
    };
    let is_again = name == Name::INVITE && !trace.event(origin).opens;
    let prefix = if is_again { "re-" } else { "" };
    Label {
        text: match purpose {
            Some(purpose) => format!("{prefix}{name} ({purpose})"),
            None => format!("{prefix}{name}"),
        },
        recurs_from,
    }
}

type Purpose = (Option<String>, Option<usize>);

fn sip_purpose(trace: &Trace, event: EventId, sip: &Sip, method: Method) -> Purpose {
    let first = |name| sip.headers(name).next();
    let word = |name| Some(first(name)?.split(';').next()?.trim().to_lowercase());
    let is_removal = || {
        let of_contact = first("Contact").and_then(|contact| parameter(contact, "expires"));
        of_contact.or(first("Expires")).map(str::trim) == Some("0")
    };
    let labelled = |purpose: &str, recurs_from| (Some(purpose.to_owned()), recurs_from);
    match method {
        Method::Invite | Method::Update if trace.event(event).opens => (None, None),
        Method::Invite if is_hold(sip) => labelled("hold", Some(2)),
        Method::Invite | Method::Update if is_refresh(trace, event, sip) => {
            labelled(REFRESH, Some(1))
        }
        Method::Invite => (None, Some(2)),
        Method::Register | Method::Subscribe | Method::Publish if is_removal() => {
            labelled("removal", Some(1))
        }
        Method::Notify if word("Subscription-State").as_deref() == Some("terminated") => {
            labelled("last", None)
        }
        Method::Register | Method::Subscribe | Method::Publish | Method::Notify => {
            (word("Event"), Some(2))
        }
        Method::Info | Method::Message if sip.is_in_dialog() => (None, Some(2)),
        Method::Options => (None, Some(1)),
        _ => (None, None),
    }
}

/// RFC 3264 clause 8.4.
fn is_hold(sip: &Sip) -> bool {
    sip.sdp().is_some_and(|sdp| {
        sdp.lines().any(|line| {
            matches!(
                line.trim_end(),
                "a=sendonly" | "a=inactive" | "c=IN IP4 0.0.0.0"
            )
        })
    })
}

/// RFC 4028 clause 7.4: it has the timer, and offers nothing that its sender has not said before.
fn is_refresh(trace: &Trace, event: EventId, sip: &Sip) -> bool {
    fn media(sdp: &str) -> impl Iterator<Item = &str> {
        let is_telling = |line: &&str| {
            ["c=", "a=sendonly", "a=recvonly", "a=inactive", "a=curr"]
                .iter()
                .any(|start| line.starts_with(start))
        };
        sdp.lines().filter(is_telling)
    }
    let from = trace.event(event).from;
    let earlier = || {
        let sent_before = (0..event).rev().filter(|&id| trace.event(id).from == from);
        sent_before.filter_map(|id| trace.sip(id)?.sdp()).next()
    };
    sip.headers("Session-Expires").next().is_some()
        && sip
            .sdp()
            .is_none_or(|sdp| earlier().is_some_and(|earlier| media(earlier).eq(media(sdp))))
}

/// RFC 8506 clause 8.3 and RFC 6733 clause 9.8.1.
fn diameter_purpose(message: &Message) -> Purpose {
    let number = |id| message.diameter()?.root().child(id)?.number();
    let (purpose, recurs_from) = match (
        number(AvpId::CC_REQUEST_TYPE),
        number(ACCOUNTING_RECORD_TYPE),
    ) {
        (Some(1), _) | (_, Some(2)) => ("initial", None),
        (Some(2), _) | (_, Some(3)) => ("update", Some(1)),
        (Some(3), _) | (_, Some(4)) => ("termination", None),
        _ => return (None, None),
    };
    (Some(purpose.to_owned()), recurs_from)
}
