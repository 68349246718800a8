//! Narrows a report to the calls that came out a certain way. The run's verdict stays that of all its calls.

use std::collections::BTreeMap;
use std::io;

use serde::{Deserialize, Serialize};

use super::{
    CallReport, Calls, Deviation, Ending, Fault, Outcome, Overview, Report, Subjects, Verdict,
};

/// A call must meet one of each kind that is given. Outcomes and endings are one kind.
#[derive(Debug, Default)]
pub struct Criteria {
    pub verdicts: Vec<Verdict>,
    pub outcomes: Vec<Outcome>,
    pub endings: Vec<Ending>,
    /// The ids of rules, and the kinds of deviation from a flow.
    pub rules: Vec<String>,
}

/// Which of a run's calls a report lists.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Selection {
    /// As flags.
    pub criteria: String,
    /// How many calls meet them, and how many were judged.
    pub calls: usize,
    pub of: usize,
}

impl Criteria {
    pub fn is_empty(&self) -> bool {
        self.verdicts.is_empty() && self.rules.is_empty() && !self.has_result()
    }

    fn has_result(&self) -> bool {
        !self.outcomes.is_empty() || !self.endings.is_empty()
    }

    pub fn include(&self, call: &CallReport) -> bool {
        let has_result = self.outcomes.contains(&call.outcome)
            || call
                .ending
                .is_some_and(|ending| self.endings.contains(&ending));
        (self.verdicts.is_empty() || self.verdicts.contains(&call.verdict))
            && (!self.has_result() || has_result)
            && (self.rules.is_empty() || call.deviations.iter().any(|found| self.name(found)))
    }

    fn name(&self, deviation: &Deviation) -> bool {
        let is_named =
            |id: &String| Some(id) == deviation.rule.as_ref() || *id == deviation.label();
        let mut chain = deviation
            .cause
            .as_deref()
            .into_iter()
            .chain(&deviation.consequences);
        self.rules.iter().any(is_named) || chain.any(|linked| self.name(linked))
    }

    fn as_flags(&self) -> String {
        fn words(values: &[impl ToString]) -> Vec<String> {
            values.iter().map(ToString::to_string).collect()
        }
        let flags = [
            ("verdict", words(&self.verdicts)),
            (
                "outcome",
                [words(&self.outcomes), words(&self.endings)].concat(),
            ),
            ("rule", self.rules.clone()),
        ];
        let given = flags.iter().filter(|(_, values)| !values.is_empty());
        Vec::from_iter(given.map(|(flag, values)| format!("--{flag} {}", values.join(","))))
            .join(" ")
    }
}

struct Selected<'a> {
    all: &'a mut dyn Calls,
    criteria: &'a Criteria,
}

impl Calls for Selected<'_> {
    fn each(&mut self, visit: &mut dyn FnMut(CallReport) -> io::Result<()>) -> io::Result<()> {
        self.all
            .each(&mut |call| match self.criteria.include(&call) {
                true => visit(call),
                false => Ok(()),
            })
    }
}

impl Report<'_> {
    /// With only the calls that meet the criteria, and only their faults and blind spots.
    pub fn narrowed<'a>(&'a mut self, criteria: &'a Criteria) -> io::Result<Report<'a>> {
        let mut calls = Selected {
            all: self.calls.as_mut(),
            criteria,
        };
        let mut overview = self.overview.clone();
        if !criteria.is_empty() {
            overview.selection = Some(Selection {
                criteria: criteria.as_flags(),
                calls: recount(&mut overview, &mut calls)?,
                of: overview.summary.judged(),
            });
        }
        Ok(Report {
            overview,
            calls: Box::new(calls),
        })
    }
}

/// Counts each fault and blind spot anew among these calls, and returns how many calls there are.
fn recount(overview: &mut Overview, calls: &mut dyn Calls) -> io::Result<usize> {
    let mut places: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (place, fault) in overview.faults.iter_mut().enumerate() {
        places
            .entry(fault.deviation.fingerprint())
            .or_default()
            .push(place);
        (fault.calls, fault.subjects, fault.examples) = (0, Subjects::default(), Vec::new());
    }
    for spot in &mut overview.unobserved {
        (spot.calls, spot.subjects, spot.examples) = (0, Subjects::default(), Vec::new());
    }
    let mut number = 0;
    calls.each(&mut |call| {
        number += 1;
        let alike = call
            .deviations
            .iter()
            .filter_map(|found| places.get(&found.fingerprint()));
        let mut alike = Vec::from_iter(alike.flatten());
        alike.sort_unstable();
        alike.dedup();
        alike
            .into_iter()
            .for_each(|&place| count_in(&mut overview.faults[place], &call));
        for spot in overview
            .unobserved
            .iter_mut()
            .filter(|spot| spot.is_in(&call))
        {
            spot.calls += 1;
            spot.subjects.add(call.subject);
            call.add_as_example(&mut spot.examples);
        }
        Ok(())
    })?;
    overview.faults.retain(|fault| fault.calls > 0);
    overview.unobserved.retain(|spot| spot.calls > 0);
    let told = Vec::from_iter(
        overview
            .faults
            .iter()
            .filter_map(|fault| Some(fault.outage.as_ref()?.number)),
    );
    for fault in &mut overview.faults {
        fault.is_told_by_outage &= fault
            .deviation
            .outage
            .is_some_and(|outage| told.contains(&outage));
    }
    Ok(number)
}

fn count_in(fault: &mut Fault, call: &CallReport) {
    let Some(instance) = fault.instance_in(call) else {
        return;
    };
    if fault.calls == 0 {
        fault.deviation = instance.clone();
    }
    fault.calls += 1;
    fault.subjects.add(call.subject);
    call.add_as_example(&mut fault.examples);
}
