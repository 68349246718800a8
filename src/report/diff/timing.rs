//! How long each node takes over each step, and where that has changed.

use std::collections::BTreeMap;
use std::io;

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::pairing::{Pairing, StepName};
use crate::results::{Report, Status};

/// A median is taken over the first so many calls.
const MAX_SAMPLES: usize = 2000;
/// A shift is shown when it is at least this many milliseconds, and this part of the shorter time.
const NOTABLE_MS: f64 = 10.0;
const NOTABLE_SHARE: f64 = 0.25;
/// A few calls differ by more than that from run to run.
const FEW_SAMPLES: usize = 5;
const NOTABLE_IN_FEW_MS: f64 = 40.0;

/// Medians of the time from the sender's previous message, sent or received, to this one.
#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Shift {
    #[serde(flatten)]
    pub step: StepName,
    pub old_ms: f64,
    pub new_ms: f64,
}

impl Shift {
    fn size(&self) -> f64 {
        (self.new_ms - self.old_ms).abs()
    }
}

/// The median delay of each step in milliseconds, and how many it is the median of.
type Delays = BTreeMap<StepName, (f64, usize)>;

pub fn delays(report: &mut Report) -> io::Result<Delays> {
    let flows = &report.overview.flows;
    let mut samples: BTreeMap<(usize, usize), Vec<f64>> = BTreeMap::new();
    report.calls.each(&mut |call| {
        let Some(flow) = flows.iter().position(|flow| flow.name == call.flow) else {
            return Ok(());
        };
        let mut latest: FxHashMap<&str, f64> = FxHashMap::default();
        for (result, step, ms) in call
            .steps
            .iter()
            .filter_map(|result| Some((result, flows[flow].steps.get(result.step)?, result.ms?)))
        {
            let step_samples = samples.entry((flow, result.step)).or_default();
            let delay = latest.get(step.from.as_str()).map(|previous| ms - previous);
            step_samples.extend(delay.filter(|delay| {
                *delay >= 0.0
                    && step_samples.len() < MAX_SAMPLES
                    && (result.status == Status::Matched || result.seen.is_none())
            }));
            latest.extend([(step.from.as_str(), ms), (step.to.as_str(), ms)]);
        }
        Ok(())
    })?;
    let median = |((flow, step), mut delays): ((usize, usize), Vec<f64>)| {
        delays.sort_by(f64::total_cmp);
        Some((
            StepName::of(&flows[flow].name, &flows[flow].steps[step])?,
            (
                (delays.get(delays.len() / 2)? * 1e3).round() / 1e3,
                delays.len(),
            ),
        ))
    };
    Ok(samples.into_iter().filter_map(median).collect())
}

/// Largest first.
pub fn shifts(old: &Delays, new: &Delays, pairing: &Pairing) -> Vec<Shift> {
    let shift = |(step, &(old_ms, old_samples)): (&StepName, &(f64, usize))| {
        let step = StepName {
            flow: pairing.new_name(&step.flow).to_owned(),
            ..step.clone()
        };
        let (new_ms, new_samples) = *new.get(&step)?;
        let is_few = old_samples.min(new_samples) < FEW_SAMPLES;
        let floor = if is_few {
            NOTABLE_IN_FEW_MS
        } else {
            NOTABLE_MS
        };
        let least = floor.max(NOTABLE_SHARE * old_ms.min(new_ms));
        let shift = Shift {
            step,
            old_ms,
            new_ms,
        };
        (shift.size() >= least).then_some(shift)
    };
    let mut shifts: Vec<_> = old.iter().filter_map(shift).collect();
    shifts.sort_by(|one, other| other.size().total_cmp(&one.size()));
    shifts
}
