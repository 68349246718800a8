use super::*;
use crate::testing::trace;

/// For each event, what a link of it points to.
fn links(trace: &Trace, link: fn(&Event) -> Link) -> String {
    let spelt = |event| match link(event) {
        Link::None => "-".into(),
        Link::Lost => "?".into(),
        Link::Seen(event) => event.to_string(),
    };
    trace.events().iter().map(spelt).collect()
}

#[test]
fn answers_journeys_and_acknowledgements_are_linked_and_a_repeat_is_no_event() {
    let trace = trace(
        "A B INVITE\nB C INVITE\nC B 200/INVITE\nC B 200/INVITE at=600\nB A 200/INVITE\nA B ACK\nB C ACK",
    );
    assert_eq!(links(&trace, |event| event.answers), "--10--");
    assert_eq!(links(&trace, |event| event.passes_on), "-0-2-4");
    assert_eq!(links(&trace, |event| event.acknowledges), "----32");
    assert_eq!(trace.timeline.stamps[2].repeats, 1);
    let parts: Vec<_> = trace
        .outline
        .parties
        .iter()
        .map(|party| party.part)
        .collect();
    assert_eq!(parts, [Part::Caller, Part::Proxy, Part::Callee]);
}

#[test]
fn a_prack_and_a_cancel_find_what_they_are_for() {
    let reliable = |rseq| format!("B A 183/INVITE rseq={rseq} | Require: 100rel");
    let trace = trace(&format!(
        "A B INVITE\n{}\n{}\nA B PRACK rseq=1\nA B CANCEL",
        reliable(1),
        reliable(2)
    ));
    assert_eq!(links(&trace, |event| event.acknowledges), "---1-");
    assert_eq!(trace.transactions[0].cancel, Some(4));
}

#[test]
fn each_way_for_a_call_to_go_has_its_outcome_and_its_end() {
    for (rest, outcome, end) in [
        ("B A 200/INVITE", Outcome::Answered, None),
        (
            "B A 200/INVITE\nA B ACK\nA B BYE",
            Outcome::Answered,
            Some(3),
        ),
        ("B A 486/INVITE", Outcome::Declined, Some(1)),
        ("B A 403/INVITE", Outcome::Refused, Some(1)),
        ("B A 380/INVITE", Outcome::Refused, Some(1)),
        ("B A 302/INVITE", Outcome::Unknown, Some(1)),
        ("B A 408/INVITE", Outcome::TimedOut, Some(1)),
        (
            "B A 180/INVITE\nA B CANCEL\nB A 487/INVITE",
            Outcome::Cancelled,
            Some(2),
        ),
        ("A B CANCEL\nB A 200/INVITE", Outcome::Answered, None),
        (
            "B A 407/INVITE\nA B ACK\nA B INVITE retry\nB A 200/INVITE",
            Outcome::Answered,
            None,
        ),
        ("B A 180/INVITE", Outcome::Unknown, None),
    ] {
        let trace = trace(&format!("A B INVITE\n{rest}"));
        assert_eq!((trace.outcome, trace.end), (outcome, end), "{rest}");
    }
}

#[test]
fn a_fork_has_a_dialog_for_each_tag_and_the_loser_is_spare() {
    let trace =
        trace("A B INVITE\nB A 180/INVITE tag=one\nB A 180/INVITE tag=two\nB A 200/INVITE tag=two");
    let confirmed: Vec<_> = trace
        .dialogs
        .iter()
        .map(|dialog| dialog.confirmed)
        .collect();
    assert_eq!(confirmed, [None, Some(3)]);
    assert!(trace.event(1).is_spare() && !trace.event(2).is_spare());
}

#[test]
fn an_offer_is_paired_with_its_answer_wherever_the_two_may_be() {
    for (lines, pair) in [
        (
            "A B INVITE media=4000\nB A 180/INVITE\nB A 200/INVITE media=5000",
            (0, Some(2)),
        ),
        (
            "A B INVITE\nB A 200/INVITE media=5000\nA B ACK media=4000",
            (1, Some(2)),
        ),
        (
            "A B INVITE\nB A 183/INVITE rseq=1 media=5000 | Require: 100rel\nA B PRACK rseq=1 media=4000",
            (1, Some(2)),
        ),
        ("A B INVITE media=4000\nB A 200/INVITE", (0, None)),
    ] {
        let pairs: Vec<_> = trace(lines)
            .offers
            .iter()
            .map(|exchange| (exchange.offer, exchange.answer))
            .collect();
        assert_eq!(pairs, [pair], "{lines}");
    }
}

#[test]
fn a_refusal_depends_on_what_its_sender_waited_for() {
    for (middle, cause) in [
        ("B C INVITE\nC B 503/INVITE", Some(Point::Message(2))),
        (
            "B C AAR media=4000\nC B AAA result=5003",
            Some(Point::Message(2)),
        ),
        ("B C INVITE", Some(Point::Answer(1))),
        // The node had an acceptance to pass on.
        (
            "B C INVITE\nB D INVITE\nC B 503/INVITE\nD B 200/INVITE",
            None,
        ),
    ] {
        let trace = trace(&format!("A B INVITE media=4000\n{middle}\nB A 500/INVITE"));
        let dependencies = trace
            .graph
            .dependencies(Point::Message(trace.events().len() - 1));
        let mut points = dependencies.map(|dependency| dependency.on);
        assert_eq!(
            points.find(|point| !matches!(point, Point::Content(_))),
            cause,
            "{middle}"
        );
    }
}
