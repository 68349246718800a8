//! A plan's results in words, so that every format says them alike.

use crate::report::{count, list};
use crate::results::{
    Fault, NoticeCode, Overview, PlanOverview, Requirement, TestOverview, Verdict,
};

const TITLE: &str = "title";

impl PlanOverview {
    /// "3 tests: 2 pass, 1 fail, 0 inconclusive"
    pub fn tally(&self) -> String {
        let counts = self.summary;
        let others = if self.not_run > 0 {
            format!("; {} not selected", self.not_run)
        } else {
            String::new()
        };
        format!(
            "{}: {} pass, {} fail, {} inconclusive{others}",
            count(counts.judged(), "test"),
            counts.pass,
            counts.fail,
            counts.inconclusive
        )
    }

    pub fn title(&self) -> Option<&str> {
        let line = self
            .heading
            .iter()
            .find(|line| line.label.eq_ignore_ascii_case(TITLE));
        line.map(|line| line.text.as_str())
    }

    /// The heading without its title, and then what was run on what.
    pub fn facts(&self) -> Vec<(&str, &str)> {
        let given = self
            .heading
            .iter()
            .filter(|line| !line.label.eq_ignore_ascii_case(TITLE));
        given
            .map(|line| (&line.label[..], &line.text[..]))
            .chain([("plan", &self.plan[..]), ("drop", &self.drop[..])])
            .collect()
    }
}

impl Requirement {
    /// "TC01, TC02 (fail), TC03 (not run)"
    pub fn citations(&self) -> String {
        list(self.tests.iter().map(|test| match test.verdict {
            Some(Verdict::Pass) => test.name.clone(),
            Some(verdict) => format!("{} ({verdict})", test.name),
            None => format!("{} (not run)", test.name),
        }))
    }
}

impl TestOverview {
    /// Why it has its verdict, in a line.
    pub fn gist(&self) -> String {
        let Some(check) = &self.check else {
            return self
                .obstacle
                .as_ref()
                .map(|obstacle| obstacle.text.clone())
                .unwrap_or_default();
        };
        let why = gist(check);
        match self.expect {
            Verdict::Pass => why,
            _ if check.has_no_call() => why,
            _ if self.verdict == Verdict::Pass => format!("{}, as expected: {why}", check.verdict),
            expected => format!("{}, where {expected} is expected: {why}", check.verdict),
        }
    }

    /// The faults that a report spells out. Of a test that passes, those are the waived ones, which must stay in sight.
    pub fn faults(&self) -> impl Iterator<Item = &Fault> {
        let all = self.check.iter().flat_map(Overview::findings);
        all.filter(|fault| self.verdict != Verdict::Pass || fault.deviation.waived.is_some())
    }

    /// Whether a report says more of it than its line in the table.
    pub fn has_details(&self) -> bool {
        self.verdict != Verdict::Pass || self.faults().next().is_some()
    }
}

fn gist(check: &Overview) -> String {
    let mut errors = check
        .findings()
        .filter(|fault| fault.deviation.fails_call());
    if let Some(first) = errors.next() {
        return match errors.count() {
            0 => first.deviation.text.clone(),
            more => format!(
                "{}, and {}",
                first.deviation.text,
                count(more, "more error")
            ),
        };
    }
    if check.has_no_call() {
        return "its capture has no call to judge".into();
    }
    if check.verdict == Verdict::Pass {
        let waived = check
            .findings()
            .filter(|fault| fault.deviation.waived.is_some())
            .count();
        let numbers = [
            (waived, "waived deviation"),
            (check.findings().count() - waived, "warning"),
        ];
        let remarks = (numbers.into_iter())
            .filter(|(number, _)| *number > 0)
            .map(|(number, noun)| count(number, noun));
        return list(
            [check.subjects.counted(check.summary.pass)]
                .into_iter()
                .chain(remarks),
        );
    }
    let too_few = check
        .notices
        .iter()
        .filter(|notice| notice.code == NoticeCode::TooFewCalls);
    let reasons = too_few
        .map(|notice| &notice.text)
        .chain(&check.capture.damage);
    let mut reasons = reasons.chain(check.unobserved.iter().map(|spot| &spot.reason));
    reasons.next().cloned().unwrap_or_else(|| check.tally())
}
