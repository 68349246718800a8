//! `flowcheck.toml`: a lab's flows, nodes and options, so that they need not be flags.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::output::{Format, Reports};
use crate::flow::library;
use crate::problem::{Problem, TextFile};
use crate::protocol::IsupVariant;
use crate::report::diff::FailOn;
use crate::verdict::{Rules, Unobserved};

const FILE: &str = "flowcheck.toml";

#[derive(clap::Args)]
#[command(next_help_heading = "Configuration")]
pub struct Choice {
    /// Take settings from this file [default: the nearest flowcheck.toml, in this folder or above]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Read no flowcheck.toml
    #[arg(long, conflicts_with = "config")]
    no_config: bool,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Config {
    /// Where these settings were read from.
    #[serde(skip)]
    pub file: Option<PathBuf>,
    pub flows: Vec<String>,
    pub nodes: Option<PathBuf>,
    pub vocabulary: Option<PathBuf>,
    pub all_protocols: bool,
    pub variations: bool,
    pub house_rules: Option<PathBuf>,
    pub waivers: Option<PathBuf>,
    pub esp_sa: Option<PathBuf>,
    pub tls_keylog: Option<PathBuf>,
    pub isup: Option<IsupVariant>,
    pub correlation_headers: Vec<String>,
    pub rules: Option<Rules>,
    pub strict_order: bool,
    pub unobserved: Unobserved,
    pub min_calls: usize,
    /// These two are for `diff`.
    pub ignore: Vec<String>,
    pub fail_on: FailOn,
    format: Option<Format>,
    reports: BTreeMap<Format, PathBuf>,
}

impl Choice {
    pub fn load(&self) -> Result<Config, Problem> {
        let nearest = || {
            let depth = std::env::current_dir().map_or(1, |folder| folder.ancestors().count());
            (0..depth)
                .map(|levels| PathBuf::from("../".repeat(levels)).join(FILE))
                .find(|path| path.is_file())
        };
        let Some(path) = self
            .config
            .clone()
            .or_else(nearest)
            .filter(|_| !self.no_config)
        else {
            return Ok(Config::default());
        };
        Config::read(&path)
    }
}

impl Config {
    pub fn read(path: &Path) -> Result<Self, Problem> {
        let file = TextFile::read(path, "check the path given to --config")?;
        file.refuse_control_characters()?;
        let config: Config = file.toml("the keys are those of the flags, such as flows = [\"agreed.puml\"] and nodes = \"lab.toml\"")?;
        let config = config.relative_to(path.parent().unwrap_or(Path::new("")));
        Ok(Config {
            file: Some(path.to_owned()),
            ..config
        })
    }

    /// The keys that say how calls are read and judged, which a test plan may set too.
    pub const JUDGING_KEYS: &[&str] = &[
        "flows",
        "nodes",
        "vocabulary",
        "all-protocols",
        "variations",
        "house-rules",
        "waivers",
        "esp-sa",
        "tls-keylog",
        "isup",
        "correlation-headers",
        "rules",
        "strict-order",
        "unobserved",
        "min-calls",
        "ignore",
    ];

    /// A test's settings, with the lab's for the keys that its plan leaves out. Flows and counts are each test's own.
    pub fn over(self, lab: &Self, is_set: impl Fn(&str) -> bool) -> Self {
        let from = |key| if is_set(key) { &self } else { lab };
        Self {
            file: lab.file.clone(),
            nodes: from("nodes").nodes.clone(),
            vocabulary: from("vocabulary").vocabulary.clone(),
            all_protocols: from("all-protocols").all_protocols,
            variations: from("variations").variations,
            house_rules: from("house-rules").house_rules.clone(),
            waivers: from("waivers").waivers.clone(),
            esp_sa: from("esp-sa").esp_sa.clone(),
            tls_keylog: from("tls-keylog").tls_keylog.clone(),
            ignore: from("ignore").ignore.clone(),
            isup: from("isup").isup,
            correlation_headers: from("correlation-headers").correlation_headers.clone(),
            rules: from("rules").rules,
            strict_order: from("strict-order").strict_order,
            unobserved: from("unobserved").unobserved,
            ..self.clone()
        }
    }

    pub fn relative_to(mut self, folder: &Path) -> Self {
        let files = [
            &mut self.nodes,
            &mut self.vocabulary,
            &mut self.house_rules,
            &mut self.waivers,
            &mut self.esp_sa,
            &mut self.tls_keylog,
        ]
        .into_iter()
        .flatten();
        files
            .chain(self.reports.values_mut())
            .for_each(|path| *path = folder.join(&*path));
        for flow in self
            .flows
            .iter_mut()
            .filter(|flow| library::names().all(|name| name != *flow))
        {
            *flow = folder.join(&*flow).display().to_string();
        }
        self
    }

    /// The reports of `check`, unless flags name others.
    pub fn reports(&self, flags: &Reports) -> Reports {
        let report = if flags.report.is_empty() {
            self.reports.clone().into_iter().collect()
        } else {
            flags.report.clone()
        };
        Reports {
            format: flags.format.or(self.format),
            report,
        }
    }
}
