//! A folder of files to run the binary in, and short ways to say what a report holds.

use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::lab;

pub struct Desk(TempDir);

pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Desk {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With `flow.puml`, `lab.pcap`, and a `nodes.toml` that has each of A to H at its address.
    pub fn with(flow: &str, scenario: &str) -> Self {
        let nodes: String = ('A'..='H')
            .zip(1..)
            .map(|(name, host)| format!("{name} = '10.0.0.{host}'\n"))
            .collect();
        Self::new()
            .file(
                "flow.puml",
                format!("@startuml\n{}\n@enduml\n", flow.trim()),
            )
            .capture("lab.pcap", scenario)
            .file("nodes.toml", format!("[nodes]\n{nodes}"))
    }

    pub fn file(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    /// The capture goes on for a minute after the scenario, so that its end excuses nothing.
    pub fn capture(self, name: &str, scenario: &str) -> Self {
        let latest = scenario
            .split("at=")
            .skip(1)
            .filter_map(|rest| rest.split_whitespace().next()?.parse::<u64>().ok())
            .max()
            .unwrap_or(0);
        self.file(
            name,
            lab::scenario(&format!(
                "{scenario}\nY Z OPTIONS leg=later at={}\nZ Y 200/OPTIONS",
                latest + 60_000 + 10 * scenario.lines().count() as u64
            )),
        )
    }

    pub fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_flowcheck"));
        command
            .args(line.split_whitespace())
            .current_dir(&self.0)
            .env_remove("CLICOLOR_FORCE")
            .env_remove("COLUMNS");
        command
    }

    pub fn run(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }

    /// As in a terminal of this width.
    pub fn run_within(&self, columns: usize, line: &str) -> Run {
        Run::of(self.command(line).env("COLUMNS", columns.to_string()))
    }

    pub fn json(&self, line: &str) -> Value {
        let run = self.run(&format!("{line} --format json"));
        serde_json::from_str(&run.out)
            .unwrap_or_else(|_| panic!("exit {}: {}{}", run.code, run.out, run.err))
    }

    /// For each call, its errors as "kind message from", or else its verdict.
    pub fn verdicts(&self, flags: &str) -> Vec<String> {
        let describe = |call: &Value| {
            let errors =
                each(&call["deviations"]).filter(|deviation| deviation["severity"] == "error");
            let errors: Vec<_> = errors
                .map(|error| {
                    ["kind", "message", "from"]
                        .map(|field| text(&error[field]))
                        .join(" ")
                })
                .collect();
            if errors.is_empty() {
                text(&call["verdict"]).to_owned()
            } else {
                errors.join(", ")
            }
        };
        each(&self.json(&format!("check lab.pcap {flags}"))["calls"])
            .map(describe)
            .collect()
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self {
            code: output.status.code().unwrap_or(-1),
            out,
            err,
        }
    }

    #[track_caller]
    pub fn expect(&self, code: i32, words: &str) -> &Self {
        assert!(
            self.code == code && (self.out.contains(words) || self.err.contains(words)),
            "wanted exit {code} and {words:?}, got exit {}:\n{}{}",
            self.code,
            self.out,
            self.err
        );
        self
    }
}

pub fn each(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// Expects the one call of a scenario to get this from [`Desk::verdicts`].
#[track_caller]
pub fn judged(flow: &str, scenario: &str, expected: &str) {
    let (desk, flags) = (
        Desk::with(flow, scenario),
        "--flow flow.puml --nodes nodes.toml",
    );
    let verdicts = desk.verdicts(flags);
    assert!(
        verdicts == [expected],
        "wanted {expected:?}, got {verdicts:?}:\n{scenario}\n{}",
        desk.run(&format!("check lab.pcap {flags} --steps")).out
    );
}
