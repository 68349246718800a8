//! One self-contained page. All of its content is in the markup: the script only filters, and never reads data.

mod beside;
mod call;
mod card;
mod charts;
mod check;
mod choice;
mod diff;
mod finding;
mod ladder;
mod message;
mod plan;
mod rows;
mod walk;

use std::fmt;

use askama::filters::{Escaper, Html};
use base64::prelude::{BASE64_STANDARD, Engine};
use sha2::{Digest, Sha256};

use super::printable;
pub use check::{Focus, write as check};
pub use diff::write as diff;
pub(super) use plan::Examples;
pub use plan::write as plan;

const STYLE: &str = concat!(
    include_str!("page.css"),
    include_str!("ladder.css"),
    include_str!("beside.css"),
    include_str!("charts.css")
);
const SCRIPT: &str = include_str!("page.js");

/// The templates write every value through this, so none can forget markup or control characters.
#[derive(Clone, Copy)]
struct Inert;

impl Escaper for Inert {
    fn write_escaped_str<W: fmt::Write>(&self, out: W, text: &str) -> fmt::Result {
        Html.write_escaped_str(out, &printable(text))
    }
}

/// Names the one script that the page's policy lets run. A browser hashes it without carriage returns.
fn script_hash() -> String {
    BASE64_STANDARD.encode(Sha256::digest(SCRIPT.replace('\r', "")))
}

/// How much something matters, as a class of the style sheet.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
enum Tone {
    #[default]
    Plain,
    Waived,
    Warning,
    Error,
}

impl Tone {
    fn of(deviation: &crate::results::Deviation) -> Self {
        match deviation.waived {
            Some(_) => Self::Waived,
            None if deviation.fails_call() => Self::Error,
            None => Self::Warning,
        }
    }
}
