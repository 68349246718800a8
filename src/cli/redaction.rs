//! `--redact`: one set of stand-ins for all that this process reads and writes.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::OnceLock;

use super::evidence;
use super::output::warn;
use crate::call::Intake;
use crate::problem::Problem;
use crate::redact::{Redactor, Scrubber, Survey};
use crate::report::json;
use crate::words::count;

/// With the captures whose values it knows.
static REDACTOR: OnceLock<(Redactor, Vec<PathBuf>)> = OnceLock::new();

pub fn current() -> Option<&'static Redactor> {
    REDACTOR.get().map(|(redactor, _)| redactor)
}

fn captures(intake: &Intake) -> Vec<PathBuf> {
    let inputs = intake.source.inputs.iter();
    inputs.map(|input| input.path.clone()).collect()
}

/// Reads the captures and saved reports for their values. From then on all output is scrubbed.
pub fn begin(intakes: impl Iterator<Item = miette::Result<Intake>>) -> miette::Result<()> {
    let (mut survey, mut surveyed) = (Survey::default(), Vec::new());
    // What cannot be read now cannot be read later, when the command says so in its own way.
    for intake in intakes.flatten() {
        let captures = captures(&intake);
        evidence::check_rereadable("--redact", &captures)?;
        match &captures[..] {
            [path] if json::is_report(path) => {
                survey.note_report(json::parsed(path, &json::text(path)?)?)
            }
            _ if intake.messages(|decoded| survey.note(&decoded)).is_err() => continue,
            _ => {}
        }
        surveyed.extend(captures);
    }
    let (redactor, _) = REDACTOR.get_or_init(|| (survey.finish(), surveyed));
    warn(&format!(
        "redacted {} and {}, and left out {} that cannot be decoded",
        count(redactor.value_count(), "value"),
        count(redactor.handsets().count(), "handset"),
        count(redactor.left_out, "part"),
    ));
    Ok(())
}

/// Refuses a capture whose values are not known.
pub fn apply(intake: &mut Intake) -> miette::Result<()> {
    let Some((redactor, surveyed)) = REDACTOR.get() else {
        return Ok(());
    };
    if let Some(path) = captures(intake)
        .iter()
        .find(|path| !surveyed.contains(path))
    {
        intake.messages(drop)?;
        let text = format!(
            "{} could not be read when --redact first tried",
            path.display()
        );
        return Err(Problem::new(text, "run again once the files have stopped changing").into());
    }
    intake.redactor = Some(redactor);
    intake.selection.redact(redactor);
    Ok(())
}

/// Writes through the scrubber, if there is one, and flushes.
pub fn scrubbed(
    out: &mut dyn Write,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    match current() {
        Some(redactor) => {
            let mut out = Scrubber::new(redactor, out);
            write(&mut out).and_then(|()| out.flush())
        }
        None => write(out).and_then(|()| out.flush()),
    }
}
