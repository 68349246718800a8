//! What changed between two drops: deviations, behaviour, flows and timing, test by test.

mod behaviour;
mod deviations;
mod junit;
mod markdown;
mod moves;
mod pairing;
mod phrases;
mod text;
mod timing;

use std::collections::BTreeMap;
use std::io;

use serde::{Deserialize, Serialize};

use super::{SCHEMA, count};
use crate::behaviour::{Acceptance, Comparison, Ignored, compare};
use crate::results::{Counts, Overview, Report, Subjects, Verdict};
pub use behaviour::BehaviourChange;
pub use deviations::{Change, ChangeStatus};
pub use junit::write as junit;
pub use markdown::write as markdown;
pub use moves::Move;
use pairing::Pairing;
pub use pairing::StepName;
pub use text::write as text;
pub use timing::Shift;

/// What makes a diff fail.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FailOn {
    /// A new or more frequent error, or an outcome that got worse
    #[default]
    Regression,
    /// That, or any change of behaviour that is not accepted
    Change,
}

/// One test in both drops. Two plain captures are one test, which has no name.
pub struct Test<'a> {
    pub name: Option<String>,
    pub reports: [Report<'a>; 2],
    /// More runs of the old software.
    pub baselines: Vec<Overview>,
    /// The verdict that a plan expects of its captures.
    pub expect: Verdict,
    pub terms: Terms<'a>,
}

/// What a lab has said of the changes in a test.
#[derive(Default)]
pub struct Terms<'a> {
    pub ignored: Ignored,
    pub acceptances: &'a [Acceptance],
}

/// A test that cannot be compared, and why.
pub struct Lone {
    pub name: String,
    /// The verdict of each drop that has it.
    pub verdicts: [Option<Verdict>; 2],
    pub why: String,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Diff {
    pub schema: u32,
    /// `Fail` when something got worse, and `Inconclusive` when the new drop shows less than the old one.
    pub verdict: Verdict,
    pub old: Side,
    pub new: Side,
    /// Empty unless the drops are folders or plans.
    pub tests: Vec<TestResult>,
    /// Worst first.
    pub deviations: Vec<InTest<Change>>,
    /// By test, then by node.
    pub behaviour: Vec<BehaviourChange>,
    pub not_compared: Vec<InTest<Remark>>,
    pub no_longer_observed: Vec<InTest<StepName>>,
    pub moves: Vec<InTest<Move>>,
    pub timing: Vec<InTest<Shift>>,
    pub warnings: Vec<InTest<Remark>>,
    #[serde(skip)]
    fail_on: FailOn,
    /// A side of some test has nothing of behaviour to compare.
    #[serde(skip)]
    lacks_behaviour: bool,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Side {
    pub name: String,
    pub verdict: Verdict,
    pub summary: Counts,
    /// The calls whose behaviour was compared.
    pub compared: usize,
    #[serde(skip)]
    pub tally: String,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct TestResult {
    pub name: String,
    /// That of the diff of this test alone.
    pub verdict: Verdict,
    /// What `check` says of each side. Null where a drop lacks it.
    pub old: Option<Verdict>,
    pub new: Option<Verdict>,
    /// The changes of behaviour that are not accepted.
    pub changes: usize,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(inline))]
pub struct InTest<T> {
    #[serde(flatten)]
    pub item: T,
    pub test: Option<String>,
    /// An index into the tests that were compared.
    #[serde(skip)]
    pub place: usize,
}

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Remark {
    pub text: String,
}

impl Test<'_> {
    pub fn overviews(&self) -> [&Overview; 2] {
        self.reports.each_ref().map(|report| &report.overview)
    }

    fn old_runs(&self) -> impl Iterator<Item = &Overview> {
        [self.overviews()[0]].into_iter().chain(&self.baselines)
    }

    fn compare(&self) -> Comparison {
        let old: Vec<_> = self
            .old_runs()
            .filter_map(|run| run.profile.as_ref())
            .collect();
        let new = self.overviews()[1]
            .profile
            .as_ref()
            .filter(|_| !old.is_empty());
        new.map(|new| compare(&old, new, &self.terms.ignored))
            .unwrap_or_default()
    }

    fn tag<T>(
        &self,
        place: usize,
        items: impl IntoIterator<Item = T>,
    ) -> impl Iterator<Item = InTest<T>> {
        (items.into_iter()).map(move |item| InTest {
            item,
            test: self.name.clone(),
            place,
        })
    }
}

impl Side {
    fn new(name: String, overviews: &[&Overview], is_named: bool) -> Self {
        let sum = |part: fn(Counts) -> usize| {
            overviews
                .iter()
                .map(|overview| part(overview.summary))
                .sum()
        };
        let summary = Counts {
            pass: sum(|counts| counts.pass),
            fail: sum(|counts| counts.fail),
            inconclusive: sum(|counts| counts.inconclusive),
            unmatched: sum(|counts| counts.unmatched),
        };
        let Counts {
            pass,
            fail,
            inconclusive,
            ..
        } = summary;
        let mut subjects = Subjects::default();
        (overviews.iter()).for_each(|overview| subjects.add_all(&overview.subjects));
        Self {
            name,
            verdict: (overviews.iter().map(|overview| overview.verdict).max()).unwrap_or_default(),
            summary,
            compared: 0,
            tally: match overviews {
                [only] if !is_named => only.tally(),
                _ => format!(
                    "{} judged in {}: {pass} pass, {fail} fail, {inconclusive} inconclusive",
                    subjects.counted(summary.judged()),
                    count(overviews.len(), "test")
                ),
            },
        }
    }
}

impl Diff {
    pub fn of(
        [old, new]: [String; 2],
        tests: &mut [Test],
        lone: Vec<Lone>,
        fail_on: FailOn,
    ) -> io::Result<Self> {
        let side = |name, side: usize| {
            let overviews: Vec<_> = tests.iter().map(|test| test.overviews()[side]).collect();
            Side::new(
                name,
                &overviews,
                tests.iter().any(|test| test.name.is_some()),
            )
        };
        let mut diff = Self {
            schema: SCHEMA,
            verdict: if tests.is_empty() {
                Verdict::Inconclusive
            } else {
                Verdict::Pass
            },
            old: side(old, 0),
            new: side(new, 1),
            tests: Vec::new(),
            deviations: Vec::new(),
            behaviour: Vec::new(),
            not_compared: Vec::new(),
            no_longer_observed: Vec::new(),
            moves: Vec::new(),
            timing: Vec::new(),
            warnings: Vec::new(),
            fail_on,
            lacks_behaviour: tests.is_empty(),
        };
        let mut is_used = BTreeMap::new();
        for (place, test) in tests.iter_mut().enumerate() {
            let before = diff.behaviour.len();
            let comparison = test.compare();
            let verdict = diff.add_deviations(place, test, &comparison.silent_nodes())?;
            let verdict = verdict.max(diff.add_behaviour(place, test, comparison, &mut is_used));
            let [old, new] = test.overviews().map(|overview| Some(overview.verdict));
            let changes = diff.behaviour[before..]
                .iter()
                .filter(|change| change.accepted.is_none())
                .count();
            diff.tests.extend(test.name.clone().map(|name| TestResult {
                name,
                verdict,
                old,
                new,
                changes,
            }));
            diff.verdict = diff.verdict.max(verdict);
        }
        lone.into_iter().for_each(|test| diff.add_lone(test));
        let unused = is_used.into_iter().filter(|(_, is_used)| !is_used);
        diff.warnings.extend(unused.map(|(text, _)| InTest {
            item: Remark { text },
            test: None,
            place: 0,
        }));
        // New and more frequent ones are one group, so that all the regressions come first.
        diff.deviations.sort_by_key(|InTest { item, place, .. }| {
            let at = item.latest().map(|fault| fault.deviation.at);
            (
                item.status.max(ChangeStatus::MoreFrequent),
                !item.is_regression,
                *place,
                at,
            )
        });
        Ok(diff)
    }

    /// With flows and timing. Returns the verdict that they give.
    fn add_deviations(
        &mut self,
        place: usize,
        test: &mut Test,
        silent_nodes: &[String],
    ) -> io::Result<Verdict> {
        let [old, new] = &mut test.reports;
        let delays = [timing::delays(old)?, timing::delays(new)?];
        let flows = [moves::flows_by_parties(old)?, moves::flows_by_parties(new)?];
        let [old, new] = test.overviews();
        let pairing = Pairing { old, new };
        let moves = moves::between(&flows[0], &flows[1], &pairing);
        let changes = deviations::changes(&pairing, &test.baselines);
        let lost = deviations::no_longer_observed(&pairing, &moves, silent_nodes);
        // A test of the gate itself is worse when its capture stops failing.
        let is_astray = test.expect != Verdict::Pass
            && old.verdict == test.expect
            && new.verdict != test.expect;
        let verdict = if is_astray || changes.iter().any(|change| change.is_regression) {
            Verdict::Fail
        } else if !lost.is_empty()
            || changes
                .iter()
                .any(|change| change.status == ChangeStatus::Unobserved)
            || new.summary.judged() == 0
            || !new.capture.damage.is_empty()
            || share_unsure(new.summary) > share_unsure(old.summary)
        {
            Verdict::Inconclusive
        } else {
            Verdict::Pass
        };
        let astray = is_astray.then(|| {
            format!(
                "the plan expects {}, and the verdict is now {}",
                test.expect, new.verdict
            )
        });
        let warnings = astray.into_iter().chain(new.warnings().map(str::to_owned));
        self.warnings
            .extend(test.tag(place, warnings.map(|text| Remark { text })));
        self.timing
            .extend(test.tag(place, timing::shifts(&delays[0], &delays[1], &pairing)));
        self.deviations.extend(test.tag(place, changes));
        self.no_longer_observed.extend(test.tag(place, lost));
        self.moves.extend(test.tag(place, moves));
        Ok(verdict)
    }

    /// `is_used` has the warning for each acceptance, and whether it has covered a change.
    fn add_behaviour(
        &mut self,
        place: usize,
        test: &Test,
        comparison: Comparison,
        is_used: &mut BTreeMap<String, bool>,
    ) -> Verdict {
        let runs = test
            .old_runs()
            .map(|run| ("old", run))
            .chain([("new", test.overviews()[1])]);
        let mut gaps: Vec<_> = runs
            .flat_map(|(side, run)| behaviour::gaps_of_run(side, run))
            .collect();
        gaps.extend(behaviour::gaps(&comparison));
        self.not_compared
            .extend(test.tag(place, gaps.into_iter().map(|text| Remark { text })));
        self.old.compared += comparison.compared[0];
        self.new.compared += comparison.compared[1];
        let is_blind = comparison.compared[1] == 0;
        self.lacks_behaviour |= is_blind;
        let is_gate = self.fail_on == FailOn::Change;
        let mut verdict = if is_blind && is_gate {
            Verdict::Inconclusive
        } else {
            Verdict::Pass
        };
        for acceptance in test.terms.acceptances {
            is_used.entry(acceptance.warning()).or_default();
        }
        for change in comparison.changes {
            let name = test.name.as_deref();
            let acceptance = test
                .terms
                .acceptances
                .iter()
                .find(|acceptance| acceptance.covers(&change, name));
            is_used.extend(acceptance.map(|acceptance| (acceptance.warning(), true)));
            let reason = acceptance.map(|acceptance| acceptance.reason.get_ref().clone());
            let change = BehaviourChange::new(change, name, reason);
            if self.fails(&change) {
                verdict = Verdict::Fail;
            }
            self.behaviour.push(change);
        }
        verdict
    }

    fn fails(&self, change: &BehaviourChange) -> bool {
        change.is_regression || self.fail_on == FailOn::Change && change.accepted.is_none()
    }

    /// A test that only the new drop has cannot have got worse.
    fn add_lone(
        &mut self,
        Lone {
            name,
            verdicts: [old, new],
            why,
        }: Lone,
    ) {
        let verdict = if new.is_some() {
            Verdict::Pass
        } else {
            Verdict::Inconclusive
        };
        self.verdict = self.verdict.max(verdict);
        self.not_compared.push(InTest {
            item: Remark { text: why },
            test: Some(name.clone()),
            place: 0,
        });
        self.tests.push(TestResult {
            name,
            verdict,
            old,
            new,
            changes: 0,
        });
    }
}

/// The share of the calls that are inconclusive or unmatched.
fn share_unsure(counts: Counts) -> f64 {
    (counts.inconclusive + counts.unmatched) as f64
        / (counts.judged() + counts.unmatched).max(1) as f64
}
