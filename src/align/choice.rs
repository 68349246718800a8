//! Chooses among the flows.

use super::bounds::Census;
use super::costs::Score;
use super::costs::role::MESSAGE;
use super::inference::{self, Vacancies};
use super::rating::{Effort, Rated, with_best_roles};
use super::scope::Applicant;
use super::{Contents, Doubt, Fit, Reference, References};
use crate::flow::Role;
use crate::protocol::Protocol;
use crate::trace::{Outline, PartyId, Subject};

/// `None` for a call that holds no step of any flow or, where the user named none, is none that a flow applies to.
pub fn best_fit(
    references: &References,
    outline: &Outline,
    contents: &mut Contents,
) -> Option<Fit> {
    if outline.oversized {
        return Some(Fit {
            undecided: Some(Doubt::TooLarge),
            ..Fit::default()
        });
    }
    let mut is_for_it = |reference: &Reference| {
        let carries_calls = reference.speaks(Protocol::Sip) || reference.speaks(Protocol::Isup);
        (outline.subject != Subject::Session || !carries_calls)
            && (!references.automatic
                || Applicant::without_roles(reference, outline).may_apply(contents))
    };
    let census = Census::of(outline.events.iter());
    let mut flows: Vec<_> = (references.all.iter().enumerate())
        .filter(|(_, reference)| census.shares_protocol(reference) && is_for_it(reference))
        .map(|(flow, reference)| (census.most(reference), flow))
        .filter(|(most, _)| *most > 0)
        .collect();
    flows.sort_by_key(|&(most, flow)| (-most, flow));
    let mut rated = flawless_fits(references, &flows, &census, outline, contents)
        .unwrap_or_else(|looked_at| close_fits(references, &flows, looked_at, outline, contents));
    rated.sort_by_key(|rated| (-rated.score, -rated.support, rated.fit.flow));
    let mut rated = rated.into_iter();
    let mut best = rated.next()?;
    best.fit.runner_up = rated
        .next()
        .filter(|next| is_close(next.score, best.score))
        .map(|next| next.fit.flow);
    if !best.fit.is_flawless {
        best.fit.stand_ins = stand_ins(references, outline, &best.fit);
    }
    Some(best.fit)
}

fn is_close(score: Score, best: Score) -> bool {
    score + (best / 10).max(MESSAGE) >= best
}

/// Most calls have no fault. Unless one of the flows that could be complete is, and no flow explains more, the first
/// looks at them are handed back as the error.
fn flawless_fits(
    references: &References,
    flows: &[(Score, usize)],
    census: &Census,
    outline: &Outline,
    contents: &mut Contents,
) -> Result<Vec<Rated>, Vec<Rated>> {
    if flows.len() < 2 {
        return Err(Vec::new());
    }
    let substantive = Census::of(outline.events.iter().filter(|event| !event.is_routine()));
    let each: Vec<_> = flows
        .iter()
        .map(|&(_, flow)| (substantive.most(&references.all[flow]), flow))
        .collect();
    let most = each.iter().map(|&(most, _)| most).max().unwrap_or(0);
    let hopeful = each
        .iter()
        .filter(|&&(held, flow)| held == most && census.may_complete(&references.all[flow]));
    let mut rated: Vec<_> = hopeful
        .filter_map(|&(_, flow)| {
            with_best_roles(references, flow, outline, contents, Effort::IfComplete)
        })
        .collect();
    let is_sound = |rated: &Rated| rated.counts && !rated.is_rough;
    let explains_most = |rated: &Rated| {
        let explained = rated
            .fit
            .matched
            .iter()
            .flatten()
            .filter(|&&event| !outline.events[event].is_routine());
        explained.count() as Score * MESSAGE >= most
    };
    if !rated
        .iter()
        .any(|rated| is_sound(rated) && rated.fit.is_flawless && explains_most(rated))
    {
        return Err(rated);
    }
    rated.retain(is_sound);
    Ok(rated)
}

/// The best fit, and those that come close to it. `flows` has the most that each can score, highest first.
fn close_fits(
    references: &References,
    flows: &[(Score, usize)],
    mut looked_at: Vec<Rated>,
    outline: &Outline,
    contents: &mut Contents,
) -> Vec<Rated> {
    let mut fit = |flow, effort| with_best_roles(references, flow, outline, contents, effort);
    let (mut rated, mut rough): (Vec<Rated>, Vec<Rated>) = Default::default();
    let effort = if flows.len() > 1 {
        Effort::FirstLook
    } else {
        Effort::Full
    };
    for &(most, flow) in flows {
        if rated.iter().all(|other| is_close(most, other.score)) {
            let known = looked_at
                .extract_if(.., |rated| rated.fit.flow == flow)
                .next();
            match known.or_else(|| fit(flow, effort)) {
                Some(rated) if rated.is_rough => rough.push(rated),
                best => rated.extend(best.filter(|rated| rated.counts)),
            }
        }
    }
    // The long searches are those of a flow that the call is not. So one goes on only if it comes close, and
    // unless the user named the flow, it is finished only if it leads.
    rough.sort_by_key(|rated| -rated.score);
    for candidate in rough {
        let is_worth_finishing = |candidate: &Rated| {
            !references.automatic
                || candidate.counts && rated.iter().all(|other| other.score <= candidate.score)
        };
        let is_rival = rated.iter().all(|other| {
            is_close(candidate.score, other.score)
                && (!other.fit.is_flawless || other.score <= candidate.score)
        });
        if !is_rival {
            continue;
        }
        let flow = candidate.fit.flow;
        let mut closer = if is_worth_finishing(&candidate) {
            Some(candidate)
        } else {
            fit(flow, Effort::SecondLook)
        };
        if closer
            .as_ref()
            .is_some_and(|rated| rated.is_rough && is_worth_finishing(rated))
        {
            closer = fit(flow, Effort::Full);
        }
        rated.extend(closer.filter(|rated| rated.counts));
    }
    rated
}

fn stand_ins(references: &References, outline: &Outline, fit: &Fit) -> Vec<(Role, PartyId)> {
    let reference = &references.all[fit.flow];
    let is_absent = |&role: &usize| {
        references.nodes.is_listed(reference.nodes[role]) && !fit.roles.is_played(role)
    };
    let absent: Vec<_> = (0..reference.nodes.len()).filter(is_absent).collect();
    if absent.is_empty() {
        return Vec::new();
    }
    let (candidates, _) =
        inference::candidates(reference, outline, &references.nodes, Vacancies::AlsoAbsent);
    let player = |role| {
        Some((
            role,
            candidates[0]
                .roles
                .parties(role)
                .find(|&party| !fit.roles.has_role(party))?,
        ))
    };
    absent.into_iter().filter_map(player).collect()
}
