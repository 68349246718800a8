//! One judged call.

use serde::{Deserialize, Serialize};

use super::deviation::Deviation;
use crate::capture::Frame;
use crate::secret::Shown;
use crate::trace::{Address, Ending, Outcome, Part, Subject};

const EXAMPLES: usize = 3;

/// The same in one call.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Unseen {
    pub reason: String,
    pub lacking: Option<String>,
    #[serde(default)]
    pub seen: Option<String>,
    pub remedy: String,
    pub lines: Vec<usize>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct CallName {
    pub call_ids: Vec<String>,
    pub caller: Option<Shown>,
    pub callee: Option<Shown>,
    /// The frame of its first message, and the time in seconds since the epoch.
    pub frame: u64,
    pub time: f64,
}

impl CallName {
    pub fn title(&self, subject: Subject) -> String {
        let by_frame = || match self.caller.as_ref().filter(|_| subject.is_procedure()) {
            Some(ue) => format!("the {} of {ue} from frame {}", subject.noun(), self.frame),
            None => format!("the {} from frame {}", subject.noun(), self.frame),
        };
        self.call_ids.first().cloned().unwrap_or_else(by_frame)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct CallReport {
    #[serde(flatten)]
    pub name: CallName,
    pub flow: String,
    pub verdict: Verdict,
    #[serde(default)]
    pub subject: Subject,
    #[serde(default)]
    pub outcome: Outcome,
    /// `None` unless it is a call that was answered.
    #[serde(default)]
    pub ending: Option<Ending>,
    /// From its first message until the callee is alerted, or else answers.
    #[serde(default)]
    pub setup_ms: Option<f64>,
    /// From the answer to the release.
    #[serde(default)]
    pub duration_ms: Option<f64>,
    /// Empty where the capture has none of its RTP.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub media: Vec<Media>,
    /// What a node of the call does by design, which is no fault by itself.
    #[serde(default)]
    pub traits: Vec<String>,
    #[serde(default)]
    pub unobserved: Vec<Unseen>,
    #[serde(skip)]
    pub basis: Basis,
    /// The pairs of nodes between which its messages were seen.
    #[serde(skip)]
    pub hops: Vec<[HopEnd; 2]>,
    /// Worked out only when a report will draw it.
    #[serde(skip)]
    pub history: Option<History>,
    /// Another flow that fits almost as well.
    pub runner_up: Option<String>,
    /// Why it could not be judged at all, if so.
    pub undecided: Option<String>,
    /// Indexes into the flow's branches, in the order taken; a loop's once for each round.
    pub branches: Vec<usize>,
    pub deviations: Vec<Deviation>,
    /// In drawn order, with a step in a loop once for each round.
    pub steps: Vec<StepReport>,
    /// The notes that could be checked.
    pub notes: Vec<NoteReport>,
    /// Kept only for a few calls of each kind, and only when a report will show them.
    #[serde(skip)]
    pub messages: Vec<MessageText>,
    /// Every frame of the call. Kept only when they will be written out.
    #[serde(skip)]
    pub all_frames: Vec<Frame>,
}

impl CallReport {
    pub fn title(&self) -> String {
        self.name.title(self.subject)
    }

    /// Adds its title to the first few of some calls. Registrations may share a Call-ID, which is then there once.
    pub fn add_as_example(&self, examples: &mut Vec<String>) {
        if examples.len() < EXAMPLES {
            examples.extend(Some(self.title()).filter(|title| !examples.contains(title)));
        }
    }

    /// It was laid over a flow.
    pub fn has_path(&self) -> bool {
        !self.steps.is_empty() && self.undecided.is_none()
    }
}

/// The two ends of a call's audio, as its SDP has them, and the RTP packets from each.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Media {
    pub ends: [String; 2],
    pub packets: [u64; 2],
    /// What each end sent, if it sent anything.
    #[serde(default)]
    pub streams: [Option<crate::protocol::sip::stream::StreamFacts>; 2],
}

/// A call as it happened.
#[derive(Debug, Clone, Default)]
pub struct History {
    /// In the order that they first take part.
    pub lanes: Vec<Lane>,
    /// In time order.
    pub passages: Vec<Passage>,
}

/// One node of a call.
#[derive(Debug, Clone)]
pub struct Lane {
    /// As a sentence has it.
    pub title: String,
    /// Its role, or its name in the nodes file.
    pub name: Option<String>,
    pub part: Part,
    /// The one that is shown, and all that it has.
    pub address: String,
    pub endpoints: Vec<Address>,
}

impl Lane {
    /// Its name, or else what it shows itself to be.
    pub fn role(&self) -> Option<&str> {
        let of_part = || (self.part != Part::Server).then(|| self.part.into());
        self.name.as_deref().or_else(of_part)
    }
}

#[derive(Debug, Clone)]
pub struct HopEnd {
    pub name: String,
    /// It is a phone or its like, of which a run may have thousands.
    pub is_endpoint: bool,
}

/// One message on one hop, with its retransmissions. The ends are indexes into the lanes.
#[derive(Debug, Clone)]
pub struct Passage {
    pub from: usize,
    pub to: usize,
    pub name: String,
    pub gist: Gist,
    pub is_answer: bool,
    pub frame: Frame,
    pub ms: f64,
    pub repeats: u16,
}

/// What tells a message from others of its name.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Gist {
    /// Its Request-URI or path.
    pub target: Option<Shown>,
    /// Its code, and whether it has SDP.
    pub remarks: Option<Shown>,
    /// It is an envelope, and says nothing that the message in it does not.
    pub is_envelope: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MessageText {
    pub frame: Frame,
    pub name: String,
    pub lines: Vec<Shown>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct StepReport {
    /// An index into the flow's steps.
    pub step: usize,
    pub line: usize,
    pub status: Status,
    pub frames: Vec<u64>,
    #[serde(default, skip_serializing_if = "is_first_tap")]
    pub tap: u16,
    /// Milliseconds since the call's first message.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ms: Option<f64>,
    /// The name of the message, where it is not the drawn one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seen: Option<String>,
    /// Why it is unobserved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

fn is_first_tap(tap: &u16) -> bool {
    *tap == 0
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct NoteReport {
    /// An index into the flow's notes.
    pub note: usize,
    pub line: usize,
    pub status: Status,
    pub frames: Vec<u64>,
}

/// Ordered from best to worst.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    clap::ValueEnum,
)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Verdict {
    Pass,
    #[default]
    Inconclusive,
    Fail,
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, strum::Display,
)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Status {
    Matched,
    Deviated,
    Missing,
    Consequence,
    Unobserved,
    Unchecked,
    /// An arrow with no label, and no message for it.
    Skipped,
    /// It is in a branch that the call did not take.
    NotTaken,
}

/// What the verdicts rest on. Each list has the first few.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Basis {
    /// The messages that were judged, without retransmissions.
    pub messages: usize,
    /// The pairs of nodes between which they were seen.
    pub hops: Vec<[String; 2]>,
    /// Where calls are known to go on out of the capture's sight.
    pub not_seen: Vec<String>,
    /// The nodes that are on a flow's hops and not drawn.
    pub seen_through: Vec<String>,
}

impl Basis {
    /// A run keeps count of no more hops than this.
    pub const MAX_HOPS: usize = 32;
}
