//! `flowcheck learn`.

use std::path::PathBuf;

use super::config;
use super::lab::{Naming, Reading, Selecting};
use super::output::{print, warn};
use crate::align::References;
use crate::call::{Found, Intake, IntakeError, Nodes};
use crate::flow::{Flow, Vocabulary, library};
use crate::learn::{Choice, Detail, Grade, learn};
use crate::results::Verdict;
use crate::words::count;

const EXAMPLES: &str = "\
Examples:
  flowcheck learn good.pcap --nodes lab.toml > agreed.puml
  flowcheck learn good.pcap --exact > exact.puml
  flowcheck learn soak.pcap --caller +15550100 > agreed.puml";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// pcap or pcapng files, taps of one test that are merged by time; - is standard input
    #[arg(required = true, value_name = "CAPTURE")]
    captures: Vec<PathBuf>,
    #[command(flatten)]
    drawing: Drawing,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    selecting: Selecting,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    config: config::Choice,
}

#[derive(clap::Args)]
pub struct Drawing {
    /// Also pin challenges, forks, the teardown, transports, headers and codecs
    #[arg(long)]
    exact: bool,
}

pub fn run(arguments: &Arguments) -> miette::Result<Verdict> {
    let config = arguments.config.load()?;
    let nodes = arguments.naming.load(&config)?;
    arguments.reading.check_offsets(&arguments.captures)?;
    let intake = arguments
        .reading
        .intake(&arguments.captures, &arguments.selecting, &config)?;
    let nodes = intake.adapt(nodes);
    let vocabulary = Vocabulary::builtin();
    let flows = library::built_in(&vocabulary);
    let teacher = Teacher::new(&flows, &nodes, &vocabulary, &arguments.drawing);
    let lesson = teacher.learn(intake, arguments.selecting.is_given())?;
    lesson.remarks.iter().for_each(|text| warn(text));
    lesson
        .warnings
        .iter()
        .for_each(|text| warn(&format!("warning: {text}")));
    let Some(diagram) = lesson.diagram else {
        warn(
            "there is no complete call to draw; `flowcheck show` lists the calls, and --call-id selects one",
        );
        return Ok(Verdict::Inconclusive);
    };
    print(|terminal| terminal.out.write_all(diagram.as_bytes()))?;
    Ok(Verdict::Pass)
}

/// What is the same for every capture that a flow is learnt from.
pub struct Teacher<'a> {
    built_in: References<'a>,
    nodes: &'a Nodes,
    vocabulary: &'a Vocabulary,
    detail: Detail,
}

pub struct Lesson {
    /// `None` if there is no complete call.
    pub diagram: Option<String>,
    /// Which calls were drawn.
    pub remarks: Vec<String>,
    /// Why the flow may not be what was wanted.
    pub warnings: Vec<String>,
}

impl<'a> Teacher<'a> {
    pub fn new(
        built_in: &'a [Flow],
        nodes: &'a Nodes,
        vocabulary: &'a Vocabulary,
        drawing: &Drawing,
    ) -> Self {
        Self {
            built_in: References::new(built_in, nodes.clone(), true),
            nodes,
            vocabulary,
            detail: if drawing.exact {
                Detail::Exact
            } else {
                Detail::Plain
            },
        }
    }

    /// `is_chosen`: the user selected the calls, so even an incomplete one is drawn.
    pub fn learn(&self, mut intake: Intake, is_chosen: bool) -> Result<Lesson, IntakeError> {
        let clocks = crate::clock::compare(&mut intake, &self.built_in, false)?;
        let mut choice = Choice::new(self.detail);
        let totals = intake.calls(|found| {
            if let Found::Call(call, is_selected) = found {
                choice.consider(call, is_selected, &self.built_in.nodes);
            }
            Ok(())
        })?;
        let mut lesson = Lesson {
            diagram: None,
            remarks: Vec::new(),
            warnings: totals.capture.damage,
        };
        lesson.warnings.extend(clocks.sentences());
        let others = choice.candidates.saturating_sub(1);
        let chosen = choice
            .into_calls()
            .filter(|(_, grade)| *grade != Grade::Incomplete || is_chosen);
        let Some((learnt, calls, grade)) = chosen.and_then(|(calls, grade)| {
            Some((
                learn(
                    &calls,
                    &self.built_in,
                    self.nodes,
                    self.vocabulary,
                    self.detail,
                )?,
                calls,
                grade,
            ))
        }) else {
            return Ok(lesson);
        };
        let first = &calls[0];
        lesson.remarks.push(format!(
            "drew the call from frame {}, {}; the capture has {}",
            first.call.messages[0].frame.number,
            first.call.describe(None),
            count(others, "other call")
        ));
        if learnt.variants > 0 {
            lesson.remarks.push(format!(
                "added branches for {} that went otherwise; --call-id draws one call alone",
                count(learnt.variants, "good call")
            ));
        }
        if learnt.left_out > 0 {
            lesson.remarks.push(format!(
                "left out {} too unlike the first; learn a flow for each with --call-id",
                count(learnt.left_out, "good call")
            ));
        }
        lesson.warnings.extend(match grade {
            Grade::Good => None,
            Grade::Faulty => Some(format!(
                "this call is {}, and fails `flowcheck check`; the flow expects it to go the same way",
                first.outcome
            )),
            Grade::Incomplete => Some("the capture does not show both the start and the outcome of this call".into()),
        });
        lesson.warnings.extend((!learnt.is_sound).then(|| {
            "this call fails the flow that was drawn from it; `flowcheck check --flow` shows which lines to change".into()
        }));
        lesson.diagram = Some(learnt.diagram);
        Ok(lesson)
    }
}
