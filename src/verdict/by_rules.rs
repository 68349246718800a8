//! What the standards say of a call, once the tap has been asked about the messages that they find owed.

use super::names::Names;
use super::record::Record;
use super::roots::{Chain, Roots};
use super::{Case, Unobserved};
use crate::flow::Severity;
use crate::results::{Deviation, Judge, Quote};
use crate::rules::{Culprit, Finding, Rule};
use crate::secret::Shown;
use crate::tap::{Blindness, Sight};
use crate::trace::{Part, Point};
use crate::words::list;

/// Follows each of a call's findings to its root.
pub fn roots<'a>(case: &Case<'a>) -> Roots<'a> {
    let record = case.record;
    let blindness = |finding: &Finding| match case.tap.sight(
        finding.absence.as_ref()?,
        &record.timeline,
        &case.references.nodes,
    ) {
        Sight::No(Blindness::CaptureEnds) if finding.is_teardown => Some(Blindness::CaptureEnds),
        Sight::No(blindness) if case.options.unobserved != Unobserved::Fail => Some(blindness),
        Sight::Yes | Sight::No(_) => None,
    };
    Roots::find(&record.findings, &record.graph, &blindness)
}

pub fn traits(record: &Record, names: Names) -> Vec<String> {
    let habits = record
        .findings
        .iter()
        .filter_map(|finding| Some((finding.from, finding.habit.as_ref()?)));
    let mut traits: Vec<_> = habits
        .map(|(node, habit)| format!("{} {habit}", list(names.hosts(&[node]))))
        .collect();
    traits.sort_unstable();
    traits.dedup();
    traits
}

pub fn chain_as_deviation(
    case: &Case,
    names: Names,
    chain: &Chain,
    severity: Severity,
) -> Deviation {
    let (first, findings) = (
        &case.record.findings[chain.findings[0]],
        &case.record.findings,
    );
    let effects = || chain.findings[1..].iter().map(|&id| &findings[id]);
    let mut root = deviation(case, names, first, severity);
    root.consequences = effects()
        .map(|effect| deviation(case, names, effect, severity))
        .collect();
    // The text ends with what came of the fault: the first message that a node sent of its own accord because of it.
    let is_reaction = |effect: &Finding| {
        let is_original = matches!(effect.point, Point::Message(event) if case.outline.events[event].passes_on.seen().is_none());
        is_original
            && (effect.from != first.from
                || first.culprit != Culprit::Sender
                || effect.rule == Rule::CallDropped)
    };
    if let Some(place) = effects().position(is_reaction) {
        root.text = format!("{}, so {}", root.text, root.consequences[place].text);
        // In the packet core the trouble is often several nodes away from what the UE is told.
        let is_to_ue = |effect: &Finding| {
            is_reaction(effect) && case.outline.party(effect.to).part == Part::Ue
        };
        if let Some(last) = effects().rposition(is_to_ue).filter(|&last| last > place) {
            root.text = format!("{}, so {}", root.text, root.consequences[last].text);
        }
    }
    root
}

fn deviation(case: &Case, names: Names, finding: &Finding, severity: Severity) -> Deviation {
    let record = case.record;
    let unreachable = finding
        .absence
        .as_ref()
        .and_then(|absence| case.tap.unreachable(absence, &record.timeline));
    let mut frames: Vec<_> = finding
        .quotes
        .iter()
        .map(|quote| quote.event)
        .chain([finding.first_event()])
        .map(|event| record.frame_of(event))
        .collect();
    frames.extend(&finding.other_frames);
    frames.extend(unreachable.map(|error| error.frame));
    let quote = |quote: &crate::rules::Quote| Quote {
        frame: record.frame_of(quote.event).number,
        tap: record.frame_of(quote.event).tap,
        lines: quote
            .lines
            .iter()
            .map(|line| line.as_str().into())
            .collect(),
    };
    let (text, seen) = (
        String::from(Shown::from(finding.text.with_names(
            |party| names.prose(party),
            |name| names.message(name, finding.first_event()),
        ))),
        finding.seen.clone(),
    );
    let (from, from_part, blamed) = match finding.culprit {
        Culprit::Host(host) => (host.to_string(), None, vec![host.to_string()]),
        Culprit::Sender | Culprit::SenderOr(_) => {
            let mut blamed = names.hosts(&[finding.from]);
            if let Culprit::SenderOr(host) = finding.culprit {
                blamed.push(host.to_string());
            }
            (
                names.short(finding.from),
                names.part_if_unnamed(finding.from),
                blamed,
            )
        }
    };
    let sender = (!matches!(finding.culprit, Culprit::Host(_))).then_some(finding.from);
    let deviation = Deviation {
        severity,
        outage: finding.outage,
        judge: Judge::Standards,
        rule: Some(finding.rule.id().to_owned()),
        clause: Some(finding.rule.entry().clause.to_owned()),
        blamed,
        from_part,
        to_part: names.part_if_unnamed(finding.to),
        code: finding.code,
        checks: finding.field.iter().cloned().collect(),
        fields: finding.field.iter().cloned().collect(),
        ms: finding.event.map(|event| record.millis_at(event)),
        text: unreachable.map_or(text.clone(), |error| {
            format!("{text}: it could not be reached ({})", error.reason)
        }),
        expected: finding.expected.clone(),
        seen: unreachable
            .map_or(seen, |error| {
                format!(
                    "{} for {}, from {}",
                    error.reason, error.dst, error.reporter
                )
            })
            .into(),
        quotes: finding.quotes.iter().map(quote).collect(),
        ..Deviation::new(
            finding.kind,
            [from, names.short(finding.to)],
            finding.name.to_string(),
        )
    };
    names
        .entitle(deviation, [sender, Some(finding.to)])
        .in_frames(frames)
}
