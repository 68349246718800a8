//! The calls as they happened, a call to a line.

use std::io::{self, Write};

use serde_json::{Value, json};

use crate::report::SCHEMA;
use crate::report::json::write_line;
use crate::report::moments::{Moment, moments};
use crate::results::{CallReport, Report};

pub fn write(out: &mut dyn Write, report: &mut Report) -> io::Result<()> {
    writeln!(out, r#"{{"schema":{SCHEMA},"calls":["#)?;
    let mut separator = "";
    report.calls.each(&mut |call| {
        write!(out, "{}", std::mem::replace(&mut separator, ","))?;
        write_line(out, &describe(&call))
    })?;
    writeln!(out, "]}}")
}

fn describe(call: &CallReport) -> Value {
    let message = |moment: &Moment| {
        let passage = moment.passage?;
        let text = call.text_of(passage);
        Some(json!({
            "frame": passage.frame.number, "tap": passage.frame.tap, "ms": passage.ms,
            "from": passage.from, "to": passage.to, "name": passage.name, "gist": passage.gist.whole(),
            "repeats": passage.repeats, "lines": text.map(|text| &text.lines),
        }))
    };
    let history = call.history.iter();
    let nodes = (history.clone().flat_map(|history| &history.lanes))
        .map(|lane| json!({"role": lane.role(), "address": lane.address}));
    let messages = history
        .flat_map(|history| moments(call, history))
        .filter_map(|moment| message(&moment));
    json!({
        "call_ids": call.name.call_ids, "caller": call.name.caller, "callee": call.name.callee,
        "frame": call.name.frame, "time": call.name.time, "subject": call.subject, "outcome": call.outcome, "ending": call.ending,
        "setup_ms": call.setup_ms, "duration_ms": call.duration_ms, "flow": call.flow, "verdict": call.verdict,
        "nodes": nodes.collect::<Value>(), "messages": messages.collect::<Value>(),
        "media": call.media, "deviations": call.deviations, "unobserved": call.unobserved,
    })
}
