//! `flowcheck synth`.

use std::path::{Path, PathBuf};

use clap::value_parser;

use super::output::{check_targets, print, save};
use super::{config, lab};
use crate::capture::SECOND;
use crate::flow::{Expect, library};
use crate::problem::Problem;
use crate::synth::{MAX_CALLS, Options, Place, Synth};

/// For each call of a flow that has RTP as a step.
const USUAL_RTP_PACKETS: u32 = 100;

const EXAMPLES: &str = "\
Examples:
  flowcheck synth vowifi-emergency -o good.pcap --save-nodes nodes.toml
  flowcheck synth agreed.puml -o bad.pcap --calls 100 --omit 34 --faulty-every 10
  flowcheck synth basic-call -o - --calls 1000 --rtp 500 | flowcheck check -
  flowcheck synth vowifi-emergency ng911-emergency -o load.pcap --calls 5000 --vary --faulty-every 20

A LINE is a line of the diagram, or FILE:LINE in a file that it includes.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// A diagram, FILE#TITLE, FILE#NUMBER or a built-in flow; several take turns
    #[arg(required = true, value_name = "FLOW")]
    flows: Vec<String>,
    /// The pcap file to write; - is standard output
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// How many calls to write
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..=i64::from(MAX_CALLS)))]
    calls: u32,
    /// How many calls start each second
    #[arg(long, value_name = "CALLS_PER_SECOND", default_value = "20", value_parser = between(0.001, 1e6))]
    rate: f64,
    /// How long a call is up before it is released
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = between(0.0, 36_000.0))]
    hold: f64,
    /// RTP packets to spread over the time that each call is up [default: none, or 100 if RTP is a step]
    #[arg(long, value_name = "PACKETS_PER_CALL")]
    rtp: Option<u32>,
    /// Take the branch that starts on this line; may be repeated
    #[arg(long, value_name = "LINE")]
    branch: Vec<Place>,
    /// Give each call its own branches, timing and races; with --faulty-every, a faulty call lacks a step at random
    #[arg(long, conflicts_with_all = ["branch", "omit", "swap"])]
    vary: bool,
    /// Also write a nodes file for the capture
    #[arg(long, value_name = "FILE")]
    save_nodes: Option<PathBuf>,
    #[command(flatten)]
    labels: lab::Labels,
    #[command(flatten)]
    faults: Faults,
    #[command(flatten)]
    config: config::Choice,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Faults")]
struct Faults {
    /// Leave out this step, and what cannot happen without it; may be repeated
    #[arg(long, alias = "drop", value_name = "LINE")]
    omit: Vec<Place>,
    /// Exchange two steps; may be repeated
    #[arg(long, value_name = "LINE,LINE", value_parser = pair)]
    swap: Vec<[Place; 2]>,
    /// Put the faults only in every Nth call
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    faulty_every: Option<u32>,
    /// Give each faulty call one of the faults, in turn
    #[arg(long)]
    take_turns: bool,
}

fn between(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text
            .parse()
            .ok()
            .filter(|number| (least..=most).contains(number));
        number.ok_or_else(|| format!("write a number from {least} to {most}"))
    }
}

fn pair(text: &str) -> Result<[Place; 2], &'static str> {
    let places = text
        .split_once(',')
        .and_then(|(one, other)| Some([one.parse().ok()?, other.parse().ok()?]));
    places.ok_or("write two lines with a comma between them")
}

pub fn run(arguments: &Arguments) -> miette::Result<()> {
    let config = arguments.config.load()?;
    let vocabulary = arguments.labels.load(&config)?;
    let flows = library::load_all(&arguments.flows, &vocabulary)?;
    let Faults { omit, swap, .. } = &arguments.faults;
    let names_lines = !(omit.is_empty() && swap.is_empty() && arguments.branch.is_empty());
    let names_several_at_once = flows.len() > arguments.flows.len();
    // The number of a line means nothing among several flows.
    if names_several_at_once && !arguments.vary || names_lines && flows.len() > 1 {
        let text = format!(
            "{} holds {} flows",
            arguments.flows.join(" with "),
            flows.len()
        );
        return Err(Problem::new(
            text,
            "choose one, as FILE, FILE#NUMBER or FILE#TITLE, or mix them all with --vary",
        )
        .into());
    }
    let file = Some(&arguments.output).filter(|path| *path != Path::new("-"));
    let inputs = arguments.labels.files(&config, &arguments.flows, &flows);
    check_targets(file.into_iter().chain(&arguments.save_nodes), &inputs)?;
    let mut steps = flows.iter().flat_map(|flow| &flow.steps);
    let checks_media = steps.any(|step| matches!(step.expect, Expect::Media { .. }));
    let options = Options {
        calls: arguments.calls,
        interval: (SECOND as f64 / arguments.rate) as i64,
        hold: (SECOND as f64 * arguments.hold) as i64,
        rtp_packets: arguments
            .rtp
            .unwrap_or(if checks_media { USUAL_RTP_PACKETS } else { 0 }),
        branches: arguments.branch.clone(),
        omissions: arguments.faults.omit.clone(),
        swaps: arguments.faults.swap.clone(),
        faulty_every: arguments.faults.faulty_every,
        take_turns: arguments.faults.take_turns,
        vary: arguments.vary,
    };
    let synth = Synth::new(&flows, &options)?;
    if let Some(path) = &arguments.save_nodes {
        save(path, |out| out.write_all(synth.nodes().as_bytes()))?;
    }
    match file {
        Some(path) => save(path, |out| synth.write(out))?,
        None => print(|terminal| synth.write(terminal.out))?,
    }
    Ok(())
}
