//! A diff as JUnit XML: a case for each deviation and each change of behaviour, and one for the whole.

use std::fmt::Display;
use std::io::{self, Write};

use super::phrases::prefix;
use super::{BehaviourChange, Change, Diff, InTest, Test};
use crate::report::junit::{self, Case, Suite};
use crate::results::{Counts, Verdict};

fn verdict(fails: bool) -> Verdict {
    if fails { Verdict::Fail } else { Verdict::Pass }
}

fn of_deviation(
    InTest {
        item: change,
        test,
        place,
    }: &InTest<Change>,
    tests: &[Test],
) -> Option<Case> {
    let fault = change.latest()?;
    let overview = tests[*place].overviews()[usize::from(change.new.is_some())];
    let which = (fault.deviation.occurrence.filter(|number| *number > 1))
        .map(|number| format!(" (number {number})"))
        .unwrap_or_default();
    Some(Case {
        class: fault.flow.clone(),
        name: format!(
            "{}{}: {}{which}",
            prefix(test),
            change.status,
            fault.deviation.text
        ),
        verdict: verdict(change.is_regression),
        cause: (fault.deviation.kind.to_string(), change.to_string()),
        details: junit::details(overview, &fault.flow, &fault.deviation),
    })
}

fn of_behaviour(change: &BehaviourChange, diff: &Diff) -> Case {
    let reason = change.accepted.iter().map(|why| format!("reason: {why}"));
    let consequences = change
        .consequences
        .iter()
        .map(|consequence| format!("so {consequence}"));
    Case {
        class: "behaviour".into(),
        name: format!(
            "{}{}: {}",
            prefix(&change.test),
            change.status(),
            change.text
        ),
        verdict: verdict(diff.fails(change)),
        cause: (change.status().into(), change.text.clone()),
        details: [change.frames()]
            .into_iter()
            .chain(reason)
            .chain(consequences)
            .collect(),
    }
}

fn labelled(label: &str, items: &[impl Display]) -> Vec<String> {
    items
        .iter()
        .map(|item| format!("{label}: {item}"))
        .collect()
}

pub fn write(out: &mut dyn Write, diff: &Diff, tests: &[Test]) -> io::Result<()> {
    let deviations = diff
        .deviations
        .iter()
        .filter_map(|change| of_deviation(change, tests));
    let mut cases: Vec<_> = deviations
        .chain(
            diff.behaviour
                .iter()
                .map(|change| of_behaviour(change, diff)),
        )
        .collect();
    let is_told = cases.iter().any(|case| case.verdict == diff.verdict);
    cases.push(Case {
        class: "flowcheck".into(),
        name: "the new drop shows all that the old one did".into(),
        verdict: if is_told { Verdict::Pass } else { diff.verdict },
        cause: (diff.verdict.to_string(), diff.new.tally.clone()),
        details: [
            labelled("no longer observed", &diff.no_longer_observed),
            labelled("not compared", &diff.not_compared),
            labelled("moved", &diff.moves),
            labelled("timing", &diff.timing),
            labelled("warning", &diff.warnings),
        ]
        .concat(),
    });
    let mut suite = Suite::open(out, "flowcheck diff", Counts::default(), &cases)?;
    cases.iter().try_for_each(|case| suite.add(case))?;
    suite.close()
}
