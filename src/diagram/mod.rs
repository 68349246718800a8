//! Diagram text to one tree for all dialects.
//!
//! Grammars read a statement at a time and fragments nest on an explicit stack, so no input can recurse deeply and
//! one bad line does not hide the next.

mod builder;
mod guess;
mod limits;
mod line;
mod locate;
mod markup;
mod mermaid;
mod mscgen;
mod plantuml;
mod sequencediagram;
mod sources;
#[cfg(test)]
mod tests;
mod tree;

use crate::problem::TextFile;
use builder::Builder;
use limits::Budget;
use line::Line;
use locate::{Dialect, Region, Syntax};
pub use sources::Include;
use sources::Sources;
pub use tree::*;

pub fn parse(file: TextFile, include: Include) -> Document {
    let mut lines = Line::split(0, &file.text);
    locate::unquote_fences(&mut lines);
    let mut sources = Sources::new(file, include);
    let budget = Budget::default();
    let mut diagrams = Vec::new();
    for Region {
        syntax,
        title,
        lines,
    } in locate::regions(&lines)
    {
        let mut read = |dialect| read(dialect, lines, &mut sources, &budget);
        let diagram = match syntax {
            Syntax::Known(Dialect::PlantUml) => Some(read(Dialect::PlantUml))
                .filter(|diagram| !plantuml::is_another_kind(lines, &diagram.errors)),
            Syntax::Known(dialect) => Some(read(dialect)),
            Syntax::Unmarked => guess::unmarked(lines, read),
            Syntax::Doubtful => guess::doubtful(read),
        };
        diagrams.extend(diagram.map(|diagram| Diagram {
            title: diagram.title.or(title),
            ..diagram
        }));
    }
    Document {
        files: sources.into_files(),
        diagrams,
    }
}

fn read(dialect: Dialect, lines: &[Line], sources: &mut Sources, budget: &Budget) -> Diagram {
    let mut builder = Builder::new(budget);
    match dialect {
        Dialect::PlantUml => plantuml::read(lines, sources, budget, &mut builder),
        Dialect::SequenceDiagram => sequencediagram::read(lines, &mut builder),
        Dialect::Mermaid => mermaid::read(lines, &mut builder),
        Dialect::Mscgen => mscgen::read(lines, &mut builder),
    }
    builder.finish()
}
