//! Deviations that a lab has reviewed and accepted. A waiver names what a deviation is, never its line or frame.

use std::fmt::Write;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use jiff::civil::Date;
use serde::Deserialize;
use toml::Spanned;

use crate::behaviour::Acceptance;
use crate::call::same_name;
use crate::problem::{Problem, TextFile, suggest};
use crate::protocol::Name;
use crate::results::{Deviation, Fault, Judge, Kind, Notice, NoticeCode, STANDARDS, UNNAMED};
use crate::rules::Rule;

const LAYOUT: &str = "each [[waiver]] has kind, from, to, message and reason, and may have test, flow, occurrence, checks, code and expires; one with a rule needs only its reason";

const UNMATCHED: &str = "matches nothing in this run; remove it if the fault is fixed";

#[derive(Debug, Default)]
pub struct Waivers {
    /// The changes of behaviour that `diff` accepts.
    pub changes: Vec<Acceptance>,
    current: Vec<Waiver>,
    expired: Vec<(Waiver, Date)>,
    /// The test of a plan that is being judged.
    test: Option<String>,
}

/// A test of a plan, with its faults unless it was not judged.
pub type TestFaults<'a> = (&'a str, Option<&'a [Fault]>);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    waiver: Vec<Waiver>,
    #[serde(default)]
    change: Vec<Acceptance>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Waiver {
    /// If given, the waiver holds only in that test of a plan.
    test: Option<String>,
    flow: Option<String>,
    rule: Option<Spanned<String>>,
    kind: Option<Kind>,
    from: Option<String>,
    to: Option<String>,
    message: Option<String>,
    /// If not given, a refusal is covered whatever its code.
    code: Option<u32>,
    occurrence: Option<usize>,
    checks: Option<Vec<String>>,
    reason: Spanned<String>,
    expires: Option<Spanned<toml::Value>>,
}

/// Whether a waiver names an HTTP operation that a step draws more loosely, as `HTTP POST` does `LoST findService`.
fn is_instance(named: &str, drawn: &str) -> bool {
    let names = Name::parse(named).zip(Name::parse(drawn));
    names.is_some_and(|(named, drawn)| {
        named.service().is_some() && named.status() == drawn.status() && drawn.accepts(named)
    })
}

/// A waiver may name a node as a report does: "proxy 10.0.0.2", or by either half of that.
fn is_in_title(waived: &str, title: &str) -> bool {
    let is_address =
        |text: &str| text.parse::<IpAddr>().is_ok() || text.parse::<SocketAddr>().is_ok();
    let halves = title.rsplit_once(' ').filter(|(_, last)| is_address(last));
    same_name(waived, title)
        || halves.is_some_and(|(part, address)| same_name(waived, part) || waived == address)
}

impl Waiver {
    fn holds_in(&self, test: Option<&str>) -> bool {
        self.test
            .as_ref()
            .is_none_or(|waived| test.is_some_and(|test| waived.eq_ignore_ascii_case(test)))
    }

    fn covers_any(&self, faults: &[Fault]) -> bool {
        faults
            .iter()
            .any(|fault| self.covers(&fault.flow, &fault.deviation))
    }

    fn stale(&self, why: &str) -> Notice {
        Notice {
            code: NoticeCode::StaleWaiver,
            text: format!("{} {why}", self.title()),
        }
    }

    fn covers(&self, flow: &str, deviation: &Deviation) -> bool {
        let is_listed = |checks: &Vec<String>| {
            checks.is_empty() == deviation.checks.is_empty()
                && deviation.checks.iter().all(|failed| {
                    checks
                        .iter()
                        .any(|check| check.eq_ignore_ascii_case(failed))
                })
        };
        let is_end =
            |waived_end: &Option<String>, name: &str, part: &Option<String>, title: &str| {
                waived_end.as_ref().is_none_or(|waived| {
                    same_name(waived, name)
                        || is_in_title(waived, title)
                        || part
                            .as_ref()
                            .is_some_and(|part| same_name(waived, part) || waived == UNNAMED)
                })
            };
        let [from_title, to_title] = deviation.titles();
        // A waiver may name a built-in flow and still cover a call that is now left to the standards.
        let is_by_rules_alone = flow == STANDARDS && deviation.judge == Judge::Standards;
        self.flow
            .as_ref()
            .is_none_or(|waived| waived == flow || is_by_rules_alone)
            && self
                .rule
                .as_ref()
                .is_none_or(|waived| Some(waived.get_ref()) == deviation.rule.as_ref())
            && self.kind.is_none_or(|kind| {
                kind == deviation.kind
                    || kind == Kind::Content
                        && deviation.kind == Kind::WrongMessage
                        && !deviation.checks.is_empty()
            })
            && is_end(
                &self.from,
                &deviation.from,
                &deviation.from_part,
                from_title,
            )
            && is_end(&self.to, &deviation.to, &deviation.to_part, to_title)
            && self.message.as_ref().is_none_or(|waived| {
                waived.eq_ignore_ascii_case(&deviation.message)
                    || is_instance(waived, &deviation.message)
            })
            && self
                .code
                .is_none_or(|waived| Some(waived) == deviation.code)
            && self
                .occurrence
                .is_none_or(|waived| Some(waived) == deviation.occurrence || is_by_rules_alone)
            && self.checks.as_ref().is_none_or(is_listed)
    }

    fn check_subject(&self, file: &TextFile, rules: &[&str]) -> Result<(), Problem> {
        let keys = [
            ("kind", self.kind.is_some()),
            ("from", self.from.is_some()),
            ("to", self.to.is_some()),
            ("message", self.message.is_some()),
        ];
        match (&self.rule, keys.iter().find(|(_, is_given)| !is_given)) {
            (Some(rule), _) if !rules.contains(&rule.get_ref().as_str()) => Err(file.problem_at(
                rule.span(),
                "there is no such rule",
                suggest(
                    rule.get_ref(),
                    rules.iter().copied(),
                    "`flowcheck explain` lists the rules; a house rule needs --house-rules",
                ),
            )),
            (None, Some((key, _))) => Err(file.problem_at(
                self.reason.span(),
                format!("this waiver has no `{key}`"),
                LAYOUT,
            )),
            _ => Ok(()),
        }
    }

    fn title(&self) -> String {
        let parts = [
            self.rule
                .as_ref()
                .map(|rule| rule.get_ref().clone())
                .or(self.kind.map(|kind| kind.to_string())),
            self.message.clone(),
            self.from.as_ref().map(|from| format!("from {from}")),
            self.to.as_ref().map(|to| format!("to {to}")),
            self.test.as_ref().map(|test| format!("in {test}")),
        ];
        format!(
            "the waiver for {}",
            parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
        )
    }
}

const CHANGE_LAYOUT: &str = "each [[change]] has a reason, and a field or a message, and may have node, now, test and expires";

/// The day on which an entry expires. One without a reason is refused.
fn last_day(
    file: &TextFile,
    reason: &Spanned<String>,
    expires: Option<&Spanned<toml::Value>>,
) -> Result<Option<Date>, Problem> {
    if reason.get_ref().trim().is_empty() {
        return Err(file.problem_at(
            reason.span(),
            "this waiver gives no reason",
            "say why it is accepted, or remove the waiver",
        ));
    }
    let date = |written: &Spanned<toml::Value>| {
        let value = written.get_ref();
        let text = value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned);
        (text.parse()).map_err(|_| {
            file.problem_at(
                written.span(),
                "this is not a date",
                "write it as 2031-12-31",
            )
        })
    };
    expires.map(date).transpose()
}

impl Waivers {
    /// A waiver holds up to and including the day that it expires.
    pub fn load(path: &Path, today: Date, house_rules: &[&str]) -> Result<Self, Problem> {
        let file = TextFile::read(
            path,
            "give --waivers the path of a TOML file; --draft-waivers writes one",
        )?;
        let mut waivers = Self::default();
        let mut rules = house_rules.to_vec();
        Rule::all().for_each(|rule| rules.push(rule.id()));
        let File {
            waiver: listed,
            change: changes,
        } = file.toml(&format!("{LAYOUT}; {CHANGE_LAYOUT}"))?;
        for waiver in listed {
            waiver.check_subject(&file, &rules)?;
            match last_day(&file, &waiver.reason, waiver.expires.as_ref())? {
                Some(last_day) if last_day < today => waivers.expired.push((waiver, last_day)),
                _ => waivers.current.push(waiver),
            }
        }
        for mut change in changes {
            if !change.has_subject() {
                let text = "this change has neither `field` nor `message`";
                return Err(file.problem_at(change.reason.span(), text, CHANGE_LAYOUT));
            }
            let last_day = last_day(&file, &change.reason, change.expires.as_ref())?;
            change.expired_on = last_day.filter(|day| *day < today);
            waivers.changes.push(change);
        }
        Ok(waivers)
    }

    pub(super) fn reason_for(&self, flow: &str, deviation: &Deviation) -> Option<String> {
        self.current
            .iter()
            .find(|waiver| waiver.holds_in(self.test.as_deref()) && waiver.covers(flow, deviation))
            .map(|waiver| waiver.reason.get_ref().clone())
    }

    pub fn in_test(self, name: &str) -> Self {
        Self {
            test: Some(name.to_owned()),
            ..self
        }
    }

    fn expiries(&self) -> impl Iterator<Item = Notice> {
        self.expired.iter().map(|(waiver, day)| Notice {
            code: NoticeCode::ExpiredWaiver,
            text: format!("{} expired on {day} and was not applied", waiver.title()),
        })
    }

    /// Warnings of expired and unused waivers. A test of a plan gets none, since another test may need the waiver.
    pub(super) fn notices(&self, faults: &[Fault]) -> Vec<Notice> {
        if self.test.is_some() {
            return Vec::new();
        }
        let stale = self
            .current
            .iter()
            .filter(|waiver| waiver.holds_in(None) && !waiver.covers_any(faults));
        self.expiries()
            .chain(stale.map(|waiver| waiver.stale(UNMATCHED)))
            .collect()
    }

    /// `tests` are all those of a plan that have these waivers.
    pub fn notices_in_plan(&self, tests: &[TestFaults]) -> Vec<Notice> {
        let stale = |waiver: &Waiver| {
            let mut of_test = tests
                .iter()
                .filter(|(name, _)| waiver.holds_in(Some(name)))
                .peekable();
            if let (None, Some(name)) = (of_test.peek(), &waiver.test) {
                let remedy = suggest(
                    name,
                    tests.iter().map(|(name, _)| *name),
                    "give the test's whole name",
                );
                return Some(
                    waiver.stale(&format!("names no test that has these waivers; {remedy}")),
                );
            }
            of_test
                .all(|(_, faults)| faults.is_some_and(|faults| !waiver.covers_any(faults)))
                .then(|| waiver.stale(UNMATCHED))
        };
        self.expiries()
            .chain(self.current.iter().filter_map(stale))
            .collect()
    }

    /// A waiver for each error that has none, by test. The reasons are left empty, so that the file cannot be used unread.
    pub fn draft<'a>(tests: impl IntoIterator<Item = (Option<&'a str>, &'a [Fault])>) -> String {
        let mut text =
            "# Give each waiver a reason, and remove those that you do not accept.\n".to_owned();
        let faults = tests
            .into_iter()
            .flat_map(|(test, faults)| faults.iter().map(move |fault| (test, fault)));
        for (
            test,
            Fault {
                flow, deviation, ..
            },
        ) in faults.filter(|(_, fault)| fault.deviation.fails_call())
        {
            let is_by_rules = deviation.judge == Judge::Standards;
            // A phone is named by its part, since its address changes.
            let end = |name: &String, part: &Option<String>| {
                part.as_ref()
                    .filter(|part| Deviation::is_end(part))
                    .unwrap_or(name)
                    .as_str()
                    .into()
            };
            let fields: [(&str, Option<toml::Value>); 10] = [
                ("test", test.map(Into::into)),
                ("flow", (!is_by_rules).then(|| flow.as_str().into())),
                (
                    "rule",
                    deviation
                        .rule
                        .as_deref()
                        .filter(|_| is_by_rules)
                        .map(Into::into),
                ),
                ("kind", Some(deviation.kind.to_string().into())),
                ("from", Some(end(&deviation.from, &deviation.from_part))),
                ("to", Some(end(&deviation.to, &deviation.to_part))),
                ("message", Some(deviation.message.as_str().into())),
                (
                    "occurrence",
                    deviation.occurrence.map(|number| (number as i64).into()),
                ),
                (
                    "checks",
                    (deviation.kind == Kind::Content).then(|| deviation.checks.clone().into()),
                ),
                ("code", deviation.code.map(Into::into)),
            ];
            let lines: String = fields
                .into_iter()
                .filter_map(|(key, value)| Some(format!("{key} = {}\n", value?)))
                .collect();
            // Writing to a string cannot fail.
            let _ = write!(
                text,
                "\n# {}\n[[waiver]]\n{lines}reason = \"\"\n# expires = YYYY-MM-DD\n",
                crate::words::printable(&deviation.text)
            );
        }
        text
    }
}
