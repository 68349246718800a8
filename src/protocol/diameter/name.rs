//! The names of Diameter commands.

use std::fmt;
use std::sync::LazyLock;

use crate::protocol::Name;
use crate::protocol::dictionary::{self, COMMANDS};

pub fn parse(text: &str) -> Option<Name> {
    let is = |name: &str| name.eq_ignore_ascii_case(text);
    let command = COMMANDS
        .iter()
        .find(|command| is(command.request) || is(command.answer))?;
    Some(Name::Diameter {
        command: command.code,
        request: is(command.request),
    })
}

pub fn write(f: &mut fmt::Formatter<'_>, command: u32, request: bool) -> fmt::Result {
    match dictionary::command(command) {
        Some(known) => f.write_str(if request { known.request } else { known.answer }),
        None if request => write!(f, "Diameter request {command}"),
        None => write!(f, "Diameter answer {command}"),
    }
}

/// Applications reuse abbreviations: PUR is one command on Sh and another on S6a.
pub fn are_namesakes(one: u32, other: u32) -> bool {
    static PAIRS: LazyLock<Vec<(u32, u32)>> = LazyLock::new(|| {
        let pairs = COMMANDS.iter().flat_map(|one| {
            let alike = COMMANDS
                .iter()
                .filter(|other| other.request == one.request && other.code != one.code);
            alike.map(|other| (one.code, other.code))
        });
        pairs.collect()
    });
    one == other || PAIRS.contains(&(one, other))
}
