//! Where flows come from: the built-in library, files and folders.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;

use super::compile::compile;
use super::{Flow, Vocabulary, lint};
use crate::diagram::{self, Include};
use crate::problem::{Problem, TextFile, suggest};

macro_rules! embedded {
    ($($name:literal),* $(,)?) => { [$(($name, include_str!(concat!("../../reference-flows/", $name)))),*] };
}

/// Where two flows fit a call equally, the earlier is taken.
const FLOWS: &[(&str, &str)] = &embedded![
    "vowifi-emergency.puml",
    "ng911-emergency.puml",
    "gprs-emergency.puml",
    "srvcc-origination.puml",
    "vcc-initiation.puml",
    "vcc-to-cs-pstn.puml",
    "vcc-to-cs-voip.puml",
    "vcc-handback-pstn.puml",
    "vcc-handback-voip.puml",
    "basic-call.puml",
    "volte-originating.puml",
    "volte-terminating.puml",
    "volte-call.puml",
    "ims-registration.puml",
    "isup-call.puml",
    "vonr-originating.puml",
    "vonr-terminating.puml",
    "vonr-emergency.puml",
    "ng911-i3.puml",
    "eps-attach.puml",
    "eps-emergency-attach.puml",
    "5g-registration.puml",
    "5g-emergency-registration.puml",
    "pdu-session.puml",
    "emergency-pdu-session.puml",
    "eps-fallback.puml",
];
const PARTS: &[(&str, &str)] = &embedded![
    "parts/early-media-scope.iuml",
    "parts/vcc-scope.iuml",
    "parts/vcc-nodes.iuml",
    "parts/vcc-anchoring.iuml",
    "parts/vcc-to-cs.iuml",
    "parts/vcc-handback.iuml",
    "parts/vcc-update.iuml",
    "parts/vcc-location.iuml",
    "parts/vonr-nodes.iuml",
    "parts/vonr-call.iuml",
    "parts/n5-authorisation.iuml",
    "parts/n7-voice-rule.iuml",
    "parts/eps-attach.iuml",
    "parts/5g-registration.iuml",
    "parts/pdu-session.iuml",
];
const EXTENSIONS: [&str; 10] = [
    "puml", "plantuml", "pu", "wsd", "txt", "md", "mmd", "mermaid", "msc", "mscin",
];

pub fn names() -> impl Iterator<Item = &'static str> {
    FLOWS.iter().map(|(file, _)| file.trim_end_matches(".puml"))
}

fn embedded(table: &[(&str, &str)], name: &str) -> Option<TextFile> {
    table
        .iter()
        .find(|(file, _)| *file == name)
        .map(|&(name, text)| TextFile::new(name, text))
}

/// A built-in flow's text, with what it includes written in, so that it stands alone.
pub fn source(name: &str) -> Result<String, Problem> {
    fn expand(text: &str) -> String {
        let line = |line: &str| {
            let part = line
                .trim()
                .strip_prefix("!include")
                .and_then(|rest| part("", rest.split_once(' ')?.1).ok());
            part.map_or_else(|| format!("{line}\n"), |part| expand(&part.text))
        };
        text.lines().map(line).collect()
    }
    let file = embedded(FLOWS, &format!("{name}.puml"));
    file.map(|file| expand(&file.text)).ok_or_else(|| {
        Problem::new(
            format!("there is no built-in flow called {name}"),
            suggest(name, names(), "`flowcheck flows` lists them"),
        )
    })
}

fn part(_including: &str, path: &str) -> io::Result<TextFile> {
    embedded(
        PARTS,
        &format!("parts/{}", path.trim_start_matches("parts/")),
    )
    .ok_or_else(|| io::ErrorKind::NotFound.into())
}

fn beside(including: &str, path: &str) -> io::Result<TextFile> {
    let path = Path::new(including).with_file_name(path);
    Ok(TextFile {
        text: crate::text::read(&path)?,
        name: path.display().to_string(),
    })
}

pub fn built_in(vocabulary: &Vocabulary) -> Vec<Flow> {
    let compile = |&(name, text): &(&str, &str)| {
        let stem = name.trim_end_matches(".puml");
        compile_all(stem, TextFile::new(name, text), &part, vocabulary)
    };
    FLOWS.par_iter().flat_map_iter(compile).collect()
}

/// The flows in a text that is in no file, and so can include none. They have not been linted.
pub fn in_text(name: &str, text: &str, vocabulary: &Vocabulary) -> Vec<Flow> {
    let no_file = |_: &str, _: &str| Err(io::ErrorKind::NotFound.into());
    compile_all(name, TextFile::new(name, text), &no_file, vocabulary)
}

/// One flow for each diagram in the file.
fn compile_all(stem: &str, file: TextFile, include: Include, vocabulary: &Vocabulary) -> Vec<Flow> {
    let document = diagram::parse(file, include);
    let files: Arc<[TextFile]> = document.files.into();
    let flow = |(index, diagram)| {
        let name = if document.diagrams.len() == 1 {
            stem.to_owned()
        } else {
            format!("{stem}#{}", index + 1)
        };
        compile(name, Arc::clone(&files), diagram, vocabulary)
    };
    document.diagrams.iter().enumerate().map(flow).collect()
}

/// The flows that an argument names: a built-in one, a folder, a file, or `FILE#NUMBER` or `FILE#TITLE`.
pub fn find(argument: &str, vocabulary: &Vocabulary) -> Result<Vec<Flow>, Problem> {
    let path = Path::new(argument);
    let built_in = embedded(FLOWS, &format!("{argument}.puml")).filter(|_| !path.is_file());
    let mut flows = if let Some(file) = built_in {
        compile_all(argument, file, &part, vocabulary)
    } else if path.is_dir() {
        in_folder(path, vocabulary)?
    } else if let Some((file, wanted)) = argument.split_once('#').filter(|_| !path.exists()) {
        vec![select(in_file(Path::new(file), vocabulary)?, file, wanted)?]
    } else {
        in_file(path, vocabulary)?
    };
    flows
        .iter_mut()
        .for_each(|flow| lint::examine(flow, vocabulary));
    if flows.is_empty() {
        return Err(Problem::new(
            format!("{argument} holds no sequence diagram"),
            "draw the flow as a sequence diagram in PlantUML, sequencediagram.org, Mermaid or mscgen; flowcharts and prose are not read",
        ));
    }
    Ok(flows)
}

fn in_file(path: &Path, vocabulary: &Vocabulary) -> Result<Vec<Flow>, Problem> {
    let remedy = suggest(
        &path.to_string_lossy(),
        names(),
        "give a diagram file, a folder, or a built-in flow that `flowcheck flows` lists",
    );
    let file = TextFile::read(path, &remedy)?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    Ok(compile_all(&stem, file, &beside, vocabulary))
}

fn in_folder(folder: &Path, vocabulary: &Vocabulary) -> Result<Vec<Flow>, Problem> {
    let listed = std::fs::read_dir(folder).and_then(|entries| {
        entries
            .map(|entry| Ok(entry?.path()))
            .collect::<io::Result<Vec<_>>>()
    });
    let mut paths = listed.map_err(|cause| {
        Problem::new(
            format!("cannot list {}: {cause}", folder.display()),
            "check the folder's permissions",
        )
    })?;
    paths.retain(|path| {
        path.is_file()
            && path.extension().is_some_and(|found| {
                EXTENSIONS
                    .iter()
                    .any(|known| found.eq_ignore_ascii_case(known))
            })
    });
    paths.sort();
    let mut flows = Vec::new();
    for path in paths {
        // A README among the flows has no arrows.
        flows.extend(in_file(&path, vocabulary)?.into_iter().filter(|flow| {
            !flow.steps.is_empty()
                || path
                    .extension()
                    .is_some_and(|found| found != "txt" && found != "md")
        }));
    }
    Ok(flows)
}

fn select(mut flows: Vec<Flow>, file: &str, wanted: &str) -> Result<Flow, Problem> {
    let by_title = flows.iter().position(|flow| {
        flow.title
            .as_deref()
            .is_some_and(|title| title.eq_ignore_ascii_case(wanted))
    });
    let by_number = wanted
        .parse::<usize>()
        .ok()
        .and_then(|number| number.checked_sub(1))
        .filter(|&index| index < flows.len());
    let Some(index) = by_title.or(by_number) else {
        let list: Vec<_> = flows
            .iter()
            .zip(1..)
            .map(|(flow, number)| {
                format!(
                    "#{number} {}",
                    flow.title.as_deref().unwrap_or("(no title)")
                )
            })
            .collect();
        return Err(Problem::new(
            format!("{file} has no diagram #{wanted}"),
            format!("it has: {}", list.join(", ")),
        ));
    };
    Ok(flows.swap_remove(index))
}

/// The flows to judge by. One whose checks cannot be made is refused; a diagram with nothing to check is passed over.
pub fn load(argument: &str, vocabulary: &Vocabulary) -> Result<Vec<Flow>, Problem> {
    const SHOWN: usize = 20;
    let mut flows = find(argument, vocabulary)?;
    let mistakes = flows
        .iter()
        .flat_map(|flow| flow.obstacles().map(move |remark| (flow, remark)));
    let problems = mistakes.take(SHOWN).map(|(flow, remark)| {
        flow.files[remark.span.file].problem_at(
            remark.span.range.clone(),
            &remark.text,
            &remark.remedy,
        )
    });
    if let Some(problem) = Problem::together(problems) {
        return Err(problem);
    }
    flows.retain(Flow::checks_something);
    if flows.is_empty() {
        return Err(Problem::new(
            format!("{argument} has no step that can be checked"),
            "label at least one arrow with a SIP, Diameter or ISUP message, as in `A -> B : INVITE`",
        ));
    }
    Ok(flows)
}

/// Reports tell flows apart by name, so a name that is taken gives way to the file's path.
pub fn load_all(arguments: &[String], vocabulary: &Vocabulary) -> Result<Vec<Flow>, Problem> {
    let mut flows: Vec<Flow> = Vec::new();
    for argument in arguments {
        for mut flow in load(argument, vocabulary)? {
            match flows.iter().find(|other| other.name == flow.name) {
                Some(other) if other.files[0].name == flow.files[0].name => continue,
                Some(_) => flow.name = format!("{} ({})", flow.name, flow.files[0].name),
                None => {}
            }
            flows.push(flow);
        }
    }
    Ok(flows)
}
