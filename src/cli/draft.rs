//! `flowcheck draft`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use glob::Pattern;

use super::config::{self, Config};
use super::lab::{Naming, Reading, Selecting, Terms};
use super::learn::{Drawing, Lesson, Teacher};
use super::output::{Reports, folder_of, print, save, warn};
use super::plan::{DropFolder, Flags, Plan, Run, on_all_cores, stem};
use super::progress;
use crate::flow::{Vocabulary, library};
use crate::problem::Problem;
use crate::results::Verdict;
use crate::words::{count, printable};

const EXAMPLES: &str = "\
Examples:
  flowcheck draft good-drop/ -o lab/plan.toml
  flowcheck draft good-drop/ --taps --nodes lab.toml

The flows go in a folder called flows, beside the plan. The exit code is that of the plan on these captures.";

const PREAMBLE: &str = "\
# Drafted from known-good captures. Read each flow, and add the requirements that each test is for.
";
const HEADING: &str = "
[heading]
# product = \"\"
# version = \"\"
# date = \"\"
";
const FLOWS: &str = "flows";
const NODES: &str = "plan-nodes.toml";
/// These part the name of a test from what follows it in the name of a file.
const SEPARATORS: [char; 4] = ['-', '_', ' ', '.'];

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A folder of captures that you trust, one for each test
    drop: PathBuf,
    /// Where to write the plan
    #[arg(short, long, value_name = "FILE", default_value = "plan.toml")]
    output: PathBuf,
    /// Take each folder in the drop as one test, and its captures as taps
    #[arg(long)]
    taps: bool,
    /// Replace a plan and flows that are already there
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    drawing: Drawing,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    config: config::Choice,
}

struct Test {
    name: String,
    pattern: String,
    /// From the plan's folder on.
    flow: String,
}

/// The longest ending that all these share from a separator on, such as a version, which the next drop will not have.
fn shared_ending<'a>(stems: &[&'a str]) -> Option<&'a str> {
    let [first, _, ..] = *stems else { return None };
    let mut endings = first.match_indices(SEPARATORS).map(|(at, _)| &first[at..]);
    endings.find(|ending| {
        !ending.contains('/')
            && stems
                .iter()
                .all(|stem| stem.len() > ending.len() && stem.ends_with(ending))
    })
}

fn tests(drop: &DropFolder, by_folder: bool) -> Vec<Test> {
    let files: Vec<_> = drop.captures().map(|path| path.to_string_lossy()).collect();
    let stems: Vec<_> = files.iter().filter_map(|file| stem(file)).collect();
    let ending = shared_ending(&stems);
    let mut patterns = BTreeMap::new();
    for (file, stem) in files.iter().zip(stems) {
        let loose = ending.map(|ending| {
            let name = &stem[..stem.len() - ending.len()];
            (
                format!(
                    "{}{}*{}",
                    Pattern::escape(name),
                    &ending[..1],
                    &file[stem.len()..]
                ),
                name,
            )
        });
        let (pattern, name) = match file.rsplit_once('/').filter(|_| by_folder) {
            Some((folder, _)) => (format!("{}/*", Pattern::escape(folder)), folder),
            None => loose
                .filter(|(pattern, _)| drop.find(pattern).len() == 1)
                .unwrap_or((Pattern::escape(file), stem)),
        };
        patterns.insert(pattern, name);
    }
    let (mut names, mut flows) = (BTreeSet::new(), BTreeSet::new());
    let test = |(pattern, name): (String, &str)| {
        let plain: String = name
            .chars()
            .map(|c| {
                if c.is_alphanumeric() || "-_.".contains(c) {
                    c
                } else {
                    '-'
                }
            })
            .collect();
        Test {
            name: unique(printable(name).trim(), &mut names),
            flow: format!("{FLOWS}/{}.puml", unique(&plain, &mut flows)),
            pattern,
        }
    };
    patterns.into_iter().map(test).collect()
}

/// With a number, if it is among the `taken` in any case.
fn unique(name: &str, taken: &mut BTreeSet<String>) -> String {
    let (mut candidate, mut number) = (name.to_owned(), 1);
    while candidate.is_empty() || !taken.insert(candidate.to_lowercase()) {
        number += 1;
        candidate = format!("{name}-{number}");
    }
    candidate
}

fn entry(test: &Test, lesson: Option<&Lesson>) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let flows = match lesson.and_then(|lesson| lesson.diagram.as_ref()) {
        Some(_) => format!("flows = [{}]", quoted(&test.flow)),
        None => "# No flow could be learnt, so the standards alone judge it.".into(),
    };
    format!(
        "\n[[test]]\nname = {}\ncaptures = [{}]\n{flows}\nrequirements = []\n",
        quoted(&test.name),
        quoted(&test.pattern)
    )
}

fn write(path: &Path, text: &str) -> Result<(), Problem> {
    // Whatever keeps the folder from being made is reported by the writing.
    let _ = std::fs::create_dir_all(folder_of(path));
    save(path, |out| out.write_all(text.as_bytes()))
}

pub fn run(arguments: &Arguments) -> miette::Result<Verdict> {
    let Arguments {
        output,
        naming,
        reading,
        ..
    } = arguments;
    let (config, drop) = (arguments.config.load()?, DropFolder::open(&arguments.drop)?);
    if reading.redact {
        let text = "--redact is for reports, and a plan must name the true captures and nodes";
        return Err(Problem::new(text, "give --redact to `flowcheck test`").into());
    }
    let (nodes, tests) = (naming.load(&config)?, tests(&drop, arguments.taps));
    if tests.is_empty() {
        let text = format!("{} holds no capture", arguments.drop.display());
        return Err(Problem::new(text, "give a folder of .pcap or .pcapng files").into());
    }
    let beside = |name: &str| output.with_file_name(name);
    let has_nodes = nodes.listed_ids().next().is_some();
    let targets = [output.clone()]
        .into_iter()
        .chain(has_nodes.then(|| beside(NODES)));
    let mut targets = targets.chain(tests.iter().map(|test| beside(&test.flow)));
    if let Some(path) = targets.find(|path| path.exists() && !arguments.force) {
        let text = format!("{} is already there", path.display());
        return Err(Problem::new(
            text,
            "put the plan in another folder with -o, or replace the files with --force",
        )
        .into());
    }

    let vocabulary = Vocabulary::builtin();
    let built_in = library::built_in(&vocabulary);
    let teacher = Teacher::new(&built_in, &nodes, &vocabulary, &arguments.drawing);
    // A capture that cannot be read is reported by the trial of the plan.
    let lessons = on_all_cores(&tests, |test| {
        let paths = drop
            .find(&test.pattern)
            .into_iter()
            .map(|path| drop.folder.join(path));
        let paths: Vec<_> = paths.filter(|path| path.is_file()).collect();
        let mut intake = reading
            .intake(&paths, &Selecting::default(), &config)
            .ok()?;
        intake.progress = progress::none();
        teacher.learn(intake, false).ok()
    });

    let mut keys = reading.as_keys();
    if has_nodes {
        write(&beside(NODES), &nodes.listed().to_string())?;
        keys.insert("nodes".into(), NODES.into());
    }
    let mut plan = format!("{PREAMBLE}{keys}{HEADING}");
    for (test, lesson) in tests.iter().zip(&lessons) {
        plan += &entry(test, lesson.as_ref());
        let Some(lesson) = lesson else { continue };
        let lacking = lesson
            .diagram
            .is_none()
            .then_some("there is no complete call to draw");
        for text in lesson.warnings.iter().map(String::as_str).chain(lacking) {
            warn(&format!("warning: {}: {text}", test.name));
        }
        lesson
            .diagram
            .iter()
            .try_for_each(|diagram| write(&beside(&test.flow), diagram))?;
    }
    write(output, &plan)?;
    try_out(arguments, &config, &drop)
}

/// Runs the new plan on the captures that it came from.
fn try_out(arguments: &Arguments, config: &Config, drop: &DropFolder) -> miette::Result<Verdict> {
    let Arguments {
        output,
        naming,
        reading,
        ..
    } = arguments;
    let (plan, terms) = (Plan::load(output, config)?, Terms::default());
    let run = Run::prepare(
        &plan,
        drop,
        Flags {
            terms: &terms,
            naming,
            reading,
        },
        &[],
        None,
    )?;
    reading.check_offsets(&run.inputs())?;
    let report = run.judge(&Reports {
        format: None,
        report: Vec::new(),
    });
    for test in report
        .tests
        .iter()
        .filter(|test| test.verdict != Verdict::Pass)
    {
        warn(&format!(
            "warning: {} does not pass on its own capture: {}",
            test.name,
            test.gist()
        ));
    }
    print(|terminal| {
        let (tests, passing) = (
            count(report.tests.len(), "test"),
            report.overview.summary.pass,
        );
        terminal.line(format!(
            "wrote {} with {tests}; passing on these captures: {passing}",
            output.display()
        ))
    })?;
    Ok(report.overview.verdict)
}
