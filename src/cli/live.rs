//! `flowcheck check --live`.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use miette::IntoDiagnostic;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::output::{Format, to_stdout, warn};
use crate::capture::Live;
use crate::report::{self, json};
use crate::results::CallReport;

/// What a shell reports for a program that Ctrl-C has killed.
const INTERRUPTED: i32 = 128 + SIGINT;

/// The first Ctrl-C ends the capture, and a second ends the program.
pub fn start() -> miette::Result<Live> {
    let stop = Arc::new(AtomicBool::new(false));
    flag::register_conditional_shutdown(SIGINT, INTERRUPTED, Arc::clone(&stop))
        .into_diagnostic()?;
    for signal in [SIGINT, SIGTERM] {
        flag::register(signal, Arc::clone(&stop)).into_diagnostic()?;
    }
    Ok(Live::new(stop, |advice| warn(&format!("help: {advice}"))))
}

/// The other formats are whole documents, and are written at the end.
pub fn announce(live: &Live, format: Format, call: &CallReport) {
    let written = to_stdout(|terminal| match format {
        Format::Text => report::live::call(terminal, call),
        Format::Json => json::write_line(terminal.out, call),
        Format::Junit | Format::Html | Format::Markdown => Ok(()),
    });
    if written.is_err() {
        live.stop();
    }
}
