//! Finds the diagrams in a file by their content, since extensions and fence tags mislead.

use super::line::Line;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    PlantUml,
    SequenceDiagram,
    Mermaid,
    Mscgen,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Known(Dialect),
    /// Meant as a diagram, though nothing says in which dialect.
    Unmarked,
    /// A fence that may hold anything.
    Doubtful,
}

pub struct Region<'a> {
    pub syntax: Syntax,
    pub title: Option<String>,
    pub lines: &'a [Line],
}

/// Takes the marks off each Markdown blockquote that holds a fence.
pub fn unquote_fences(lines: &mut [Line]) {
    let is_quoted = |line: &Line| line.text.starts_with('>');
    let unquoted = |line: &Line| {
        line.after(line.text.len() - line.text.trim_start_matches(['>', ' ', '\t']).len())
    };
    for quote in lines.chunk_by_mut(|line, next| is_quoted(line) && is_quoted(next)) {
        if quote.len() > 1 {
            let inside: Vec<_> = quote.iter().map(unquoted).collect();
            if inside.chunks(1).any(|line| Fence::opened(line).is_some()) {
                quote.clone_from_slice(&inside);
            }
        }
    }
}

pub fn regions(lines: &[Line]) -> Vec<Region<'_>> {
    let mut regions = Vec::new();
    let mut heading = None;
    let mut fenced = false;
    let mut rest = lines;
    while let [line, after @ ..] = rest {
        let known = regions.len();
        rest = if uml_name(line).is_some() {
            uml_block(line, after, &mut regions)
        } else if let Some(fence) = Fence::opened(rest) {
            let (body, after) =
                split_at_first(&rest[fence.height..], |line| fence.is_closed_by(line));
            fence_regions(&fence.tag, body, &mut regions);
            fenced = true;
            after.get(1..).unwrap_or_default()
        } else {
            heading = markdown_heading(line).or(heading);
            after
        };
        for region in &mut regions[known..] {
            region.title = region.title.take().or_else(|| heading.map(Into::into));
        }
    }
    if regions.is_empty() && !fenced {
        let syntax = marked_dialect(lines).map_or(Syntax::Unmarked, Syntax::Known);
        regions.push(Region {
            syntax,
            title: None,
            lines,
        });
    }
    // Where an author marks diagrams, the other fences are something else.
    if regions
        .iter()
        .any(|region| region.syntax != Syntax::Doubtful)
    {
        regions.retain(|region| region.syntax != Syntax::Doubtful);
    }
    regions
}

/// The `@startuml` blocks among these lines.
pub fn uml_blocks(mut lines: &[Line]) -> Vec<Region<'_>> {
    let mut regions = Vec::new();
    while let [line, after @ ..] = lines {
        lines = if uml_name(line).is_some() {
            uml_block(line, after, &mut regions)
        } else {
            after
        };
    }
    regions
}

/// Takes one block, and gives the lines after it.
fn uml_block<'a>(start: &Line, after: &'a [Line], regions: &mut Vec<Region<'a>>) -> &'a [Line] {
    let (lines, rest) = split_at_first(after, |line| {
        marker(line, "@enduml").is_some() || uml_name(line).is_some()
    });
    let title = uml_name(start)
        .filter(|name| !name.is_empty())
        .map(Into::into);
    regions.push(Region {
        syntax: Syntax::Known(Dialect::PlantUml),
        title,
        lines,
    });
    rest
}

fn marker<'a>(line: &'a Line, word: &str) -> Option<&'a str> {
    let (start, rest) = line.text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then_some(rest)
}

fn uml_name(line: &Line) -> Option<&str> {
    let name = marker(line, "@startuml")?.trim();
    let id = name
        .strip_prefix("(id=")
        .and_then(|id| id.strip_suffix(')'));
    Some(id.unwrap_or(name).trim_matches('"'))
}

fn markdown_heading(line: &Line) -> Option<&str> {
    /// Each diagram below takes a copy.
    const MAX_BYTES: usize = 500;
    let text = line
        .text
        .strip_prefix('#')?
        .trim_start_matches('#')
        .strip_prefix(' ')?;
    Some(text.trim_matches(['#', '*', '`', ' ']))
        .filter(|text| (1..=MAX_BYTES).contains(&text.len()))
}

fn split_at_first(lines: &[Line], is_end: impl Fn(&Line) -> bool) -> (&[Line], &[Line]) {
    lines.split_at(lines.iter().position(is_end).unwrap_or(lines.len()))
}

fn marked_dialect(lines: &[Line]) -> Option<Dialect> {
    lines.iter().find_map(|line| {
        let opens = |word, followers: &[char]| {
            marker(line, word)
                .is_some_and(|rest| rest.is_empty() || rest.trim_start().starts_with(followers))
        };
        if opens("sequenceDiagram", &[';', '%']) {
            Some(Dialect::Mermaid)
        } else {
            (opens("msc", &['{']) || opens("xu", &['{'])).then_some(Dialect::Mscgen)
        }
    })
}

fn fence_regions<'a>(tag: &str, lines: &'a [Line], regions: &mut Vec<Region<'a>>) {
    let blocks = uml_blocks(lines);
    // `@startmindmap` and its kin are no sequence diagrams.
    if !blocks.is_empty() || lines.iter().any(|line| marker(line, "@start").is_some()) {
        return regions.extend(blocks);
    }
    let (lines, _) = split_at_first(lines, |line| marker(line, "@enduml").is_some());
    let syntax = match (marked_dialect(lines), tag) {
        (Some(dialect), _) => Syntax::Known(dialect),
        (None, "mermaid") => return,
        (None, "plantuml" | "puml") => Syntax::Known(Dialect::PlantUml),
        (None, "msc" | "mscgen" | "msgenny" | "xu") => Syntax::Known(Dialect::Mscgen),
        (None, "uml" | "sequence" | "sequencediagram") => Syntax::Unmarked,
        (None, _) if lines.iter().any(Line::hints_at_arrow) => Syntax::Doubtful,
        (None, _) => return,
    };
    regions.push(Region {
        syntax,
        title: None,
        lines,
    });
}

struct Fence<'a> {
    rule: &'a str,
    tag: String,
    /// How many lines open it.
    height: usize,
}

impl<'a> Fence<'a> {
    const DIAGRAM_TAGS: [&'static str; 4] = ["plantuml", "mermaid", "mscgen", "msc"];

    fn opened(lines: &'a [Line]) -> Option<Self> {
        let text = lines.first()?.text.as_str();
        // It may start a list item.
        let item = text.trim_start_matches(|c: char| c.is_ascii_digit() || "-*+.)".contains(c));
        let text = item.strip_prefix(' ').map_or(text, str::trim_start);
        let mark = text.chars().next().filter(|mark| "`~:[".contains(*mark))?;
        let info = text.trim_start_matches(mark);
        let tag = info
            .split(|c: char| !c.is_ascii_alphanumeric())
            .find(|word| !word.is_empty() && *word != "source");
        let tag = tag.unwrap_or_default().to_ascii_lowercase();
        // AsciiDoc's `[plantuml]` and a wiki's `::: mermaid` are fences only by their tag.
        if "[:".contains(mark) && !Self::DIAGRAM_TAGS.contains(&tag.as_str()) {
            return None;
        }
        if mark == '[' {
            let rule = lines.get(1)?.text.as_str();
            let is_rule = |mark| rule.len() >= 4 && rule.trim_matches(mark).is_empty();
            return ['-', '.'].into_iter().any(is_rule).then_some(Self {
                rule,
                tag,
                height: 2,
            });
        }
        let rule = &text[..text.len() - info.len()];
        (rule.len() >= 3 && !info.contains(mark)).then_some(Self {
            rule,
            tag,
            height: 1,
        })
    }

    fn is_closed_by(&self, line: &Line) -> bool {
        line.text.starts_with(self.rule)
            && line.text.chars().all(|mark| self.rule.starts_with(mark))
    }
}
