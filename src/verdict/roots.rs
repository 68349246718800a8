//! The one pass that says what follows from what. It walks the trace's graph from each finding to the nearest other.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::capture::LossKind;
use crate::rules::{Finding, FindingId, Force};
use crate::tap::{Blindness, GapKind};
use crate::trace::{Dependency, Graph, Point, Relation};

/// The most points that are searched from one finding.
const MAX_POINTS: usize = 512;
/// The longest chain of causes that is followed.
const MAX_DEPTH: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Standing {
    Pending,
    InProgress,
    /// It is reported, under the finding that caused it if there is one.
    Stands(Option<FindingId>),
    /// It is about a message that the capture could not show.
    Unseen(Blindness),
    /// A node is not blamed for its silence while what it waits for may merely be unseen.
    Excused,
}

/// A finding that a walk through the graph reached.
#[derive(Clone, Copy)]
pub struct Reached {
    pub finding: FindingId,
    /// It is at one of the points where the walk began.
    pub is_direct: bool,
    /// Every edge on the way to it is one of a node waiting.
    was_awaited: bool,
}

/// A finding with all that follows from it.
pub struct Chain {
    /// The root comes first, and each other one after its own cause.
    pub findings: Vec<FindingId>,
    /// The most severe force among them, since a breach that explains a failure is as bad as the failure.
    pub force: Force,
}

pub struct Roots<'a> {
    findings: &'a [Finding],
    graph: &'a Graph,
    by_point: FxHashMap<Point, SmallVec<[FindingId; 2]>>,
    standings: Vec<Standing>,
}

impl<'a> Roots<'a> {
    /// `blindness` says of a finding why the capture could not show what it is about.
    pub fn find(
        findings: &'a [Finding],
        graph: &'a Graph,
        blindness: &dyn Fn(&Finding) -> Option<Blindness>,
    ) -> Self {
        let mut roots = Self {
            findings,
            graph,
            by_point: FxHashMap::default(),
            standings: vec![Standing::Pending; findings.len()],
        };
        for (id, finding) in findings.iter().enumerate() {
            roots.by_point.entry(finding.point).or_default().push(id);
        }
        (0..findings.len()).for_each(|id| roots.settle(id, blindness, 0));
        roots
    }

    fn settle(
        &mut self,
        id: FindingId,
        blindness: &dyn Fn(&Finding) -> Option<Blindness>,
        depth: usize,
    ) {
        if self.standings[id] != Standing::Pending || depth == MAX_DEPTH {
            return;
        }
        self.standings[id] = Standing::InProgress;
        let finding = &self.findings[id];
        let (mut cause, mut awaits_unseen) = (None, false);
        for reached in self.walk(self.graph.dependencies(finding.point)) {
            self.settle(reached.finding, blindness, depth + 1);
            match self.standings[reached.finding] {
                Standing::Stands(_) => {
                    cause = Some(reached.finding);
                    break;
                }
                Standing::Unseen(_) | Standing::Excused => awaits_unseen |= reached.was_awaited,
                Standing::Pending | Standing::InProgress => {}
            }
        }
        // An outage proves that the message did not get through, even if the capture ends early or cannot decode it.
        let is_outage =
            cause.is_some_and(|cause| matches!(self.findings[cause].point, Point::Outage(_)));
        let blindness = blindness(finding).filter(|blindness| {
            !is_outage
                || !matches!(
                    blindness,
                    Blindness::CaptureEnds | Blindness::Gap(GapKind::Loss(LossKind::Undecodable))
                )
        });
        self.standings[id] = match blindness {
            _ if cause.is_none() && awaits_unseen && finding.absence.is_some() => Standing::Excused,
            Some(_)
                if cause.is_some_and(|cause| {
                    self.lineage(cause)
                        .any(|ancestor| self.findings[ancestor].force == Force::Error)
                }) =>
            {
                Standing::Excused
            }
            Some(blindness) => Standing::Unseen(blindness),
            None => Standing::Stands(cause),
        };
    }

    /// The findings that some dependencies lead to, nearest first.
    fn walk(&self, from: impl Iterator<Item = Dependency>) -> Vec<Reached> {
        let mut queue: VecDeque<_> = from.map(|dependency| (dependency, true, true)).collect();
        let (mut passed, mut reached) = (FxHashSet::default(), Vec::new());
        while let Some((Dependency { on, relation }, is_direct, was_awaited)) = queue.pop_front() {
            let was_awaited = was_awaited && relation == Relation::Waited;
            let here = self.by_point.get(&on).into_iter().flatten().copied();
            let admitted = here.filter(|&id| match relation {
                Relation::Read(aspects) => aspects.has(self.findings[id].aspect),
                Relation::Waited | Relation::Followed => true,
            });
            reached.extend(admitted.map(|finding| Reached {
                finding,
                is_direct,
                was_awaited,
            }));
            if passed.len() < MAX_POINTS && passed.insert(on) {
                queue.extend(
                    self.graph
                        .dependencies(on)
                        .map(|next| (next, false, was_awaited)),
                );
            }
        }
        reached
    }

    /// The findings that may explain a flow's fault, given the points that the fault is about. The nearest comes first.
    pub fn behind(&self, fault: &[Dependency]) -> impl Iterator<Item = Reached> {
        let stands =
            |reached: &Reached| matches!(self.standings[reached.finding], Standing::Stands(_));
        self.walk(fault.iter().copied()).into_iter().filter(stands)
    }

    /// A finding, then its cause, and so on to its root.
    fn lineage(&self, id: FindingId) -> impl Iterator<Item = FindingId> {
        std::iter::successors(Some(id), |&id| match self.standings[id] {
            Standing::Stands(cause) => cause,
            _ => None,
        })
    }

    /// Groups the findings that stand by their root cause, in the order of those roots.
    pub fn chains(&self) -> Vec<Chain> {
        let standing = (0..self.findings.len())
            .filter(|&id| matches!(self.standings[id], Standing::Stands(_)));
        let place = |id| {
            let (depth, root) = self.lineage(id).enumerate().last().unwrap_or((0, id));
            (root, depth, id)
        };
        let mut places: Vec<_> = standing.map(place).collect();
        places.sort_unstable();
        let chain = |members: &[(FindingId, usize, FindingId)]| Chain {
            findings: members.iter().map(|&(.., id)| id).collect(),
            force: members
                .iter()
                .map(|&(.., id)| self.findings[id].force)
                .fold(Force::Explanation, Force::min),
        };
        places
            .chunk_by(|one, other| one.0 == other.0)
            .map(chain)
            .collect()
    }

    /// The findings that would be errors, had the capture been able to show them. A teardown that the end of the
    /// capture cut short is not among them.
    pub fn unseen(&self) -> impl Iterator<Item = (&'a Finding, Blindness)> {
        self.findings.iter().zip(&self.standings).filter_map(
            |(finding, standing)| match *standing {
                Standing::Unseen(Blindness::CaptureEnds) if finding.is_teardown => None,
                Standing::Unseen(blindness) if finding.force == Force::Error => {
                    Some((finding, blindness))
                }
                _ => None,
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::{Rule, judge};

    /// Each chain as its rules, root first. The tap is blind to the findings of one rule.
    fn chains(scenario: &str, unseen: Option<Rule>) -> Vec<Vec<&'static str>> {
        let trace = crate::testing::trace(scenario);
        let findings = judge(&trace);
        let roots = Roots::find(&findings, &trace.graph, &|finding| {
            (Some(finding.rule) == unseen).then_some(Blindness::SilentHop)
        });
        let rules = |chain: Chain| {
            chain
                .findings
                .iter()
                .map(|&id| findings[id].rule.id())
                .collect()
        };
        roots.chains().into_iter().map(rules).collect()
    }

    #[test]
    fn to_be_earlier_is_not_to_be_a_cause() {
        let refusal = "B A 503/INVITE at=20000\nA B ACK";
        let unrelated = format!("A B INVITE\nB A 180/INVITE\nB A INFO\n{refusal}");
        assert_eq!(
            chains(&unrelated, None),
            [["no-final-response"], ["sip-refused"]]
        );
        let awaited = format!("A B INVITE\nB A 183/INVITE rseq=1 | Require: 100rel\n{refusal}");
        assert_eq!(chains(&awaited, None), [["no-prack", "sip-refused"]]);
    }

    #[test]
    fn a_breach_explains_only_a_refusal_that_objects_to_it() {
        let refused = |status| {
            chains(
                &format!("A B INVITE lacks=Contact\nB A {status}/INVITE\nA B ACK"),
                None,
            )
        };
        assert_eq!(refused(400), [["missing-header", "sip-refused"]]);
        assert_eq!(refused(403), [["missing-header"], ["sip-refused"]]);
    }

    #[test]
    fn a_node_is_not_blamed_while_what_it_waits_for_is_unseen() {
        let scenario = "A B INVITE media=4000\nB C AAR media=4000";
        assert_eq!(
            chains(scenario, None),
            [["diameter-unanswered", "no-final-response"]]
        );
        assert!(
            chains(
                scenario,
                Some(Rule::Unanswered(crate::protocol::Protocol::Diameter))
            )
            .is_empty()
        );
    }
}
