//! The wording that all formats of a diff share.

use std::fmt;

use super::{
    BehaviourChange, Change, ChangeStatus, Diff, InTest, Remark, Shift, StepName, TestResult,
};
use crate::report::count;
use crate::results::Verdict;

impl Diff {
    /// It says BETTER or NO WORSE only when no change of behaviour is left to review.
    pub fn headline(&self) -> &'static str {
        let is_worse = self
            .deviations
            .iter()
            .any(|change| change.item.is_regression)
            || self.behaviour.iter().any(|change| change.is_regression);
        let has_changed = self.unaccepted() > 0;
        match self.verdict {
            Verdict::Fail if is_worse || !has_changed => "WORSE",
            Verdict::Inconclusive => "INCONCLUSIVE",
            _ if has_changed => "CHANGED",
            _ if self.with(ChangeStatus::Fixed).next().is_some() => "BETTER",
            _ => "NO WORSE",
        }
    }

    /// The colour of the headline, as a verdict has it. A change that fails nothing is still not green.
    pub fn tone(&self) -> Verdict {
        match self.unaccepted() {
            0 => self.verdict,
            _ => self.verdict.max(Verdict::Inconclusive),
        }
    }

    fn unaccepted(&self) -> usize {
        self.behaviour
            .iter()
            .filter(|change| change.accepted.is_none())
            .count()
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
            "{}, {} fixed, {} unchanged{rare}; {}",
            count(with(ChangeStatus::New), "new deviation"),
            with(ChangeStatus::Fixed),
            with(ChangeStatus::Unchanged),
            self.behaviour_tally()
        )
    }

    fn behaviour_tally(&self) -> String {
        if self.new.compared == 0 {
            return "behaviour not compared".into();
        }
        let mut tally = match self.unaccepted() {
            0 => "no change of behaviour".to_owned(),
            changes => format!("{} of behaviour", count(changes, "change")),
        };
        if let accepted @ 1.. = self.behaviour.len() - self.unaccepted() {
            tally.push_str(&format!(", besides {accepted} accepted"));
        }
        if self.lacks_behaviour || !self.not_compared.is_empty() {
            tally.push_str(", in what could be compared");
        }
        tally
    }

    fn with(&self, status: ChangeStatus) -> impl Iterator<Item = &InTest<Change>> {
        (self.deviations.iter()).filter(move |change| change.item.status == status)
    }

    /// The changes that get the whole of a finding, and the rest.
    pub(super) fn split(&self) -> (&[InTest<Change>], &[InTest<Change>]) {
        let news = self
            .deviations
            .partition_point(|change| change.item.status.is_worse());
        self.deviations.split_at(news)
    }

    /// The changes of behaviour of each node in each test, under a title.
    pub fn by_node(&self) -> impl Iterator<Item = (String, &[BehaviourChange])> {
        let nodes = (self.behaviour)
            .chunk_by(|one, next| (&one.test, &one.node) == (&next.test, &next.node));
        nodes.map(|group| {
            (
                format!("{}{}", prefix(&group[0].test), group[0].node),
                group,
            )
        })
    }
}

/// "TC01: ", or nothing where there are no tests.
pub(super) fn prefix(test: &Option<String>) -> String {
    test.as_ref()
        .map(|name| format!("{name}: "))
        .unwrap_or_default()
}

impl TestResult {
    pub fn sides(&self) -> [String; 2] {
        [self.old, self.new].map(|side| side.map_or("absent".into(), |verdict| verdict.to_string()))
    }

    pub fn result(&self) -> String {
        match (self.verdict, self.changes) {
            _ if self.old.is_none() || self.new.is_none() => "not compared".into(),
            (Verdict::Fail, 0) => "worse".into(),
            (Verdict::Inconclusive, 0) => "inconclusive".into(),
            (Verdict::Pass, 0) => "no worse".into(),
            (_, changes) => count(changes, "change"),
        }
    }
}

impl<T: fmt::Display> fmt::Display for InTest<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", prefix(&self.test), self.item)
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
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
            self.old
                .as_ref()
                .map_or("none".to_owned(), |old| old.subjects.counted(old.calls)),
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
