//! Writes the frames of some calls to a capture of their own.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::PathBuf;

use crate::call::Intake;
use crate::capture::{self, Frame};
use crate::problem::Problem;
use crate::redact::Exporter;
use crate::results::{CallReport, Report};
use crate::words::printable;

pub fn check_rereadable(flag: &str, captures: &[PathBuf]) -> Result<(), Problem> {
    let is_stream = |path: &&PathBuf| path.as_os_str() == "-" || path.exists() && !path.is_file();
    captures.iter().find(is_stream).map_or(Ok(()), |stream| {
        Err(Problem::new(
            format!(
                "{flag} reads each capture twice, and {} can be read only once",
                stream.display()
            ),
            "save the capture to a file first",
        ))
    })
}

/// Each frame has the deviations that point at it as comments. `is_whole`: every call is wanted.
pub fn write(
    out: &mut dyn Write,
    intake: &Intake,
    report: &mut Report,
    is_whole: bool,
    is_wanted: impl Fn(&CallReport) -> bool,
) -> io::Result<()> {
    let mut frames: BTreeMap<Frame, Vec<String>> = BTreeMap::new();
    report.calls.each(&mut |call| {
        if is_wanted(&call) {
            for &frame in &call.all_frames {
                frames.entry(frame).or_default();
            }
            for deviation in &call.deviations {
                let place = report.overview.place_of(&call.flow, deviation);
                let comment = printable(&format!(
                    "{}: {} ({place})",
                    deviation.heading(),
                    deviation.text
                ));
                for frame in deviation.all_frames() {
                    frames.entry(frame).or_default().push(comment.clone());
                }
            }
        }
        Ok(())
    })?;
    if intake.redactor.is_none() {
        return capture::extract(&intake.source, &frames, out).map_err(io::Error::other);
    }
    let mut exporter = Exporter::new(out, &frames, &report.overview.capture.files, is_whole)?;
    let mut written = Ok(());
    let totals = intake.messages(|decoded| {
        if written.is_ok() {
            written = exporter.take(decoded);
        }
    });
    written?;
    exporter.finish(totals.map_err(io::Error::other)?.capture)
}
