//! A plan as JUnit XML: one case for each test, under its name.

use std::io::{self, Write};
use std::path::Path;

use super::PlanReport;
use crate::report::junit::{Case, Suite, details};
use crate::report::list;
use crate::results::{TestOverview, Verdict};

pub fn write(out: &mut dyn Write, report: &PlanReport) -> io::Result<()> {
    let overview = &report.overview;
    let class = Path::new(&overview.plan)
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy();
    let mut suite = Suite::open(
        out,
        overview.title().unwrap_or("flowcheck"),
        overview.summary,
        &[],
    )?;
    report
        .tests
        .iter()
        .try_for_each(|test| suite.add(&case(&class, test)))?;
    let facts = overview
        .facts()
        .into_iter()
        .map(|(label, text)| format!("{label}: {text}"));
    let unused = overview
        .unused_captures
        .iter()
        .map(|file| format!("warning: no test uses {file}"));
    let warnings = overview
        .warnings
        .iter()
        .map(|text| format!("warning: {text}"));
    suite.remark(&Vec::from_iter(facts.chain(unused).chain(warnings)))?;
    suite.close()
}

fn case(class: &str, test: &TestOverview) -> Case {
    let mut lines = Vec::from_iter(
        (!test.requirements.is_empty())
            .then(|| format!("requirements: {}", list(&test.requirements))),
    );
    lines.extend(
        test.obstacle
            .iter()
            .map(|obstacle| format!("{}; {}", obstacle.text, obstacle.remedy)),
    );
    if let Some(check) = &test.check {
        lines.extend(
            test.has_details()
                .then(|| format!("captures: {}", list(&test.captures))),
        );
        lines.extend(
            test.faults()
                .flat_map(|fault| details(check, &fault.flow, &fault.deviation)),
        );
        if test.verdict != Verdict::Pass {
            lines.extend(
                check
                    .unobserved
                    .iter()
                    .map(|spot| format!("unobserved: {}; {}", spot.reason, spot.remedy)),
            );
            lines.extend(check.warnings().map(str::to_owned));
        }
    }
    let kind = match test.faults().find(|fault| fault.deviation.fails_call()) {
        _ if test.obstacle.is_some() => "not-judged".into(),
        Some(fault) => fault.deviation.kind.to_string(),
        None => test.verdict.to_string(),
    };
    Case {
        class: class.into(),
        name: test.name.clone(),
        verdict: test.verdict,
        cause: (kind, test.gist()),
        details: lines,
    }
}
