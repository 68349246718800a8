use super::*;
use crate::testing::trace;

const ANSWERED: &str = "A B INVITE\nB A 200/INVITE\nA B ACK";
const RINGS: &str = "A B INVITE\nB A 180/INVITE\nB A 200/INVITE\nA B ACK";
const BUSY: &str = "A B INVITE\nB A 486/INVITE\nA B ACK";

fn learnt(scenarios: &[&str], detail: Detail) -> Learnt {
    let calls = Vec::from_iter(scenarios.iter().map(|scenario| trace(scenario)));
    let no_flows = References::new(&[], Nodes::default(), true);
    let learnt = learn(
        &calls,
        &no_flows,
        &Nodes::default(),
        &Vocabulary::builtin(),
        detail,
    )
    .unwrap();
    assert!(learnt.is_sound, "{}", learnt.diagram);
    learnt
}

/// The arrows' labels and the fragments' keywords.
fn outline(learnt: &Learnt) -> String {
    let (_, body) = learnt.diagram.split_once("\n\n").unwrap();
    let words = body.lines().filter_map(|line| match line.trim() {
        line if line.starts_with(['\'', '@']) => None,
        line => line
            .split_once(" : ")
            .map(|(_, label)| label)
            .or(line.split(' ').next()),
    });
    Vec::from_iter(words).join(" ")
}

#[test]
fn a_plain_flow_leaves_out_what_is_never_unexpected_and_an_exact_one_draws_it() {
    let call = "A B INVITE\nB A 407/INVITE\nA B ACK\nA B INVITE retry\nB A 100/INVITE\nB A 200/INVITE\nA B ACK\n\
                A B BYE at=5000\nB A 200/BYE";
    assert_eq!(
        outline(&learnt(&[call], Detail::Plain)),
        "INVITE 200/INVITE ACK"
    );
    assert_eq!(
        outline(&learnt(&[call], Detail::Exact)),
        "INVITE 407/INVITE INVITE 200/INVITE ACK BYE 200/BYE"
    );
}

#[test]
fn calls_that_differ_get_a_fragment_where_they_do() {
    for (calls, expected, variants) in [
        ([RINGS, RINGS], "INVITE 180/INVITE 200/INVITE ACK", 0),
        (
            [ANSWERED, RINGS],
            "INVITE opt 180/INVITE end 200/INVITE ACK",
            1,
        ),
        (
            [ANSWERED, BUSY],
            "INVITE alt 200/INVITE ACK else 486/INVITE end",
            1,
        ),
    ] {
        let learnt = learnt(&calls, Detail::Plain);
        assert_eq!(
            (outline(&learnt).as_str(), learnt.variants),
            (expected, variants)
        );
    }
}

#[test]
fn a_call_that_starts_otherwise_is_left_out() {
    let learnt = learnt(&[ANSWERED, "A B REGISTER\nB A 200/REGISTER"], Detail::Plain);
    assert_eq!(
        (outline(&learnt).as_str(), learnt.left_out),
        ("INVITE 200/INVITE ACK", 1)
    );
}

#[test]
fn a_check_is_pinned_only_if_every_call_meets_it() {
    let call = |priority: &str| {
        ANSWERED.replacen(
            "INVITE",
            &format!("INVITE | Privacy: id | Priority: {priority}"),
            1,
        )
    };
    let diagram = learnt(&[&call("urgent"), &call("normal")], Detail::Exact).diagram;
    assert!(
        diagram.contains("header Privacy = id") && !diagram.contains("Priority"),
        "{diagram}"
    );
}

#[test]
fn a_relayed_message_does_not_wait_for_what_only_happened_to_arrive_first() {
    let call = "A B INVITE\nB C INVITE\nC B 180/INVITE\nC B 200/INVITE\nB A 180/INVITE\nB A 200/INVITE\nA B ACK\nB C ACK";
    assert_eq!(
        outline(&learnt(&[call], Detail::Plain)),
        "INVITE INVITE 180/INVITE 180/INVITE 200/INVITE 200/INVITE ACK ACK"
    );
}

#[test]
fn exchanges_that_overlap_are_drawn_side_by_side() {
    let with = |rest: &str| outline(&learnt(&[&format!("{ANSWERED}\n{rest}")], Detail::Plain));
    assert_eq!(
        with("A B INFO at=5000\nB A UPDATE\nB A 200/INFO\nA B 200/UPDATE"),
        "INVITE 200/INVITE ACK par INFO 200/INFO else UPDATE 200/UPDATE end"
    );
    assert_eq!(
        with("A B INFO at=5000\nB A 200/INFO\nB A UPDATE at=9000\nA B 200/UPDATE"),
        "INVITE 200/INVITE ACK INFO 200/INFO UPDATE 200/UPDATE"
    );
}

#[test]
fn the_best_calls_are_chosen_and_each_shape_once() {
    let chosen = |scenarios: &[&str]| {
        let mut choice = Choice::new(Detail::Plain);
        for scenario in scenarios {
            choice.consider(trace(scenario).call, true, &Nodes::default());
        }
        let (calls, grade) = choice.into_calls().unwrap();
        (
            Vec::from_iter(calls.iter().map(|call| call.outcome.to_string())).join(" "),
            grade,
        )
    };
    let (refused, half) = (
        "A B INVITE\nB A 500/INVITE\nA B ACK",
        "A B BYE\nB A 200/BYE",
    );
    assert_eq!(
        chosen(&[half, refused, BUSY, ANSWERED, ANSWERED]),
        ("answered declined".into(), Grade::Good)
    );
    assert_eq!(chosen(&[half, refused]), ("refused".into(), Grade::Faulty));
    assert_eq!(chosen(&[half]), ("unknown".into(), Grade::Incomplete));
}
