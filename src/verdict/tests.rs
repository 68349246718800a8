use jiff::civil::date;

use super::*;
use crate::call::Nodes;
use crate::fuzzing::{flows_in, report_on};
use crate::results::{CallReport, Judge, NoticeCode, Overview, Severity, Verdict};
use crate::testing::trace;

const FLOW: &str = "A -> B : INVITE\nB --> A : 180\nB --> A : 200\nA -> B : ACK";
const GOOD: &str = "A B INVITE\nB A 180/INVITE\nB A 200/INVITE\nA B ACK";
const REFUSED: &str = "A B INVITE\nB A 180/INVITE\nB A 403/INVITE\nA B ACK";

fn judged(flow: &str, scenarios: &[&str], options: &Options) -> (Overview, Vec<CallReport>) {
    let flows = flows_in(flow.into());
    let references = References::new(&flows, Nodes::default(), options.automatic);
    let calls = scenarios.iter().map(|scenario| trace(scenario).call);
    let (mut report, mut judged) = (report_on(calls.collect(), &references, options), Vec::new());
    report
        .calls
        .each(&mut |call| {
            judged.push(call.clone());
            Ok(())
        })
        .unwrap();
    (report.overview, judged)
}

fn call(flow: &str, scenario: &str, options: &Options) -> CallReport {
    judged(flow, &[scenario], options).1.remove(0)
}

#[test]
fn a_fault_that_both_judges_find_is_one_deviation() {
    let report = call(FLOW, REFUSED, &Options::default());
    let [deviation] = &report.deviations[..] else {
        panic!("{:?}", report.deviations);
    };
    assert_eq!(
        (
            deviation.judge,
            deviation.rule.as_deref(),
            &deviation.blamed[..]
        ),
        (
            Judge::Both,
            Some("sip-refused"),
            &["10.0.0.2".to_owned()][..]
        )
    );
}

#[test]
fn a_rule_only_warns_where_the_user_names_a_flow() {
    let unanswered_bye = format!("{GOOD}\nA B BYE at=5000");
    for (rules, expected) in [
        (None, Some(Severity::Warning)),
        (Some(Rules::Error), Some(Severity::Error)),
        (Some(Rules::Off), None),
    ] {
        let report = call(
            FLOW,
            &unanswered_bye,
            &Options {
                rules,
                ..Options::default()
            },
        );
        let severity = report
            .deviations
            .first()
            .map(|deviation| deviation.severity);
        assert_eq!(severity, expected, "{rules:?}");
    }
}

#[test]
fn a_refusal_that_the_flow_draws_is_no_deviation_even_by_the_rules() {
    let options = Options {
        rules: Some(Rules::Error),
        ..Options::default()
    };
    let report = call(&FLOW.replace("200", "403"), REFUSED, &options);
    assert_eq!(
        (report.verdict, report.deviations.len()),
        (Verdict::Pass, 0)
    );
}

#[test]
fn a_caller_may_give_up_unless_the_user_names_a_flow() {
    let cancelled =
        "A B INVITE\nB A 180/INVITE\nA B CANCEL at=5000\nB A 200/CANCEL\nB A 487/INVITE\nA B ACK";
    for (automatic, expected) in [(true, Verdict::Pass), (false, Verdict::Fail)] {
        let options = Options {
            automatic,
            ..Options::default()
        };
        assert_eq!(call(FLOW, cancelled, &options).verdict, expected);
    }
}

#[test]
fn the_user_chooses_what_an_unobserved_step_does() {
    let with_policy = FLOW.replacen('\n', "\nB -> PCRF : AAR\nPCRF --> B : AAA\n", 1);
    for (unobserved, expected) in [
        (Unobserved::Inconclusive, Verdict::Inconclusive),
        (Unobserved::Allow, Verdict::Pass),
        (Unobserved::Fail, Verdict::Fail),
    ] {
        let report = call(
            &with_policy,
            GOOD,
            &Options {
                unobserved,
                ..Options::default()
            },
        );
        assert_eq!(report.verdict, expected);
        assert_eq!(report.unobserved.is_empty(), unobserved == Unobserved::Fail);
    }
}

#[test]
fn a_run_has_the_verdict_of_its_worst_call_and_tells_each_fault_once() {
    let (overview, _) = judged(FLOW, &[REFUSED, GOOD, REFUSED], &Options::default());
    let counts = (overview.summary.pass, overview.summary.fail);
    assert_eq!((overview.verdict, counts), (Verdict::Fail, (1, 2)));
    assert_eq!(
        Vec::from_iter(overview.faults.iter().map(|fault| fault.calls)),
        [2]
    );
}

#[test]
fn a_run_with_too_few_calls_does_not_pass() {
    for (calls, min_calls, expected) in [
        (&[][..], 0, Verdict::Inconclusive),
        (&[GOOD], 2, Verdict::Fail),
        (&[GOOD], 1, Verdict::Pass),
    ] {
        let options = Options {
            min_calls,
            ..Options::default()
        };
        assert_eq!(judged(FLOW, calls, &options).0.verdict, expected);
    }
}

/// The verdict and the notices of a refused call under these waivers, on 1 June 2030.
fn waived(text: &str) -> (Verdict, Vec<NoticeCode>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let options = Options {
        waivers: Waivers::load(file.path(), date(2030, 6, 1), &[]).unwrap(),
        ..Options::default()
    };
    let (overview, _) = judged(FLOW, &[REFUSED], &options);
    (
        overview.verdict,
        overview.notices.iter().map(|notice| notice.code).collect(),
    )
}

#[test]
fn a_waiver_covers_only_what_it_names_and_only_until_it_expires() {
    use NoticeCode::{ExpiredWaiver, StaleWaiver};
    for (keys, verdict, notices) in [
        ("code = 403\nfrom = 'B'", Verdict::Pass, vec![]),
        ("expires = 2030-06-01", Verdict::Pass, vec![]),
        ("expires = 2030-05-31", Verdict::Fail, vec![ExpiredWaiver]),
        ("code = 500", Verdict::Fail, vec![StaleWaiver]),
        ("from = 'A'", Verdict::Fail, vec![StaleWaiver]),
        ("test = 'TC01'", Verdict::Fail, vec![]),
    ] {
        let text = format!("[[waiver]]\nrule = 'sip-refused'\nreason = 'Barred.'\n{keys}");
        assert_eq!(waived(&text), (verdict, notices), "{keys}");
    }
}

#[test]
fn a_drafted_waiver_covers_its_fault_once_it_has_a_reason() {
    let (overview, _) = judged(FLOW, &[REFUSED], &Options::default());
    let draft = Waivers::draft([(None, &overview.faults[..])]);
    let reviewed = draft.replace("reason = \"\"", "reason = 'Barred.'");
    assert_eq!(waived(&reviewed), (Verdict::Pass, vec![]));
}
