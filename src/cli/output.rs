//! Where reports go: standard output, standard error and files.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, LineWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use clap::ValueEnum;
use serde::Deserialize;
use terminal_size::{Height, Width, terminal_size_of};

use super::redaction::scrubbed;
use crate::problem::Problem;
use crate::report::Terminal;

const BUFFER: usize = 1 << 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    Text,
    Json,
    Junit,
    Html,
    Markdown,
}

/// The formats of the commands that only list things.
#[derive(Clone, Copy, ValueEnum)]
pub enum ListFormat {
    Text,
    Json,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reports")]
pub struct Reports {
    /// The form of the report on standard output [default: text]
    #[arg(long, value_enum)]
    pub format: Option<Format>,
    /// Also write a report to a file; may be repeated
    #[arg(long, value_name = "FORMAT=PATH", value_parser = report)]
    pub report: Vec<(Format, PathBuf)>,
}

fn report(text: &str) -> Result<(Format, PathBuf), &'static str> {
    let parts = text.split_once('=').filter(|(_, path)| !path.is_empty());
    parts
        .and_then(|(format, path)| Some((Format::from_str(format, true).ok()?, path.into())))
        .ok_or("write FORMAT=PATH, where FORMAT is text, json, junit, html or markdown")
}

impl Reports {
    pub fn includes(&self, format: Format) -> bool {
        self.format == Some(format) || self.report.iter().any(|(asked, _)| *asked == format)
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        self.report.iter().map(|(_, path)| path)
    }

    pub fn printed(&self) -> Format {
        self.format.unwrap_or(Format::Text)
    }

    /// The files come first, so that they are whole even if the reader of standard output stalls.
    pub fn write(
        &self,
        mut write: impl FnMut(Format, &mut Terminal) -> io::Result<()>,
    ) -> miette::Result<()> {
        self.save_all(&mut write)?;
        print(|terminal| write(self.printed(), terminal))
    }

    pub fn save_all(
        &self,
        mut write: impl FnMut(Format, &mut Terminal) -> io::Result<()>,
    ) -> Result<(), Problem> {
        for (format, path) in &self.report {
            save(path, |out| write(*format, &mut Terminal::plain(out)))?;
        }
        Ok(())
    }
}

pub fn warn(line: &str) {
    to_stderr(|terminal| terminal.line(line));
}

pub fn to_stderr(write: impl FnOnce(&mut Terminal) -> io::Result<()>) {
    // With standard error gone there is nobody left to tell.
    let _ = scrubbed(&mut LineWriter::new(io::stderr()), |out| {
        write(&mut Terminal::new(out, false, stderr_width()))
    });
}

pub fn stderr_width() -> Option<usize> {
    width(terminal_size_of(io::stderr()))
}

/// COLUMNS comes before the size of the terminal, and holds for a pipe too.
fn width(terminal: Option<(Width, Height)>) -> Option<usize> {
    let columns = std::env::var("COLUMNS")
        .ok()
        .and_then(|text| text.trim().parse().ok());
    (columns.filter(|&columns| columns > 0)).or(terminal.map(|(Width(columns), _)| columns.into()))
}

/// For what is said of a file, which each test of a plan may read again.
pub fn warn_once(line: &str) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if SAID
        .lock()
        .is_ok_and(|mut said| said.insert(line.to_owned()))
    {
        warn(line);
    }
}

pub fn warn_of_damage(damage: &[String]) {
    for text in damage {
        warn(&format!("warning: {text}"));
    }
}

pub fn to_stdout(write: impl FnOnce(&mut Terminal) -> io::Result<()>) -> io::Result<()> {
    let colour = anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never;
    let mut out = BufWriter::with_capacity(BUFFER, io::stdout().lock());
    let width = width(terminal_size_of(io::stdout()));
    scrubbed(&mut out, |out| {
        write(&mut Terminal::new(out, colour, width))
    })
}

/// A reader that stops early, such as `head`, does not change the exit code.
pub fn print(write: impl FnOnce(&mut Terminal) -> io::Result<()>) -> miette::Result<()> {
    match to_stdout(write) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Problem::new(
            format!("cannot write to standard output: {cause}"),
            "check that there is room where it leads",
        )
        .into()),
        _ => Ok(()),
    }
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Refuses, before a long run, a file that could not be written or that would replace an input.
pub fn check_targets<'a>(
    targets: impl IntoIterator<Item = &'a PathBuf>,
    inputs: &[PathBuf],
) -> Result<(), Problem> {
    let mut taken: Vec<_> = inputs
        .iter()
        .filter_map(|input| input.canonicalize().ok())
        .collect();
    // Devices and pipes are written in place, and may be named twice.
    for target in targets
        .into_iter()
        .filter(|target| !target.exists() || target.is_file() || target.is_dir())
    {
        let refusal = |why: &str, remedy: &str| {
            Problem::new(format!("cannot write {}: {why}", target.display()), remedy)
        };
        let folder = folder_of(target)
            .canonicalize()
            .map_err(|_| refusal("its folder does not exist", "create the folder first"))?;
        let real = target
            .canonicalize()
            .unwrap_or_else(|_| folder.join(target.file_name().unwrap_or_default()));
        if real.is_dir() {
            return Err(refusal("it is a folder", "give the name of a file"));
        } else if taken.contains(&real) {
            return Err(refusal(
                "this run also reads or writes it",
                "give it a name of its own",
            ));
        }
        taken.push(real);
    }
    Ok(())
}

/// Writes a file whole or not at all.
pub fn save(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Problem> {
    let fill = |file: &mut File| {
        let mut out = BufWriter::with_capacity(BUFFER, file);
        scrubbed(&mut out, write)
    };
    // A device or a pipe cannot be replaced, and a link should stay one.
    let written = if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        File::options()
            .write(true)
            .open(path)
            .and_then(|mut file| fill(&mut file))
    } else {
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        tempfile::Builder::new()
            .prefix(".flowcheck")
            .make_in(folder_of(&real), |path| File::create_new(path))
            .and_then(|mut draft| {
                fill(draft.as_file_mut())?;
                Ok(draft.persist(&real).map(drop)?)
            })
    };
    written.map_err(|cause| {
        Problem::new(
            format!("cannot write {}: {cause}", path.display()),
            "check that the folder exists, can be written, and has room",
        )
    })
}
