//! A run as a whole: its overview, and the stream of its calls.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use super::call::{Basis, CallName, CallReport, Verdict};
use super::deviation::Deviation;
use super::flow::FlowInfo;
use super::selection::Selection;
use super::subjects::Subjects;
use crate::behaviour::Profile;
use crate::secret::Shown;
use crate::trace::{Ending, Outcome};

/// Everything but the calls, which are streamed.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Overview {
    pub schema: u32,
    pub verdict: Verdict,
    pub summary: Counts,
    /// How many of the judged calls came out each way, and how many are of each kind.
    #[serde(default)]
    pub outcomes: BTreeMap<Outcome, usize>,
    #[serde(default)]
    pub subjects: Subjects,
    /// How many of the answered calls ended each way.
    #[serde(default)]
    pub endings: BTreeMap<Ending, usize>,
    /// In the order that they began.
    #[serde(default)]
    pub outages: Vec<OutageReport>,
    /// What nodes do by design, each told once.
    #[serde(default)]
    pub traits: Vec<String>,
    #[serde(default)]
    pub basis: Basis,
    pub capture: CaptureInfo,
    /// The flows that were asked for by name, and any other that a call was judged against.
    pub flows: Vec<FlowInfo>,
    /// Each distinct deviation once, errors first.
    pub faults: Vec<Fault>,
    pub unobserved: Vec<BlindSpot>,
    /// With the rules off, the first of the calls that resemble no flow; `summary` counts them all.
    pub unmatched: Vec<CallName>,
    /// The roles that no nodes file gave, with entries as a nodes file has them.
    pub inferred: BTreeMap<String, Vec<String>>,
    /// Those of them that are worth saving: all but the phones, which differ from run to run.
    #[serde(skip)]
    pub settled: BTreeMap<String, Vec<String>>,
    /// About the run as a whole: too few calls, stale waivers, mistakes in a diagram.
    pub notices: Vec<Notice>,
    /// With one, `calls` has only some of the calls. The verdict and the summary are those of all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub selection: Option<Selection>,
    /// What each node does, for `diff` alone to read. Its layout may change with any release.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        deserialize_with = "usable"
    )]
    #[cfg_attr(
        test,
        schemars(with = "Option<serde_json::Map<String, serde_json::Value>>")
    )]
    pub profile: Option<Profile>,
}

/// A report still opens when this release cannot use its profile.
fn usable<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Profile>, D::Error> {
    let profile = Profile::deserialize(serde_json::Value::deserialize(input)?);
    Ok(profile.ok().filter(Profile::is_usable))
}

impl Overview {
    /// The faults as people are shown them, with one for each outage.
    pub fn findings(&self) -> impl Iterator<Item = &Fault> + Clone {
        self.faults.iter().filter(|fault| !fault.is_told_by_outage)
    }

    /// How many calls the report lists.
    pub fn listed(&self) -> usize {
        (self.selection.as_ref()).map_or(self.summary.judged(), |selection| selection.calls)
    }

    /// All but the standards.
    pub fn drawn_flows(&self) -> impl Iterator<Item = &FlowInfo> {
        self.flows.iter().filter(|flow| !flow.steps.is_empty())
    }

    /// Those that a call was judged against.
    pub fn used_flows(&self) -> impl Iterator<Item = &FlowInfo> {
        self.flows.iter().filter(|flow| flow.calls > 0)
    }

    pub fn flow(&self, name: &str) -> Option<&FlowInfo> {
        self.flows.iter().find(|flow| flow.name == name)
    }
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Counts {
    pub pass: usize,
    pub fail: usize,
    pub inconclusive: usize,
    pub unmatched: usize,
}

impl Counts {
    pub fn judged(self) -> usize {
        self.pass + self.fail + self.inconclusive
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct CaptureInfo {
    /// As they were named; a `tap` is an index into these.
    pub files: Vec<String>,
    pub frames: u64,
    pub messages: u64,
    pub undecodable: u64,
    /// SS7 and GTP messages that are about no call.
    pub other_messages: u64,
    /// Frames that were not used, by reason.
    pub skipped: BTreeMap<String, u64>,
    /// The same in words.
    #[serde(skip)]
    pub unused: Vec<String>,
    pub damage: Vec<String>,
    pub advice: Vec<String>,
    /// Calls that hold no step of any flow.
    pub other_calls: usize,
    /// Procedures of the packet core that no flow draws, or of which too little can be read.
    #[serde(default)]
    pub other_procedures: usize,
    /// NAS messages that are ciphered, and so were not read.
    #[serde(default)]
    pub ciphered_nas: usize,
    /// Sessions and exchanges that were joined to no call.
    pub unjoined: usize,
    /// OPTIONS exchanges that were judged and, having nothing wrong, are not listed.
    #[serde(default)]
    pub pings: usize,
    /// Those that are not listed, though the capture has no answer to them.
    #[serde(default)]
    pub unanswered_pings: usize,
    /// Calls that were not judged because `--caller` or its like left them out.
    #[serde(default)]
    pub not_selected: usize,
    /// HTTP messages that belong to no call and no flow.
    #[serde(default)]
    pub web_messages: usize,
    /// HTTP messages that were not used, being too long or not whole.
    #[serde(default)]
    pub partial_http: u64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Notice {
    pub code: NoticeCode,
    pub text: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum NoticeCode {
    /// The only one that fails the run.
    TooFewCalls,
    NoCalls,
    StaleWaiver,
    ExpiredWaiver,
    Lint,
    UnusedNode,
    Outage,
    UnusedRule,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Fault {
    pub flow: String,
    pub calls: usize,
    #[serde(default)]
    pub subjects: Subjects,
    /// The first few of them. `deviation` has the frames of the first.
    pub examples: Vec<String>,
    /// The first few addresses that it is blamed on, across those calls.
    #[serde(default)]
    pub blamed: Vec<String>,
    /// The first few other ways in which a refusal was worded in those calls.
    #[serde(default)]
    pub also_seen: Vec<String>,
    pub deviation: Deviation,
    /// The outage that it stands for, and whether another fault stands for its own.
    #[serde(skip)]
    pub outage: Option<OutageReport>,
    #[serde(skip)]
    pub is_told_by_outage: bool,
}

impl Fault {
    /// A call's own instance of it.
    pub fn instance_in<'a>(&self, call: &'a CallReport) -> Option<&'a Deviation> {
        let wanted = &self.deviation;
        let is_same_node = |found: &Deviation| {
            found.from_part.as_deref().is_some_and(Deviation::is_end)
                || found.blamed.iter().all(|host| self.blamed.contains(host))
        };
        call.deviations.iter().find(|found| {
            call.flow == self.flow
                && found.severity == wanted.severity
                && (found.text == wanted.text
                    || found.rule.is_some() && found.rule == wanted.rule && is_same_node(found))
                && found.fingerprint() == wanted.fingerprint()
        })
    }
}

/// A stretch of time in which one node could not be used.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct OutageReport {
    /// What its deviations name it by.
    pub number: u64,
    /// The IP address of the node.
    pub peer: String,
    pub text: Shown,
    /// In seconds since the epoch: its first sign, and its end or else its last sign.
    pub since: f64,
    pub until: f64,
    /// The node was seen to work again.
    pub is_over: bool,
    /// Those of its first and last signs.
    pub frames: [u64; 2],
    /// The OPTIONS requests and watchdogs that went unanswered.
    pub pings: u32,
    /// The calls that it hit, and the first few of them.
    pub calls: usize,
    #[serde(default)]
    pub subjects: Subjects,
    pub examples: Vec<String>,
    /// There is more to it than the finding of one call.
    #[serde(skip)]
    pub is_worth_telling: bool,
}

/// What the capture could not show, for one reason, across calls.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct BlindSpot {
    pub flow: String,
    pub reason: String,
    /// The first message that is lacking. `None` where the call could not be judged at all.
    #[serde(default)]
    pub lacking: Option<String>,
    /// How far the first of those calls was seen to get.
    #[serde(default)]
    pub seen: Option<String>,
    /// What would settle it.
    #[serde(default)]
    pub remedy: String,
    pub lines: Vec<usize>,
    pub calls: usize,
    #[serde(default)]
    pub subjects: Subjects,
    pub examples: Vec<String>,
}

impl BlindSpot {
    pub fn is_in(&self, call: &CallReport) -> bool {
        let mut reasons = call.unobserved.iter().map(|unseen| &unseen.reason);
        call.flow == self.flow && reasons.any(|reason| *reason == self.reason)
    }
}

/// The calls of a report, which may be far too many to hold at once.
pub trait Calls {
    /// Goes through them in the order they started. It may be called again.
    fn each(
        &mut self,
        visit: &mut dyn FnMut(CallReport) -> std::io::Result<()>,
    ) -> std::io::Result<()>;
}

impl Calls for Vec<CallReport> {
    fn each(
        &mut self,
        visit: &mut dyn FnMut(CallReport) -> std::io::Result<()>,
    ) -> std::io::Result<()> {
        self.iter().cloned().try_for_each(visit)
    }
}

pub struct Report<'a> {
    pub overview: Overview,
    pub calls: Box<dyn Calls + 'a>,
}

/// What a side of `diff` has of one test: its report, or why there is none. A lone capture has no name.
pub struct Run<'a> {
    pub name: Option<String>,
    /// The verdict that a plan expects of its captures.
    pub expect: Verdict,
    pub report: Result<Report<'a>, String>,
}

impl<'a> From<Report<'a>> for Run<'a> {
    fn from(report: Report<'a>) -> Self {
        Self {
            name: None,
            expect: Verdict::Pass,
            report: Ok(report),
        }
    }
}
