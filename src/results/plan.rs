//! What a test plan found in a drop.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Counts, NoticeCode, Overview, Verdict};

/// Everything but the tests.
#[derive(Debug, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct PlanOverview {
    pub schema: u32,
    pub verdict: Verdict,
    /// The tests that were run, by verdict.
    pub summary: Counts,
    /// The plan's file and the drop's folder, as they were named.
    pub plan: String,
    pub drop: String,
    pub heading: Vec<HeadingLine>,
    /// How many of the plan's tests were not selected.
    pub not_run: usize,
    /// In the order that the plan first cites them.
    pub requirements: Vec<Requirement>,
    /// The captures in the drop that no test of the plan uses.
    pub unused_captures: Vec<String>,
    pub warnings: Vec<String>,
}

impl PlanOverview {
    /// With the verdict and the counts of these tests, and nothing else.
    pub fn of(tests: &[TestOverview]) -> Self {
        let with = |verdict| tests.iter().filter(|test| test.verdict == verdict).count();
        Self {
            schema: crate::results::SCHEMA,
            verdict: tests
                .iter()
                .map(|test| test.verdict)
                .max()
                .unwrap_or_default(),
            summary: Counts {
                pass: with(Verdict::Pass),
                fail: with(Verdict::Fail),
                inconclusive: with(Verdict::Inconclusive),
                unmatched: 0,
            },
            ..Self::default()
        }
    }
}

/// A line of the lab's own heading, such as the product or its version.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct HeadingLine {
    pub label: String,
    pub text: String,
}

#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Requirement {
    pub name: String,
    /// That of its worst test. One that was not run counts as inconclusive.
    pub verdict: Verdict,
    pub tests: Vec<Citation>,
}

/// A test that cites a requirement.
#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Citation {
    pub name: String,
    /// `None` if it was not selected.
    pub verdict: Option<Verdict>,
}

impl Requirement {
    /// Takes each test's name, requirements and verdict. A requirement none of whose tests was run is left out.
    pub fn all<'a>(
        tests: impl Iterator<Item = (&'a str, &'a [String], Option<Verdict>)>,
    ) -> Vec<Self> {
        let (mut all, mut places) = (Vec::new(), BTreeMap::new());
        for (test, requirements, verdict) in tests {
            for name in requirements {
                let place = *places.entry(name).or_insert_with(|| {
                    all.push(Self {
                        name: name.clone(),
                        verdict: Verdict::Pass,
                        tests: Vec::new(),
                    });
                    all.len() - 1
                });
                let requirement = &mut all[place];
                requirement.verdict = requirement
                    .verdict
                    .max(verdict.unwrap_or(Verdict::Inconclusive));
                if requirement
                    .tests
                    .last()
                    .is_none_or(|last| last.name != test)
                {
                    requirement.tests.push(Citation {
                        name: test.to_owned(),
                        verdict,
                    });
                }
            }
        }
        all.retain(|requirement| requirement.tests.iter().any(|test| test.verdict.is_some()));
        all
    }
}

/// One test, without its calls.
#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct TestOverview {
    pub name: String,
    /// `pass` when its captures get the verdict that is expected.
    pub verdict: Verdict,
    pub expect: Verdict,
    pub requirements: Vec<String>,
    /// From the drop's folder on.
    pub captures: Vec<String>,
    /// Why its captures were not judged, if they were not.
    pub obstacle: Option<Obstacle>,
    /// What `check` says of its captures, but for the calls.
    pub check: Option<Overview>,
}

#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Obstacle {
    pub text: String,
    pub remedy: String,
}

impl TestOverview {
    pub fn new(
        name: &str,
        expect: Verdict,
        requirements: &[String],
        captures: Vec<String>,
        check: Result<Overview, Obstacle>,
    ) -> Self {
        let verdict = match &check {
            Ok(check) if check.verdict == expect && !check.has_no_call() => Verdict::Pass,
            Ok(check) if check.verdict != expect && check.verdict != Verdict::Inconclusive => {
                Verdict::Fail
            }
            _ => Verdict::Inconclusive,
        };
        let (check, obstacle) = check.map_or_else(
            |obstacle| (None, Some(obstacle)),
            |check| (Some(check), None),
        );
        Self {
            name: name.to_owned(),
            verdict,
            expect,
            requirements: requirements.to_vec(),
            captures,
            obstacle,
            check,
        }
    }
}

impl Overview {
    pub fn has_no_call(&self) -> bool {
        self.notices
            .iter()
            .any(|notice| notice.code == NoticeCode::NoCalls)
    }
}
