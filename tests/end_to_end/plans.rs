//! Test plans: `test` and `draft`.

use crate::desk::{Desk, each, text};

const ANSWERED: &str = "A B INVITE\nB A 200/INVITE\nA B ACK";
const BUSY: &str = "A B INVITE\nB A 486/INVITE\nA B ACK";
const NO_ACK: &str = "A B INVITE\nB A 200/INVITE";

fn test(name: &str, more: &str) -> String {
    format!("[[test]]\nname = '{name}'\n{more}\n")
}

fn lab(plan: &str) -> Desk {
    Desk::with("A -> B : INVITE\nB --> A : 200\nA -> B : ACK", ANSWERED)
        .file("plan.toml", plan)
        .capture("drop/TC1-good.pcap", ANSWERED)
        .capture("drop/TC2-bad.pcap", NO_ACK)
}

fn two_tests() -> String {
    let keys = |number| format!("captures = 'TC{number}-*'\nrequirements = ['R{number}', 'both']");
    format!(
        "flows = 'flow.puml'\n{}{}",
        test("TC1 good", &keys(1)),
        test("TC2 bad", &keys(2))
    )
}

fn verdicts(desk: &Desk, command: &str) -> String {
    let report = desk.json(command);
    Vec::from_iter(each(&report["tests"]).map(|test| text(&test["verdict"]))).join(" ")
}

#[test]
fn a_test_passes_on_the_verdict_that_it_expects_and_never_on_nothing() {
    let desk = lab("")
        .capture("drop/other.pcap", "A B MESSAGE\nB A 200/MESSAGE")
        .file("drop/junk.pcap", "no capture");
    for (keys, verdict, code, words) in [
        ("captures = 'tc1*'", "pass", 0, "1 call"),
        ("captures = 'TC2*'", "fail", 1, "A did not send ACK"),
        (
            "captures = 'TC2*'\nexpect = 'fail'",
            "pass",
            0,
            "fail, as expected",
        ),
        (
            "captures = 'TC1*'\nexpect = 'fail'",
            "fail",
            1,
            "pass, where fail is expected",
        ),
        ("captures = 'TC1*'\nmin-calls = 2", "fail", 1, "asks for 2"),
        (
            "captures = 'none*'\nexpect = 'inconclusive'",
            "inconclusive",
            3,
            "no capture none*",
        ),
        (
            "captures = ['TC1*', 'tap.pcap']",
            "inconclusive",
            3,
            "no capture tap.pcap",
        ),
        (
            "captures = 'other.pcap'\nexpect = 'inconclusive'",
            "inconclusive",
            3,
            "no call to judge",
        ),
        (
            "captures = 'other.pcap'\nexpect = 'fail'\nmin-calls = 1",
            "inconclusive",
            3,
            "no call to judge",
        ),
        (
            "captures = 'junk.pcap'\nexpect = 'fail'",
            "inconclusive",
            3,
            "not a pcap",
        ),
    ] {
        let plan = format!(
            "flows = 'flow.puml'\n{}{}",
            test("one", keys),
            test("next", "captures = 'TC1*'")
        );
        std::fs::write(desk.path("plan.toml"), plan).unwrap();
        desk.run("test plan.toml drop").expect(code, words);
        assert_eq!(
            verdicts(&desk, "test plan.toml drop"),
            format!("{verdict} pass"),
            "{keys}"
        );
    }
}

#[test]
fn a_test_has_the_calls_that_check_gives_it() {
    let desk = lab(&two_tests());
    let alone = desk.json("check drop/TC2-bad.pcap --flow flow.puml");
    assert_eq!(
        desk.json("test plan.toml drop")["tests"][1]["calls"],
        alone["calls"]
    );
}

#[test]
fn a_flag_overrides_the_test_which_overrides_the_plan_which_overrides_the_lab() {
    let plan =
        test("inherited", "captures = 'TC2*'") + &test("own", "captures = 'TC2*'\nrules = 'error'");
    let desk = lab(&plan).file("flowcheck.toml", "rules = 'warn'\nflows = ['isup-call']");
    assert_eq!(verdicts(&desk, "test plan.toml drop"), "pass fail");
    assert_eq!(
        verdicts(&desk, "test plan.toml drop --rules warn"),
        "pass pass"
    );
    let desk = desk.file("plan.toml", format!("rules = 'error'\n{plan}"));
    assert_eq!(verdicts(&desk, "test plan.toml drop"), "fail fail");
}

#[test]
fn every_format_has_the_heading_the_requirements_and_the_unused_captures() {
    let plan = two_tests() + "[heading]\nproduct = '<b>SBC</b>'\nversion = 2.10\ndate = 2031-01-15";
    let desk = lab(&plan)
        .capture("drop/late/TC3.pcap", BUSY)
        .file("drop/TC1-notes.txt", "");
    for format in ["text", "json", "junit", "markdown", "html"] {
        let run = desk.run(&format!(
            "test plan.toml drop --format {format} --heading date=today"
        ));
        for words in [
            "2.10",
            "today",
            "TC1 good",
            "R2",
            "late/TC3.pcap",
            "did not send ACK",
        ] {
            run.expect(1, words);
        }
        assert!(
            !run.out.contains("TC1-notes") && !run.out.contains("2031-01-15"),
            "{format}"
        );
        assert_eq!(
            run.out.contains("<b>SBC"),
            ["text", "json"].contains(&format),
            "{format}"
        );
    }
    let report = desk.json("test plan.toml drop");
    let requirements = each(&report["requirements"])
        .map(|entry| format!("{} {}", text(&entry["name"]), text(&entry["verdict"])));
    assert_eq!(
        Vec::from_iter(requirements),
        ["R1 pass", "both fail", "R2 fail"]
    );
}

#[test]
fn each_link_on_the_page_has_its_target_and_a_failing_call_its_ladder() {
    let page = lab(&two_tests())
        .run("test plan.toml drop --format html")
        .out;
    let links: Vec<_> = page
        .split("href=\"#")
        .skip(1)
        .filter_map(|rest| rest.split('"').next())
        .collect();
    assert!(links.iter().any(|link| link.starts_with("test-2-call-1-")));
    for link in links {
        assert_eq!(page.matches(&format!("id=\"{link}\"")).count(), 1, "{link}");
    }
    assert!(page.find("id=\"tests\"") < page.find("id=\"requirements\""));
}

#[test]
fn tests_are_selected_by_name_and_a_requirement_waits_for_all_of_its_own() {
    let desk = lab(&(two_tests() + &test("TC10", "captures = 'TC2*'")));
    for (name, expected) in [
        ("TC1", "pass"),
        ("tc10", "fail"),
        ("*bad", "fail"),
        ("TC1 --test TC2", "pass fail"),
    ] {
        assert_eq!(
            verdicts(&desk, &format!("test plan.toml drop --test {name}")),
            expected
        );
    }
    let run = desk.run("test plan.toml drop --test TC1");
    run.expect(0, "2 not selected")
        .expect(0, "inconclusive  both  TC1 good, TC2 bad (not run)");
    assert!(!run.out.contains("no test uses"));
    desk.run("test plan.toml drop --test TC100")
        .expect(2, "did you mean `TC10`?");
}

#[test]
fn a_pattern_that_takes_another_tests_capture_gets_a_warning() {
    let plan = test("one", "captures = 'TC1*'") + &test("ten", "captures = 'TC10*'");
    let desk = lab(&plan).capture("drop/TC10.pcap", ANSWERED);
    desk.run("test plan.toml drop").expect(
        0,
        "TC1* gives one TC10.pcap as a tap, which is a capture of ten",
    );
}

#[test]
fn a_waiver_that_names_a_test_holds_there_alone() {
    let desk = lab(&(two_tests() + &test("TC3 same", "captures = 'TC2*'")));
    desk.run("test plan.toml drop --test TC2 --draft-waivers waivers.toml")
        .expect(1, "FAIL");
    let waivers = desk
        .read("waivers.toml")
        .replace("reason = \"\"", "reason = 'agreed'");
    let desk = desk
        .file("waivers.toml", &waivers)
        .file("slip.toml", waivers.replace("TC2 bad", "TC2 bda"));
    let desk = desk
        .file("stale.toml", waivers.replace("TC2 bad", "TC1 good"))
        .file("any.toml", waivers.replace("test = \"TC2 bad\"", ""));
    assert_eq!(
        verdicts(&desk, "test plan.toml drop --waivers waivers.toml"),
        "pass pass fail"
    );
    desk.run("check drop/TC2-bad.pcap --flow flow.puml --waivers waivers.toml")
        .expect(1, "FAIL");
    desk.run("test plan.toml drop --waivers slip.toml")
        .expect(1, "did you mean `TC2 bad`?");
    desk.run("test plan.toml drop --waivers stale.toml")
        .expect(1, "in TC1 good matches nothing");
    for (selection, words) in [("", "waived: agreed"), ("--test TC1", "PASS")] {
        let run = desk.run(&format!(
            "test plan.toml drop --waivers any.toml {selection}"
        ));
        assert!(!run.expect(0, words).out.contains("matches nothing"));
    }
}

#[test]
fn a_mistake_in_a_plan_has_its_line_and_a_remedy() {
    let desk = lab("").file(
        "broken.puml",
        "@startuml\nA -> B : INVITE\n' flowcheck: heder X\n@enduml",
    );
    for (keys, line, remedy) in [
        ("", 1, "has no `captures`"),
        ("capture = 'a'", 3, "did you mean `captures`?"),
        (
            "captures = 'a'\nexpect = 'failed'",
            4,
            "\"pass\", \"fail\" or",
        ),
        ("captures = 'a[1'", 3, "not a pattern"),
        ("captures = 'a\\b.pcap'", 3, "in place of each backslash"),
        ("captures = a.pcap", 3, "each [[test]] has"),
        (
            "captures = 'a'\nflows = 'basic-cal'",
            4,
            "cannot read basic-cal",
        ),
        (
            "captures = 'a'\nflows = 'broken.puml'",
            4,
            "did you mean `header`?",
        ),
        (
            "captures = 'a'\nnodes = 'none.toml'",
            4,
            "cannot read none.toml",
        ),
        (
            "captures = 'a'\ntls-keylog = 'none'",
            4,
            "from the plan's folder",
        ),
        ("captures = 'a'\nunobserved = 'alow'", 4, "`allow`"),
        ("captures = 'a'\nversion = 2", 4, "under a [heading]"),
        (
            "captures = 'a'\n[heading]\nnodes = 'nodes.toml'",
            5,
            "above the [heading]",
        ),
        (
            "captures = 'a'\n[[test]]\nname = 'ONE'",
            5,
            "on line 2 has this name too",
        ),
    ] {
        std::fs::write(desk.path("plan.toml"), test("one", keys)).unwrap();
        desk.run("test plan.toml drop")
            .expect(2, &format!("plan.toml:{line}:"))
            .expect(2, remedy);
    }
    let desk = desk
        .file("plan.toml", "nodes = 'nodes.toml'")
        .file("good.toml", two_tests());
    desk.run("test plan.toml drop").expect(2, "has no test");
    desk.run("test good.toml dorp")
        .expect(2, "cannot list the drop dorp");
    desk.run("test good.toml drop --report json=drop/TC1-good.pcap")
        .expect(2, "also reads");
}

#[test]
fn a_drafted_plan_passes_the_next_drop_and_fails_one_with_results_swapped() {
    let drops = [
        ("v1", [ANSWERED, BUSY]),
        ("v2", [ANSWERED, BUSY]),
        ("v3", [BUSY, ANSWERED]),
    ];
    let desk = drops
        .iter()
        .fold(Desk::with("", ""), |desk, (drop, [one, other])| {
            desk.capture(&format!("{drop}/answered [a]_{drop}.pcap"), one)
                .capture(&format!("{drop}/busy_{drop}.pcap"), other)
        });
    desk.run("draft v1 -o lab/plan.toml --nodes nodes.toml")
        .expect(0, "with 2 tests");
    assert_eq!(verdicts(&desk, "test lab/plan.toml v2"), "pass pass");
    assert_eq!(verdicts(&desk, "test lab/plan.toml v3"), "fail fail");
    desk.run("draft v2 -o lab/plan.toml").expect(2, "--force");
    let desk = desk.file("v2/junk.pcap", "junk");
    desk.run("draft v2 -o lab/plan.toml --force")
        .expect(3, "junk does not pass on its own capture");
}

#[test]
fn a_folder_of_taps_is_drafted_as_one_test() {
    let desk = Desk::new()
        .capture("good/TC1/access.pcap", ANSWERED)
        .capture("good/TC1/core.pcap", ANSWERED);
    desk.run("draft good --taps").expect(0, "with 1 test;");
    assert_eq!(
        each(&desk.json("test plan.toml good")["tests"][0]["captures"]).count(),
        2
    );
}
