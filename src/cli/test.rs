//! `flowcheck test`.

use std::path::{Path, PathBuf};

use super::config;
use super::lab::{Naming, Reading, Terms};
use super::output::{Format, Reports, check_targets, save};
use super::plan::{DropFolder, Flags, Plan, Run};
use crate::report::{html, plan};
use crate::results::{HeadingLine, Verdict};
use crate::verdict::Waivers;

const EXAMPLES: &str = "\
Examples:
  flowcheck test plan.toml drop/
  flowcheck test plan.toml drop/ --heading version=2.1 --report html=drop.html --report junit=drop.xml
  flowcheck test plan.toml drop/ --test TC03

A flag overrides the plan, for every test.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A TOML file of tests, each with its captures and its flows
    plan: PathBuf,
    /// The folder of captures [default: that of the plan]
    drop: Option<PathBuf>,
    /// Only the tests with this name, these first words, or a pattern such as 'TC0*'; may be repeated
    #[arg(long, value_name = "NAME")]
    test: Vec<String>,
    /// Add a line to the report's heading, or replace one of the plan's; may be repeated
    #[arg(long, value_name = "LABEL=TEXT", value_parser = heading_line)]
    heading: Vec<HeadingLine>,
    #[command(flatten)]
    terms: Terms,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    reports: Reports,
    /// Write a waiver for each error of each failing test, to be reviewed
    #[arg(long, value_name = "FILE")]
    draft_waivers: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    config: config::Choice,
}

fn heading_line(text: &str) -> Result<HeadingLine, &'static str> {
    let (label, text) = text
        .split_once('=')
        .ok_or("write LABEL=TEXT, such as version=2.1")?;
    Ok(HeadingLine {
        label: label.into(),
        text: text.into(),
    })
}

pub fn run(arguments: &Arguments) -> miette::Result<Verdict> {
    let Arguments {
        terms,
        naming,
        reading,
        reports,
        draft_waivers,
        ..
    } = arguments;
    let mut plan = Plan::load(&arguments.plan, &arguments.config.load()?)?;
    for line in &arguments.heading {
        match plan
            .heading
            .iter_mut()
            .find(|known_line| known_line.label.eq_ignore_ascii_case(&line.label))
        {
            Some(known_line) => known_line.text.clone_from(&line.text),
            None => plan.heading.push(line.clone()),
        }
    }
    plan.heading.retain(|line| !line.text.is_empty());
    let drop = DropFolder::open(
        arguments
            .drop
            .as_deref()
            .or(arguments.plan.parent())
            .unwrap_or(Path::new("")),
    )?;
    let run = Run::prepare(
        &plan,
        &drop,
        Flags {
            terms,
            naming,
            reading,
        },
        &arguments.test,
        draft_waivers.as_deref(),
    )?;
    let inputs = run.inputs();
    check_targets(reports.paths().chain(draft_waivers), &inputs)?;
    reading.check_offsets(&inputs)?;

    reading.survey(run.sets())?;
    let report = run.judge(reports);
    if let Some(path) = draft_waivers {
        let failing = report
            .tests
            .iter()
            .filter(|test| test.verdict == Verdict::Fail && test.expect != Verdict::Fail);
        let faults = failing
            .filter_map(|test| Some((Some(&test.name[..]), &test.check.as_ref()?.faults[..])));
        save(path, |out| out.write_all(Waivers::draft(faults).as_bytes()))?;
    }
    reports.write(|format, terminal| match format {
        Format::Text => plan::text(terminal, &report),
        Format::Json => plan::json(terminal.out, &report),
        Format::Junit => plan::junit(terminal.out, &report),
        Format::Html => html::plan(terminal.out, &report),
        Format::Markdown => plan::markdown(terminal.out, &report),
    })?;
    Ok(report.overview.verdict)
}
