//! Reads a test plan. Its tables are taken apart by hand, so that every mistake has its line.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use glob::Pattern;
use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeArray, DeTable, DeValue, Deserializer};

use super::drop::ANY_CASE;
use crate::cli::config::Config;
use crate::problem::{Problem, TextFile, suggest};
use crate::results::{HeadingLine, Verdict};

const LAYOUT: &str = "each [[test]] has a name and captures, as in name = \"TC01\" and captures = [\"TC01*.pcap\"]; `flowcheck draft` writes a plan";
const PLAN_KEYS: &[&str] = &["heading", "test"];
const TEST_KEYS: &[&str] = &["name", "captures", "requirements", "expect"];
/// One text will do for a list of one.
const LISTS: [&str; 5] = [
    "ignore",
    "captures",
    "flows",
    "requirements",
    "correlation-headers",
];

pub struct Plan {
    pub file: TextFile,
    pub heading: Vec<HeadingLine>,
    pub tests: Vec<Test>,
}

pub struct Test {
    pub name: String,
    /// Names or patterns, under the drop.
    pub captures: Vec<String>,
    pub requirements: Vec<String>,
    pub expect: Verdict,
    pub config: Config,
    /// Where the plan sets each judging key for it.
    places: BTreeMap<String, Range<usize>>,
}

type Value<'a> = Spanned<DeValue<'a>>;

impl Plan {
    /// `lab` has the settings of `flowcheck.toml`.
    pub fn load(path: &Path, lab: &Config) -> Result<Self, Problem> {
        let file = TextFile::read(
            path,
            "give the plan first and the drop second, as in `flowcheck test plan.toml drop/`",
        )?;
        file.refuse_control_characters()?;
        let reader = Reader {
            file: &file,
            folder: path.parent().unwrap_or(Path::new("")),
            lab,
        };
        let (heading, tests) = reader.plan()?;
        Ok(Self {
            file,
            heading,
            tests,
        })
    }

    /// Gives a problem with one of a test's files the line that names the file.
    pub fn locate(&self, test: &Test, key: &str, problem: Problem) -> Problem {
        match test.places.get(key) {
            Some(place) => problem.named_at(&self.file, place.clone()),
            None => problem,
        }
    }

    /// By test, whether it is among those named. With no names, all are.
    pub fn select(&self, names: &[String]) -> Result<Vec<bool>, Problem> {
        let mut selected = vec![names.is_empty(); self.tests.len()];
        for name in names {
            let is_whole = self
                .tests
                .iter()
                .any(|test| test.name.eq_ignore_ascii_case(name));
            let pattern = Pattern::new(name).ok();
            let is_meant = |test_name: &str| match test_name.split_at_checked(name.len()) {
                _ if is_whole => test_name.eq_ignore_ascii_case(name),
                Some((front, rest)) if front.eq_ignore_ascii_case(name) => {
                    !rest.starts_with(char::is_alphanumeric)
                }
                _ => pattern.as_ref().is_some_and(|pattern| {
                    pattern.matches_with(
                        test_name,
                        glob::MatchOptions {
                            require_literal_separator: false,
                            ..ANY_CASE
                        },
                    )
                }),
            };
            let names = || self.tests.iter().map(|test| test.name.as_str());
            if !names().any(is_meant) {
                let known =
                    names().chain(names().filter_map(|full_name| full_name.split(' ').next()));
                return Err(Problem::new(
                    format!("{} has no test called {name}", self.file.name),
                    suggest(
                        name,
                        known,
                        "give a test's name, its first words, or a pattern such as 'TC0*'",
                    ),
                ));
            }
            selected
                .iter_mut()
                .zip(names())
                .for_each(|(selected, test_name)| *selected |= is_meant(test_name));
        }
        Ok(selected)
    }
}

struct Reader<'a> {
    file: &'a TextFile,
    folder: &'a Path,
    lab: &'a Config,
}

impl<'a> Reader<'a> {
    fn plan(&self) -> Result<(Vec<HeadingLine>, Vec<Test>), Problem> {
        let file = self.file;
        let mut defaults = DeTable::parse(&file.text)
            .map_err(|error| file.toml_problem(&error, LAYOUT))?
            .into_inner();
        self.check_keys(&mut defaults, PLAN_KEYS)?;
        let heading = defaults
            .remove("heading")
            .map(|table| self.heading(&table))
            .transpose()?;
        let listed = defaults.remove("test");
        let tables = match listed
            .as_ref()
            .map(|listed| (listed.get_ref(), listed.span()))
        {
            Some((DeValue::Array(tables), _)) if !tables.is_empty() => tables,
            Some((DeValue::Table(_), place)) => {
                return Err(file.problem_at(
                    place,
                    "a test starts with two brackets",
                    "write [[test]]",
                ));
            }
            other => {
                return Err(file.problem_at(
                    other.map_or(0..0, |(_, place)| place),
                    "the plan has no test",
                    LAYOUT,
                ));
            }
        };
        self.config(&defaults)?;
        let mut names = BTreeMap::new();
        let tests = tables
            .iter()
            .map(|table| self.test(table, &defaults, &mut names));
        Ok((
            heading.unwrap_or_default(),
            tests.collect::<Result<_, _>>()?,
        ))
    }

    /// Refuses a key that is neither among `own` nor a judging key, and makes lists of those that take one.
    fn check_keys(&self, table: &mut DeTable<'a>, table_keys: &[&str]) -> Result<(), Problem> {
        let known = || table_keys.iter().chain(Config::JUDGING_KEYS).copied();
        for (key, value) in table.iter_mut() {
            let name: &str = key.get_ref();
            if known().all(|known| known != name) {
                let remedy = match name {
                    _ if TEST_KEYS.contains(&name) => "put it under a [[test]] line".to_owned(),
                    "title" | "product" | "version" | "date" => {
                        "put it under a [heading] line".to_owned()
                    }
                    "format" | "reports" => {
                        "choose the reports with --format and --report".to_owned()
                    }
                    _ => suggest(
                        name,
                        known(),
                        &format!("the keys here are {}", crate::words::list(known())),
                    ),
                };
                return Err(self.file.problem_at(
                    key.span(),
                    format!("unknown key `{name}`"),
                    remedy,
                ));
            }
            if LISTS.contains(&name) && value.get_ref().is_str() {
                *value = Spanned::new(
                    value.span(),
                    DeValue::Array(DeArray::from_iter([value.clone()])),
                );
            }
        }
        Ok(())
    }

    fn heading(&self, table: &Value) -> Result<Vec<HeadingLine>, Problem> {
        const REMEDY: &str = "under a [heading] line, write such as product = \"SBC 9000\"";
        let table = table.get_ref().as_table().ok_or_else(|| {
            self.file
                .problem_at(table.span(), "the heading is not a table", REMEDY)
        })?;
        let mut lines: Vec<_> = table.iter().collect();
        lines.sort_by_key(|(key, _)| key.span().start);
        let line = |(key, value): (&Spanned<std::borrow::Cow<str>>, &Value)| {
            let label: &str = key.get_ref();
            // TOML puts every key under the table above it, and a setting must not turn into a line of the heading.
            if Config::JUDGING_KEYS.contains(&label) {
                return Err(self.file.problem_at(
                    key.span(),
                    format!("`{label}` is under [heading], where it sets nothing"),
                    "move it above the [heading] line",
                ));
            }
            Ok(HeadingLine {
                label: label.to_owned(),
                text: self.text(value, REMEDY)?,
            })
        };
        lines.into_iter().map(line).collect()
    }

    /// A number or a date is taken as it is written, so that version 2.10 is not 2.1.
    fn text(&self, value: &Value, remedy: &str) -> Result<String, Problem> {
        match value.get_ref() {
            DeValue::String(text) => Ok(text.trim().to_owned()),
            DeValue::Array(_) | DeValue::Table(_) => {
                Err(self
                    .file
                    .problem_at(value.span(), "this is not a text", remedy))
            }
            _ => Ok(self.file.text[value.span()].to_owned()),
        }
    }

    /// Each with its place.
    fn texts(
        &self,
        list: Option<Value>,
        example: &str,
    ) -> Result<Vec<(String, Range<usize>)>, Problem> {
        let Some(list) = list else {
            return Ok(Vec::new());
        };
        let remedy = format!("write a list, as in {example}");
        let items = list
            .get_ref()
            .as_array()
            .map_or(std::slice::from_ref(&list), |items| items);
        let item = |item: &Value| match self.text(item, &remedy)? {
            text if text.is_empty() => {
                Err(self.file.problem_at(item.span(), "this is empty", &remedy))
            }
            text => Ok((text, item.span())),
        };
        items.iter().map(item).collect()
    }

    fn config(&self, keys: &DeTable<'a>) -> Result<Config, Problem> {
        let config = Config::deserialize(Deserializer::from(Spanned::new(0..0, keys.clone())));
        let config = config.map_err(|error| self.file.toml_problem(&error, "a key takes what its flag takes, as in nodes = \"lab.toml\", strict-order = true and min-calls = 2"))?;
        Ok(config
            .relative_to(self.folder)
            .over(self.lab, |key| keys.contains_key(key)))
    }

    /// `names` has the line of each earlier test.
    fn test(
        &self,
        table: &Value<'a>,
        defaults: &DeTable<'a>,
        names: &mut BTreeMap<String, usize>,
    ) -> Result<Test, Problem> {
        let lacks = |key| {
            self.file
                .problem_at(table.span(), format!("this test has no `{key}`"), LAYOUT)
        };
        let mut test_table = table
            .get_ref()
            .as_table()
            .ok_or_else(|| lacks("name"))?
            .clone();
        self.check_keys(&mut test_table, TEST_KEYS)?;
        let written = test_table.remove("name").ok_or_else(|| lacks("name"))?;
        let name = Some(self.text(&written, LAYOUT)?)
            .filter(|name| !name.is_empty())
            .ok_or_else(|| lacks("name"))?;
        if let Some(earlier) = names.insert(name.to_lowercase(), written.span().start) {
            let line = self.file.text[..earlier].split('\n').count();
            return Err(self.file.problem_at(
                written.span(),
                format!("the test on line {line} has this name too"),
                "give each test a name of its own, since reports and waivers go by it",
            ));
        }
        let captures = self.texts(test_table.remove("captures"), "captures = [\"TC01*.pcap\"]")?;
        if captures.is_empty() {
            return Err(lacks("captures"));
        }
        for (pattern, place) in &captures {
            if pattern.contains('\\') && !cfg!(windows) {
                return Err(self.file.problem_at(
                    place.clone(),
                    "this path has a backslash",
                    "write the path with / in place of each backslash",
                ));
            }
            Pattern::new(pattern).map_err(|error| {
                self.file.problem_at(place.clone(), format!("this is not a pattern: {}", error.msg), "`*` is any text, `?` any character and `**/` any folders; write a bracket that is meant literally as [[]")
            })?;
        }
        let requirements = self.texts(
            test_table.remove("requirements"),
            "requirements = [\"IR.92 2.2.4\"]",
        )?;
        let expect = test_table
            .remove("expect")
            .map(|value| self.verdict(&value))
            .transpose()?;
        let mut keys = defaults.clone();
        keys.extend(test_table);
        let without_places =
            |texts: Vec<(String, _)>| texts.into_iter().map(|(text, _)| text).collect();
        Ok(Test {
            name,
            captures: without_places(captures),
            requirements: without_places(requirements),
            expect: expect.unwrap_or(Verdict::Pass),
            config: self.config(&keys)?,
            places: keys
                .iter()
                .map(|(key, value)| (key.get_ref().to_string(), value.span()))
                .collect(),
        })
    }

    fn verdict(&self, value: &Value) -> Result<Verdict, Problem> {
        const REMEDY: &str = "write \"pass\", \"fail\" or \"inconclusive\"";
        let text = self.text(value, REMEDY)?;
        let mut verdicts = [Verdict::Pass, Verdict::Fail, Verdict::Inconclusive].into_iter();
        verdicts
            .find(|verdict| verdict.to_string().eq_ignore_ascii_case(&text))
            .ok_or_else(|| {
                self.file
                    .problem_at(value.span(), format!("`{text}` is not a verdict"), REMEDY)
            })
    }
}
