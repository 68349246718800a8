//! Says of each thing that the capture could not show what is lacking, why, and what would settle it.

use std::collections::BTreeSet;

use super::Case;
use super::by_flow::Undecided;
use super::names::Names;
use crate::align::{Doubt, Fit};
use crate::capture::LossKind;
use crate::results::{Subject, Unseen};
use crate::tap::{Absence, Blindness, End, GapKind};
use crate::words::list;

const START_EARLIER: &str = "start the capture before the call";
const MAX_CANDIDATES: usize = 6;

pub fn of_absence(
    case: &Case,
    names: Names,
    fit: Option<&Fit>,
    absence: &Absence,
    blindness: Blindness,
) -> Unseen {
    let nodes = &case.references.nodes;
    let name = |end: &End| match (end.role, end.parties.first()) {
        (Some(node), _) => role_name(case, fit, node)
            .unwrap_or(nodes.name(node))
            .to_owned(),
        (None, party) => party.map(|&party| names.general(party)).unwrap_or_default(),
    };
    let [mut from, mut to] = absence.ends.each_ref().map(name);
    if let [Some(&one), Some(&other)] = absence.ends.each_ref().map(|end| end.parties.first())
        && from == to
    {
        (from, to) = (names.prose(one), names.prose(other));
    }
    // Both directions of a hop share one reason.
    let place = |end: &End| {
        (
            fit.and_then(|fit| {
                case.references.all[fit.flow]
                    .nodes
                    .iter()
                    .position(|&node| Some(node) == end.role)
            }),
            end.parties.first().copied(),
        )
    };
    let between = if place(&absence.ends[0]) <= place(&absence.ends[1]) {
        format!("between {from} and {to}")
    } else {
        format!("between {to} and {from}")
    };
    Unseen {
        reason: blindness.explain(&between, nodes),
        lacking: Some(format!("{} from {from} to {to}", absence.name)),
        seen: seen(case, names),
        remedy: stand_in(case, names, fit, absence)
            .or_else(|| second_address(case, names, fit?, absence))
            .or_else(|| crossing(case, names, fit?, absence, blindness))
            .unwrap_or_else(|| remedy(case, names, fit, absence, blindness, &between)),
        lines: Vec::new(),
    }
}

fn seen(case: &Case, names: Names) -> Option<String> {
    let events = &case.outline.events;
    let describe = |id: usize| {
        let [from, to] = [events[id].from, events[id].to].map(|party| names.prose(party));
        format!(
            "{} from {from} to {to} (frame {})",
            events[id].name,
            case.record.frame_of(id).number
        )
    };
    Some(match events.len() {
        0 => return None,
        1 => format!("only {}", describe(0)),
        all => format!(
            "{all} messages; the first is {}, and the last {}",
            describe(0),
            describe(all - 1)
        ),
    })
}

fn role_name<'a>(case: &Case<'a>, fit: Option<&Fit>, node: crate::call::NodeId) -> Option<&'a str> {
    let reference = &case.references.all[fit?.flow];
    Some(
        reference.flow.role(
            reference
                .nodes
                .iter()
                .position(|&candidate| candidate == node)?,
        ),
    )
}

fn flag(role: &str, address: &str) -> String {
    let is_plain = role
        .chars()
        .all(|c| c.is_alphanumeric() || "-_/.".contains(c));
    if is_plain {
        format!("--node {role}={address}")
    } else {
        format!("--node '{role}={address}'")
    }
}

/// The remedy when a role is not at its given address, and another address plays its part.
fn stand_in(case: &Case, names: Names, fit: Option<&Fit>, absence: &Absence) -> Option<String> {
    let reference = &case.references.all[fit?.flow];
    let &(role, party) = fit?.stand_ins.iter().find(|(role, _)| {
        absence
            .ends
            .iter()
            .any(|end| end.role == Some(reference.nodes[*role]))
    })?;
    let (role, address) = (reference.flow.role(role), names.address(party));
    Some(format!(
        "{role} is not at the address that it is given, and {address} plays its part; if that is {role}, add {}",
        flag(role, &address)
    ))
}

/// The remedy when a node seems to have a second address: one with no role passes on what the node was sent.
fn second_address(case: &Case, names: Names, fit: &Fit, absence: &Absence) -> Option<String> {
    let events = &case.outline.events;
    events.iter().find_map(|event| {
        let taker = events[event.passes_on.seen()?].to;
        let is_end = absence.ends.iter().any(|end| end.parties.contains(&taker));
        let role = names
            .given(taker)
            .filter(|_| is_end && taker != event.from && !fit.roles.has_role(event.from))?;
        let address = names.address(event.from);
        Some(format!(
            "{address} passes on what {role} is sent; if that is {role} too, add {}",
            flag(role, &address)
        ))
    })
}

/// The remedy when a hop is silent because its messages go by way of another participant of the flow.
fn crossing(
    case: &Case,
    names: Names,
    fit: &Fit,
    absence: &Absence,
    blindness: Blindness,
) -> Option<String> {
    let ends = absence.ends.each_ref().map(|end| &end.parties[..]);
    let (help, _) = super::wording::end_to_end(names, &fit.roles, absence.name, ends)?;
    (blindness == Blindness::SilentHop && !case.options.automatic).then_some(help)
}

fn remedy(
    case: &Case,
    names: Names,
    fit: Option<&Fit>,
    absence: &Absence,
    blindness: Blindness,
    between: &str,
) -> String {
    match blindness {
        Blindness::NoNode(node) => {
            let role = role_name(case, fit, node).unwrap_or(case.references.nodes.name(node));
            let is_free = |&party: &_| case.outline.party(party).protocol == absence.name.protocol() && fit.is_none_or(|fit| !fit.roles.has_role(party));
            let mut free: Vec<_> = case.outline.party_ids().filter(is_free).take(MAX_CANDIDATES).map(|party| names.address(party)).collect();
            free.dedup();
            match free.first() {
                Some(first) => format!("if {role} is one of {}, name it, as in {}; otherwise capture its hops too", list(&free), flag(role, first)),
                None => format!("capture the hops of {role} too; if it cannot be tapped, --unobserved allow judges the rest alone"),
            }
        }
        Blindness::OneWay => "capture both directions; a mirror port or a filter on source or destination shows only one".into(),
        Blindness::SilentHop => format!("capture {between} too; if that hop cannot be tapped, --unobserved allow judges the rest alone"),
        Blindness::Gap(GapKind::Loss(LossKind::Encrypted)) => "give the keys with --esp-sa FILE or --tls-keylog FILE, or capture where the traffic is in the clear".into(),
        Blindness::Gap(GapKind::Loss(LossKind::CutPacket)) => "capture whole packets, as `tcpdump -s 0` does".into(),
        Blindness::Gap(GapKind::Loss(LossKind::Fragments)) => "capture by host and not by port, since later fragments have no port".into(),
        Blindness::Gap(GapKind::Loss(LossKind::Undecodable)) => "`flowcheck messages CAPTURE` names the frame that could not be decoded".into(),
        Blindness::Gap(GapKind::Loss(_)) | Blindness::Lost => format!("the tap lost packets {between}, or began late; capture again, with a larger buffer such as `tcpdump -B 65536`"),
        Blindness::Gap(GapKind::WithoutIam | GapKind::MidDialog(_)) | Blindness::CaptureBegins => START_EARLIER.into(),
        Blindness::Gap(GapKind::Unjoined(_) | GapKind::Ambiguous) => "`flowcheck calls CAPTURE` shows what could not be joined; make the calls one at a time, or from different phones".into(),
        Blindness::CipheredNas => "have the network choose the null cipher (NEA0 or EEA0) for the test, so that NAS can be read".into(),
        Blindness::CaptureEnds => "keep the capture running until the call is over, or leave the call out with --until SECONDS".into(),
        Blindness::UnjoinedLeg => "name a header that the B2BUA copies from leg to leg, with --correlation-header NAME".into(),
    }
}

pub fn of_doubt(case: &Case, names: Names, fit: Option<&Fit>, doubt: &Undecided) -> Unseen {
    let (reason, remedy) = match doubt {
        Undecided::BeganEarlier => ("the capture begins while the call is in progress, and what is left does not fit the flow".into(), START_EARLIER.into()),
        Undecided::OtherStretch => (
            "this is one stretch of a long series, and the flow does not draw its rounds".into(),
            "draw what is repeated in a `loop`".into(),
        ),
        Undecided::Fit(Doubt::TooLarge) => (
            "the call has more messages or endpoints than can be judged".into(),
            "`flowcheck calls CAPTURE` shows whether several calls share an identifier; otherwise cut the capture to the part that matters".into(),
        ),
        Undecided::Fit(Doubt::SearchBudget) => (
            "the call has too many like messages to be aligned with the flow within the search budget".into(),
            "give the flow's loops a bound, or replace a loop with `flowcheck: allow NAME`".into(),
        ),
        Undecided::Fit(Doubt::Roles(choices)) => {
            let role = |role| fit.map_or("", |fit| case.references.all[fit.flow].flow.role(role));
            let flags = choices.iter().filter(|(_, parties)| !parties.is_empty()).map(|(open_role, parties)| {
                let each: BTreeSet<_> = parties.iter().map(|&party| flag(role(*open_role), &names.address(party))).collect();
                Vec::from_iter(each).join(" or ")
            });
            (
                format!("the verdict depends on which nodes are {}, and the call does not show that", list(choices.iter().map(|(open_role, _)| role(*open_role)))),
                format!("name them: {}", flags.collect::<Vec<_>>().join("; ")),
            )
        }
    };
    Unseen {
        reason,
        lacking: None,
        seen: seen(case, names),
        remedy,
        lines: Vec::new(),
    }
}

/// Why the call is inconclusive, if its order is right only by a clock offset that nothing else confirms.
pub fn of_clocks<'a>(case: &'a Case) -> impl Iterator<Item = Unseen> + use<'a> {
    let frames = || case.record.timeline.stamps.iter().map(|stamp| stamp.frame);
    let doubtful = (case.clocks.shifts.iter()).filter(move |shift| shift.puts_in_doubt(frames()));
    doubtful.map(|shift| Unseen {
        reason: shift.reason(),
        remedy: shift.remedy(),
        ..Unseen::default()
    })
}

/// `line` is that of the step, which a house rule does not have.
pub fn of_media(line: Option<usize>) -> Unseen {
    Unseen {
        reason: "the capture holds no RTP of the call at either end of the arrow".into(),
        lacking: Some("RTP".into()),
        seen: None,
        remedy: "capture the media too, with no filter on ports; if it cannot be tapped, --unobserved allow judges the rest alone".into(),
        lines: Vec::from_iter(line),
    }
}

/// The reasons and remedies are written for a call, and hold as well for a registration or a session.
pub fn reword_for(subject: Subject, unseen: &mut Unseen) {
    if subject == Subject::Call {
        return;
    }
    for text in [&mut unseen.reason, &mut unseen.remedy] {
        let words = text.split_inclusive(|c: char| !c.is_alphanumeric() && c != '-');
        let reworded = words.map(|word| match word.strip_prefix("call") {
            Some(rest) if !rest.starts_with(|c: char| c.is_alphanumeric() || c == '-') => {
                subject.noun() + rest
            }
            _ => word.to_owned(),
        });
        *text = reworded.collect();
    }
}
