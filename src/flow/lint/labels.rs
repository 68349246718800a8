//! Words in a label that would change what the step means, were they understood.

use super::{Code, Remark};
use crate::flow::label::{self, Reading};
use crate::flow::{Expect, Flow, Step, Unchecked};
use crate::protocol::{Name, Protocol, StatusPattern};

const CONDITION_WORDS: &str = "if unless may maybe might possibly perhaps conditional conditionally optionally sometimes when";
const REPETITION_WORDS: &str =
    "times twice repeat repeats repeated repeatedly periodic periodically every multiple several";
const ABSENCE_WORDS: &str = "never lost dropped discarded blocked missing suppressed";
const FAILURE_WORDS: &str =
    "error fail fails failed failure reject rejected refused denied unknown unable nok";
/// Other protocols have an ACK, an UPDATE and an INFO too, so those are not among these.
const TELLING_NAMES: [&str; 9] = [
    "INVITE",
    "re-INVITE",
    "BYE",
    "PRACK",
    "REFER",
    "SUBSCRIBE",
    "AAR",
    "CCR",
    "IAM",
];
/// Looking no further than this keeps a huge label cheap.
const EXAMINED_BYTES: usize = 500;

struct Doubt {
    words: String,
    /// What comes of passing over them.
    effect: &'static str,
    remedy: &'static str,
}

pub fn remarks(flow: &Flow) -> impl Iterator<Item = Remark> {
    flow.steps.iter().filter_map(|step| {
        let text = &step.label[..step.label.floor_char_boundary(EXAMINED_BYTES)];
        let doubt = match step.expect {
            Expect::Message(_) => second_message(step, text)
                .or_else(|| unread_result(step, text))
                .or_else(|| first_hedge(step, text))
                .or_else(|| negation(text)),
            Expect::Unchecked(Unchecked::NotSignalling) => buried_name(text),
            _ => None,
        }?;
        Some(Remark::new(
            Code::UnclearLabel,
            &step.span,
            format!("`{}` is not understood, so {}", doubt.words, doubt.effect),
            doubt.remedy,
        ))
    })
}

/// "AAR/AAA", "INVITE + ACK" and "180, 183".
fn second_message(step: &Step, text: &str) -> Option<Doubt> {
    let front = text.split(['\n', '(', '[']).next()?;
    let parts = front
        .split(['/', '+', '&', ','])
        .flat_map(|part| part.split(" and "))
        .flat_map(|part| part.split(" then "));
    let is_drawn = |reading: &Reading| {
        step.names().iter().any(|&name| match *reading {
            Reading::Named(other) => name == other || name.request() == Some(other),
            Reading::Status(status) | Reading::HttpStatus(status, _) => {
                name.status() == Some(status.min)
            }
        })
    };
    let other = parts.skip(1).map(str::trim).find(|part| {
        let is_marked = label::words(part).next().is_some_and(label::is_upper_case);
        is_marked && !label::read(part).iter().all(is_drawn)
    })?;
    Some(Doubt {
        words: other.into(),
        effect: "the step is only the first message named",
        remedy: "draw an arrow for each message, or write `or` between alternatives",
    })
}

fn unread_result(step: &Step, text: &str) -> Option<Doubt> {
    let name = *step.names().first()?;
    if name.protocol() == Protocol::Isup {
        let word = label::words(text).find(|word| label::is_among(word, "cause"))?;
        return step.checks.is_empty().then(|| Doubt {
            words: word.into(),
            effect: "any cause will do",
            remedy: "add a check, such as `flowcheck: isup Cause = 17`",
        });
    }
    let is_coded = name.is_answer() && name.status().is_none();
    if !is_coded || step.expects_failure() {
        return None;
    }
    let word = label::words(text).find(|word| label::is_among(word, FAILURE_WORDS))?;
    Some(Doubt {
        words: word.into(),
        effect: "the answer must be a success",
        remedy: "give the code, as in `UAA (5001)` or `(cause 73)`",
    })
}

fn first_hedge(step: &Step, text: &str) -> Option<Doubt> {
    let name = step.names().first()?;
    // In "483 Too Many Hops" and "300 Multiple Choices" the words are the status's own, and so is what a header says.
    let has_reason = name.status().is_some_and(|status| status >= 300);
    // "LoST" is a protocol.
    let is_protocol = |word: &str| word.eq_ignore_ascii_case("lost") && name.service().is_some();
    text.split(label::PIECE_ENDS)
        .skip(usize::from(has_reason))
        .filter(|piece| !piece.contains(['=', '<', '@']))
        .flat_map(str::split_whitespace)
        .filter(|word| !is_protocol(word))
        .find_map(|word| hedge(step, word.trim_end_matches(['.', ';', '!'])))
}

/// A word that says that the message may not come, comes again or never comes, where no fragment says so too.
fn hedge(step: &Step, word: &str) -> Option<Doubt> {
    if word.ends_with('?') || label::is_among(word, CONDITION_WORDS) {
        step.unconditional.then(|| Doubt {
            words: word.into(),
            effect: "every call must have this step",
            remedy: "write `(optional)`, or put the arrow in an `opt` or `alt`",
        })
    } else if is_count(word) || label::is_among(word, REPETITION_WORDS) {
        (!step.in_loop).then(|| Doubt {
            words: word.into(),
            effect: "the step stands for one message",
            remedy: "put the arrow in a `loop`",
        })
    } else {
        label::is_among(word, ABSENCE_WORDS).then(|| Doubt {
            words: word.into(),
            effect: "the message is demanded",
            remedy: "forbid it with `flowcheck: never`, or end the arrow in a cross to leave it unchecked",
        })
    }
}

/// "x3" and "2×"; but "18x" and "3xx" are statuses.
fn is_count(word: &str) -> bool {
    let number = word.trim_matches(['x', 'X', '×']);
    matches!(word.len() - number.len(), 1 | 2)
        && number.len() <= 2
        && number.parse::<u8>().is_ok()
        && StatusPattern::parse(word).is_none()
}

/// "no SDP", "without PAI" and "not sent"; but "404 Not Found" is a reason phrase.
fn negation(text: &str) -> Option<Doubt> {
    let is_reason = |piece: &str| match label::read(piece)[..] {
        [Reading::Status(status) | Reading::Named(Name::SipResponse(status, _))] => {
            status.min > 200
        }
        _ => false,
    };
    let negated = |piece: &str| {
        let words: Vec<_> = piece.split_whitespace().collect();
        let mut pairs = words.windows(2);
        let pair = pairs.find(|pair| label::is_among(pair[0], "no not without w/o"))?;
        (!is_reason(piece)).then(|| pair.join(" "))
    };
    Some(Doubt {
        words: text.split(label::PIECE_ENDS).find_map(negated)?,
        effect: "nothing is checked for it",
        remedy: "add a check, such as `flowcheck: sdp v absent`, or forbid a message with `flowcheck: never`",
    })
}

/// "Callback INVITE" and "No BYE": a method in capitals, behind a word or two that hide it.
fn buried_name(text: &str) -> Option<Doubt> {
    let line = text.lines().next().filter(|line| !label::is_http(line))?;
    let words: Vec<_> = line.split_whitespace().take(4).collect();
    let place = words.iter().position(|word| TELLING_NAMES.contains(word))?;
    (place > 0).then(|| Doubt {
        words: words[..place].join(" "),
        effect: "the arrow is not checked",
        remedy: "start the label with the message, and put the other words after it",
    })
}
