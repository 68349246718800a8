//! The text report of `check`: a summary, then each fault as a compiler would show it.

use std::io;

use super::terminal::{
    BAD, DOUBTFUL, PLAIN, QUIET, STRONG, Terminal, deviation_style, padded, verdict_style,
};
use super::{capture, count, ladder, list, parties, show};
use crate::results::{
    CallReport, Fault, FlowInfo, NoticeCode, Overview, Report, STANDARDS, Status, Subject,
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
}

pub fn write(terminal: &mut Terminal, report: &mut Report, extras: Extras) -> io::Result<()> {
    let overview = &report.overview;
    findings(terminal, overview)?;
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
    terminal.line("")?;
    notices(terminal, overview)?;
    inferred_roles(terminal, overview)?;
    for flow in overview.used_flows() {
        unchecked(terminal, flow)?;
    }
    capture::write(terminal, &overview.capture)
}

/// The summary, the faults, and what could not be judged.
pub(super) fn findings(terminal: &mut Terminal, overview: &Overview) -> io::Result<()> {
    summary(terminal, overview)?;
    for found in overview.findings() {
        fault(terminal, overview, found, "")?;
    }
    blind_spots(terminal, overview)?;
    unmatched(terminal, overview)
}

fn summary(terminal: &mut Terminal, overview: &Overview) -> io::Result<()> {
    terminal.headline(overview.verdict, &overview.tally())?;
    for flow in overview.used_flows() {
        let close = if flow.runners_up.is_empty() {
            String::new()
        } else {
            format!("; almost as close: {}", list(&flow.runners_up))
        };
        terminal.line(if flow.steps.is_empty() && flow.name == STANDARDS {
            format!("  {} by the standards alone", flow.judged())
        } else {
            let calls = flow.judged();
            format!("  {calls} against {}{close}", flow.name)
        })?;
    }
    for (label, text) in overview.grounds() {
        terminal.line(format!("  {label}: {text}"))?;
    }
    Ok(())
}

pub(super) fn notices(terminal: &mut Terminal, overview: &Overview) -> io::Result<()> {
    for notice in &overview.notices {
        let (style, label) = if notice.code == NoticeCode::TooFewCalls {
            (BAD, "error")
        } else {
            (DOUBTFUL, "warning")
        };
        terminal.styled(&[(style, label), (PLAIN, ": "), (PLAIN, &notice.text)])?;
    }
    let mut faults = overview.faults.iter();
    if let Some(rule) = faults.find_map(|fault| fault.deviation.rule.as_ref()) {
        terminal.line(format!("help: `flowcheck explain {rule}` explains a rule, and `flowcheck show CAPTURE` draws the calls"))?;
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
        terminal.line(format!("  {}  {}", padded(role, width), list(entries)))?;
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
            terminal.framed("│", &format!(" {lead:<12} {line}"))?;
        }
    }
    let (expected, seen) = deviation.contrast();
    terminal.framed("│", &format!(" expected: {expected}"))?;
    terminal.framed("│", &format!("     seen: {seen}"))?;
    deviation
        .backing()
        .iter()
        .try_for_each(|rule| terminal.framed("│", &format!("     rule: {rule}")))?;
    deviation
        .effects()
        .take(NAMED)
        .try_for_each(|effect| terminal.framed("│", &format!("    hence: {}", effect.text)))?;
    if let more @ 1.. = deviation.effects().count().saturating_sub(NAMED) {
        terminal.framed("│", &format!("           and {more} more"))?;
    }
    if fault.blamed.len() > deviation.blamed.len() {
        terminal.framed("│", &format!("   blamed: {}", list(&fault.blamed)))?;
    }
    deviation
        .waived
        .iter()
        .try_for_each(|reason| terminal.framed("│", &format!("   waived: {reason}")))?;
    if let Some(help) = &deviation.help {
        terminal.framed("│", &format!("     help: {help}"))?;
    }
    terminal.framed("│", &format!(" {}", fault.extent()))?;
    let filters = overview.filters(deviation);
    for (index, (file, filter)) in filters.iter().enumerate() {
        let file = file.map(|file| format!(", in {file}")).unwrap_or_default();
        terminal.framed(
            if index + 1 == filters.len() {
                "╰─"
            } else {
                "├─"
            },
            &format!(" Wireshark{file}: {filter}"),
        )?;
    }
    Ok(())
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
        terminal.styled(&[(style, &text)])?;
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
