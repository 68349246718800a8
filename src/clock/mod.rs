//! Finds how far the clocks of several taps differ, so that order across taps blames nobody for a clock.
//!
//! First each capture is read alone, for its `sightings`. Messages that two captures share, or that answer each other,
//! are `leads`, and these give rough offsets that are good enough to join the calls. The `orders` within those calls
//! then narrow the offsets down. Each piece of evidence is one of the `bounds` on an offset, and a tap is shifted only
//! if that meets more bounds than its own clock does.

mod bounds;
mod leads;
mod orders;
mod sightings;

use std::collections::BTreeSet;

use crate::align::References;
use crate::call::{Intake, IntakeError};
use crate::capture::{Frame, Input, SECOND};
use bounds::{Bound, Force};

/// The index of a capture.
type Tap = usize;

/// More captures than this are one tap's series of files, and the work grows with the square of their number.
const MAX_TAPS: usize = 64;
/// How often each tap's offset is chosen again, since shifting one tap can change the best offset of another.
const ROUNDS: usize = 3;

/// What was done about the clocks.
#[derive(Default)]
pub struct Clocks {
    pub shifts: Vec<Shift>,
    /// A capture that can be read only once, so that no clock was compared.
    pub pipe: Option<String>,
}

/// An offset that was found, and added to the times of one capture.
pub struct Shift {
    file: String,
    tap: Tap,
    nanos: i64,
    /// `None` if the captures prove that the clocks differ.
    doubt: Option<Doubt>,
}

/// Either the clock is off or one node sent too early, and nothing else tells which.
enum Doubt {
    /// By the tap's own clock, these frames break the flow.
    Frames(BTreeSet<Frame>),
    /// Not every call was looked at, so any call with a frame of this tap is in doubt.
    AnyCall,
}

impl Shift {
    fn flag(&self) -> String {
        format!(
            "--offset {}={}",
            self.file,
            self.nanos as f64 / SECOND as f64
        )
    }

    /// Whether the verdict of a call with these frames would rest on a guess.
    pub fn puts_in_doubt(&self, mut frames: impl Iterator<Item = Frame>) -> bool {
        match &self.doubt {
            None => false,
            Some(Doubt::Frames(early)) => frames.any(|frame| early.contains(&frame)),
            Some(Doubt::AnyCall) => frames.any(|frame| usize::from(frame.tap) == self.tap),
        }
    }

    pub fn reason(&self) -> String {
        format!(
            "the order of its messages depends on the clock of {}, which may be off",
            self.file
        )
    }

    pub fn remedy(&self) -> String {
        format!(
            "give {} if it is, or --offset {}=0 if the clocks agree",
            self.flag(),
            self.file
        )
    }
}

impl Clocks {
    /// What the report says about the clocks.
    pub fn sentences(&self) -> impl Iterator<Item = String> {
        let of_shift = |shift: &Shift| {
            let (file, seconds) = (
                &shift.file,
                shift.nanos.unsigned_abs() as f64 / SECOND as f64,
            );
            let verb = if shift.doubt.is_some() {
                "may be"
            } else {
                "is"
            };
            let way = if shift.nanos < 0 { "ahead" } else { "behind" };
            format!(
                "the clock of {file} {verb} about {seconds} s {way}, so it was read with {}",
                shift.flag()
            )
        };
        let of_pipe = |pipe: &String| {
            format!(
                "the taps' clocks were not compared, since {pipe} can be read only once; save it to a file, or give --offset"
            )
        };
        (self.shifts.iter().map(of_shift)).chain(self.pipe.iter().map(of_pipe))
    }
}

/// Corrects the offsets of the captures. An offset that the user gave is kept. The first capture without one is the
/// reference, and is not shifted.
pub fn compare(
    intake: &mut Intake,
    references: &References,
    strict_order: bool,
) -> Result<Clocks, IntakeError> {
    let inputs = intake.source.inputs.clone();
    let free: Vec<Tap> = (0..inputs.len())
        .filter(|&tap| !inputs[tap].is_offset_given)
        .skip(1)
        .collect();
    if free.is_empty() || inputs.len() > MAX_TAPS || intake.source.live.is_some() {
        return Ok(Clocks::default());
    }
    if let Some(pipe) = inputs.iter().find(|input| input.is_pipe()) {
        return Ok(Clocks {
            pipe: Some(pipe.name()),
            ..Clocks::default()
        });
    }
    let given: Vec<i64> = inputs.iter().map(|input| input.offset_nanos).collect();
    let mut taps = Vec::new();
    for input in &inputs {
        intake.source.inputs = vec![Input {
            offset_nanos: 0,
            ..input.clone()
        }];
        taps.push(sightings::of(intake)?);
    }
    intake.source.inputs = inputs;
    let (rough, mut bounds) = leads::place(&leads::between(&taps), &given, &free);
    drop(taps);
    if bounds.is_empty() {
        return Ok(Clocks::default());
    }
    set_offsets(intake, &rough);
    let is_whole = orders::gather(intake, references, strict_order, &mut bounds)?;
    let offsets = choose(&bounds, &given, rough, &free);
    set_offsets(intake, &offsets);
    let shift = |&tap: &Tap| Shift {
        file: intake.source.inputs[tap].name(),
        tap,
        nanos: offsets[tap],
        doubt: doubt(
            &bounds,
            &offsets,
            &with(&offsets, tap, given[tap]),
            is_whole,
        ),
    };
    Ok(Clocks {
        shifts: free
            .iter()
            .filter(|&&tap| offsets[tap] != given[tap])
            .map(shift)
            .collect(),
        pipe: None,
    })
}

fn set_offsets(intake: &mut Intake, offsets: &[i64]) {
    for (input, offset) in intake.source.inputs.iter_mut().zip(offsets) {
        input.offset_nanos = *offset;
    }
}

fn with(offsets: &[i64], tap: Tap, offset: i64) -> Vec<i64> {
    let mut changed = offsets.to_vec();
    changed[tap] = offset;
    changed
}

fn choose(bounds: &[Bound], given: &[i64], mut offsets: Vec<i64>, free: &[Tap]) -> Vec<i64> {
    for &tap in free.iter().cycle().take(ROUNDS * free.len()) {
        offsets[tap] = bounds::best_offset(bounds, &offsets, tap);
    }
    if !bounds::explain_more(bounds, &offsets, given) {
        return given.to_vec();
    }
    for &tap in free {
        let unmoved = with(&offsets, tap, given[tap]);
        if !bounds::explain_more(bounds, &offsets, &unmoved) {
            offsets = unmoved;
        }
    }
    offsets
}

/// `None` if the clock is certainly off: by it, a node would react before its cause, or two nodes would both be at
/// fault. If only one node would be, it may be that node's fault after all.
fn doubt(bounds: &[Bound], moved: &[i64], unmoved: &[i64], is_whole: bool) -> Option<Doubt> {
    let (mut nodes, mut frames) = (BTreeSet::new(), BTreeSet::new());
    for bound in bounds
        .iter()
        .filter(|bound| bound.holds(moved) && !bound.holds(unmoved))
    {
        match bound.force {
            Force::Certain | Force::Likely => return None,
            Force::Drawn(suspect, frame) => {
                nodes.insert(suspect.node);
                frames.insert(frame);
            }
            Force::Usual => {}
        }
    }
    (nodes.len() == 1).then_some(if is_whole {
        Doubt::Frames(frames)
    } else {
        Doubt::AnyCall
    })
}
