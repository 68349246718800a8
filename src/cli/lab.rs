//! The flags that several commands share, and how they combine with the configuration file.

use std::path::{Path, PathBuf};

use super::config::Config;
use super::{progress, redaction};
use crate::call::{Intake, Moment, Nodes, Selection, Starts};
use crate::capture::{EspKeys, Input, SECOND, Source, TlsKeys};
use crate::flow::{Flow, HouseRules, Vocabulary, library};
use crate::problem::Problem;
use crate::protocol::IsupVariant;
use crate::rules::Rule;
use crate::verdict::{Options, Rules, Unobserved, Waivers};

#[derive(clap::Args)]
#[command(next_help_heading = "Reading captures")]
pub struct Reading {
    /// Keys for ESP, in Wireshark's esp_sa format
    #[arg(long, value_name = "FILE")]
    esp_sa: Option<PathBuf>,
    /// Secrets for TLS, in the SSLKEYLOGFILE format
    #[arg(long, value_name = "FILE")]
    tls_keylog: Option<PathBuf>,
    /// Add this to the times of one capture; may be repeated [default: estimated]
    #[arg(long, value_name = "CAPTURE=SECONDS", value_parser = offset)]
    offset: Vec<(PathBuf, i64)>,
    /// The ISUP variant [default: detected]
    #[arg(long, value_enum)]
    isup: Option<IsupVariant>,
    /// A SIP header that your B2BUAs copy from leg to leg; may be repeated
    #[arg(long, value_name = "NAME")]
    correlation_header: Vec<String>,
    /// Replace subscribers' numbers, names, devices, addresses and locations with stand-ins
    #[arg(long)]
    pub redact: bool,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Selecting calls")]
pub struct Selecting {
    /// Only the call that has this Call-ID; may be repeated
    #[arg(long, value_name = "ID")]
    call_id: Vec<String>,
    /// Only the call that holds this frame; may be repeated
    #[arg(long, value_name = "N")]
    frame: Vec<u64>,
    /// Only calls whose caller is this number or contains this text
    #[arg(long, value_name = "TEXT")]
    caller: Option<String>,
    /// Only calls whose callee is this number or contains this text
    #[arg(long, value_name = "TEXT")]
    callee: Option<String>,
    /// Only calls that start at or after this: seconds into the capture, or a time such as 2030-01-31T09:00:00Z
    #[arg(long, value_name = "TIME", value_parser = moment)]
    since: Option<Moment>,
    /// Only calls that start at or before this
    #[arg(long, value_name = "TIME", value_parser = moment)]
    until: Option<Moment>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Nodes")]
pub struct Naming {
    /// Where each participant is: a TOML file, or one like /etc/hosts [default: inferred]
    #[arg(long, value_name = "FILE")]
    nodes: Option<PathBuf>,
    /// Where one participant is, beside what the nodes file says; may be repeated
    #[arg(long, value_name = "ROLE=ADDRESS")]
    node: Vec<String>,
}

// How the labels of a flow are read. A doc comment here would become a command's description in `--help`.
#[derive(clap::Args, Default)]
pub struct Labels {
    /// A TOML file of label phrases that extends and overrides the built-in ones
    #[arg(long, value_name = "FILE")]
    vocabulary: Option<PathBuf>,
    /// Make steps of HTTP, packet core and RTP arrows, as the `all-protocols` directive does
    #[arg(long)]
    all_protocols: bool,
    /// Check a diagram's stacked "Variation" sections as alternatives, as the `variations` directive does
    #[arg(long)]
    variations: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Judging")]
pub struct Judging {
    /// A diagram, FILE#TITLE, FILE#NUMBER, a folder or a built-in flow; may be repeated [default: every built-in flow]
    #[arg(long, value_name = "FILE|NAME")]
    flow: Vec<String>,
    #[command(flatten)]
    pub terms: Terms,
}

#[derive(clap::Args, Default)]
pub struct House {
    /// A TOML file of your own checks, which hold for every such message of every call
    #[arg(long, value_name = "FILE")]
    house_rules: Option<PathBuf>,
}

impl House {
    pub fn file<'a>(&'a self, config: &'a Config) -> Option<&'a Path> {
        self.house_rules
            .as_deref()
            .or(config.house_rules.as_deref())
    }

    pub fn load(&self, config: &Config) -> Result<HouseRules, Problem> {
        let rules = self
            .file(config)
            .map(|path| HouseRules::load(path, |id| Rule::named(id).is_some()));
        Ok(rules.transpose()?.unwrap_or_default())
    }
}

// How calls are judged, whatever their flows.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Judging")]
pub struct Terms {
    #[command(flatten)]
    labels: Labels,
    #[command(flatten)]
    pub house: House,
    /// A TOML file of accepted deviations
    #[arg(long, value_name = "FILE")]
    waivers: Option<PathBuf>,
    /// What the standards do to a call [default: error, or warn with --flow]
    #[arg(long, value_enum)]
    rules: Option<Rules>,
    /// Count order warnings as errors
    #[arg(long, overrides_with = "no_strict_order")]
    strict_order: bool,
    /// Leave order warnings as warnings, whatever the configuration says
    #[arg(long)]
    no_strict_order: bool,
    /// What a step that the capture could not show does to its call [default: inconclusive]
    #[arg(long, value_enum)]
    unobserved: Option<Unobserved>,
}

fn nanos(seconds: &str) -> Option<i64> {
    seconds
        .parse()
        .ok()
        .filter(|seconds: &f64| seconds.is_finite())
        .map(|seconds| (seconds * SECOND as f64).round() as i64)
}

fn offset(text: &str) -> Result<(PathBuf, i64), &'static str> {
    let (path, seconds) = text.rsplit_once('=').ok_or("write CAPTURE=SECONDS")?;
    Ok((
        path.into(),
        nanos(seconds).ok_or("SECONDS is not a number")?,
    ))
}

fn moment(text: &str) -> Result<Moment, &'static str> {
    let absolute = || {
        i64::try_from(text.parse::<jiff::Timestamp>().ok()?.as_nanosecond())
            .ok()
            .map(Moment::SinceEpoch)
    };
    nanos(text)
        .map(Moment::IntoCapture)
        .or_else(absolute)
        .ok_or(
            "write seconds into the capture, or a time with its zone, such as 2030-01-31T09:00:00Z",
        )
}

impl Selecting {
    pub fn is_given(&self) -> bool {
        !self.call_id.is_empty()
            || !self.frame.is_empty()
            || self.caller.is_some()
            || self.callee.is_some()
            || self.since.is_some()
            || self.until.is_some()
    }
}

impl Reading {
    fn esp_file<'a>(&'a self, config: &'a Config) -> Option<&'a Path> {
        self.esp_sa.as_deref().or(config.esp_sa.as_deref())
    }

    fn key_log<'a>(&'a self, config: &'a Config) -> Option<&'a Path> {
        self.tls_keylog.as_deref().or(config.tls_keylog.as_deref())
    }

    /// These flags as the keys of a plan. Paths are whole, since the plan may be in another folder.
    pub fn as_keys(&self) -> toml::Table {
        let path = |path: &Option<PathBuf>| {
            Some(
                std::path::absolute(path.as_ref()?)
                    .ok()?
                    .display()
                    .to_string()
                    .into(),
            )
        };
        let isup = self
            .isup
            .and_then(|isup| clap::ValueEnum::to_possible_value(&isup));
        let headers = Some(&self.correlation_header).filter(|names| !names.is_empty());
        let keys = [
            ("esp-sa", path(&self.esp_sa)),
            ("tls-keylog", path(&self.tls_keylog)),
            ("isup", isup.map(|isup| isup.get_name().into())),
            (
                "correlation-headers",
                headers.map(|names| names.clone().into()),
            ),
        ];
        keys.into_iter()
            .filter_map(|(key, value)| Some((key.to_owned(), value?)))
            .collect()
    }

    /// The captures and their keys, which no output may replace.
    pub fn files(&self, captures: &[PathBuf], config: &Config) -> Vec<PathBuf> {
        let keys = [self.esp_file(config), self.key_log(config)];
        let keys = keys.into_iter().flatten().map(Path::to_owned);
        captures.iter().cloned().chain(keys).collect()
    }

    /// A command that reads several sets of captures names them all here first, so that they share their stand-ins.
    pub fn survey<'a>(
        &self,
        sets: impl IntoIterator<Item = (Vec<PathBuf>, &'a Config)>,
    ) -> miette::Result<()> {
        if !self.redact || redaction::current().is_some() {
            return Ok(());
        }
        let intake = |(captures, config): (Vec<_>, _)| {
            self.plain_intake(&captures, &Selecting::default(), config)
        };
        redaction::begin(sets.into_iter().map(intake))
    }

    pub fn intake(
        &self,
        captures: &[PathBuf],
        selecting: &Selecting,
        config: &Config,
    ) -> miette::Result<Intake> {
        self.survey([(captures.to_vec(), config)])?;
        let mut intake = self.plain_intake(captures, selecting, config)?;
        redaction::apply(&mut intake)?;
        Ok(intake)
    }

    fn plain_intake(
        &self,
        captures: &[PathBuf],
        selecting: &Selecting,
        config: &Config,
    ) -> miette::Result<Intake> {
        let offset = |path: &PathBuf| {
            self.offset
                .iter()
                .find(|(named, _)| named == path)
                .map(|(_, nanos)| *nanos)
        };
        let inputs = captures
            .iter()
            .map(|path| Input {
                path: path.clone(),
                offset_nanos: offset(path).unwrap_or(0),
                is_offset_given: offset(path).is_some(),
            })
            .collect();
        let esp = self.esp_file(config).map(EspKeys::load);
        let esp = esp.transpose()?.unwrap_or_default();
        let key_log = self.key_log(config);
        let tls = key_log.map(TlsKeys::load).transpose()?.unwrap_or_default();
        let Selecting {
            call_id,
            frame,
            caller,
            callee,
            since,
            until,
        } = selecting;
        Ok(Intake {
            spent: Default::default(),
            source: Source {
                inputs,
                esp,
                tls,
                live: None,
            },
            isup: self.isup.or(config.isup),
            correlation_headers: or_configured(
                &self.correlation_header,
                &config.correlation_headers,
            )
            .to_vec(),
            starts: Starts::default(),
            selection: Selection {
                call_ids: call_id.clone(),
                frames: frame.clone(),
                caller: caller.clone(),
                callee: callee.clone(),
                since: *since,
                until: *until,
            },
            redactor: None,
            progress: progress::bar(),
        })
    }

    /// An offset for a file that is not read would be dropped in silence.
    pub fn check_offsets(&self, captures: &[PathBuf]) -> Result<(), Problem> {
        let stray = self
            .offset
            .iter()
            .find(|(named, _)| !captures.contains(named));
        stray.map_or(Ok(()), |(named, _)| {
            Err(Problem::new(
                format!(
                    "--offset names {}, which is not one of the captures",
                    named.display()
                ),
                "spell it as the capture is spelt on the command line",
            ))
        })
    }
}

fn or_configured<'a>(flags: &'a [String], configured: &'a [String]) -> &'a [String] {
    if flags.is_empty() { configured } else { flags }
}

impl Naming {
    pub fn file(&self, config: &Config) -> Option<PathBuf> {
        self.nodes.as_ref().or(config.nodes.as_ref()).cloned()
    }

    pub fn load(&self, config: &Config) -> Result<Nodes, Problem> {
        let listed = self.file(config).map(|path| Nodes::load(&path));
        let mut nodes = listed.transpose()?.unwrap_or_default();
        self.node
            .iter()
            .try_for_each(|argument| nodes.add_argument(argument))?;
        Ok(nodes)
    }
}

impl Labels {
    fn file<'a>(&'a self, config: &'a Config) -> Option<&'a PathBuf> {
        self.vocabulary.as_ref().or(config.vocabulary.as_ref())
    }

    /// The files that were read to make `flows` from the `named` arguments, which no output may replace.
    pub fn files(&self, config: &Config, named: &[String], flows: &[Flow]) -> Vec<PathBuf> {
        // A built-in flow has the name of a file too, and a user's own file may share that.
        let is_built_in = |flow: &Flow| {
            let stem = flow.files[0].name.strip_suffix(".puml");
            named.is_empty()
                || library::names()
                    .any(|name| stem == Some(name) && named.iter().any(|given| given == name))
        };
        let diagrams = flows
            .iter()
            .filter(|flow| !is_built_in(flow))
            .flat_map(|flow| flow.files.iter())
            .map(|file| PathBuf::from(&file.name));
        let settings = self.file(config).into_iter().chain(&config.file);
        diagrams.chain(settings.cloned()).collect()
    }

    pub fn load(&self, config: &Config) -> Result<Vocabulary, Problem> {
        let mut vocabulary = Vocabulary::builtin();
        if let Some(path) = self.file(config) {
            vocabulary = vocabulary.with_file(path)?;
        }
        vocabulary.all_protocols = self.all_protocols || config.all_protocols;
        vocabulary.variations = self.variations || config.variations;
        Ok(vocabulary)
    }
}

/// Whether the waivers file does not exist yet, and is the one that `--draft-waivers` will write.
fn is_first_draft(waivers: &Path, draft: Option<&Path>) -> bool {
    let place = |path: &Path| {
        Some(
            std::path::absolute(path)
                .ok()?
                .parent()?
                .canonicalize()
                .ok()?
                .join(path.file_name()?),
        )
    };
    !waivers.exists() && draft.is_some_and(|draft| place(draft) == place(waivers))
}

impl Terms {
    pub fn waivers<'a>(&'a self, config: &'a Config) -> Option<&'a Path> {
        self.waivers.as_deref().or(config.waivers.as_deref())
    }

    /// The files that were read to make `flows` and the options, which no output may replace.
    pub fn files(&self, config: &Config, named: &[String], flows: &[Flow]) -> Vec<PathBuf> {
        let mut files = self.labels.files(config, named, flows);
        files.extend(
            [self.waivers(config), self.house.file(config)]
                .into_iter()
                .flatten()
                .map(Path::to_owned),
        );
        files
    }

    pub fn vocabulary(&self, config: &Config) -> Result<Vocabulary, Problem> {
        self.labels.load(config)
    }

    /// All but the house rules, whose ids a waiver may have. The waivers file need not exist yet if it is the one that is about to be drafted.
    pub fn options(
        &self,
        config: &Config,
        named: &[String],
        house_rules: &[&str],
        draft: Option<&Path>,
    ) -> Result<Options, Problem> {
        let today = jiff::Timestamp::now()
            .to_zoned_datetime(jiff::tz::TimeZone::UTC)
            .date();
        Ok(Options {
            automatic: named.is_empty(),
            rules: self.rules.or(config.rules),
            strict_order: self.strict_order || config.strict_order && !self.no_strict_order,
            unobserved: self.unobserved.unwrap_or(config.unobserved),
            waivers: self
                .waivers(config)
                .filter(|path| !is_first_draft(path, draft))
                .map(|path| Waivers::load(path, today, house_rules))
                .transpose()?
                .unwrap_or_default(),
            ..Options::default()
        })
    }
}

/// With none named, the built-in ones.
pub fn flows(named: &[String], vocabulary: &Vocabulary) -> Result<Vec<Flow>, Problem> {
    if named.is_empty() {
        Ok(library::built_in(vocabulary))
    } else {
        library::load_all(named, vocabulary)
    }
}

impl Judging {
    pub fn files(&self, config: &Config, flows: &[Flow]) -> Vec<PathBuf> {
        self.terms
            .files(config, or_configured(&self.flow, &config.flows), flows)
    }

    pub fn load(
        &self,
        config: &Config,
        draft: Option<&Path>,
    ) -> Result<(Vec<Flow>, Options), Problem> {
        let named = or_configured(&self.flow, &config.flows);
        let flows = flows(named, &self.terms.vocabulary(config)?)?;
        let house_rules = self.terms.house.load(config)?;
        let options =
            self.terms
                .options(config, named, &Vec::from_iter(house_rules.ids()), draft)?;
        Ok((
            flows,
            Options {
                house_rules: house_rules.into(),
                ..options
            },
        ))
    }
}
