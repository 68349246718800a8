//! `flowcheck diff`.

use std::path::{Path, PathBuf};

use miette::IntoDiagnostic;

use super::config::{self, Config};
use super::lab::{Judging, Naming, Reading, Selecting};
use super::output::{Format, Reports, check_targets};
use super::plan::{self, DropFolder, Flags, Plan};
use super::{drops, redaction};
use crate::behaviour::{Depth, Ignored};
use crate::engine::{self, Keeping};
use crate::problem::Problem;
use crate::report::diff::{self, Diff, FailOn, Terms};
use crate::report::{html, json};
use crate::results::{Run, Verdict};
use crate::verdict::Options;

const EXAMPLES: &str = "\
Examples:
  flowcheck diff last-drop.pcap this-drop.pcap --flow agreed.puml
  flowcheck diff baseline.json this-drop.pcap --report html=diff.html
  flowcheck diff run1.pcap this-drop.pcap --baseline run2.pcap --ignore User-Agent --fail-on change
  flowcheck diff last-drop/ this-drop/ --plan plan.toml

The exit code is 1 when something got worse, and 3 when the new drop shows less than the old one.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The earlier drop: a capture, a saved JSON report, or a folder of them
    old: PathBuf,
    /// The later drop
    new: PathBuf,
    /// Pair the captures of two folders by this test plan, and judge them by it [default: by file name]
    #[arg(long, value_name = "FILE", conflicts_with = "flow")]
    plan: Option<PathBuf>,
    /// Another run of the earlier drop, which shows what varies by itself; may be repeated
    #[arg(long, value_name = "DROP")]
    baseline: Vec<PathBuf>,
    /// A header, AVP or other field that is not compared; may be repeated
    #[arg(long, value_name = "FIELD")]
    ignore: Vec<String>,
    /// What gives exit code 1 [default: regression]
    #[arg(long, value_enum, value_name = "WHAT")]
    fail_on: Option<FailOn>,
    #[command(flatten)]
    judging: Judging,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    reports: Reports,
    #[command(flatten)]
    selecting: Selecting,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    config: config::Choice,
}

pub fn run(arguments: &Arguments) -> miette::Result<Verdict> {
    let config = arguments.config.load()?;
    match &arguments.plan {
        Some(plan) => arguments.by_plan(&Plan::load(plan, &config)?, &config),
        None => arguments.by_name(&config),
    }
}

impl Arguments {
    /// The new drop, then each run of the old.
    fn drops(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.new, &self.old].into_iter().chain(&self.baseline)
    }

    fn keeping(&self) -> Keeping {
        Keeping {
            behaviour: Some(Depth::EveryCall),
            ..Keeping::for_page(self.reports.includes(Format::Html))
        }
    }

    fn terms<'a>(&self, config: &Config, options: &'a Options) -> Terms<'a> {
        Terms {
            ignored: Ignored([&self.ignore[..], &config.ignore].concat()),
            acceptances: &options.waivers.changes,
        }
    }

    fn by_name(&self, config: &Config) -> miette::Result<Verdict> {
        let (flows, options) = self.judging.load(config, None)?;
        let listed = self.drops().map(|path| drops::list(path));
        let listed = listed.collect::<Result<Vec<_>, _>>()?;
        let files: Vec<_> = listed
            .iter()
            .flatten()
            .map(|file| file.path.clone())
            .collect();
        let mut inputs = self.reading.files(&files, config);
        inputs.extend(self.judging.files(config, &flows));
        inputs.extend(self.naming.file(config));
        check_targets(self.reports.paths(), &inputs)?;
        self.reading.check_offsets(&files)?;
        (self.reading).survey(files.iter().map(|path| (vec![path.clone()], config)))?;
        let judge = |path: &Path| {
            let mut intake = (self.reading).intake(&[path.to_owned()], &self.selecting, config)?;
            intake.starts = crate::align::starts(&flows, options.automatic);
            let nodes = self.naming.load(config)?;
            Ok(engine::run(
                &mut intake,
                &flows,
                nodes,
                &options,
                self.keeping(),
                None,
            )?)
        };
        let opened = listed.into_iter().map(|files| drops::open(files, judge));
        let opened = opened.collect::<miette::Result<_>>()?;
        self.compare(opened, |_| self.terms(config, &options), config)
    }

    fn by_plan(&self, plan: &Plan, config: &Config) -> miette::Result<Verdict> {
        let is_capture = |path: &&PathBuf| path.is_file() && !json::is_report(path);
        if let Some(path) = self.drops().find(is_capture) {
            let text = format!(
                "{} is one capture, and a plan is run on a folder",
                path.display()
            );
            return Err(Problem::new(
                text,
                "give the folder, or a JSON report of `flowcheck test`",
            )
            .into());
        } else if self.selecting.is_given() {
            return Err(Problem::new(
                "a plan judges every call of its captures",
                "leave out --plan, or the flags that select calls",
            )
            .into());
        }
        // A saved report needs no captures, but its tests have their terms from the plan all the same.
        let folder = |path: &PathBuf| match json::is_report(path) {
            true => Ok(DropFolder::default()),
            false => DropFolder::open(path),
        };
        let folders = self.drops().map(folder).collect::<Result<Vec<_>, _>>()?;
        let flags = Flags {
            terms: &self.judging.terms,
            naming: &self.naming,
            reading: &self.reading,
        };
        let runs = folders
            .iter()
            .map(|folder| plan::Run::prepare(plan, folder, flags, &[], None));
        let runs = runs.collect::<Result<Vec<_>, _>>()?;
        let inputs: Vec<_> = (runs.iter().flat_map(plan::Run::inputs))
            .chain(self.drops().cloned())
            .collect();
        check_targets(self.reports.paths(), &inputs)?;
        self.reading.check_offsets(&inputs)?;
        let saved = self.drops().filter(|path| json::is_report(path));
        let saved = saved.map(|path| (vec![path.clone()], config));
        (self.reading).survey(runs.iter().flat_map(plan::Run::sets).chain(saved))?;
        let opened = self
            .drops()
            .zip(&runs)
            .map(|(path, run)| match json::is_report(path) {
                true => json::read(path, redaction::current()),
                false => Ok(run.reports(self.keeping())),
            });
        let terms = |name: Option<&str>| {
            let test = runs[0]
                .terms()
                .find(|(test, _)| Some(test.name.as_str()) == name);
            test.map(|(test, options)| self.terms(&test.config, options))
                .unwrap_or_default()
        };
        self.compare(opened.collect::<Result<_, _>>()?, terms, config)
    }

    fn compare<'a>(
        &self,
        drops: Vec<Vec<Run<'a>>>,
        terms: impl Fn(Option<&str>) -> Terms<'a>,
        config: &Config,
    ) -> miette::Result<Verdict> {
        let (mut tests, lone) = drops::pair(drops, terms)?;
        let names = [&self.old, &self.new].map(|path| path.display().to_string());
        let fail_on = self.fail_on.unwrap_or(config.fail_on);
        let diff = Diff::of(names, &mut tests, lone, fail_on).into_diagnostic()?;
        self.reports.write(|format, terminal| match format {
            Format::Text => diff::text(terminal, &diff, &tests),
            Format::Json => json::write_line(terminal.out, &diff),
            Format::Junit => diff::junit(terminal.out, &diff, &tests),
            Format::Html => html::diff(terminal.out, &diff, &mut tests),
            Format::Markdown => diff::markdown(terminal.out, &diff, &tests),
        })?;
        Ok(diff.verdict)
    }
}
