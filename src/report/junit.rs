//! JUnit XML, as Jenkins and GitLab read it: a deviation is a failure, and what could not be judged is an error.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesEnd, BytesStart, BytesText, Event};

use super::{count, printable};
use crate::results::{
    CallReport, Counts, Deviation, NoticeCode, Overview, Report, Subject, Verdict,
};

pub(super) struct Case {
    pub class: String,
    pub name: String,
    pub verdict: Verdict,
    /// The kind of failure or error, and one line about it.
    pub cause: (String, String),
    pub details: Vec<String>,
}

pub(super) struct Suite<'a>(Writer<&'a mut dyn Write>);

impl<'a> Suite<'a> {
    /// The totals come first, so it needs the `calls` and the `others` that will be added.
    pub fn open(
        out: &'a mut dyn Write,
        name: &str,
        calls: Counts,
        others: &[Case],
    ) -> io::Result<Self> {
        let mut xml = Writer::new_with_indent(out, b' ', 2);
        xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        let with = |verdict| others.iter().filter(|case| case.verdict == verdict).count();
        let tests = (calls.judged() + others.len()).to_string();
        let failures = (calls.fail + with(Verdict::Fail)).to_string();
        let errors = (calls.inconclusive + with(Verdict::Inconclusive)).to_string();
        for element in ["testsuites", "testsuite"] {
            let attributes = [
                ("name", name),
                ("tests", &tests),
                ("failures", &failures),
                ("errors", &errors),
            ];
            xml.write_event(Event::Start(
                BytesStart::new(element).with_attributes(attributes),
            ))?;
        }
        Ok(Self(xml))
    }

    pub fn add(&mut self, case: &Case) -> io::Result<()> {
        let [class, name, kind, message] =
            [&case.class, &case.name, &case.cause.0, &case.cause.1].map(|text| printable(text));
        let element = self.0.create_element("testcase").with_attributes([
            ("classname", class.as_str()),
            ("name", &name),
            ("time", "0"),
        ]);
        let details = joined(&case.details);
        let tag = match case.verdict {
            Verdict::Pass if details.is_empty() => return element.write_empty().map(drop),
            Verdict::Pass => "system-out",
            Verdict::Fail => "failure",
            Verdict::Inconclusive => "error",
        };
        let attributes = [("type", kind.as_str()), ("message", &message)]
            .into_iter()
            .filter(|_| case.verdict != Verdict::Pass);
        element
            .write_inner_content(|xml| {
                xml.create_element(tag)
                    .with_attributes(attributes)
                    .write_text_content(BytesText::new(&details))
                    .map(drop)
            })
            .map(drop)
    }

    /// Lines about the suite as a whole, which follow its cases.
    pub fn remark(&mut self, lines: &[String]) -> io::Result<()> {
        if lines.is_empty() {
            return Ok(());
        }
        let element = self.0.create_element("system-out");
        element
            .write_text_content(BytesText::new(&joined(lines)))
            .map(drop)
    }

    pub fn close(mut self) -> io::Result<()> {
        ["testsuite", "testsuites"]
            .into_iter()
            .try_for_each(|element| self.0.write_event(Event::End(BytesEnd::new(element))))?;
        writeln!(self.0.get_mut())
    }
}

fn joined(lines: &[String]) -> String {
    Vec::from_iter(lines.iter().map(|line| printable(line))).join("\n")
}

pub fn write(out: &mut dyn Write, report: &mut Report) -> io::Result<()> {
    let overview = &report.overview;
    let others = run_cases(overview);
    let mut suite = Suite::open(out, "flowcheck", overview.summary, &others)?;
    report
        .calls
        .each(&mut |call| suite.add(&call_case(overview, &call)))?;
    others.iter().try_for_each(|case| suite.add(case))?;
    suite.close()
}

pub(super) fn details(overview: &Overview, flow: &str, deviation: &Deviation) -> Vec<String> {
    let mut lines = vec![
        format!("{}: {}", deviation.heading(), deviation.text),
        format!("  at {}", overview.place_of(flow, deviation)),
        format!("  expected: {}", deviation.contrast().0),
        format!("  seen: {}", deviation.contrast().1),
    ];
    lines.extend(deviation.backing().map(|rule| format!("  rule: {rule}")));
    lines.extend(deviation.help.iter().map(|help| format!("  help: {help}")));
    lines.extend(deviation.quotes.iter().flat_map(|quote| {
        quote
            .lines
            .iter()
            .map(|line| format!("  frame {}: {line}", quote.frame))
    }));
    lines.extend(
        deviation
            .waived
            .iter()
            .map(|reason| format!("  waived: {reason}")),
    );
    lines.extend(
        overview
            .filters(deviation)
            .into_iter()
            .map(|(file, filter)| format!("  {}: {filter}", file.unwrap_or("Wireshark"))),
    );
    lines.extend((!deviation.consequences.is_empty()).then(|| {
        format!(
            "  and {}",
            count(deviation.consequences.len(), "consequence")
        )
    }));
    lines
}

fn call_case(overview: &Overview, call: &CallReport) -> Case {
    let error = call.deviations.iter().find(|found| found.fails_call());
    let cause = match (error, call.unobserved.first()) {
        (Some(error), _) => (error.kind.to_string(), error.text.clone()),
        (None, Some(unseen)) => ("inconclusive".into(), unseen.reason.clone()),
        (None, None) => ("inconclusive".into(), "a step was not observed".into()),
    };
    let deviations = call
        .deviations
        .iter()
        .flat_map(|deviation| details(overview, &call.flow, deviation));
    let details = deviations
        .chain(
            call.unobserved
                .iter()
                .map(|unseen| format!("unobserved: {}; {}", unseen.reason, unseen.remedy)),
        )
        .collect();
    Case {
        class: call.flow.clone(),
        name: format!("{} (frame {})", call.title(), call.name.frame),
        verdict: call.verdict,
        cause,
        details,
    }
}

/// What keeps the run from passing although no judged call shows it.
fn run_cases(overview: &Overview) -> Vec<Case> {
    let case = |name: String, verdict, kind: &str, text: &str| Case {
        class: "flowcheck".into(),
        name,
        verdict,
        cause: (kind.into(), text.into()),
        details: vec![text.into()],
    };
    let unmatched = overview.unmatched.iter().map(|call| {
        case(
            format!("{} (frame {})", call.title(Subject::Call), call.frame),
            Verdict::Inconclusive,
            "unmatched",
            "the call resembles no built-in flow",
        )
    });
    let damage = overview
        .capture
        .damage
        .iter()
        .zip(1..)
        .map(|(text, number)| {
            case(
                format!("damaged capture {number}"),
                Verdict::Inconclusive,
                "damage",
                text,
            )
        });
    let notices = overview
        .notices
        .iter()
        .filter_map(|notice| match notice.code {
            NoticeCode::TooFewCalls => Some(case(
                "enough calls were judged".into(),
                Verdict::Fail,
                "too-few-calls",
                &notice.text,
            )),
            NoticeCode::NoCalls => Some(case(
                "a call was judged".into(),
                Verdict::Inconclusive,
                "no-calls",
                &notice.text,
            )),
            _ => None,
        });
    unmatched.chain(damage).chain(notices).collect()
}
