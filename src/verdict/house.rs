//! Applies a lab's house rules to a call.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::Case;
use super::names::{Identities, Names};
use crate::align::{Fit, References};
use crate::call::same_name;
use crate::flow::{HouseRule, HouseRules, Severity};
use crate::results::{Deviation, Judge, Kind, Notice, NoticeCode};
use crate::secret::Shown;
use crate::trace::{EventId, PartyId, Trace};

/// The most frames listed for one breach.
const MAX_FRAMES: usize = 32;

/// The messages of one name on one hop for which a check does not hold.
#[derive(Serialize, Deserialize)]
pub struct Breach {
    rule: usize,
    check: usize,
    events: Vec<EventId>,
    /// What the first of those messages has in the field that was checked.
    seen: Shown,
}

/// The indexes of the house rules that have applied to some message of the run.
#[derive(Default)]
pub struct Applied(BTreeSet<usize>);

/// Whether a rule's `from` or `to` means this party. It may give a node, a role, a part or an address.
fn is_called(names: Identities, party: PartyId, name: &str) -> bool {
    let described = names.outline.party(party);
    let nodes = described.nodes.iter().map(|&node| names.nodes.name(node));
    let mut given = nodes
        .chain(names.given(party))
        .chain(described.is_ue.then_some("UE"));
    given.any(|given_name| same_name(given_name, name))
        || [described.part, names.part(party)]
            .iter()
            .any(|part| same_name(&part.to_string(), name))
        || names
            .timeline
            .hosts_of(party)
            .any(|host| name.parse() == Ok(host))
}

fn is_about(rule: &HouseRule, trace: &Trace, names: Identities, id: EventId) -> bool {
    let event = &trace.outline.events[id];
    let is_end = |(name, party): (&Option<String>, PartyId)| {
        name.as_ref()
            .is_none_or(|name| is_called(names, party, name))
    };
    rule.messages.iter().any(|(name, opens)| {
        name.accepts(event.name) && opens.is_none_or(|opens| opens == event.opens)
    }) && rule.ends.iter().zip([event.from, event.to]).all(is_end)
        && rule
            .when
            .iter()
            .all(|check| check.holds_alone(trace.message(id)))
}

impl Applied {
    /// A node that only passes on what another got wrong is not blamed for it.
    pub fn judge(
        &mut self,
        rules: &HouseRules,
        trace: &Trace,
        fit: Option<&Fit>,
        references: &References,
    ) -> Vec<Breach> {
        let fit = fit.filter(|fit| fit.undecided.is_none());
        let names = Identities {
            outline: &trace.outline,
            timeline: &trace.timeline,
            nodes: &references.nodes,
            roles: fit.map(|fit| (references.all[fit.flow].flow, &fit.roles)),
        };
        let (mut breaches, mut places, mut broken) =
            (Vec::new(), FxHashMap::default(), FxHashSet::default());
        for (rule, house_rule) in rules.0.iter().enumerate() {
            for (id, event) in trace
                .outline
                .events
                .iter()
                .enumerate()
                .filter(|(id, _)| is_about(house_rule, trace, names, *id))
            {
                self.0.insert(rule);
                let message = trace.message(id);
                for (check, drawn) in house_rule
                    .require
                    .iter()
                    .enumerate()
                    .filter(|(_, check)| !check.holds_alone(message))
                {
                    broken.insert((rule, check, id));
                    if event
                        .passes_on
                        .seen()
                        .is_some_and(|received| broken.contains(&(rule, check, received)))
                    {
                        continue;
                    }
                    let place = *places
                        .entry((rule, check, event.name, event.from, event.to))
                        .or_insert_with(|| {
                            breaches.push(Breach {
                                rule,
                                check,
                                events: Vec::new(),
                                seen: drawn.found_in(message, |_| None).into(),
                            });
                            breaches.len() - 1
                        });
                    let events = &mut breaches[place].events;
                    events.extend((events.len() < MAX_FRAMES).then_some(id));
                }
            }
        }
        breaches
    }

    /// A rule that names a node wrongly would otherwise pass every call in silence.
    pub fn notices(&self, rules: &HouseRules) -> impl Iterator<Item = Notice> {
        let idle = rules
            .0
            .iter()
            .enumerate()
            .filter(|(number, _)| !self.0.contains(number));
        idle.map(|(_, rule)| {
            let ends: Vec<_> = rule.ends.iter().flatten().map(String::as_str).collect();
            let remedy = if ends.is_empty() {
                String::new()
            } else {
                format!(
                    "; if it should, name {} in the nodes file",
                    ends.join(" and ")
                )
            };
            Notice {
                code: NoticeCode::UnusedRule,
                text: format!(
                    "the house rule {} applies to no message in this run{remedy}",
                    rule.id
                ),
            }
        })
    }
}

impl Breach {
    /// Whether an error would rest only on the lack of RTP in the capture.
    pub(super) fn lacks_rtp(&self, case: &Case) -> bool {
        let rule = &case.options.house_rules.0[self.rule];
        rule.severity == Severity::Error
            && rule.require[self.check].needs_rtp()
            && !case.outline.shows_rtp_of(self.events[0])
    }

    pub(super) fn deviation(&self, case: &Case, names: Names) -> Deviation {
        let rule = &case.options.house_rules.0[self.rule];
        let (check, event) = (
            &rule.require[self.check],
            &case.outline.events[self.events[0]],
        );
        let ends = [event.from, event.to];
        let [from_part, to_part] = ends.map(|party| names.part_if_unnamed(party));
        let [from, to] = ends.map(|party| names.prose(party));
        let deviation = Deviation {
            severity: rule.severity,
            judge: Judge::Standards,
            rule: Some(rule.id.clone()),
            clause: Some(rule.reference.clone()),
            blamed: names.hosts(&[event.from]),
            from_part,
            to_part,
            checks: vec![check.text.clone()],
            fields: check.fields().collect(),
            ms: Some(case.record.millis_at(self.events[0])),
            text: format!(
                "{from} sent {} to {to} that fails `{}`",
                event.name, check.text
            ),
            expected: check.expected(),
            seen: self.seen.clone(),
            ..Deviation::new(
                Kind::Content,
                ends.map(|party| names.short(party)),
                event.name.to_string(),
            )
        };
        names
            .entitle(deviation, ends.map(Some))
            .in_frames(self.events.iter().map(|&event| case.record.frame_of(event)))
    }
}
