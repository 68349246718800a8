//! The sides of `diff`: what is in each, and which of their runs are one test.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::plan::{DropFolder, stem};
use super::redaction;
use crate::problem::Problem;
use crate::report::diff::{Lone, Terms, Test};
use crate::report::json;
use crate::results::{Report, Run};

/// A capture or a saved report. One in a folder is a test, which has the file's name without its extensions.
pub struct File {
    pub path: PathBuf,
    name: Option<String>,
}

pub fn list(drop: &Path) -> Result<Vec<File>, Problem> {
    if !drop.is_dir() {
        return Ok(vec![File {
            path: drop.to_owned(),
            name: None,
        }]);
    }
    let refusal = |why: String, remedy: &str| {
        Problem::new(
            format!("cannot use the drop {}: {why}", drop.display()),
            remedy,
        )
    };
    let (folder, mut files) = (DropFolder::open(drop)?, BTreeMap::new());
    for path in folder.captures() {
        let name = stem(&path.to_string_lossy()).unwrap_or_default().to_owned();
        if let Some(other) = files.insert(name, path.to_owned()) {
            let why = format!("{} and {} have one name", other.display(), path.display());
            return Err(refusal(why, "rename one, or pair the captures with --plan"));
        }
    }
    // Beside captures, JSON is mostly a report on them or a schema.
    if files.is_empty() {
        let name = |path: &Path| path.with_extension("").display().to_string();
        files.extend(
            folder
                .find("*.json")
                .into_iter()
                .map(|path| (name(&path), path)),
        );
    }
    if files.is_empty() {
        return Err(refusal(
            "it has no capture and no report".into(),
            "give a folder of captures or of saved reports",
        ));
    }
    Ok(files
        .into_iter()
        .map(|(name, path)| File {
            path: drop.join(path),
            name: Some(name),
        })
        .collect())
}

pub fn open<'a>(
    files: Vec<File>,
    judge: impl Fn(&Path) -> miette::Result<Report<'a>>,
) -> miette::Result<Vec<Run<'a>>> {
    let mut all = Vec::new();
    for File { path, name } in files {
        let runs = match json::is_report(&path) {
            true => json::read(&path, redaction::current())?,
            false => vec![judge(&path)?.into()],
        };
        all.extend(runs.into_iter().map(|run| Run {
            name: run.name.or(name.clone()),
            ..run
        }));
    }
    Ok(all)
}

/// The first of `drops` is the new one, and the others are runs of the old. `terms` are those of a test.
pub fn pair<'a>(
    drops: Vec<Vec<Run<'a>>>,
    terms: impl Fn(Option<&str>) -> Terms<'a>,
) -> Result<(Vec<Test<'a>>, Vec<Lone>), Problem> {
    let mut drops = drops.into_iter();
    let new = drops.next().unwrap_or_default();
    let has_tests = new.iter().any(|run| run.name.is_some());
    let (mut old, mut obstacles) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new());
    for Run { name, report, .. } in drops.flatten() {
        if has_tests && name.is_none() {
            return Err(Problem::new(
                "the new drop has tests, and the old one is a single run",
                "give two folders, or name the one capture of the new drop",
            ));
        }
        // Against a single run, all that the old side has is one baseline.
        let name = name.filter(|_| has_tests);
        match report {
            Ok(report) => old.entry(name).or_default().push(report),
            Err(why) => drop(obstacles.insert(name, why)),
        }
    }
    let (mut tests, mut lone) = (Vec::new(), Vec::new());
    for Run {
        name,
        expect,
        report,
    } in new
    {
        let mut runs = old.remove(&name).unwrap_or_default().into_iter();
        match (runs.next(), report) {
            (Some(first), Ok(report)) => tests.push(Test {
                terms: terms(name.as_deref()),
                name,
                reports: [first, report],
                baselines: runs.map(|run| run.overview).collect(),
                expect,
            }),
            (first, report) => lone.push(Lone {
                verdicts: [first.as_ref(), report.as_ref().ok()]
                    .map(|report| Some(report?.overview.verdict)),
                why: match (report, obstacles.get(&name)) {
                    (Err(why), _) => format!("in the new drop, {why}"),
                    (_, Some(why)) => format!("in the old drop, {why}"),
                    _ => "only the new drop has this test".into(),
                },
                name: name.unwrap_or_default(),
            }),
        }
    }
    lone.extend(old.into_iter().map(|(name, runs)| Lone {
        name: name.unwrap_or_default(),
        verdicts: [runs.first().map(|run| run.overview.verdict), None],
        why: "only the old drop has this test".into(),
    }));
    Ok((tests, lone))
}
