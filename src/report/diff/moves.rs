//! Calls that follow one flow in the old drop, and another in the new.

use std::collections::BTreeMap;
use std::{fmt, io};

use serde::Serialize;

use super::pairing::Pairing;
use crate::report::count;
use crate::results::{Report, Subject};
use crate::secret::Shown;

const MAX_PARTIES: usize = 10_000;

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Move {
    pub old: String,
    pub new: String,
    pub calls: usize,
}

/// By caller and callee: how many calls follow each flow.
type Flows = BTreeMap<(Option<Shown>, Option<Shown>), BTreeMap<String, usize>>;

pub fn flows_by_parties(report: &mut Report) -> io::Result<Flows> {
    let mut flows = Flows::new();
    report.calls.each(&mut |call| {
        // Past so many, calls are compared only by their flows.
        let parties = if flows.len() < MAX_PARTIES {
            (call.name.caller, call.name.callee)
        } else {
            (None, None)
        };
        if matches!(call.subject, Subject::Call | Subject::Registration) {
            *flows
                .entry(parties)
                .or_default()
                .entry(call.flow)
                .or_default() += 1;
        }
        Ok(())
    })?;
    Ok(flows)
}

/// A call has moved if its parties' calls all followed other flows before. For new parties, all calls count.
pub fn between(old: &Flows, new: &Flows, pairing: &Pairing) -> Vec<Move> {
    let mut moves: BTreeMap<(&str, &str), usize> = BTreeMap::new();
    for (parties, now) in new {
        let is_known = old.contains_key(parties);
        let before: Vec<&str> = match old.get(parties) {
            Some(before) => before.keys().map(String::as_str).collect(),
            None => pairing
                .old
                .used_flows()
                .map(|flow| flow.name.as_str())
                .collect(),
        };
        // New parties have left a flow only if every other call has left it too.
        let was_left = |flow: &str| {
            !now.contains_key(pairing.new_name(flow))
                && (is_known || pairing.new.flow(flow).is_none_or(|flow| flow.calls == 0))
        };
        let Some(&left) = before.iter().find(|flow| was_left(flow)) else {
            continue;
        };
        for (flow, calls) in now {
            if before
                .iter()
                .all(|old_name| pairing.new_name(old_name) != flow)
            {
                *moves.entry((left, flow)).or_default() += calls;
            }
        }
    }
    moves
        .into_iter()
        .map(|((old, new), calls)| Move {
            old: old.to_owned(),
            new: new.to_owned(),
            calls,
        })
        .collect()
}

impl fmt::Display for Move {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} moved from {} to {}",
            count(self.calls, "call"),
            self.old,
            self.new
        )
    }
}
