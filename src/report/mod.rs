//! A file for each format that results are written in.

pub mod capture;
pub mod diff;
pub mod html;
pub mod json;
pub mod junit;
mod ladder;
mod lifelines;
pub mod lint;
pub mod listing;
pub mod live;
pub mod machines;
pub mod markdown;
mod moments;
mod pass;
mod phrases;
pub mod plan;
pub mod plantuml;
pub mod show;
mod terminal;
pub mod text;
mod wrap;

pub use terminal::Terminal;

use crate::results::SCHEMA;
use crate::words::{clock, count, elapsed, list, parties, printable, shortened, steers};
