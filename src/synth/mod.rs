//! A flow to a capture that conforms to it.
//!
//! One path through the flow becomes a [`Script`], once: every message of a call, and what each has to do with the
//! others. Each call then fills the script with its own addresses and identifiers. Faults are made last, by leaving
//! out or moving finished messages, so that the rest of a faulty call is what it would have been.
//! A load may mix the scripts of several flows, and of several paths through each.

mod channels;
mod compose;
mod draft;
mod example;
mod load;
mod network;
mod place;
mod satisfy;
mod schedule;
mod script;
mod transport;
mod variety;
mod wire;

use std::borrow::Cow;
use std::io::{self, Write};

use crate::diagram::Span;
use crate::flow::{Flow, Order, Path};
use crate::problem::Problem;
pub use network::MAX_CALLS;
use network::{Network, Room};
pub use place::Place;
use schedule::{Fault, Schedule};
use script::Script;
use transport::Transports;

pub struct Options {
    pub calls: u32,
    /// Nanoseconds from the start of one call to the start of the next.
    pub interval: i64,
    /// Nanoseconds from the answer to the release.
    pub hold: i64,
    pub rtp_packets: u32,
    pub branches: Vec<Place>,
    pub omissions: Vec<Place>,
    pub swaps: Vec<[Place; 2]>,
    /// Without it, every call has the faults that are given.
    pub faulty_every: Option<u32>,
    /// Each faulty call has one of the faults, not all.
    pub take_turns: bool,
    /// Each call has its own branches, timing and races.
    pub vary: bool,
}

pub struct Synth<'a> {
    options: &'a Options,
    /// By flow: one for each of the paths that its calls take.
    plans: Vec<Vec<Plan<'a>>>,
}

/// The calls that take one path through one flow.
struct Plan<'a> {
    flow: &'a Flow,
    path: Path,
    script: Script,
    network: Network,
    transports: Transports,
    sound: Schedule,
    faulty: Vec<Schedule>,
}

impl<'a> Plan<'a> {
    fn new(
        flow: &'a Flow,
        path: Path,
        network: Network,
        options: &Options,
    ) -> Result<Self, Problem> {
        let order = Order::new(flow, &path.visits);
        let script = Script::new(&order, &network);
        let line = |place| Ok(script.line_of(place::visit(&order, place)?));
        let omissions = options
            .omissions
            .iter()
            .map(|step| line(step).map(Fault::Omit));
        let swaps =
            (options.swaps.iter()).map(|[one, other]| Ok(Fault::Swap(line(one)?, line(other)?)));
        let faults: Vec<_> = omissions.chain(swaps).collect::<Result<_, Problem>>()?;
        let schedule = |faults| Schedule::new(&script, &order, options.hold, faults);
        let at_once = if options.take_turns {
            1
        } else {
            faults.len().max(1)
        };
        let sound = schedule(&[]);
        let faulty: Vec<_> = faults.chunks(at_once).map(schedule).collect();
        if faulty.iter().any(|faulty| faulty.sent.is_empty()) {
            return Err(Problem::new(
                "nothing of the call can happen without the step that --omit leaves out",
                "omit a later step",
            ));
        }
        Ok(Self {
            transports: Transports::new(&order),
            flow,
            path,
            script,
            network,
            sound,
            faulty,
        })
    }

    fn order(&self) -> Order<'_> {
        Order::new(self.flow, &self.path.visits)
    }
}

impl<'a> Synth<'a> {
    pub fn new(flows: &'a [Flow], options: &'a Options) -> Result<Self, Problem> {
        let mut plans: Vec<Vec<Plan>> = Vec::new();
        for flow in flows {
            let others: Vec<_> = plans.iter().map(|variants| &variants[0].network).collect();
            let network = Network::new(flow, options.calls, &others);
            let usual = place::path(flow, &options.branches)?;
            let paths = if options.vary {
                variety::paths(flow, usual)
            } else {
                vec![usual]
            };
            let per_path = paths
                .into_iter()
                .map(|path| Plan::new(flow, path, network.clone(), options));
            plans.push(per_path.collect::<Result<_, _>>()?);
        }
        let most =
            |measure: fn(&Plan) -> usize| plans.iter().flatten().map(measure).max().unwrap_or(0);
        let longest = plans
            .iter()
            .flatten()
            .map(|plan| plan.sound.length())
            .max()
            .unwrap_or(0);
        let room = Room {
            legs: most(|plan| plan.script.legs.len()).max(1),
            lines: most(|plan| plan.script.lines.len()),
            circuits: most(|plan| plan.script.circuits),
            overlap: (longest + if options.vary { options.hold } else { 0 })
                / options.interval.max(1),
        };
        for plan in plans.iter_mut().flatten() {
            plan.network.provide(room, options.calls)?;
            // A check that cannot be met is reported before anything is written.
            plan.compose(&plan.script, 0)?;
        }
        Ok(Self { options, plans })
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        load::write(self, out)
    }

    /// The text of a nodes file for the capture.
    pub fn nodes(&self) -> String {
        let entries = self
            .plans
            .iter()
            .flat_map(|variants| variants[0].network.entries());
        format!("[nodes]\n{}", entries.collect::<toml::Table>())
    }

    /// The indexes of a call's flow and path. The flows take turns, and so do the paths of each.
    fn place_of(&self, call: u32) -> (usize, usize) {
        let round = call as usize / self.plans.len();
        let flow = call as usize % self.plans.len();
        (flow, round % self.plans[flow].len())
    }

    fn schedule<'p>(&self, plan: &'p Plan, call: u32) -> Cow<'p, Schedule> {
        let every = self.options.faulty_every;
        let is_faulty = (call + 1).is_multiple_of(every.unwrap_or(1));
        if self.options.vary {
            Cow::Owned(variety::schedule(
                plan,
                call,
                self.options.hold,
                is_faulty && every.is_some(),
            ))
        } else if is_faulty && !plan.faulty.is_empty() {
            Cow::Borrowed(&plan.faulty[(call / every.unwrap_or(1)) as usize % plan.faulty.len()])
        } else {
            Cow::Borrowed(&plan.sound)
        }
    }
}

fn problem_at(flow: &Flow, span: &Span, text: &str, remedy: &str) -> Problem {
    flow.files[span.file].problem_at(
        span.range.clone(),
        format!("line {}: {text}", span.line),
        remedy,
    )
}
