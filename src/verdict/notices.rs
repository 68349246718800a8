//! Remarks on a run as a whole.

use super::Options;
use crate::align::References;
use crate::flow::{Flow, Level};
use crate::problem::nearest;
use crate::results::{Fault, FlowInfo, Notice, NoticeCode};
use crate::words::count;

/// `calls` are those that count towards `--min-calls`.
pub fn all(
    references: &References,
    options: &Options,
    flows: &[FlowInfo],
    faults: &[Fault],
    calls: usize,
) -> Vec<Notice> {
    let mut notices = options.waivers.notices(faults);
    let named = references.all.iter().filter(|_| !options.automatic);
    notices.extend(named.filter_map(|reference| lint_notice(reference.flow)));
    notices.extend(unused_names(references, flows));
    if calls < options.min_calls {
        notices.push(Notice {
            code: NoticeCode::TooFewCalls,
            text: format!(
                "{} judged, and --min-calls asks for {}",
                count(calls, "call"),
                options.min_calls
            ),
        });
    }
    notices
}

pub fn no_calls(options: &Options) -> Notice {
    let text = if options.automatic {
        "the capture holds no call, registration or session from its start; `flowcheck messages CAPTURE` shows what it does hold"
    } else {
        "no call was judged; `flowcheck show CAPTURE` shows what the capture holds, and `flowcheck lint FLOW` what the flow asks for"
    };
    Notice {
        code: NoticeCode::NoCalls,
        text: text.into(),
    }
}

/// A name in the nodes file that no flow has, and that is near the name of a role which the file leaves out.
fn unused_names(references: &References, flows: &[FlowInfo]) -> Vec<Notice> {
    let nodes = &references.nodes;
    let in_use = references
        .all
        .iter()
        .filter(|reference| flows.iter().any(|flow| flow.name == reference.flow.name));
    let unlisted: Vec<_> = in_use
        .flat_map(|reference| &reference.nodes)
        .filter(|&&node| !nodes.is_listed(node))
        .map(|&node| nodes.name(node))
        .collect();
    let is_unused = |node: &_| {
        references
            .all
            .iter()
            .all(|reference| !reference.nodes.contains(node))
    };
    let notice = |node| {
        let name = nodes.name(node);
        let numbered = unlisted.iter().copied().find(|role| {
            crate::call::same_name(role, name.trim_end_matches(|c: char| c.is_ascii_digit()))
        });
        let role = numbered.or_else(|| nearest(name, unlisted.iter().copied()))?;
        Some(Notice {
            code: NoticeCode::UnusedNode,
            text: format!(
                "no flow has a participant called {name}, so that name gives no role; did you mean {role}?"
            ),
        })
    };
    nodes
        .listed_ids()
        .filter(is_unused)
        .filter_map(notice)
        .collect()
}

fn lint_notice(flow: &Flow) -> Option<Notice> {
    let (file, mistakes) = (
        &flow.files[0].name,
        flow.remarks
            .iter()
            .filter(|remark| remark.level() <= Level::Warning)
            .count(),
    );
    (mistakes > 0).then(|| Notice {
        code: NoticeCode::Lint,
        text: format!(
            "{file} has {}; see `flowcheck lint {file}`",
            count(mistakes, "likely mistake")
        ),
    })
}
