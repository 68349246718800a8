//! The text report of `check`: a summary, then each fault as a compiler would show it.

use std::io;

use unicode_width::UnicodeWidthStr;

use super::terminal::{
    BAD, DOUBTFUL, PLAIN, QUIET, STRONG, Terminal, deviation_style, padded, verdict_style,
};
use super::{capture, count, ladder, list, parties, pass, show};
use crate::results::{
    CallReport, Fault, FlowInfo, Judge, NoticeCode, Overview, Report, STANDARDS, Status, Subject,
    Verdict,
};

/// How many consequences or unmatched calls are named before the rest are only counted.
const NAMED: usize = 3;
const HOP_WIDTH: usize = 24;

/// What the user asked for beyond the faults.
#[derive(Clone, Copy, Default)]
pub struct Extras {
    pub steps: bool,
    pub ladder: bool,
    pub coverage: bool,
    pub verbose: bool,
}

pub fn write(terminal: &mut Terminal, report: &mut Report, extras: Extras) -> io::Result<()> {
    let overview = &report.overview;
    let is_brief = overview.verdict == Verdict::Pass && !extras.verbose;
    match is_brief {
        true => pass::write(terminal, overview)?,
        false => findings(terminal, overview, extras.verbose)?,
    }
    if extras.steps || extras.ladder {
        report
            .calls
            .each(&mut |call| one_call(terminal, overview, &call, extras))?;
    }
    if extras.coverage {
        for flow in overview.drawn_flows() {
            coverage(terminal, flow)?;
        }
    }
    if is_brief {
        return Ok(());
    }
    terminal.skip_line();
    if extras.verbose || turns_on_roles(overview) {
        inferred_roles(terminal, overview)?;
    }
    closing(terminal, overview, extras.verbose)
}

/// A fault or a lack that only a flow finds may be one of the roles that were inferred.
fn turns_on_roles(overview: &Overview) -> bool {
    let by_flow =
        |fault: &Fault| fault.deviation.fails_call() && fault.deviation.judge == Judge::Flow;
    overview.findings().any(by_flow)
        || overview
            .unobserved
            .iter()
            .any(|spot| spot.flow != STANDARDS)
}

/// The account of the frames is given where it may say why a run came to no verdict.
pub(super) fn closing(
    terminal: &mut Terminal,
    overview: &Overview,
    is_verbose: bool,
) -> io::Result<()> {
    notices(terminal, overview)?;
    for flow in overview.used_flows().filter(|_| is_verbose) {
        unchecked(terminal, flow)?;
    }
    match is_verbose || overview.verdict == Verdict::Inconclusive || overview.has_no_call() {
        true => capture::write(terminal, &overview.capture),
        false => capture::write_troubles(terminal, &overview.capture),
    }
}

/// The summary, the faults, and what could not be judged.
pub(super) fn findings(
    terminal: &mut Terminal,
    overview: &Overview,
    is_verbose: bool,
) -> io::Result<()> {
    summary(terminal, overview, is_verbose)?;
    for found in overview.findings() {
        fault(terminal, overview, found, "")?;
    }
    blind_spots(terminal, overview)?;
    unmatched(terminal, overview)
}

fn summary(terminal: &mut Terminal, overview: &Overview, is_verbose: bool) -> io::Result<()> {
    terminal.headline(overview.verdict, &overview.tally())?;
    if overview.used_flows().next().is_some() {
        terminal.line(format!("  {}", overview.judges()))?;
    }
    let room = if is_verbose {
        usize::MAX
    } else {
        terminal.room_for_list()
    };
    for (label, text) in overview.grounds_within(room) {
        terminal.line(format!("  {label}: {text}"))?;
    }
    Ok(())
}

fn notices(terminal: &mut Terminal, overview: &Overview) -> io::Result<()> {
    for notice in &overview.notices {
        let (style, label) = if notice.code == NoticeCode::TooFewCalls {
            (BAD, "error")
        } else {
            (DOUBTFUL, "warning")
        };
        terminal.styled(&[(style, label), (PLAIN, ": "), (PLAIN, &notice.text)])?;
    }
    let mut faults = overview.findings();
    if let Some(rule) = faults.find_map(|fault| fault.deviation.rule.as_ref()) {
        terminal.line(format!(
            "help: `flowcheck explain {rule}` explains the rule; `flowcheck show` draws the calls"
        ))?;
    }
    Ok(())
}

fn inferred_roles(terminal: &mut Terminal, overview: &Overview) -> io::Result<()> {
    // The standards need no roles.
    let has_flow = overview.used_flows().any(|flow| flow.name != STANDARDS);
    if !has_flow || overview.inferred.is_empty() {
        return Ok(());
    }
    terminal.line("inferred roles (keep them with --save-nodes FILE):")?;
    let width = overview.inferred.keys().map(String::len).max().unwrap_or(0);
    for (role, entries) in &overview.inferred {
        terminal.row(&format!("  {}  ", padded(role, width)), &list(entries))?;
    }
    Ok(())
}

/// `lead` goes before its heading, as `new` does in a diff.
pub(super) fn fault(
    terminal: &mut Terminal,
    overview: &Overview,
    fault: &Fault,
    lead: &str,
) -> io::Result<()> {
    let (deviation, style) = (&fault.deviation, deviation_style(&fault.deviation));
    terminal.heading(
        style,
        &format!("{lead}{}", deviation.heading()),
        &deviation.text,
    )?;
    terminal.framed(
        "╭─",
        "",
        &format!("[{}]", overview.place_of(&fault.flow, deviation)),
    )?;
    let places = overview.marked_lines(&fault.flow, deviation);
    for (place, text) in &places {
        let is_elsewhere = places
            .last()
            .is_some_and(|(line, _)| line.file != place.file);
        if is_elsewhere {
            terminal.excerpt(place, style, &format!("{text} ({})", place.file))?;
        } else {
            terminal.excerpt(place, style, text)?;
        }
    }
    for quote in &deviation.quotes {
        for (place, line) in quote.lines.iter().enumerate() {
            let lead = if place == 0 {
                format!("frame {}", quote.frame)
            } else {
                String::new()
            };
            terminal.framed("│", &format!(" {lead:<12} "), line)?;
        }
    }
    for (label, text) in particulars(fault) {
        let label = if label.is_empty() {
            String::new()
        } else {
            format!("{label}:")
        };
        terminal.framed("│", &format!(" {label:>9} "), &text)?;
    }
    terminal.framed(
        "│",
        " ",
        &fault.extent_within(terminal.width() - "     │ ".width()),
    )?;
    let filters = overview.filters(deviation);
    for (index, (file, filter)) in filters.iter().enumerate() {
        let file = file.map(|file| format!(", in {file}")).unwrap_or_default();
        terminal.framed(
            if index + 1 == filters.len() {
                "╰─"
            } else {
                "├─"
            },
            " ",
            &format!("Wireshark{file}: {filter}"),
        )?;
    }
    Ok(())
}

/// What is said of a fault under its quotes, each with its label.
fn particulars(fault: &Fault) -> Vec<(&'static str, String)> {
    let deviation = &fault.deviation;
    let (expected, seen) = deviation.contrast();
    let mut all = vec![("expected", expected.to_owned()), ("seen", seen.to_owned())];
    all.extend(fault.also_seen.iter().map(|seen| ("also", seen.clone())));
    all.extend(deviation.backing().map(|rule| ("rule", rule)));
    all.extend(
        deviation
            .effects()
            .take(NAMED)
            .map(|effect| ("hence", effect.text.clone())),
    );
    if let more @ 1.. = deviation.effects().count().saturating_sub(NAMED) {
        all.push(("", format!("and {more} more")));
    }
    if fault.has_unnamed_culprits() {
        all.push(("blamed", list(&fault.blamed)));
    }
    all.extend(deviation.waived.clone().map(|reason| ("waived", reason)));
    all.extend(deviation.help.clone().map(|help| ("help", help)));
    all
}

fn blind_spots(terminal: &mut Terminal, overview: &Overview) -> io::Result<()> {
    for spot in &overview.unobserved {
        terminal.heading(DOUBTFUL, spot.label(), &spot.reason)?;
        let lines = [
            spot.seen
                .as_ref()
                .map(|seen| format!("seen: {seen}"))
                .unwrap_or_default(),
            spot.detail(),
            spot.extent(),
            format!("help: {}", spot.remedy),
        ];
        lines
            .iter()
            .filter(|line| !line.is_empty())
            .try_for_each(|line| terminal.line(format!("  {line}")))?;
    }
    Ok(())
}

fn unmatched(terminal: &mut Terminal, overview: &Overview) -> io::Result<()> {
    if overview.summary.unmatched > 0 {
        terminal.heading(
            DOUBTFUL,
            "unmatched",
            &format!(
                "no built-in flow resembles {}",
                count(overview.summary.unmatched, "call")
            ),
        )?;
        for call in overview.unmatched.iter().take(NAMED) {
            // Without a Call-ID, the title is the frame.
            let frame = if call.call_ids.is_empty() {
                String::new()
            } else {
                format!(", frame {}", call.frame)
            };
            terminal.line(format!(
                "  {}, {}{frame}",
                call.title(Subject::Call),
                parties(&call.caller, &call.callee)
            ))?;
        }
        terminal.line("help: leave out --rules off, name a flow with --flow, or draw one from a good call with `flowcheck learn`")?;
    }
    Ok(())
}

fn one_call(
    terminal: &mut Terminal,
    overview: &Overview,
    call: &CallReport,
    extras: Extras,
) -> io::Result<()> {
    let Some(flow) = overview.flow(&call.flow) else {
        return Ok(());
    };
    terminal.line("")?;
    terminal.styled(&[
        (STRONG, &call.title()),
        (PLAIN, ": "),
        (verdict_style(call.verdict), &call.verdict.to_string()),
        (PLAIN, &format!(" {}", call.judged_by())),
    ])?;
    branches_taken(terminal, call, flow)?;
    if extras.steps && call.has_path() {
        step_table(terminal, call, flow)?;
    }
    if extras.ladder {
        match call.history.as_ref().filter(|_| !call.has_path()) {
            Some(history) => show::ladder(terminal, call, history, &overview.capture)?,
            None => ladder::write(terminal, call, flow)?,
        }
    }
    Ok(())
}

fn branches_taken(terminal: &mut Terminal, call: &CallReport, flow: &FlowInfo) -> io::Result<()> {
    for (index, branch) in flow.branches.iter().enumerate() {
        let times = call
            .branches
            .iter()
            .filter(|taken| **taken == index)
            .count();
        // Every call takes all the branches of a `par`, so they are no news.
        if times == 0 || branch.is_parallel() {
            continue;
        }
        let rounds = if branch.is_loop() {
            format!(", {}", count(times, "round"))
        } else {
            String::new()
        };
        terminal.line(format!(
            "  took line {}: {} {}{rounds}",
            branch.line, branch.kind, branch.guard
        ))?;
    }
    Ok(())
}

fn step_table(terminal: &mut Terminal, call: &CallReport, flow: &FlowInfo) -> io::Result<()> {
    let row = |line: &str, status: &str, frames: &str, hop: &str, label: &str| {
        let hop = padded(hop, HOP_WIDTH);
        format!("{line:>4}  {status:<11}  {frames:>6}  {hop}  {label}")
    };
    terminal.styled(&[(QUIET, &row("line", "status", "frame", "hop", "label"))])?;
    for result in &call.steps {
        let Some(step) = flow.steps.get(result.step) else {
            continue;
        };
        let style = match result.status {
            Status::Deviated | Status::Missing => BAD,
            _ => PLAIN,
        };
        let text = row(
            &result.line.to_string(),
            &result.status.to_string(),
            &list(&result.frames),
            &format!("{} -> {}", step.from, step.to),
            &step.label,
        );
        terminal.hanging(&[], &[(PLAIN, &row("", "", "", "", ""))], &[(style, &text)])?;
    }
    Ok(())
}

fn coverage(terminal: &mut Terminal, flow: &FlowInfo) -> io::Result<()> {
    terminal.heading(
        STRONG,
        "coverage",
        &format!("{}: {}", flow.name, flow.coverage()),
    )?;
    for branch in &flow.branches {
        terminal.line(format!(
            "  line {}: {} {}: {}",
            branch.line,
            branch.kind,
            branch.guard,
            count(branch.calls, "call")
        ))?;
    }
    let mut unseen = flow
        .steps
        .iter()
        .filter(|step| step.calls == 0)
        .filter_map(|step| Some((step, step.message.as_ref()?)));
    unseen.try_for_each(|(step, message)| {
        terminal.line(format!(
            "  line {}: never seen: {message} from {} to {}",
            step.place.line, step.from, step.to
        ))
    })
}

fn unchecked(terminal: &mut Terminal, flow: &FlowInfo) -> io::Result<()> {
    let all = flow.unchecked();
    if !all.is_empty() {
        terminal.styled(&[(
            QUIET,
            &format!("unchecked in {}: {}", flow.file, count(all.len(), "item")),
        )])?;
    }
    all.iter().try_for_each(|(place, text)| {
        let file = if place.file == flow.file {
            "line ".to_owned()
        } else {
            format!("{}:", place.file)
        };
        terminal.styled(&[(QUIET, &format!("  {file}{}: {text}", place.line))])
    })
}
