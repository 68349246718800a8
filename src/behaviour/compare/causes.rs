//! Which differences only follow from another: an answer from its offer, a Route from a Record-Route, a bearer from SDP.

use super::pair::Pair;
use super::{Difference, Finding};
use crate::behaviour::fields::TRANSPORT;

/// Past so many in one pair, the two sides have too little in common for causes to be worth seeking.
const MAX_FINDINGS: usize = 2000;

/// The fields that a protocol makes depend on each other.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Topic {
    Routing,
    Extensions,
    Identity,
    Security,
    Media,
}

const TOPICS: [(Topic, &[&str]); 4] = [
    (
        Topic::Routing,
        &[
            TRANSPORT,
            "Via",
            "Route",
            "Record-Route",
            "Request-URI",
            "Contact",
            "Path",
            "Service-Route",
            "Refer-To",
            "Route-Record",
            "Proxy-Info",
        ],
    ),
    (
        Topic::Extensions,
        &[
            "Supported",
            "Require",
            "RSeq",
            "RAck",
            "Session-Expires",
            "Min-SE",
            "PRACK",
            "UPDATE",
        ],
    ),
    (
        Topic::Identity,
        &[
            "From",
            "To",
            "P-Asserted-Identity",
            "P-Preferred-Identity",
            "Privacy",
            "Referred-By",
            "Calling party number",
        ],
    ),
    (
        Topic::Security,
        &[
            "Authorization",
            "Proxy-Authorization",
            "WWW-Authenticate",
            "Proxy-Authenticate",
            "Authentication-Info",
            "Security-Client",
            "Security-Server",
            "Security-Verify",
            "401",
            "407",
            "494",
        ],
    ),
];
/// In the name of a field of policy or of a bearer, these show that it is worked out from SDP.
const OF_MEDIA: [&str; 12] = [
    "Media",
    "medComponents",
    "QoS",
    "qos",
    "Charging-Rule",
    "pccRules",
    "Bandwidth",
    "Codec",
    "QCI",
    "bit rate",
    "BR",
    "Flow",
];
/// A node says these of itself, whatever it is told.
const OF_ITSELF: [&str; 9] = [
    "User-Agent",
    "Server",
    "Allow",
    "Accept",
    "Allow-Events",
    "Supported",
    "Max-Forwards",
    "reason phrase",
    "Origin-Realm",
];

/// The header, the outermost AVP, or the method or status of a message.
fn subject(difference: &Difference) -> &str {
    let whole = match difference {
        Difference::Field { field, .. } => field,
        Difference::Message { label, .. } | Difference::Substitute([_, label]) => label,
        Difference::Receiver(_) => "Route",
        Difference::Author { .. } | Difference::Fate(_) | Difference::Delay { .. } => "",
    };
    whole.split([';', '/']).next().unwrap_or(whole)
}

fn topic(difference: &Difference) -> Option<Topic> {
    let name = subject(difference);
    let is_media = |field: &str| {
        name == "SDP"
            || OF_MEDIA
                .iter()
                .any(|media_field| field.contains(media_field))
    };
    let listed = TOPICS.iter().find(|(_, names)| names.contains(&name));
    (listed.map(|entry| entry.0)).or(difference
        .field()
        .is_some_and(is_media)
        .then_some(Topic::Media))
}

fn leaf(field: &str) -> &str {
    field.rsplit('/').next().unwrap_or(field)
}

/// Whether the answer with this label is a refusal of the kind of field that changed (RFC 3261 clause 21.4).
fn objects_to(label: &str, root: &Difference) -> bool {
    match label.split('/').next().unwrap_or(label) {
        "404" | "416" | "484" | "604" => subject(root) == "Request-URI",
        "415" | "488" | "606" => topic(root) == Some(Topic::Media),
        "420" | "421" | "422" => topic(root) == Some(Topic::Extensions),
        "403" | "433" => matches!(topic(root), Some(Topic::Identity | Topic::Security)),
        _ => false,
    }
}

/// A node that now refuses a request no longer rings, and the other way round.
fn goes_with_final(root: &Finding, finding: &Finding) -> bool {
    let ([from, to], status) = (
        [finding.keys[1].0, finding.keys[1].1],
        subject(&finding.difference),
    );
    matches!(root.difference, Difference::Substitute(_))
        && (root.keys[1].0, root.keys[1].1) == (from, to)
        && !subject(&root.difference).starts_with('1')
        && finding.difference.field().is_none()
        && status.starts_with("18")
}

/// Whether a node that was told of `root` may for that reason show `own`.
fn explains(root: &Difference, difference: &Difference) -> bool {
    if let (Some(_), Difference::Substitute(labels)) = (root.field(), difference) {
        return labels.iter().any(|label| objects_to(label, root));
    }
    let (Some(cause), Some(field)) = (root.field(), difference.field()) else {
        let is_precondition = root
            .field()
            .is_some_and(|root_field| root_field.ends_with("a=des"));
        let cause = topic(root).map(|topic| {
            if is_precondition {
                Topic::Extensions
            } else {
                topic
            }
        });
        return cause.is_some() && cause == topic(difference);
    };
    let is_of_stream = |field: &str| !leaf(field).contains('=') && leaf(field) != "address";
    match (topic(root), topic(difference)) {
        _ if OF_ITSELF.contains(&subject(difference)) => false,
        (Some(Topic::Media), Some(Topic::Media)) if subject(difference) == "SDP" => {
            leaf(cause) == leaf(field) && !matches!(leaf(field), "address" | "s=")
                || is_of_stream(cause) && leaf(field) != "address"
                || cause.contains("a=crypto") && leaf(field) == "profile"
        }
        (Some(Topic::Media), Some(Topic::Media)) => {
            subject(root) != "SDP" || is_of_stream(cause) || leaf(cause).starts_with("b=")
        }
        (Some(Topic::Extensions), Some(Topic::Media)) => {
            matches!(leaf(field), "a=curr" | "a=des" | "a=conf")
        }
        // A node's own Contact is its own affair, but for the transport that it was reached by.
        (Some(Topic::Routing), Some(Topic::Routing)) if subject(difference) == "Contact" => {
            matches!(subject(root), "Contact" | TRANSPORT)
        }
        // These are only ever copied, or made up by their sender.
        _ if matches!(subject(difference), "From" | "To" | "Via") => {
            subject(root) == subject(difference) || cause == TRANSPORT
        }
        (Some(one), Some(other)) if one == other => true,
        _ => {
            leaf(cause) == leaf(field)
                || subject(root) == subject(difference) && !cause.contains('/')
        }
    }
}

/// For each finding, an earlier one that it follows from. They are in the order of their messages.
pub fn parents<'a>(pair: &Pair<'a>, findings: &[Finding<'a>]) -> Vec<Option<usize>> {
    let sought = &findings[..findings.len().min(MAX_FINDINGS)];
    let reaches: Vec<_> = sought
        .iter()
        .map(|finding| pair.reach(finding.keys))
        .collect();
    let sender = |finding: &Finding| finding.keys[1].0;
    let mut parents = vec![None; findings.len()];
    for (place, finding) in sought.iter().enumerate() {
        let is_root = |&root: &usize| {
            let cause = &sought[root];
            // A transport is named in several headers.
            if sender(cause) == sender(finding) && cause.difference.field() == Some(TRANSPORT) {
                let field = finding.difference.field().unwrap_or_default();
                return field.ends_with(";transport") || field.ends_with(";r2");
            }
            if goes_with_final(cause, finding) {
                return true;
            }
            // One node is several parties when it speaks several protocols.
            let is_told = reaches[root].contains(&sender(finding))
                || matches!(cause.difference, Difference::Receiver(_))
                || pair.node(sender(cause)).protocol != pair.node(sender(finding)).protocol;
            let is_challenge = topic(&cause.difference) == Some(Topic::Security)
                && cause.difference.field().is_none();
            (root < place && cause.keys != finding.keys
                || is_challenge && finding.difference.field().is_some())
                && !finding.is_own_doing
                && is_told
                && explains(&cause.difference, &finding.difference)
        };
        // Following the parents must come to an end.
        let leads_back = |root: usize| {
            std::iter::successors(Some(root), |&ancestor| parents[ancestor])
                .any(|ancestor| ancestor == place)
        };
        parents[place] = (0..sought.len())
            .filter(is_root)
            .find(|&root| !leads_back(root));
    }
    parents
}
