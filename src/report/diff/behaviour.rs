//! A change of behaviour in words, and what could not be compared.

use serde::Serialize;

use crate::behaviour::{Change, Comparison, Difference, Example, TRANSPORT, Unpaired};
use crate::report::{count, list, shortened};
use crate::results::Overview;
use crate::secret::Shown;

const MAX_VALUE: usize = 160;
/// Of the names in one sentence.
const MAX_NAMED: usize = 4;

#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct BehaviourChange {
    /// A sentence with the field and both values.
    pub text: String,
    /// The IP addresses of the node that made it.
    pub blamed: Vec<String>,
    pub test: Option<String>,
    pub node: String,
    /// The field's name, or `message`, `outcome` or `set-up delay`.
    pub field: String,
    /// With what is the call's own masked. Null for what is absent, and empty where only presence is compared.
    pub old: Option<String>,
    pub new: Option<String>,
    /// The messages that show it.
    pub messages: Vec<String>,
    /// Of an example in each drop.
    pub old_frame: Option<u64>,
    pub new_frame: Option<u64>,
    /// An outcome got worse, and that is not accepted.
    pub is_regression: bool,
    /// The reason that the waivers file gives.
    pub accepted: Option<String>,
    /// What other nodes do differently because of it.
    pub consequences: Vec<String>,
    #[serde(skip)]
    pub is_about_field: bool,
    #[serde(skip)]
    pub example: Option<Example>,
}

impl BehaviourChange {
    pub(super) fn new(change: Change, test: Option<&str>, accepted: Option<String>) -> Self {
        let [old, new] = change.values();
        let is_worse =
            matches!(change.difference, Difference::Fate([old, new]) if new.is_worse_than(old));
        Self {
            text: sentence(&change),
            test: test.map(str::to_owned),
            node: change.node.title(),
            field: change.difference.name().to_owned(),
            old,
            new,
            old_frame: change.frames[0],
            new_frame: change.frames[1],
            is_regression: is_worse && accepted.is_none(),
            accepted,
            consequences: change.consequences.iter().map(sentence).collect(),
            is_about_field: change.difference.field().is_some(),
            blamed: change.node.hosts,
            messages: change.messages,
            example: change.example,
        }
    }

    pub fn status(&self) -> &'static str {
        match () {
            () if self.accepted.is_some() => "accepted",
            () if self.is_regression => "worse",
            () => "changed",
        }
    }

    /// "old frame 3, new frame 7"
    pub fn frames(&self) -> String {
        let sides = [("old", self.old_frame), ("new", self.new_frame)].into_iter();
        list(sides.filter_map(|(side, frame)| Some(format!("{side} frame {}", frame?))))
    }
}

fn some_of(names: &[String]) -> String {
    match names.split_at_checked(MAX_NAMED) {
        Some((first, rest)) if rest.len() > 1 => format!("{} and {} more", list(first), rest.len()),
        _ => list(names),
    }
}

fn quoted(value: &str) -> String {
    match value {
        "" => "no value".into(),
        _ if value.bytes().all(|byte| byte.is_ascii_alphanumeric()) => shortened(value, MAX_VALUE),
        _ => format!("\"{}\"", shortened(value, MAX_VALUE)),
    }
}

/// What sets one list apart from another, such as "without G729" or "PCMA before PCMU".
fn list_difference(old: &str, new: &str) -> Option<String> {
    let [old, new] = [old, new].map(|value| value.split(", ").collect::<Vec<_>>());
    let only =
        |items: &[&str], other: &[&str]| list(items.iter().filter(|item| !other.contains(item)));
    let swapped = || {
        let (was, is) = old.iter().zip(&new).find(|(was, is)| was != is)?;
        (old.len() == new.len()).then(|| format!("{is} before {was}"))
    };
    match (only(&old, &new).as_str(), only(&new, &old).as_str()) {
        _ if !old.iter().any(|item| new.contains(item))
            || old.iter().any(|item| item.contains('{')) =>
        {
            None
        }
        ("", "") => swapped(),
        (gone, "") => Some(format!("without {gone}")),
        ("", added) => Some(format!("with {added}")),
        (gone, added) => Some(format!("with {added} for {gone}")),
    }
}

fn of_field(
    field: &str,
    values: &[Option<Shown>; 2],
    is_passed_on: [bool; 2],
    is_received: bool,
    to: &str,
) -> String {
    let aside = |lead: &str, value: &str| match value {
        "" => String::new(),
        _ => format!(" ({lead}{})", quoted(value)),
    };
    match [values[0].as_deref(), values[1].as_deref()] {
        [Some(old), Some(new)] if field == TRANSPORT => {
            format!("now reaches {to} over {new}, was {old}")
        }
        [Some(old), Some(new)] => {
            let how = match is_passed_on {
                [true, false] => "now alters",
                [false, true] => "no longer alters",
                _ => "changed",
            };
            let gist = list_difference(old, new).map(|difference| format!(" ({difference})"));
            let is_path = field.starts_with("SDP/") && field.ends_with("/address");
            let path = if is_path {
                ", so the media takes another path"
            } else {
                ""
            };
            let (old, new) = (quoted(old), quoted(new));
            format!(
                "{how} {field} towards {to}{}: {new}, was {old}{path}",
                gist.unwrap_or_default()
            )
        }
        [old, None] => {
            let was = aside("was ", old.unwrap_or_default());
            match is_received {
                true => format!("no longer passes {field} on to {to}{was}"),
                false => format!("no longer sends {field} to {to}{was}"),
            }
        }
        [None, Some(new)] if is_received => {
            format!("now passes {field} on to {to}{}", aside("", new))
        }
        [None, Some(new)] => format!("now sends {field} to {to}{}", aside("", new)),
    }
}

fn sentence(change: &Change) -> String {
    let (node, to) = (change.node.title(), some_of(&change.receivers));
    let (messages, [changed, of]) = (some_of(&change.messages), change.count);
    let in_calls = format!("in {changed} of {}", count(of, "call"));
    let in_messages = match &change.messages[..] {
        [name] if name.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
            format!("in {changed} of {}", count(of, name))
        }
        _ => format!("in {changed} of {} ({messages})", count(of, "message")),
    };
    match &change.difference {
        Difference::Field {
            field,
            values,
            is_passed_on,
            is_received,
        } => {
            let what = of_field(field, values, *is_passed_on, *is_received, &to);
            format!("{node} {what}, {in_messages}")
        }
        Difference::Message {
            label,
            is_new,
            is_passed_on,
            is_hop_silent,
        } => {
            let (when, side) = if *is_new {
                ("now", "old")
            } else {
                ("no longer", "new")
            };
            let what = match is_passed_on {
                true => format!("passes {label} on"),
                false if label.starts_with("401/") || label.starts_with("407/") => {
                    format!("sends the challenge {label}")
                }
                false => format!("sends {label}"),
            };
            let doubt = is_hop_silent.then(|| {
                format!(
                    "; the {side} calls have nothing at all on that hop, so the tap may lack it"
                )
            });
            format!(
                "{node} {when} {what} to {to}, {in_calls}{}",
                doubt.unwrap_or_default()
            )
        }
        Difference::Substitute([old, new]) => {
            format!("{node} now sends {new} to {to}, was {old}, {in_calls}")
        }
        Difference::Receiver(old) => {
            format!("{node} now sends to {to} what it sent to {old}, {in_messages}")
        }
        Difference::Author { is_itself: true } => {
            format!("{node} now answers {to} itself, where it passed an answer on, {in_messages}")
        }
        Difference::Author { is_itself: false } => {
            format!(
                "{node} now passes an answer on to {to}, where it answered itself, {in_messages}"
            )
        }
        Difference::Fate([old, new]) => {
            format!("the outcome is now {new}, was {old}, {in_calls}; it turns at {node}")
        }
        Difference::Delay {
            medians: [old, new],
            node_delay,
        } => format!(
            "set-up takes {new} ms, was {old} ms: {node} sends {messages} to {to} {} ms {}, over {}",
            node_delay.abs(),
            if *node_delay < 0 { "sooner" } else { "later" },
            count(of, "call")
        ),
    }
}

/// The calls and the nodes of a comparison that had nothing to be compared with.
pub(super) fn gaps(comparison: &Comparison) -> impl Iterator<Item = String> {
    let sides = comparison.unpaired.iter().zip(["old", "new"]);
    let kinds = sides.flat_map(|(kinds, side)| {
        kinds.iter().map(
            move |Unpaired {
                      kind,
                      calls,
                      example,
                  }| {
                format!(
                    "{} of a kind that only the {side} drop has ({kind}), such as {example}",
                    count(*calls, "call")
                )
            },
        )
    });
    let nodes = comparison.half_seen.iter();
    kinds.chain(
        nodes.map(|node| format!("what {node} sends, since only one drop shows both of its sides")),
    )
}

/// What one run does not hold of its calls.
pub(super) fn gaps_of_run(side: &str, run: &Overview) -> Vec<String> {
    let Some(profile) = &run.profile else {
        return vec![format!(
            "the behaviour of the {side} report on {}, which was saved by another release or with --live; \
             give its capture, or save the report again",
            list(&run.capture.files)
        )];
    };
    let gaps = [
        (
            profile.left_out,
            "",
            "that began before the capture, or are past a limit",
        ),
        (
            profile.unread(),
            "the fields of ",
            "since a saved report has them for a sample; give the capture for all",
        ),
    ];
    let gaps = gaps.into_iter().filter(|(calls, ..)| *calls > 0);
    gaps.map(|(calls, what, why)| {
        format!("{what}{} of the {side} drop, {why}", count(calls, "call"))
    })
    .collect()
}
