//! The examples in the manual do what it says, and reports fit the published schemas.

use std::fs;
use std::path::{Path, PathBuf};

use crate::desk::{Desk, Run, each};
use crate::lab::{self, ng911, vowifi};
use crate::{early_183, flowcheck, no_prack, spoilt};

/// The fenced blocks with a tag.
fn blocks<'a>(text: &'a str, tag: &str) -> Vec<&'a str> {
    text.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.strip_prefix(tag)?.strip_prefix('\n'))
        .collect()
}

fn page(name: &str) -> String {
    fs::read_to_string(format!("docs/{name}.md")).unwrap()
}

fn pages_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    let files = fs::read_dir(folder).unwrap();
    files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
}

/// The text of a page, without its fenced blocks.
fn prose(path: &Path) -> String {
    let text = fs::read_to_string(path).unwrap();
    text.split("```").step_by(2).collect()
}

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let title = heading.trim_start_matches('#').trim().to_lowercase();
    title
        .replace(' ', "-")
        .replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
}

#[test]
fn the_manual_is_short() {
    const MOST_WORDS: usize = 12_000;
    let words: usize = pages_in("docs")
        .filter(|path| !path.ends_with("rules.md") && !path.ends_with("catalogue.md"))
        .chain(["README.md".into()])
        .map(|path| fs::read_to_string(path).unwrap().split_whitespace().count())
        .sum();
    assert!(words <= MOST_WORDS, "the manual has {words} words");
}

#[test]
fn every_link_resolves_and_every_page_is_linked() {
    let pages: Vec<_> = pages_in("docs")
        .chain(pages_in("docs/contributing"))
        .collect();
    for path in pages.iter().chain([&"README.md".into()]) {
        let text = prose(path);
        let links = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => path.clone(),
                _ => path.parent().unwrap().join(file),
            };
            let is_wanted = |line: &str| line.starts_with('#') && anchor(line) == wanted;
            assert!(
                target.exists() && (wanted.is_empty() || prose(&target).lines().any(is_wanted)),
                "{}: {link}",
                path.display()
            );
        }
    }
    let readme = prose(Path::new("README.md"));
    for path in pages {
        let link = format!("]({})", path.display());
        assert!(readme.contains(&link), "the README lacks {link}");
    }
}

#[test]
fn the_readme_shows_real_output() {
    let readme = fs::read_to_string("README.md").unwrap();
    let (code, output) = flowcheck(&["check", "samples/vowifi-183-too-early.pcap"]);
    assert!(
        code == 1 && output.contains(blocks(&readme, "text")[0]),
        "{output}"
    );
}

#[test]
fn the_three_jobs_run_as_written() {
    let desk = Desk::new();
    let binary = Path::new(env!("CARGO_BIN_EXE_flowcheck"));
    let path = format!(
        "{}:{}",
        binary.parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let pages = page("check") + &page("gate") + &page("diff");
    let commands = blocks(&pages, "sh").into_iter().flat_map(str::lines);
    assert!(commands.clone().count() >= 10);
    for command in commands {
        let exit = command
            .rsplit_once("# exit ")
            .map_or(0, |(_, code)| code.parse().unwrap());
        let mut shell = std::process::Command::new("sh");
        let run = Run::of(
            shell
                .args(["-c", command])
                .env("PATH", &path)
                .current_dir(desk.path("")),
        );
        assert_eq!(run.code, exit, "{command}: {}{}", run.out, run.err);
    }
}

#[test]
fn the_example_flows_are_clean_and_can_be_met() {
    let pages = page("writing-flows") + &page("directives");
    let examples = blocks(&pages, "plantuml");
    assert!(examples.len() >= 2);
    for example in examples {
        let desk = Desk::new().file("example", example);
        desk.run("lint example").expect(0, "0 errors, 0 warnings");
        desk.run("synth example -o lab.pcap").expect(0, "");
        desk.run("check lab.pcap --flow example")
            .expect(0, "1 pass");
    }
}

#[test]
fn each_lint_code_has_a_cause_and_is_in_the_manual() {
    let page = page("writing-flows");
    for (code, example) in [
        (
            "syntax",
            "@startuml\nUE -> Proxy : INVITE\n!include https://example.org/rest.puml\n@enduml",
        ),
        (
            "directive",
            "UE -> Proxy : INVITE\n' flowcheck: heder Priority",
        ),
        (
            "applies",
            "UE -> Proxy : INVITE\n' flowcheck: applies if 3xx from LRF to Proxy",
        ),
        (
            "participant-typo",
            "participant Proxy\nUE -> Prxoy : INVITE",
        ),
        (
            "never-received",
            "UE -> Proxy : INVITE\nProxy -> PSAP : INVITE\nProxy --> UE : 200 OK",
        ),
        ("no-request", "UE -> Proxy : INVITE\nUE --> Proxy : 200 OK"),
        ("near-miss", "UE -> Proxy : INVITE\\nSos URI"),
        (
            "unclear-label",
            "UE -> Proxy : INVITE\nProxy --> UE : 180 Ringing (if alerted)",
        ),
        ("unlabelled", "UE -> Proxy : INVITE\nProxy -> PSAP"),
        ("nothing-checked", "UE -> eNB : RRC Connection Request"),
        (
            "unenforceable-order",
            "UE -> Proxy : INVITE\nLRF -> Proxy : SUBSCRIBE",
        ),
        ("opt-in", "UE -> PSAP : INVITE\nUE <-> PSAP : RTP"),
        (
            "variations",
            "@startuml\n== Variation 1 ==\nA -> B : INVITE\n== Variation 2 ==\nA -> B : MESSAGE\n@enduml",
        ),
    ] {
        assert!(page.contains(&format!("`{code}`")), "{code}");
        let report = Desk::new().file("example", example).json("lint example");
        assert_eq!(
            each(&report["flows"][0]["diagnostics"])
                .map(|found| &found["code"])
                .collect::<Vec<_>>(),
            [code]
        );
    }
}

#[test]
fn the_example_settings_load_together() {
    let pages = page("gate") + &page("nodes") + &page("writing-flows");
    let files = blocks(&pages, "toml").into_iter().map(|block| {
        (
            block.lines().next().unwrap().trim_start_matches("# "),
            block,
        )
    });
    let desk = files.fold(Desk::with("", "A B INVITE"), |desk, (name, block)| {
        desk.file(name, block)
    });
    desk.run("check lab.pcap")
        .expect(1, "--min-calls asks for 1")
        .expect(1, "the waiver for content RAR");
    assert!(desk.read("flowcheck.xml").contains("too-few-calls"));
    desk.run("test plan.toml").expect(3, "TC03 barred call");
}

#[test]
fn every_phrase_in_the_manual_is_in_the_vocabulary() {
    let (page, vocabulary) = (
        page("writing-flows"),
        include_str!("../../reference-flows/vocabulary.toml")
            .replace("={}", "=X")
            .replace("-{}", "-N"),
    );
    let (_, table) = page.split_once("| Phrase |").unwrap();
    let (table, _) = table.split_once("\n\n").unwrap();
    for phrase in table
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split_once("` |"))
        .flat_map(|(cell, _)| cell.split("`, `"))
    {
        assert!(vocabulary.contains(&format!("\"{phrase}\"")), "{phrase}");
    }
}

#[test]
fn every_built_in_flow_has_an_entry_and_a_picture() {
    for name in each(&Desk::new().json("flows")["flows"]).map(|flow| flow["name"].as_str().unwrap())
    {
        assert!(
            page("catalogue").contains(&format!("(images/flows/{name}.svg)"))
                && fs::exists(format!("docs/images/flows/{name}.svg")).unwrap(),
            "{name}"
        );
    }
}

#[test]
fn reports_fit_the_published_schemas() {
    let faulty = [
        no_prack(),
        early_183(),
        spoilt(ng911(), "AAA"),
        vowifi()[..30].to_vec(),
    ];
    let desk = Desk::with("", "A B INVITE\nB A 486/INVITE")
        .file("old.pcap", lab::capture(&[vowifi(), no_prack()]))
        .file("new.pcap", lab::capture(&faulty))
        .file("plan.toml", "test = [{name = 'a', captures = 'new.pcap', requirements = 'R'}, {name = 'b', captures = 'none'}]");
    for (schema, command) in [
        ("report", "check new.pcap"),
        ("report", "check lab.pcap --min-calls 1"),
        ("test", "test plan.toml"),
        ("diff", "diff old.pcap new.pcap"),
        ("diff", "diff new.pcap lab.pcap"),
    ] {
        let mut schemas = boon::Schemas::new();
        let index = boon::Compiler::new()
            .compile(&format!("docs/{schema}.schema.json"), &mut schemas)
            .unwrap();
        let mut report = desk.json(command);
        schemas
            .validate(&report, index)
            .unwrap_or_else(|error| panic!("{command}: {error:#}"));
        report["verdict"] = "maybe".into();
        assert!(schemas.validate(&report, index).is_err());
    }
}
