//! Fuzz targets for the files that users write or save. Each reads its input as the command line would, and then puts
//! it to use on a sample call.

use std::io;
use std::path::Path;
use std::sync::LazyLock;

use miette::GraphicalReportHandler;

use super::{FLOWS, Target, VOCABULARY, calls_in, discard_output, report_on};
use crate::align::References;
use crate::call::{Call, Nodes};
use crate::capture::{EspKeys, TlsKeys};
use crate::cli::{Config, Plan};
use crate::flow::{Flow, HouseRules, Vocabulary, library};
use crate::redact::Survey;
use crate::report::diff::{self, Diff, FailOn, Terms, Test};
use crate::report::{html, json};
use crate::results::{Report, Verdict};
use crate::verdict::{Options, Waivers};

type Reader = fn(&Path) -> miette::Result<()>;

macro_rules! targets {
    ($($name:literal => $read:expr,)*) => {
        pub const TARGETS: &[(&str, Target)] = &[$(($name, |bytes| _ = is_accepted(bytes, $read))),*];
        #[cfg(test)]
        const READERS: &[(&str, Reader)] = &[$(($name, $read)),*];
    };
}

targets! {
    "plan" => plan,
    "settings" => |path| Ok(Config::read(path).map(drop)?),
    "report" => saved_report,
    "waivers" => waivers,
    "nodes" => nodes,
    "vocabulary" => vocabulary,
    "house-rules" => house_rules,
    "esp-keys" => |path| Ok(EspKeys::load(path).map(drop)?),
    "tls-keys" => |path| Ok(TlsKeys::load(path).map(drop)?),
    "schema" => |path| check_with(path, "json fits input#Event"),
    "certificate" => |path| check_with(path, "jws signed by input"),
}

const FLOW: &str = "vowifi-emergency";
static GOOD: LazyLock<Vec<Call>> =
    LazyLock::new(|| calls_in(include_bytes!("../../samples/ng911-emergency.pcap")));
static FAULTY: LazyLock<Vec<Call>> =
    LazyLock::new(|| calls_in(include_bytes!("../../samples/vowifi-183-too-early.pcap")));
static WITH_JSON: LazyLock<Vec<Call>> =
    LazyLock::new(|| calls_in(include_bytes!("../../samples/vonr-emergency.pcap")));
static REFERENCES: LazyLock<References> =
    LazyLock::new(|| References::new(flow(), Nodes::default(), false));

fn flow() -> &'static [Flow] {
    let found = FLOWS.iter().find(|flow| flow.name == FLOW);
    std::slice::from_ref(found.expect("it is built in"))
}

/// A refusal is rendered too, since that cuts the file's text at the places that the reader found.
fn is_accepted(bytes: &[u8], read: Reader) -> bool {
    let folder = tempfile::tempdir().expect("a temporary folder is made");
    let path = folder.path().join("input");
    std::fs::write(&path, bytes).expect("the input is written");
    let Err(refusal) = read(&path) else {
        return true;
    };
    // The command line falls back on the plain text if this fails, so only a panic matters.
    let _ = GraphicalReportHandler::new().render_report(&mut String::new(), refusal.as_ref());
    false
}

/// The plan is not run, since it may name any file.
fn plan(path: &Path) -> miette::Result<()> {
    let plan = Plan::load(path, &Config::default())?;
    plan.select(&["TC0*".into()])?;
    Ok(())
}

fn compare<'a>(reports: [Report<'a>; 2], terms: Terms<'a>) {
    let mut tests = [Test {
        name: None,
        reports,
        baselines: Vec::new(),
        expect: Verdict::Pass,
        terms,
    }];
    let names = ["old".into(), "new".into()];
    let found =
        Diff::of(names, &mut tests, Vec::new(), FailOn::Change).expect("the calls are read");
    discard_output(|terminal| diff::text(terminal, &found, &tests));
    discard_output(|terminal| diff::junit(terminal.out, &found, &tests));
    discard_output(|terminal| diff::markdown(terminal.out, &found, &tests));
    discard_output(|terminal| html::diff(terminal.out, &found, &mut tests));
}

fn saved_report(path: &Path) -> miette::Result<()> {
    let options = Options::default();
    let mut survey = Survey::default();
    survey.note_report(json::parsed(path, &json::text(path)?)?);
    // It is the old side as saved, and the new side as redacted.
    for (redactor, is_new) in [(None, false), (Some(&survey.finish()), true)] {
        for saved in json::read(path, redactor)?
            .into_iter()
            .flat_map(|run| run.report)
        {
            let fresh = report_on(GOOD.clone(), &REFERENCES, &options);
            let reports = if is_new {
                [fresh, saved]
            } else {
                [saved, fresh]
            };
            compare(reports, Terms::default());
        }
    }
    Ok(())
}

fn waivers(path: &Path) -> miette::Result<()> {
    let options = Options {
        waivers: Waivers::load(path, jiff::civil::date(2030, 1, 1), &[])?,
        ..Options::default()
    };
    let terms = Terms {
        acceptances: &options.waivers.changes,
        ..Terms::default()
    };
    let reports = [&GOOD, &FAULTY].map(|calls| report_on(calls.to_vec(), &REFERENCES, &options));
    compare(reports, terms);
    Ok(())
}

fn judge(calls: &[Call], references: &References, options: &Options) {
    let mut report = report_on(calls.to_vec(), references, options);
    json::write(&mut io::sink(), &mut report).expect("the report is written");
}

fn nodes(path: &Path) -> miette::Result<()> {
    let references = References::new(flow(), Nodes::load(path)?, false);
    judge(&FAULTY, &references, &Options::default());
    Ok(())
}

fn vocabulary(path: &Path) -> miette::Result<()> {
    let flows = library::load(FLOW, &Vocabulary::builtin().with_file(path)?)?;
    let references = References::new(&flows, Nodes::default(), false);
    judge(&FAULTY, &references, &Options::default());
    Ok(())
}

fn house_rules(path: &Path) -> miette::Result<()> {
    let options = Options {
        house_rules: HouseRules::load(path, |_| false)?.into(),
        ..Options::default()
    };
    judge(&FAULTY, &REFERENCES, &options);
    Ok(())
}

/// Judges a call by a diagram that lies beside the input, and whose check names it.
fn check_with(path: &Path, check: &str) -> miette::Result<()> {
    let diagram = path.with_file_name("flow.puml");
    let text = format!("A -> B : HTTP POST\n' flowcheck: {check}\n' flowcheck: all-protocols\n");
    std::fs::write(&diagram, text).expect("the diagram is written");
    let flows = library::load(&diagram.to_string_lossy(), &VOCABULARY)?;
    let references = References::new(&flows, Nodes::default(), false);
    judge(&WITH_JSON, &references, &Options::default());
    Ok(())
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;
    use serde_json::Value;

    use super::*;

    const ROUNDS: usize = 60;

    /// The seed must be accepted, and its mutants must reach both the reader's refusals and what lies past them.
    fn survives(name: &str, seed: &[u8], mut mutant: impl FnMut(&mut Rng) -> Vec<u8>) {
        let (_, read) = READERS.iter().find(|(known, _)| *known == name).unwrap();
        assert!(is_accepted(seed, *read), "{name}");
        let mut random = Rng::with_seed(1);
        let accepted = (0..ROUNDS).filter(|_| is_accepted(&mutant(&mut random), *read));
        assert!((1..ROUNDS).contains(&accepted.count()), "{name}");
    }

    #[test]
    fn damaged_files_are_used_or_refused_and_never_panic() {
        for (name, _) in READERS.iter().filter(|(name, _)| *name != "report") {
            let seed = std::fs::read_to_string(format!("fuzz/seeds/{name}")).unwrap();
            let spares = Vec::from_iter(seed.chars().chain("\u{a0}\r\t终\\-*9999999999".chars()));
            survives(name, seed.as_bytes(), |random| {
                let mut text = Vec::from_iter(seed.chars());
                let (at, from) = (random.usize(..text.len()), random.usize(..spares.len()));
                let end = text.len().min(at + random.usize(..3));
                text.splice(
                    at..end,
                    spares[from..].iter().copied().take(random.usize(..3)),
                );
                String::from_iter(text).into()
            });
        }
    }

    /// Changes about one value in `rarity`, mostly to another of its type, so that indexes and counts stop agreeing.
    fn damage(value: &mut Value, rarity: usize, random: &mut Rng) {
        let is_chosen = random.usize(..rarity) == 0;
        match value {
            Value::Number(_) if is_chosen => {
                *value = [0, 1, 7, 200, u64::MAX][random.usize(..5)].into()
            }
            Value::String(text) if is_chosen && text.contains(' ') => {
                *text = "é".repeat(random.usize(..2))
            }
            Value::Bool(flag) if is_chosen => *flag = !*flag,
            Value::Array(items) if is_chosen => items.truncate(random.usize(..=items.len())),
            Value::Array(items) => items
                .iter_mut()
                .for_each(|item| damage(item, rarity, random)),
            Value::Object(members) => members
                .values_mut()
                .for_each(|member| damage(member, rarity, random)),
            _ => {}
        }
    }

    #[test]
    fn a_damaged_report_is_compared_or_refused_and_never_panics() {
        let (options, mut seed) = (Options::default(), Vec::new());
        json::write(
            &mut seed,
            &mut report_on(FAULTY.clone(), &REFERENCES, &options),
        )
        .unwrap();
        let whole: Value = serde_json::from_slice(&seed).unwrap();
        survives("report", &seed, |random| {
            let mut report = whole.clone();
            damage(&mut report, random.usize(100..1000), random);
            report.to_string().into()
        });
    }
}
