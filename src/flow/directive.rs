//! The comments that speak to flowcheck.

use super::condition::{Condition, Context, EVERY, FIELDS, duration};
use super::label::{self, Reading};
use super::mistake::Mistake;
use super::{Deadline, scope};
use crate::problem::nearest;
use crate::protocol::{Method, Name};

const PREFIX: &str = "flowcheck";
pub const ALL_PROTOCOLS: &str = "all-protocols";
pub const VARIATIONS: &str = "variations";
const KEYWORDS: &[&str] = &[
    ALL_PROTOCOLS,
    VARIATIONS,
    "end-to-end",
    EVERY,
    "name",
    "leg",
    "within",
    "allow",
    "never",
    "required",
    "applies",
];

/// A comment that starts with "flowcheck" and one of these was meant as a directive, even if the rest is wrong.
/// After another word it may be prose, as in "flowcheck never sees this hop".
const SURE_OPENERS: [&str; 11] = [
    "name",
    "leg",
    "within",
    "allow",
    "request-uri",
    "header",
    "sdp",
    "body",
    "avp",
    "isup",
    "bearer",
];

pub enum Directive<'a> {
    /// This and `Variations` change how arrows are read, so they are looked for first.
    AllProtocols,
    /// The diagram's "Variation" sections are alternatives.
    Variations,
    /// About the arrow above it, or the fragment that it starts.
    EndToEnd,
    OfStep(OfStep<'a>),
    Rule(Rule),
    /// The step, and the check on its message.
    RequiredUnless(usize, Vec<Condition>),
}

/// A directive about the arrow above it.
pub enum OfStep<'a> {
    Name(&'a str),
    Leg(&'a str),
    Within(Deadline),
    Check(Vec<Condition>),
}

/// A directive about the whole flow. Its participants are still names, since they may be drawn further down.
pub enum Rule {
    /// What follows `applies`.
    Applies(String),
    Allow {
        names: Vec<Name>,
        between: Option<[String; 2]>,
    },
    Never {
        names: Vec<Name>,
        /// Sender and receiver, once for each direction meant.
        hops: Vec<[Option<String>; 2]>,
        after: Option<usize>,
        text: String,
    },
}

/// What follows `flowcheck:`; `None` for an ordinary comment.
pub fn body(comment: &str) -> Option<Result<&str, Mistake>> {
    let (first, rest) = comment.split_once([':', ' ', '\t'])?;
    let rest = rest.trim_start_matches([':', ' ', '\t']).trim_end();
    let has_colon = comment[first.len()..].trim_start().starts_with(':');
    let reads_as_directive = || {
        let opener = rest.split_whitespace().next().unwrap_or_default();
        SURE_OPENERS.contains(&opener)
            || parse(
                rest,
                Context {
                    step: &|_| Ok(0),
                    file: None,
                },
            )
            .is_ok()
    };
    if first.eq_ignore_ascii_case(PREFIX) && has_colon {
        Some(Ok(rest))
    } else if nearest(first, [PREFIX]).is_some() && reads_as_directive() {
        Some(Err(Mistake::new(
            "this comment looks like a directive, but does not start like one",
            "did you mean `flowcheck:`?",
        )))
    } else {
        None
    }
}

pub fn parse<'a>(body: &'a str, context: Context) -> Result<Directive<'a>, Mistake> {
    let (keyword, rest) = body
        .split_once(char::is_whitespace)
        .map_or((body, ""), |(keyword, rest)| (keyword, rest.trim()));
    let one_word = || {
        Some(rest)
            .filter(|rest| rest.split_whitespace().count() == 1)
            .ok_or_else(|| {
                Mistake::new(
                    format!("`{keyword}` takes one word"),
                    format!("write, for example, `{keyword} first`"),
                )
            })
    };
    match keyword {
        ALL_PROTOCOLS if rest.is_empty() => Ok(Directive::AllProtocols),
        ALL_PROTOCOLS => Err(Mistake::new(
            format!("nothing may follow `{keyword}`"),
            "it makes steps of HTTP, packet core and RTP arrows alike",
        )),
        VARIATIONS | "end-to-end" if !rest.is_empty() => Err(Mistake::new(
            format!("nothing may follow `{keyword}`"),
            "give it a line of its own",
        )),
        VARIATIONS => Ok(Directive::Variations),
        "end-to-end" => Ok(Directive::EndToEnd),
        "name" => Ok(Directive::OfStep(OfStep::Name(one_word()?))),
        "leg" => Ok(Directive::OfStep(OfStep::Leg(one_word()?))),
        "within" => Ok(Directive::OfStep(OfStep::Within(within(rest, context)?))),
        "required" => required(rest, context),
        "applies" if rest.starts_with("if ") || rest.starts_with("without ") => {
            Ok(Directive::Rule(Rule::Applies(rest.to_owned())))
        }
        "applies" => Err(Mistake::new(
            "`applies` takes `if` or `without`",
            scope::EXAMPLE,
        )),
        "allow" => allow(rest).map(Directive::Rule),
        "never" => never(rest, context).map(Directive::Rule),
        _ if keyword == EVERY || FIELDS.contains(&keyword.to_ascii_lowercase().as_str()) => {
            let any_of = Condition::parse_all(body, context)?;
            Ok(Directive::OfStep(OfStep::Check(any_of)))
        }
        _ => {
            let known: Vec<_> = KEYWORDS.iter().copied().chain(FIELDS).collect();
            Err(Mistake::unknown(
                "directive",
                keyword,
                known.iter().copied(),
                &format!("use one of {}", known.join(", ")),
            ))
        }
    }
}

fn within(text: &str, context: Context) -> Result<Deadline, Mistake> {
    let parts = text
        .split_once(" of ")
        .and_then(|(time, step)| Some((duration(time)?, step.trim())));
    let (nanos, step) = parts.ok_or_else(|| {
        Mistake::new(
            "`within` takes a time and an earlier step",
            "write, for example, `within 500ms of invite`, in ms, s or min",
        )
    })?;
    Ok(Deadline {
        after: (context.step)(step)?,
        nanos,
    })
}

fn required(text: &str, context: Context) -> Result<Directive<'static>, Mistake> {
    let parts = text
        .strip_prefix("unless ")
        .and_then(|rest| rest.split_once(" has "));
    let (step, check) = parts.ok_or_else(|| {
        Mistake::new(
            "`required` takes `unless`, an earlier step and a check",
            "write, for example, `required unless invite has header Require absent`",
        )
    })?;
    Ok(Directive::RequiredUnless(
        (context.step)(step.trim())?,
        Condition::parse_alone(check)?,
    ))
}

/// Takes a closing clause, such as ` to PSAP`, off the text.
pub(super) fn clause<'a>(text: &mut &'a str, word: &str) -> Option<&'a str> {
    let (front, rest) = text.rsplit_once(&format!(" {word} "))?;
    *text = front;
    Some(rest.trim())
}

pub(super) fn participant(text: &str) -> String {
    text.trim().trim_matches('"').to_owned()
}

fn between(text: &mut &str, example: &str) -> Result<Option<[String; 2]>, Mistake> {
    let ends = |ends: &str| {
        let (one, other) = ends
            .split_once(" and ")
            .ok_or_else(|| Mistake::new("`between` takes two participants", example))?;
        Ok([one, other].map(participant))
    };
    clause(text, "between").map(ends).transpose()
}

/// A status by itself answers each of `methods` that it can.
pub(super) fn messages(
    list: &str,
    methods: &[Method],
    example: &str,
) -> Result<Vec<Name>, Mistake> {
    let mut names = Vec::new();
    for item in list.split(',') {
        let mut readings = label::read(item);
        if readings.is_empty() {
            readings.extend(label::read_opt_in(item, Some(label::System::Either)));
        }
        if readings.is_empty() {
            return Err(Mistake::unknown(
                "message",
                item.trim(),
                Method::KNOWN.map(|(_, name)| name),
                example,
            ));
        }
        for reading in readings {
            match reading {
                Reading::Named(name) => names.push(name),
                Reading::HttpStatus(status, operation) => {
                    names.push(Name::HttpResponse(status, operation))
                }
                Reading::Status(status) => {
                    let answered = methods
                        .iter()
                        .filter(|&&method| label::answers(status, method));
                    names.extend(answered.map(|&method| Name::SipResponse(status, method)));
                }
            }
        }
    }
    Ok(names)
}

fn allow(mut text: &str) -> Result<Rule, Mistake> {
    const EXAMPLE: &str = "write, for example, `allow INFO, 18x between UE and P-CSCF`";
    let between = between(&mut text, EXAMPLE)?;
    Ok(Rule::Allow {
        names: messages(text, &[Method::Invite], EXAMPLE)?,
        between,
    })
}

fn never(mut text: &str, context: Context) -> Result<Rule, Mistake> {
    const EXAMPLE: &str = "write, for example, `never BYE, CANCEL from BCF to ESRP after answer`, with the clauses in that order";
    let whole = format!("never {text}");
    let after = clause(&mut text, "after").map(context.step).transpose()?;
    let hops = match between(&mut text, EXAMPLE)? {
        Some([one, other]) => vec![
            [Some(one.clone()), Some(other.clone())],
            [Some(other), Some(one)],
        ],
        None => {
            let to = clause(&mut text, "to").map(participant);
            vec![[clause(&mut text, "from").map(participant), to]]
        }
    };
    // The label reader would pass over these words, and forbid more than was meant.
    if let Some(word) = label::words(text).find(|word| {
        label::is_among(
            word,
            "from to between before after until unless if with without while",
        )
    }) {
        return Err(Mistake::new(
            format!("`{word}` is not understood here"),
            EXAMPLE,
        ));
    }
    let names = messages(text, &Method::KNOWN.map(|(method, _)| method), EXAMPLE)?;
    Ok(Rule::Never {
        names,
        hops,
        after,
        text: whole,
    })
}
