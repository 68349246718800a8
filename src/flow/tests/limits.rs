//! Each of these would take minutes if its work grew with the square of its size.

use super::{codes, flow};

const LONG: usize = 200_000;

fn uml(body: &str) -> super::Flow {
    flow(&format!("@startuml\n{body}\n@enduml"))
}

#[test]
fn huge_names_are_not_compared_for_slips() {
    let [one, other] = ["a", "b"].map(|letter| letter.repeat(LONG));
    let participants = uml(&format!("participant {one}\n{other} -> B : INVITE"));
    assert!(codes(&participants).is_empty());
    for directives in [
        format!("name {one}\nB -> A : AAA\n' flowcheck: within 1s of {other}"),
        format!("avp {one}"),
    ] {
        let flow = uml(&format!("A -> B : AAR\n' flowcheck: {directives}"));
        assert_eq!(codes(&flow), ["directive"]);
    }
}

#[test]
fn a_code_is_found_at_the_end_of_a_huge_label() {
    let flow = uml(&format!("A -> B : AAA {}(5001)", "a ".repeat(LONG)));
    assert!(flow.steps[0].expects_failure());
}

#[test]
fn a_phrase_may_be_denied_any_number_of_times() {
    let flow = uml(&format!(
        "A -> B : INVITE {}",
        "no SDP offer ".repeat(LONG / 4)
    ));
    assert!(flow.steps[0].checks.is_empty());
}

#[test]
fn a_refusal_is_found_at_the_end_of_a_huge_list() {
    let list = "1,".repeat(LONG);
    let flow = uml(&format!(
        "A -> B : AAA\n' flowcheck: avp Result-Code in {list}5999"
    ));
    assert!(flow.steps[0].expects_failure());
}

#[test]
fn reading_directives_stops_after_many_mistakes() {
    let wrong = "' flowcheck: within 1s of nothing\n' flowcheck: allow BYE between A and C\n";
    let flow = uml(&format!("A -> B : INVITE\n{}", wrong.repeat(99)));
    assert_eq!(codes(&flow), ["directive"; 51]);
    assert!(flow.remarks[50].text.contains("after 50 mistakes"));
}
