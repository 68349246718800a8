//! Two pictures of a run of many calls: outcomes over time, and how long set-up took.

use std::collections::BTreeMap;

use crate::report::{clock, count, elapsed};
use crate::results::{CallReport, Outcome};

/// Fewer calls are better read in the list.
const FEWEST_CALLS: usize = 12;
const MOST_COLUMNS: usize = 40;

#[derive(Default)]
pub struct Samples {
    /// In seconds since the epoch.
    starts: Vec<(f64, Outcome)>,
    setups_ms: Vec<f64>,
}

pub struct Chart {
    pub title: &'static str,
    pub caption: String,
    /// What the first and the last column stand for.
    pub axis: [String; 2],
    /// How many calls the tallest column has.
    pub tallest: usize,
    pub columns: Vec<Column>,
    pub legend: Vec<Outcome>,
}

#[derive(Clone, Default)]
pub struct Column {
    pub calls: BTreeMap<Option<Outcome>, usize>,
    pub span: String,
}

impl Column {
    pub fn words(&self) -> String {
        let parts = self.calls.iter().map(|(outcome, &calls)| {
            outcome.map_or_else(
                || count(calls, "call"),
                |outcome| format!("{calls} {outcome}"),
            )
        });
        format!("{}: {}", self.span, crate::report::list(parts))
    }
}

impl Samples {
    pub fn add(&mut self, call: &CallReport) {
        self.starts.push((call.name.time, call.outcome));
        self.setups_ms.extend(call.setup_ms);
    }

    pub fn charts(mut self) -> Vec<Chart> {
        self.setups_ms.sort_by(f64::total_cmp);
        let starts: Vec<_> = self
            .starts
            .iter()
            .map(|&(time, outcome)| (time, Some(outcome)))
            .collect();
        let setups: Vec<_> = self
            .setups_ms
            .iter()
            .map(|&millis| (millis, None))
            .collect();
        let outcomes = chart("Outcomes over time", &starts, clock).map(|chart| Chart {
            caption: "by the start of each call, in UTC".to_owned(),
            ..chart
        });
        let delays = chart("Set-up delay", &setups, elapsed).map(|chart| {
            let percentile =
                |percent: usize| elapsed(setups[(setups.len() * percent).div_ceil(100) - 1].0);
            Chart {
                caption: format!(
                    "until ringing or answer: median {}, 95% within {}",
                    percentile(50),
                    percentile(95)
                ),
                ..chart
            }
        });
        outcomes.into_iter().chain(delays).collect()
    }
}

fn chart(
    title: &'static str,
    values: &[(f64, Option<Outcome>)],
    label: fn(f64) -> String,
) -> Option<Chart> {
    let positions = || values.iter().map(|(position, _)| *position);
    let (least, most) = (positions().reduce(f64::min)?, positions().reduce(f64::max)?);
    let number = if most > least {
        (values.len() / 2).clamp(1, MOST_COLUMNS)
    } else {
        1
    };
    let width = (most - least) / number as f64;
    let span = |place: usize| Column {
        span: format!("from {}", label(least + width * place as f64)),
        ..Column::default()
    };
    let mut columns: Vec<_> = (0..number).map(span).collect();
    for &(position, outcome) in values {
        // With no width this is not a number, which counts as 0.
        let place = (((position - least) / width) as usize).min(number - 1);
        *columns[place].calls.entry(outcome).or_default() += 1;
    }
    let mut legend: Vec<_> = values.iter().filter_map(|(_, outcome)| *outcome).collect();
    legend.sort_unstable();
    legend.dedup();
    (values.len() >= FEWEST_CALLS).then(|| Chart {
        title,
        caption: String::new(),
        axis: [label(least), label(most)],
        tallest: columns
            .iter()
            .map(|column| column.calls.values().sum())
            .max()
            .unwrap_or(0),
        columns,
        legend,
    })
}
