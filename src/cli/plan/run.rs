//! Judges each test of a plan as `check` would judge it alone.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::file::Test;
use super::{DropFolder, Plan, on_all_cores};
use crate::behaviour::Depth;
use crate::call::Nodes;
use crate::cli::config::Config;
use crate::cli::lab::{self, Naming, Reading, Selecting, Terms};
use crate::cli::output::{Format, Reports};
use crate::cli::progress;
use crate::engine::{self, Keeping};
use crate::flow::Flow;
use crate::problem::Problem;
use crate::report::plan::{Kept, PlanReport};
use crate::results::{
    self, NoticeCode, Obstacle, Overview, PlanOverview, Report, Requirement, TestOverview,
};
use crate::spool::Spool;
use crate::verdict::Options;

/// What the command line sets for every test.
#[derive(Clone, Copy)]
pub struct Flags<'a> {
    pub terms: &'a Terms,
    pub naming: &'a Naming,
    pub reading: &'a Reading,
}

/// A plan whose files have all been read, so that no mistake in it comes out halfway through the tests.
pub struct Run<'a> {
    plan: &'a Plan,
    drop: &'a DropFolder,
    flags: Flags<'a>,
    /// By test of the plan, and by its pattern: the files of the drop.
    found: Vec<Vec<Vec<PathBuf>>>,
    /// Tests that name the same flows share them.
    flows: Vec<Vec<Flow>>,
    selected: Vec<Ready<'a>>,
}

struct Ready<'a> {
    test: &'a Test,
    /// Indexes into the plan's tests and the run's flows.
    place: usize,
    flows: usize,
    nodes: Nodes,
    options: Options,
}

impl<'a> Run<'a> {
    /// `names` select tests. `draft` is a waivers file that need not exist yet.
    pub fn prepare(
        plan: &'a Plan,
        drop: &'a DropFolder,
        flags: Flags<'a>,
        names: &[String],
        draft: Option<&Path>,
    ) -> Result<Self, Problem> {
        let is_selected = plan.select(names)?;
        let (house, mut house_rules) = (&flags.terms.house, BTreeMap::new());
        for test in &plan.tests {
            if let Entry::Vacant(unread) = house_rules.entry(house.file(&test.config)) {
                unread.insert(Arc::new(
                    house
                        .load(&test.config)
                        .map_err(|problem| plan.locate(test, "house-rules", problem))?,
                ));
            }
        }
        // One waivers file may serve tests that have different house rules.
        let ids: Vec<_> = house_rules.values().flat_map(|rules| rules.ids()).collect();
        let (mut numbers, mut first_users, mut selected) =
            (BTreeMap::new(), Vec::new(), Vec::new());
        for (place, test) in plan
            .tests
            .iter()
            .enumerate()
            .filter(|(place, _)| is_selected[*place])
        {
            let config = &test.config;
            let flows = *numbers
                .entry((
                    &config.flows,
                    &config.vocabulary,
                    config.all_protocols,
                    config.variations,
                ))
                .or_insert_with(|| {
                    first_users.push(test);
                    first_users.len() - 1
                });
            for (key, path) in [
                ("esp-sa", &config.esp_sa),
                ("tls-keylog", &config.tls_keylog),
            ] {
                if let Some(path) = path.as_ref().filter(|path| !path.exists()) {
                    let problem = Problem::new(
                        format!("there is no file {}", path.display()),
                        "give its path from the plan's folder",
                    );
                    return Err(plan.locate(test, key, problem));
                }
            }
            let options = flags
                .terms
                .options(config, &config.flows, &ids, draft)
                .map_err(|problem| plan.locate(test, "waivers", problem))?;
            selected.push(Ready {
                test,
                place,
                flows,
                nodes: flags
                    .naming
                    .load(config)
                    .map_err(|problem| plan.locate(test, "nodes", problem))?,
                options: Options {
                    min_calls: config.min_calls,
                    house_rules: Arc::clone(&house_rules[&house.file(config)]),
                    waivers: options.waivers.in_test(&test.name),
                    ..options
                },
            });
        }
        let load = |test: &&Test| {
            let vocabulary = flags
                .terms
                .vocabulary(&test.config)
                .map_err(|problem| plan.locate(test, "vocabulary", problem))?;
            lab::flows(&test.config.flows, &vocabulary)
                .map_err(|problem| plan.locate(test, "flows", problem))
        };
        // Collected twice, so that the mistake which is reported is always the first.
        let flows: Vec<_> = first_users.par_iter().map(load).collect();
        let find = |test: &Test| {
            test.captures
                .iter()
                .map(|pattern| drop.find(pattern))
                .collect()
        };
        Ok(Self {
            plan,
            drop,
            flags,
            found: plan.tests.par_iter().map(find).collect(),
            flows: flows.into_iter().collect::<Result<_, _>>()?,
            selected,
        })
    }

    /// Those of a test of the plan, from the drop's folder on.
    fn captures(&self, place: usize) -> Vec<&PathBuf> {
        let mut seen = BTreeSet::new();
        self.found[place]
            .iter()
            .flatten()
            .filter(|path| seen.insert(*path))
            .collect()
    }

    fn paths(&self, place: usize) -> Vec<PathBuf> {
        self.captures(place)
            .iter()
            .map(|path| self.drop.folder.join(path))
            .collect()
    }

    /// The captures of each test, with the settings for reading them.
    pub fn sets(&self) -> impl Iterator<Item = (Vec<PathBuf>, &Config)> {
        (self.selected.iter()).map(|ready| (self.paths(ready.place), &ready.test.config))
    }

    /// Every file that it reads, which no output may replace.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let Flags {
            terms,
            naming,
            reading,
        } = self.flags;
        let mut inputs = BTreeSet::from([PathBuf::from(&self.plan.file.name)]);
        inputs.extend(self.drop.captures().map(|path| self.drop.folder.join(path)));
        for Ready {
            test, place, flows, ..
        } in &self.selected
        {
            inputs.extend(reading.files(&self.paths(*place), &test.config));
            inputs.extend(terms.files(&test.config, &test.config.flows, &self.flows[*flows]));
            inputs.extend(naming.file(&test.config));
        }
        inputs.into_iter().collect()
    }

    pub fn judge(&self, reports: &Reports) -> PlanReport {
        let spool = Mutex::default();
        let results = on_all_cores(&self.selected, |ready| {
            self.judge_test(ready, reports, &spool)
        });
        let (mut tests, kept): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        let idle_rules = self.take_idle_rules(&mut tests);
        let mut results = vec![None; self.plan.tests.len()];
        for (ready, result) in self.selected.iter().zip(&tests) {
            results[ready.place] = Some(result);
        }
        let used: BTreeSet<_> = self
            .found
            .iter()
            .flatten()
            .flatten()
            .map(|path| self.real(path))
            .collect();
        let unused = self
            .drop
            .captures()
            .filter(|path| !used.contains(&self.real(path)));
        let cited = self.plan.tests.iter().zip(&results);
        let overview = PlanOverview {
            plan: self.plan.file.name.clone(),
            drop: Some(self.drop.folder.display().to_string())
                .filter(|name| !name.is_empty())
                .unwrap_or(".".into()),
            heading: self.plan.heading.clone(),
            not_run: self.plan.tests.len() - tests.len(),
            requirements: Requirement::all(cited.map(|(test, result)| {
                (
                    &test.name[..],
                    &test.requirements[..],
                    result.map(|result| result.verdict),
                )
            })),
            unused_captures: unused.map(|path| path.display().to_string()).collect(),
            warnings: self
                .overlaps()
                .chain(self.waiver_warnings(&results))
                .chain(idle_rules)
                .collect(),
            ..PlanOverview::of(&tests)
        };
        PlanReport {
            overview,
            tests,
            kept,
            spool,
        }
    }

    /// The same however a plan spells the way to it. A link is a capture of its own.
    fn real(&self, path: &Path) -> PathBuf {
        let path = Path::new(".").join(&self.drop.folder).join(path);
        let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
        folder
            .zip(path.file_name())
            .map_or(path.clone(), |(folder, name)| folder.join(name))
    }

    fn judge_test(
        &self,
        ready: &Ready,
        reports: &Reports,
        spool: &Mutex<Spool>,
    ) -> (TestOverview, Kept) {
        let test = ready.test;
        let (check, kept) = match self.check(ready, reports, spool) {
            Ok((overview, kept)) => (Ok(overview), kept),
            Err(obstacle) => (Err(obstacle), Kept::default()),
        };
        let captures = self
            .captures(ready.place)
            .into_iter()
            .map(|path| path.display().to_string());
        (
            TestOverview::new(
                &test.name,
                test.expect,
                &test.requirements,
                captures.collect(),
                check,
            ),
            kept,
        )
    }

    /// Each test with the options that it is judged by.
    pub fn terms(&self) -> impl Iterator<Item = (&Test, &Options)> {
        self.selected
            .iter()
            .map(|ready| (ready.test, &ready.options))
    }

    /// Each test with its calls still at hand, for `diff`.
    pub fn reports(&self, keeping: Keeping) -> Vec<results::Run<'_>> {
        let runs = self.selected.iter().map(|ready| results::Run {
            name: Some(ready.test.name.clone()),
            expect: ready.test.expect,
            report: self
                .report(ready, keeping)
                .map_err(|obstacle| obstacle.text),
        });
        runs.collect()
    }

    fn report<'r>(&'r self, ready: &'r Ready, keeping: Keeping) -> Result<Report<'r>, Obstacle> {
        let (Ready { test, options, .. }, flows) = (ready, &self.flows[ready.flows]);
        if let Some((pattern, _)) = test
            .captures
            .iter()
            .zip(&self.found[ready.place])
            .find(|(_, files)| files.is_empty())
        {
            return Err(Obstacle {
                text: format!("the drop has no capture {pattern}"),
                remedy: "add the capture to the drop, or mend `captures` in the plan".into(),
            });
        }
        let paths = self.paths(ready.place);
        // Opening a pipe would wait for ever.
        if let Some(path) = paths.iter().find(|path| path.exists() && !path.is_file()) {
            return Err(Obstacle {
                text: format!("{} is not a file", path.display()),
                remedy: "save the capture to a file".into(),
            });
        }
        let mut intake = self
            .flags
            .reading
            .intake(&paths, &Selecting::default(), &test.config)
            .map_err(obstacle)?;
        (intake.starts, intake.progress) = (
            crate::align::starts(flows, options.automatic),
            progress::none(),
        );
        engine::run(
            &mut intake,
            flows,
            ready.nodes.clone(),
            options,
            keeping,
            None,
        )
        .map_err(obstacle)
    }

    fn check(
        &self,
        ready: &Ready,
        reports: &Reports,
        spool: &Mutex<Spool>,
    ) -> Result<(Overview, Kept), Obstacle> {
        let has_page = reports.includes(Format::Html);
        let keeping = Keeping {
            behaviour: reports.includes(Format::Json).then_some(Depth::Sample),
            ..Keeping::for_page(has_page)
        };
        let mut report = self.report(ready, keeping)?;
        let kept = Kept::of(
            &mut report,
            reports.includes(Format::Json).then_some(spool),
            has_page,
        );
        let unkept = |cause: io::Error| Obstacle {
            text: cause.to_string(),
            remedy: "make room for temporary files".into(),
        };
        Ok((report.overview, kept.map_err(unkept)?))
    }

    /// `TC1*` takes TC10's capture for one more tap, and could pass on it.
    fn overlaps(&self) -> impl Iterator<Item = String> {
        let mut users: BTreeMap<&PathBuf, Vec<usize>> = BTreeMap::new();
        for place in 0..self.found.len() {
            self.captures(place)
                .into_iter()
                .for_each(|path| users.entry(path).or_default().push(place));
        }
        self.selected.iter().filter_map(move |&Ready { test, place, .. }| {
            let patterns = test.captures.iter().zip(&self.found[place]);
            patterns.filter(|(_, files)| files.len() > 1).find_map(|(pattern, files)| {
                files.iter().find_map(|path| {
                    let other = users[path].iter().find(|&&other| !files.iter().all(|file| users[file].contains(&other)))?;
                    Some(format!(
                        "{pattern} gives {} {} as a tap, which is a capture of {}; narrow the pattern if it is not meant",
                        test.name, path.display(), self.plan.tests[*other].name
                    ))
                })
            })
        })
    }

    /// A house rule need not apply in every test, so only one that applies in none gets its warning.
    fn take_idle_rules(&self, tests: &mut [TestOverview]) -> Vec<String> {
        let mut idle: BTreeMap<_, Vec<String>> = BTreeMap::new();
        for (ready, check) in self
            .selected
            .iter()
            .zip(tests)
            .filter_map(|(ready, test)| Some((ready, test.check.as_mut()?)))
        {
            let extracted = check
                .notices
                .extract_if(.., |notice| notice.code == NoticeCode::UnusedRule);
            let texts: Vec<_> = extracted.map(|notice| notice.text).collect();
            idle.entry(self.flags.terms.house.file(&ready.test.config))
                .and_modify(|all| all.retain(|text| texts.contains(text)))
                .or_insert(texts);
        }
        idle.into_values().flatten().collect()
    }

    /// `results` are by test of the plan.
    fn waiver_warnings(&self, results: &[Option<&TestOverview>]) -> Vec<String> {
        let file = |test: &'a Test| self.flags.terms.waivers(&test.config);
        let mut files = BTreeSet::new();
        let first_users = self
            .selected
            .iter()
            .filter(|ready| files.insert(file(ready.test)));
        let notices = first_users.flat_map(|ready| {
            let users = self
                .plan
                .tests
                .iter()
                .zip(results)
                .filter(|(test, _)| file(test) == file(ready.test));
            let faults = users.map(|(test, result)| {
                (
                    &test.name[..],
                    result.and_then(|result| Some(&result.check.as_ref()?.faults[..])),
                )
            });
            ready
                .options
                .waivers
                .notices_in_plan(&faults.collect::<Vec<_>>())
        });
        notices.map(|notice| notice.text).collect()
    }
}

fn obstacle(error: impl Into<miette::Report>) -> Obstacle {
    let error = error.into();
    Obstacle {
        text: error.to_string(),
        remedy: error
            .help()
            .map(|help| help.to_string())
            .unwrap_or_default(),
    }
}
