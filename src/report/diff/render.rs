//! A diff as text, Markdown and JUnit XML.

use std::fmt;
use std::io::{self, Write};

use super::{Change, ChangeStatus, Diff, Shift, StepName};
use crate::report::junit::{self, Case, Suite};
use crate::report::markdown::{self, escaped};
use crate::report::model::{Counts, Overview, Verdict};
use crate::report::terminal::{DOUBTFUL, GOOD, STRONG, Terminal, verdict_style};
use crate::report::{count, text};

impl Diff {
    pub fn headline(&self) -> &'static str {
        match self.verdict {
            Verdict::Fail => "WORSE",
            Verdict::Inconclusive => "INCONCLUSIVE",
            Verdict::Pass if self.with(ChangeStatus::Fixed).next().is_some() => "BETTER",
            Verdict::Pass => "NO WORSE",
        }
    }

    pub fn tally(&self) -> String {
        let with = |status| self.with(status).count();
        let rare = [
            (ChangeStatus::MoreFrequent, "more frequent"),
            (ChangeStatus::Unobserved, "no longer observable"),
        ];
        let rare: String = rare
            .into_iter()
            .filter(|(status, _)| with(*status) > 0)
            .map(|(status, words)| format!(", {} {words}", with(status)))
            .collect();
        format!(
            "{}, {} fixed, {} unchanged{rare}",
            count(with(ChangeStatus::New), "new deviation"),
            with(ChangeStatus::Fixed),
            with(ChangeStatus::Unchanged)
        )
    }

    fn with(&self, status: ChangeStatus) -> impl Iterator<Item = &Change> {
        self.deviations
            .iter()
            .filter(move |change| change.status == status)
    }

    /// The changes that get the whole of a finding, and the rest.
    fn split(&self) -> (&[Change], &[Change]) {
        let is_news = |change: &Change| change.status.is_worse();
        self.deviations.split_at(
            self.deviations
                .iter()
                .take_while(|change| is_news(change))
                .count(),
        )
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let calls =
            [&self.old, &self.new].map(|fault| fault.as_ref().map_or(0, |fault| fault.calls));
        let Some(fault) = self.latest() else {
            return Ok(());
        };
        write!(
            f,
            "{}: {} ({} before, {} now)",
            fault.deviation.heading(),
            fault.deviation.text,
            count(calls[0], "call"),
            calls[1]
        )
    }
}

impl fmt::Display for StepName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let which = if self.occurrence > 1 {
            format!(" number {}", self.occurrence)
        } else {
            String::new()
        };
        write!(
            f,
            "{}{which} from {} to {}",
            self.message, self.from, self.to
        )
    }
}

impl fmt::Display for Shift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}: {:.1} ms before, {:.1} ms now",
            self.step, self.old_ms, self.new_ms
        )
    }
}

pub fn text(terminal: &mut Terminal, diff: &Diff, [old, new]: [&Overview; 2]) -> io::Result<()> {
    terminal.styled(&[
        (verdict_style(diff.verdict), diff.headline()),
        (STRONG, ": "),
        (STRONG, &diff.tally()),
    ])?;
    terminal.line(format!("  old: {}: {}", diff.old.name, old.tally()))?;
    terminal.line(format!("  new: {}: {}", diff.new.name, new.tally()))?;
    let (news, rest) = diff.split();
    for (change, fault) in news
        .iter()
        .filter_map(|change| Some((change, change.new.as_ref()?)))
    {
        text::fault(terminal, new, fault, &format!("{} ", change.status))?;
    }
    for same in rest.chunk_by(|one, other| one.status == other.status) {
        terminal.heading(
            if same[0].status == ChangeStatus::Fixed {
                GOOD
            } else {
                STRONG
            },
            &same[0].status.to_string(),
            &count(same.len(), "deviation"),
        )?;
        same.iter()
            .try_for_each(|change| terminal.line(format!("  {change}")))?;
    }
    if !diff.moves.is_empty() {
        terminal.heading(DOUBTFUL, "moved", "calls that follow another flow")?;
        diff.moves
            .iter()
            .try_for_each(|change| terminal.line(format!("  {change}")))?;
    }
    if !diff.no_longer_observed.is_empty() {
        terminal.heading(
            DOUBTFUL,
            "no longer observed",
            &count(diff.no_longer_observed.len(), "step"),
        )?;
        diff.no_longer_observed
            .iter()
            .try_for_each(|step| terminal.line(format!("  {step}")))?;
    }
    if !diff.timing.is_empty() {
        terminal.heading(
            STRONG,
            "timing",
            "median time since the sender's previous message",
        )?;
        diff.timing
            .iter()
            .try_for_each(|shift| terminal.line(format!("  {shift}")))?;
    }
    new.warnings()
        .try_for_each(|warning| terminal.line(format!("warning: {warning}")))
}

pub fn markdown(out: &mut dyn Write, diff: &Diff, [old, new]: [&Overview; 2]) -> io::Result<()> {
    writeln!(
        out,
        "## flowcheck diff: {}\n\n{}.\n\n| Drop | File | Calls |\n|---|---|---|",
        diff.headline(),
        diff.tally()
    )?;
    writeln!(
        out,
        "| Old | {} | {} |\n| New | {} | {} |",
        escaped(&diff.old.name),
        old.tally(),
        escaped(&diff.new.name),
        new.tally()
    )?;
    let (news, rest) = diff.split();
    for (change, fault) in news
        .iter()
        .filter_map(|change| Some((change, change.new.as_ref()?)))
    {
        markdown::fault(out, new, fault, &format!("{}: ", change.status))?;
    }
    markdown::section(
        out,
        "Other deviations",
        rest.iter()
            .map(|change| format!("**{}** {}", change.status, escaped(&change.to_string()))),
    )?;
    markdown::section(
        out,
        "Calls that follow another flow",
        diff.moves.iter().map(|change| escaped(&change.to_string())),
    )?;
    markdown::section(
        out,
        "No longer observed",
        diff.no_longer_observed
            .iter()
            .map(|step| escaped(&step.to_string())),
    )?;
    markdown::section(
        out,
        "Timing",
        diff.timing.iter().map(|shift| escaped(&shift.to_string())),
    )?;
    markdown::section(out, "Warnings", new.warnings().map(escaped))
}

pub fn junit(out: &mut dyn Write, diff: &Diff, [old, new]: [&Overview; 2]) -> io::Result<()> {
    let case = |change: &Change| {
        let fault = change.latest()?;
        let overview = if change.new.is_some() { new } else { old };
        let which = fault
            .deviation
            .occurrence
            .filter(|number| *number > 1)
            .map(|number| format!(" (number {number})"))
            .unwrap_or_default();
        let verdict = if change.is_regression {
            Verdict::Fail
        } else {
            Verdict::Pass
        };
        let (name, details) = (
            format!("{}: {}{which}", change.status, fault.deviation.text),
            junit::details(overview, &fault.flow, &fault.deviation),
        );
        Some(Case {
            class: fault.flow.clone(),
            name,
            verdict,
            cause: (fault.deviation.kind.to_string(), change.to_string()),
            details,
        })
    };
    let lost = diff
        .no_longer_observed
        .iter()
        .map(|step| format!("no longer observed: {step}"));
    let whole = Case {
        class: "flowcheck".into(),
        name: "the new drop shows all that the old one did".into(),
        verdict: if diff.verdict == Verdict::Inconclusive {
            Verdict::Inconclusive
        } else {
            Verdict::Pass
        },
        cause: ("inconclusive".into(), new.tally()),
        details: lost
            .chain(diff.moves.iter().map(|change| format!("moved: {change}")))
            .chain(diff.timing.iter().map(|shift| format!("timing: {shift}")))
            .collect(),
    };
    let cases: Vec<_> = diff
        .deviations
        .iter()
        .filter_map(case)
        .chain([whole])
        .collect();
    let mut suite = Suite::open(out, "flowcheck diff", Counts::default(), &cases)?;
    cases.iter().try_for_each(|case| suite.add(case))?;
    suite.close()
}
