//! The JSON report of `check`, written a call to a line so that it is never whole in memory, and read back.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use encoding_rs::UTF_8;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::from_str;

use super::SCHEMA;
use crate::problem::Problem;
use crate::redact::Redactor;
use crate::results::{CallReport, Deviation, Kind, Overview, Report, Run, TestOverview, UNNAMED};
use crate::trace::Part;

/// How much of a file is read to tell a report from a capture.
const TELLING_BYTES: u64 = 64;

pub fn write(out: &mut dyn Write, report: &mut Report) -> io::Result<()> {
    open_list(out, &report.overview, "calls")?;
    let (mut text, mut separator) = (Vec::new(), &b"\n"[..]);
    report.calls.each(&mut |call| {
        text.clear();
        text.extend(std::mem::replace(&mut separator, b",\n"));
        serde_json::to_writer(&mut text, &call)?;
        write_inert(out, &text)
    })?;
    out.write_all(b"]}\n")
}

/// Writes an object with the start of one more member, a list, in place of its closing brace.
pub(super) fn open_list(
    out: &mut dyn Write,
    object: &impl serde::Serialize,
    member: &str,
) -> io::Result<()> {
    let mut text = serde_json::to_vec(object)?;
    text.pop();
    write_inert(out, &text)?;
    write!(out, r#","{member}":["#)
}

pub fn write_line(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    write_inert(out, &serde_json::to_vec(value)?)?;
    writeln!(out)
}

/// JSON lets DEL, the C1 controls and direction marks stand in a string, and a terminal would obey them.
pub(super) fn write_inert(out: &mut dyn Write, json: &[u8]) -> io::Result<()> {
    const DEL: u8 = 0x7f;
    if json.is_ascii() && memchr::memchr(DEL, json).is_none() {
        return out.write_all(json);
    }
    let escape = |c: char| {
        if c > '~' && super::steers(c) {
            format!("\\u{:04x}", u32::from(c))
        } else {
            c.to_string()
        }
    };
    out.write_all(
        String::from_utf8_lossy(json)
            .chars()
            .map(escape)
            .collect::<String>()
            .as_bytes(),
    )
}

/// Whether a file holds JSON rather than a capture.
pub fn is_report(path: &Path) -> bool {
    let mut start = Vec::new();
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("json"))
        || path.is_file()
            && File::open(path)
                .and_then(|file| file.take(TELLING_BYTES).read_to_end(&mut start))
                .is_ok()
            && UTF_8.decode(&start).0.trim_start().starts_with('{')
}

fn unreadable(path: &Path, cause: &dyn Display) -> Problem {
    Problem::new(
        format!("cannot read {} as a report: {cause}", path.display()),
        "give a capture, or what `flowcheck check` or `flowcheck test` wrote with --format json",
    )
}

pub fn text(path: &Path) -> Result<String, Problem> {
    let bytes = std::fs::read(path).map_err(|cause| unreadable(path, &cause))?;
    // A byte order mark overrides the encoding. PowerShell's `>` writes UTF-16 with one.
    let (text, _, has_errors) = UTF_8.decode(&bytes);
    if let Some((before, _)) = text
        .split_once(char::REPLACEMENT_CHARACTER)
        .filter(|_| has_errors)
    {
        return Err(unreadable(
            path,
            &format!("line {} is not Unicode", before.split('\n').count()),
        ));
    }
    Ok(text.into_owned())
}

pub fn parsed(path: &Path, text: &str) -> Result<serde_json::Value, Problem> {
    from_str(text).map_err(|cause| unreadable(path, &cause))
}

/// A report of `check`, or each test of a report of `test`.
pub fn read(path: &Path, redactor: Option<&Redactor>) -> Result<Vec<Run<'static>>, Problem> {
    #[derive(Deserialize)]
    struct Layout {
        schema: u32,
        tests: Option<IgnoredAny>,
    }
    #[derive(Deserialize)]
    struct Tests<T> {
        tests: Vec<T>,
    }
    #[derive(Deserialize)]
    struct Listed {
        calls: Vec<CallReport>,
    }
    let mut text = text(path)?;
    if let Some(redactor) = redactor {
        let mut whole = parsed(path, &text)?;
        redactor.apply_to_report(&mut whole);
        text = whole.to_string();
    }
    let invalid = |cause: serde_json::Error| unreadable(path, &cause);
    let layout: Layout = from_str(&text).map_err(invalid)?;
    match layout.schema {
        SCHEMA if layout.tests.is_none() => {
            let overview = from_str(&text).map_err(invalid)?;
            Ok(vec![
                restored(overview, from_str::<Listed>(&text).map_err(invalid)?.calls).into(),
            ])
        }
        SCHEMA => {
            let overviews = from_str::<Tests<TestOverview>>(&text)
                .map_err(invalid)?
                .tests;
            let listed = from_str::<Tests<Listed>>(&text).map_err(invalid)?.tests;
            let run = |(test, Listed { calls }): (TestOverview, _)| Run {
                name: Some(test.name),
                expect: test.expect,
                report: (test.check.map(|overview| restored(overview, calls))).ok_or_else(|| {
                    test.obstacle
                        .map(|obstacle| obstacle.text)
                        .unwrap_or_default()
                }),
            };
            Ok(overviews.into_iter().zip(listed).map(run).collect())
        }
        other => Err(Problem::new(
            format!(
                "{} is a report of schema {other}, and this flowcheck reads schema {SCHEMA}",
                path.display()
            ),
            "use the flowcheck that wrote it, or a later one",
        )),
    }
}

fn restored(mut overview: Overview, mut calls: Vec<CallReport>) -> Report<'static> {
    let of_calls = calls.iter_mut().flat_map(|call| &mut call.deviations);
    let of_faults = overview.faults.iter_mut().map(|fault| &mut fault.deviation);
    of_faults.chain(of_calls).for_each(complete);
    Report {
        overview,
        calls: Box::new(calls),
    }
}

/// A report that predates `code` and `from_part` has them only in its words.
fn complete(deviation: &mut Deviation) {
    let seen = deviation.seen.as_str();
    let refusal = match deviation.kind {
        Kind::WrongMessage => Some(seen),
        Kind::Content => seen.strip_prefix("code ").or(seen.strip_prefix("cause ")),
        _ => None,
    };
    let number = refusal.and_then(|text| {
        text.split(|c: char| !c.is_ascii_digit())
            .next()?
            .parse()
            .ok()
    });
    deviation.code = deviation
        .code
        .or(number.filter(|_| deviation.rule.is_none()));
    for (name, part) in [
        (&deviation.from, &mut deviation.from_part),
        (&deviation.to, &mut deviation.to_part),
    ] {
        if name == UNNAMED {
            *part = Some(Part::Server.to_string());
        }
    }
}

#[cfg(test)]
mod tests {
    use schemars::JsonSchema;
    use schemars::generate::SchemaSettings;

    use super::super::diff::Diff;
    use super::*;
    use crate::results::PlanOverview;

    /// What `flowcheck check --format json` writes. Later releases may add fields.
    #[derive(JsonSchema)]
    #[schemars(title = "flowcheck check report")]
    struct Whole {
        #[serde(flatten)]
        _overview: Overview,
        /// In the order they started.
        #[serde(rename = "calls")]
        _calls: Vec<CallReport>,
    }

    /// What `flowcheck test --format json` writes. Later releases may add fields.
    #[derive(JsonSchema)]
    #[schemars(title = "flowcheck test report")]
    struct WholePlan {
        #[serde(flatten)]
        _overview: PlanOverview,
        /// In the plan's order.
        #[serde(rename = "tests")]
        _tests: Vec<Test>,
    }

    #[derive(JsonSchema)]
    struct Test {
        #[serde(flatten)]
        _overview: TestOverview,
        #[serde(rename = "calls")]
        _calls: Vec<CallReport>,
    }

    fn is_published<T: JsonSchema>(path: &str) {
        let schema = SchemaSettings::draft2020_12()
            .for_serialize()
            .into_generator()
            .into_root_schema_for::<T>();
        let text = serde_json::to_string_pretty(&schema).unwrap() + "\n";
        if std::env::var_os("UPDATE_SCHEMAS").is_some() {
            std::fs::write(path, &text).unwrap();
        }
        assert!(
            std::fs::read_to_string(path).unwrap() == text,
            "{path} is out of date; run the tests with UPDATE_SCHEMAS=1"
        );
    }

    #[test]
    fn the_published_schemas_are_those_of_the_types() {
        is_published::<Whole>("docs/report.schema.json");
        is_published::<Diff>("docs/diff.schema.json");
        is_published::<WholePlan>("docs/test.schema.json");
    }
}
