//! Labels that draw a message of the packet core, as its own specification names it or as 3GPP TS 23.401 and
//! TS 23.502 do.

use std::ops::Range;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::words::{Word, front, is_among, is_numbering, letters, split_words};
use crate::problem::edits_between;
use crate::protocol::{Name, Protocol, Trait};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum System {
    Eps,
    FiveG,
    Either,
}

/// These say which protocol or interface follows.
const OF_EPS: &str = "s1ap s1 emm esm";
const OF_5GS: &str = "ngap n2 n1 5gmm 5gsm gmm gsm";
const CARRIERS: &str =
    "ap mme nas pfcp n4 sx sxa sxb gtp gtpv gtpc c v s11 s5 s8 s10 s2b n26 s3 s4 message msg";
/// These may stand before a name, and the vocabulary reads some of them.
const QUALIFIERS: &str = "emergency optional initial periodic combined mobility ue";
/// A label that says only this names its message in brackets.
const WRAPPERS: &str = "n1 n2 nas an sm mm message msg container signalling signaling request uplink downlink s1ap ngap rrc";
const PIECE_ENDS: [char; 10] = ['\n', '(', ')', '[', ']', '/', '+', ',', ':', '&'];
/// No name has more words.
const MAX_WORDS: usize = 8;
/// Anything shorter is two slips away from too many names.
const SHORTEST_MISSPELT: usize = 15;

const ABBREVIATIONS: [(&str, &str); 18] = [
    ("req", "request"),
    ("resp", "response"),
    ("rsp", "response"),
    ("res", "response"),
    ("cmd", "command"),
    ("ack", "acknowledge"),
    ("acknowledgement", "acknowledge"),
    ("acknowledgment", "acknowledge"),
    ("ctx", "context"),
    ("ctxt", "context"),
    ("auth", "authentication"),
    ("tau", "trackingareaupdate"),
    ("msg", "message"),
    ("ind", "indication"),
    ("ho", "handover"),
    ("est", "establishment"),
    ("rej", "reject"),
    ("ddn", "downlinkdatanotification"),
];

/// What the stage 2 specifications call some messages, and what the protocols do. A stem takes any ending.
const SPELLINGS: [(&str, &str); 28] = [
    ("Bearer Setup", "E-RAB Setup"),
    ("Bearer Modify", "E-RAB Modify"),
    ("Deactivate Bearer Request", "E-RAB Release Command"),
    ("Deactivate Bearer", "E-RAB Release"),
    ("E-RAB Release Request", "E-RAB Release Command"),
    ("E-RAB Setup Command", "E-RAB Setup Request"),
    (
        "Initial Context Setup Complete",
        "Initial Context Setup Response",
    ),
    (
        "Activate Default Bearer",
        "Activate Default EPS Bearer Context",
    ),
    (
        "Activate Default EPS Bearer",
        "Activate Default EPS Bearer Context",
    ),
    (
        "Activate Dedicated Bearer",
        "Activate Dedicated EPS Bearer Context",
    ),
    (
        "Activate Dedicated EPS Bearer",
        "Activate Dedicated EPS Bearer Context",
    ),
    (
        "PDN Connectivity Accept",
        "Activate Default EPS Bearer Context Request",
    ),
    (
        "PDN Connectivity Complete",
        "Activate Default EPS Bearer Context Accept",
    ),
    ("PDN Disconnection", "PDN Disconnect"),
    ("Ciphered Options", "ESM Information"),
    ("UE Configuration Update", "Configuration Update"),
    ("PDU Session Request", "PDU Session Resource Setup Request"),
    (
        "PDU Session Request Acknowledge",
        "PDU Session Resource Setup Response",
    ),
    (
        "PDU Session Response",
        "PDU Session Resource Setup Response",
    ),
    ("Session Request", "PDU Session Resource Modify Request"),
    ("Session Response", "PDU Session Resource Modify Response"),
    (
        "Resource Release Request",
        "PDU Session Resource Release Command",
    ),
    (
        "Resource Release Acknowledge",
        "PDU Session Resource Release Response",
    ),
    (
        "PDU Session Modification Acknowledge",
        "PDU Session Modification Complete",
    ),
    (
        "PDU Session Modification Command Acknowledge",
        "PDU Session Modification Complete",
    ),
    (
        "PDU Session Release Acknowledge",
        "PDU Session Release Complete",
    ),
    ("Session Release", "PFCP Session Deletion"),
    ("Session", "PFCP Session"),
];

/// By the letters of each way to write it. A name may be both S1AP's and NGAP's.
static NAMES: LazyLock<FxHashMap<String, Vec<Name>>> = LazyLock::new(|| {
    let mut names = FxHashMap::<String, Vec<Name>>::default();
    // Upkeep is in no call, so it could never be matched.
    let messages = Protocol::ALL
        .iter()
        .flat_map(|protocol| protocol.messages())
        .filter(|(name, _)| !name.is_upkeep());
    for (name, row) in messages {
        let others = SPELLINGS
            .iter()
            .filter_map(|(spelt, stem)| Some(format!("{spelt}{}", row.name.strip_prefix(stem)?)));
        let without_protocol = row.name.strip_prefix("PFCP ").map(str::to_owned);
        for spelling in others.chain([row.name.to_owned()]).chain(without_protocol) {
            let known = names.entry(letters(&spelling)).or_default();
            known.extend((!known.contains(&name)).then_some(name));
        }
    }
    names
});

fn in_system(names: &[Name], system: Option<System>) -> Name {
    let wanted = if system == Some(System::FiveG) {
        Protocol::Ngap
    } else {
        Protocol::S1ap
    };
    *names
        .iter()
        .find(|name| name.protocol() == wanted)
        .unwrap_or(&names[0])
}

/// "N4: Session Establishment" draws the request, where the arrow is plainly in the core.
fn request_of_stem(words: &[Word], system: Option<System>, has_interface: bool) -> Option<Name> {
    let stem: String = words.iter().map(|word| letters(word.text)).collect();
    let name = in_system(NAMES.get(&format!("{stem}request"))?, system);
    let is_in_core = system.is_some() || has_interface || stem.starts_with("pfcp");
    // Bearer steps of EPS need no opt-in, so a stem would change what an older flow checks.
    let needs_opt_in = !name.is(Trait::Bearer) || name.protocol() == Protocol::Ngap;
    (is_in_core && needs_opt_in && words.len() > 1 && name.protocol() != Protocol::Nas)
        .then_some(name)
}

/// The message that a label was probably meant to name, with the words as they are written.
pub fn misspelt(label: &str) -> Option<(String, &'static str)> {
    let unbroken = front(label).replace('\n', " ");
    let words: Vec<_> = split_words(pieces(&unbroken).next()?.1)
        .filter(|word| !is_numbering(*word))
        .map(|word| word.text)
        .collect();
    let rows = || {
        Protocol::ALL
            .iter()
            .flat_map(|protocol| protocol.messages())
            .map(|(_, row)| row.name)
    };
    (2..=words.len().min(MAX_WORDS)).rev().find_map(|count| {
        let written = words[..count].join(" ");
        if written.len() < SHORTEST_MISSPELT {
            return None;
        }
        let spelt = letters(&written);
        let edits = |name: &str| edits_between(&spelt, &letters(name), 2);
        let (edits, meant) = rows().filter_map(|name| Some((edits(name)?, name))).min()?;
        (edits > 0).then_some((written, meant))
    })
}

/// The message that a piece of a label starts with, and where its name is.
fn read_piece(piece: &str, mut system: Option<System>) -> Option<(Name, Range<usize>)> {
    let words: Vec<_> = split_words(piece).collect();
    for (start, first) in words.iter().enumerate() {
        let spellings =
            words[start..]
                .iter()
                .take(MAX_WORDS)
                .scan(String::new(), |joined, word| {
                    let lower = word.text.to_ascii_lowercase();
                    joined.push_str(
                        ABBREVIATIONS
                            .iter()
                            .find(|(short, _)| *short == lower)
                            .map_or(&lower, |(_, long)| long),
                    );
                    Some((NAMES.get(joined), word))
                });
        if let Some((names, last)) = spellings
            .filter_map(|(names, last)| Some((names?, last)))
            .last()
        {
            let name = in_system(names, system);
            // The names of the E-RAB messages and of the core's own protocols are nobody else's.
            let is_unmistakable = !name.protocol().is_on_radio_side()
                || name.protocol() == Protocol::S1ap && name.is(Trait::Bearer);
            return (system.is_some() || is_unmistakable)
                .then(|| (name, first.before.len()..piece.len() - last.after.len()));
        }
        if let Some(request) = request_of_stem(&words[start..], system, start > 0) {
            return Some((request, first.before.len()..piece.trim_end().len()));
        }
        match first.text {
            word if is_among(word, OF_EPS) && (word.len() > 2 || word.ends_with('1')) => {
                system = Some(System::Eps)
            }
            word if is_among(word, OF_5GS) && (word.len() > 2 || word.ends_with(['1', '2'])) => {
                system = Some(System::FiveG)
            }
            "NAS" => system = system.or(Some(System::Either)),
            word if is_among(word, CARRIERS)
                || is_among(word, QUALIFIERS)
                || is_numbering(*first) => {}
            _ => return None,
        }
    }
    None
}

/// Each piece that has words, with where it starts.
fn pieces(label: &str) -> impl Iterator<Item = (usize, &str)> {
    let all = front(label)
        .split(PIECE_ENDS)
        .map(move |piece| (piece.as_ptr().addr() - label.as_ptr().addr(), piece));
    all.filter(|(_, piece)| piece.contains(|c: char| c.is_ascii_alphabetic()))
}

/// An envelope stands for the message in it, where that is named.
pub fn read(label: &str, system: Option<System>) -> Option<Name> {
    // A line may break inside a name.
    let unbroken = front(label).replace('\n', " ");
    let mut envelope = None;
    for (_, piece) in pieces(&unbroken) {
        let is_wrapper = || {
            split_words(piece).all(|word| {
                is_numbering(word) || is_among(word.text, WRAPPERS) || is_among(word.text, CARRIERS)
            })
        };
        match read_piece(piece, system) {
            Some((name, _)) if name.is(Trait::Envelope) && !name.is(Trait::Connects) => {
                envelope = envelope.or(Some(name))
            }
            Some((name, _)) if envelope.is_none() || name.protocol() == Protocol::Nas => {
                return Some(name);
            }
            None if envelope.is_some() || is_wrapper() => {}
            _ => break,
        }
    }
    envelope
}

/// The NAS messages that a label names beside the one that carries them, each with its place.
pub fn carried(label: &str, carrier: Name) -> Vec<(Name, Range<usize>)> {
    let named = pieces(label).filter_map(|(start, piece)| {
        let (name, place) = read_piece(piece, Some(System::Either))?;
        Some((name, start + place.start..start + place.end))
    });
    let is_inside = |(name, _): &(Name, Range<usize>)| {
        name.protocol() == Protocol::Nas && *name != carrier && !name.is(Trait::Envelope)
    };
    named.filter(is_inside).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_in_a_name_is_noticed() {
        let meant = |label| misspelt(label).map(|(_, meant)| meant);
        assert_eq!(
            meant("9. Secutiry Mode Command"),
            Some("Security Mode Command")
        );
        assert_eq!(
            meant("Create Seession\n Request (APN)"),
            Some("Create Session Request")
        );
        assert_eq!(meant("Authentication Request"), None);
        assert_eq!(meant("Select a gateway"), None);
    }

    #[test]
    fn a_message_is_read_as_people_write_it() {
        use System::{Eps, FiveG};
        for (label, system, expected) in [
            ("2. Attach Request", Some(Eps), "nas Attach Request"),
            (
                "Emergency Registration Request (SUCI)",
                Some(FiveG),
                "nas Registration Request",
            ),
            (
                "N2 message (Registration Request)",
                Some(FiveG),
                "nas Registration Request",
            ),
            (
                "UplinkNASTransport, UL NAS transport, PDU session establishment request",
                Some(FiveG),
                "nas PDU Session Establishment Request",
            ),
            (
                "Initial Context Setup Request / Attach Accept",
                Some(Eps),
                "s1ap Initial Context Setup Request",
            ),
            (
                "InitialContextSetupResponse",
                Some(FiveG),
                "ngap Initial Context Setup Response",
            ),
            (
                "NGAP: Initial UE Message",
                Some(FiveG),
                "ngap Initial UE Message",
            ),
            (
                "12. N2 PDU Session Request (NAS msg)",
                Some(FiveG),
                "ngap PDU Session Resource Setup Request",
            ),
            (
                "10a. N4 Session Establishment Request",
                None,
                "pfcp PFCP Session Establishment Request",
            ),
            (
                "N4 Session Release Response",
                None,
                "pfcp PFCP Session Deletion Response",
            ),
            (
                "S11: Create Session\nReq",
                None,
                "gtpv2 Create Session Request",
            ),
            (
                "N4 Session Establishment (PDR, FAR)",
                None,
                "pfcp PFCP Session Establishment Request",
            ),
            (
                "N2: PDU Session Resource Setup",
                Some(FiveG),
                "ngap PDU Session Resource Setup Request",
            ),
            ("Create Bearer", None, ""),
            ("S11 Create Session Reponse", None, ""),
            ("Session establishment", None, ""),
            ("TAU Accept", Some(Eps), "nas Tracking Area Update Accept"),
            (
                "Handover Request Ack",
                Some(FiveG),
                "ngap Handover Request Acknowledge",
            ),
            (
                "Deactivate Bearer Response",
                None,
                "s1ap E-RAB Release Response",
            ),
            ("Authentication Request", None, ""),
            ("Decide on the Attach Request", Some(Eps), ""),
            ("Echo Request", Some(Eps), ""),
        ] {
            let found =
                read(label, system).map(|name| format!("{} {name}", name.protocol().as_str()));
            assert_eq!(found.unwrap_or_default(), expected, "{label}");
        }
    }
}
