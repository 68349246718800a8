//! House rules: a lab's own checks, which hold for every such message of every call and need no diagram.

use std::path::Path;

use serde::Deserialize;
use toml::Spanned;

use super::condition::Context;
use super::mistake::Mistake;
use super::{Check, Condition, Severity, directive, label};
use crate::problem::{Problem, TextFile};
use crate::protocol::{Method, Name};

const LAYOUT: &str = "each [[rule]] has id, reference, message and require, and may have from, to, when, severity and summary";

#[derive(Debug, Default)]
pub struct HouseRules(pub Vec<HouseRule>);

#[derive(Debug)]
pub struct HouseRule {
    pub id: String,
    /// The lab's source for the rule, which reports show as its clause.
    pub reference: String,
    pub summary: String,
    pub severity: Severity,
    /// The messages that it applies to. `Some(true)` is only one that opens a dialog, and `Some(false)` only one that
    /// does not.
    pub messages: Vec<(Name, Option<bool>)>,
    /// The sender and the receiver, each a node, a role or a part. `None` is any.
    pub ends: [Option<String>; 2],
    /// It applies only to the messages for which all these checks hold.
    pub when: Vec<Check>,
    pub require: Vec<Check>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    rule: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    id: Spanned<String>,
    reference: String,
    summary: Option<String>,
    severity: Option<Severity>,
    message: Spanned<Texts>,
    from: Option<String>,
    to: Option<String>,
    when: Option<Spanned<Texts>>,
    require: Spanned<Texts>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a text or a list of texts")]
enum Texts {
    One(String),
    Several(Vec<String>),
}

impl Texts {
    fn all(&self) -> &[String] {
        match self {
            Self::One(text) => std::slice::from_ref(text),
            Self::Several(texts) => texts,
        }
    }
}

/// Reads each text of a key, and gives a mistake its place.
fn each<T>(
    file: &TextFile,
    texts: &Spanned<Texts>,
    read: impl Fn(&str) -> Result<T, Mistake>,
) -> Result<Vec<T>, Problem> {
    if texts.get_ref().all().is_empty() {
        return Err(file.problem_at(texts.span(), "this list is empty", LAYOUT));
    }
    let placed = |text: &String| {
        read(text).map_err(|mistake| {
            file.problem_at(
                file.narrow(texts.span(), text),
                mistake.text,
                mistake.remedy,
            )
        })
    };
    texts.get_ref().all().iter().map(placed).collect()
}

fn messages(list: &str) -> Result<Vec<(Name, Option<bool>)>, Mistake> {
    let mut messages = Vec::new();
    for item in list.split(',') {
        let opens = match label::words(item)
            .next()
            .map(str::to_ascii_lowercase)
            .as_deref()
        {
            Some("initial") => Some(true),
            Some("re" | "reinvite") => {
                Some(false).filter(|_| item.to_ascii_lowercase().contains("invite"))
            }
            _ => None,
        };
        let names = directive::messages(
            item,
            &Method::KNOWN.map(|(method, _)| method),
            "write, for example, message = \"INVITE, REGISTER\"",
        )?;
        if item.contains(" /") {
            return Err(Mistake::new(
                "a path is not part of a message's name",
                "name the method alone, and add such as when = \"request-uri contains /Policies\"",
            ));
        }
        messages.extend(names.into_iter().map(|name| (name, opens)));
    }
    Ok(messages)
}

impl Entry {
    fn read(self, file: &TextFile) -> Result<HouseRule, Problem> {
        let messages = each(file, &self.message, messages)?.concat();
        let check = |text: &str| {
            let any_of = Condition::parse_all(text, Context::of_file(Some(Path::new(&file.name))))?;
            match messages
                .iter()
                .find(|(name, _)| !any_of.iter().any(|condition| condition.is_about(*name)))
            {
                Some((name, _)) => Err(Mistake::new(
                    format!("{name} has no {}", any_of[0].field),
                    "check another field, or give that message a rule of its own",
                )),
                None => Ok(Check {
                    text: text.to_owned(),
                    is_directive: true,
                    any_of,
                }),
            }
        };
        let when = self
            .when
            .as_ref()
            .map(|when| each(file, when, check))
            .transpose()?;
        let require = each(file, &self.require, check)?;
        let summary = self.summary.unwrap_or_else(|| {
            let clause = |word, text: Option<String>| {
                text.map(|text| format!(" {word} {text}"))
                    .unwrap_or_default()
            };
            let all = |checks: &[Check]| {
                Vec::from_iter(checks.iter().map(Check::expected)).join(", and ")
            };
            format!(
                "each {}{}{}{} has {}",
                self.message.get_ref().all().join(", "),
                clause("from", self.from.clone()),
                clause("to", self.to.clone()),
                clause("with", when.as_deref().map(all)),
                all(&require)
            )
        });
        Ok(HouseRule {
            id: self.id.into_inner(),
            reference: self.reference,
            summary,
            severity: self.severity.unwrap_or(Severity::Error),
            messages,
            ends: [self.from, self.to],
            when: when.unwrap_or_default(),
            require,
        })
    }
}

impl HouseRules {
    /// `is_taken` knows the ids of the built-in rules.
    pub fn load(path: &Path, is_taken: impl Fn(&str) -> bool) -> Result<Self, Problem> {
        let file = TextFile::read(path, "give --house-rules the path of a TOML file")?;
        let mut rules = Self::default();
        for entry in file.toml::<File>(LAYOUT)?.rule {
            let id = entry.id.get_ref();
            if id.is_empty()
                || !id
                    .chars()
                    .all(|c| c.is_alphanumeric() || "-_./".contains(c))
            {
                return Err(file.problem_at(
                    entry.id.span(),
                    "this id is not one word",
                    "use letters, digits and hyphens, as in lab-pani",
                ));
            } else if is_taken(id) || rules.ids().any(|defined| defined == id) {
                return Err(file.problem_at(
                    entry.id.span(),
                    "another rule has this id",
                    "choose another, since reports and waivers go by it",
                ));
            }
            rules.0.push(entry.read(&file)?);
        }
        Ok(rules)
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|rule| rule.id.as_str())
    }
}
