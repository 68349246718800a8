//! Chooses among the flows, and among the ways to give each flow's roles.

use std::collections::BTreeSet;

use super::account::Breach;
use super::bounds::{self, Census};
use super::contents::Question;
use super::costs::Score;
use super::costs::role::{MESSAGE, SAME_HOST};
use super::inference::{self, Candidate, Vacancies};
use super::{
    Account, Budget, Contents, Doubt, FIRST_LOOK, Faults, Fit, Reference, References, SECOND_LOOK,
    View, likeness, paths, procedures,
};
use crate::flow::Order;
use crate::protocol::Protocol;
use crate::trace::{Outline, PartyId, Subject};

/// With so few hosts, the order in which they speak settles who is who.
const FEW_HOSTS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effort {
    /// A first look, and none where a step is sure to be absent.
    IfComplete,
    FirstLook,
    SecondLook,
    Full,
}

/// A fit, as it looks from this call alone.
struct Rated {
    fit: Fit,
    score: Score,
    /// What speaks for its roles: the messages that they explain, and the hints. Errors do not count, or the roles
    /// that see least would win.
    support: Score,
    /// The parties that each of its errors blames.
    blame: BTreeSet<Vec<PartyId>>,
    /// The user named its flow, or the call is plainly that flow.
    counts: bool,
    /// It comes from a look that was cut short.
    is_rough: bool,
}

/// `None` for a call that holds no step of any flow or, where the user named none, is not plainly any of them.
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
    let is_for_it = |reference: &Reference| {
        let carries_calls = reference.speaks(Protocol::Sip) || reference.speaks(Protocol::Isup);
        (!references.automatic || likeness::is_of_kind(reference, outline))
            && (outline.subject != Subject::Session || !carries_calls)
    };
    let flows = references
        .all
        .iter()
        .enumerate()
        .filter(|(_, reference)| is_for_it(reference));
    let census = Census::of(outline.events.iter());
    let mut flows: Vec<_> = flows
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
        .filter(|&&(own, flow)| own == most && census.may_complete(&references.all[flow]));
    let mut rated: Vec<_> = hopeful
        .filter_map(|&(_, flow)| {
            with_best_roles(references, flow, outline, contents, Effort::IfComplete)
        })
        .collect();
    let is_sound = |own: &Rated| own.counts && !own.is_rough;
    let explains_most = |own: &Rated| {
        let explained = own
            .fit
            .matched
            .iter()
            .flatten()
            .filter(|&&event| !outline.events[event].is_routine());
        explained.count() as Score * MESSAGE >= most
    };
    if !rated
        .iter()
        .any(|own| is_sound(own) && own.fit.is_flawless && explains_most(own))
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
            let known = looked_at.extract_if(.., |own| own.fit.flow == flow).next();
            match known.or_else(|| fit(flow, effort)) {
                Some(own) if own.is_rough => rough.push(own),
                own => rated.extend(own.filter(|own| own.counts)),
            }
        }
    }
    // The long searches are those of a flow that the call is not. So one is finished only if it leads, and looked at
    // again only if it comes close.
    rough.sort_by_key(|own| -own.score);
    for own in rough {
        let leads = |own: &Rated| rated.iter().all(|other| other.score <= own.score);
        let is_rival = rated.iter().all(|other| {
            is_close(own.score, other.score) && (!other.fit.is_flawless || other.score <= own.score)
        });
        if !is_rival {
            continue;
        }
        let flow = own.fit.flow;
        let mut closer = if leads(&own) {
            Some(own)
        } else {
            fit(flow, Effort::SecondLook)
        };
        if closer
            .as_ref()
            .is_some_and(|own| own.is_rough && leads(own))
        {
            closer = fit(flow, Effort::Full);
        }
        rated.extend(closer.filter(|own| own.counts));
    }
    rated
}

fn stand_ins(
    references: &References,
    outline: &Outline,
    fit: &Fit,
) -> Vec<(crate::flow::Role, PartyId)> {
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

fn with_best_roles(
    references: &References,
    flow: usize,
    outline: &Outline,
    contents: &mut Contents,
    effort: Effort,
) -> Option<Rated> {
    let reference = &references.all[flow];
    let (candidates, is_complete) =
        inference::candidates(reference, outline, &references.nodes, Vacancies::Unnamed);
    let views: Vec<_> = candidates
        .iter()
        .map(|own| View::new(reference, outline, &own.roles))
        .map(|view| (bounds::with_roles(&view), view))
        .collect();
    if effort == Effort::IfComplete && views.iter().all(|((_, may_complete), _)| !may_complete) {
        return None;
    }
    let mut rated: Vec<Rated> = Vec::new();
    for (((most, _), view), Candidate { hints, .. }) in views.into_iter().zip(&candidates) {
        // Any less, and it is neither the best nor a rival.
        if rated
            .iter()
            .all(|other| most + hints + MESSAGE >= other.support)
        {
            rated.extend(rate(references, flow, view, *hints, contents, effort));
        }
    }
    rated.sort_by_key(|rated| (-rated.support, -rated.score));
    let is_rough = rated.iter().any(|own| own.is_rough);
    let mut rated = rated.into_iter();
    let mut best = Rated {
        is_rough,
        ..rated.next()?
    };
    let rival = rated.find(|other| {
        // One message fewer counts as near only if those roles also find less fault.
        other.support + MESSAGE + Score::from(other.blame.len() < best.blame.len()) > best.support
            && other.blame != best.blame
            && other.fit.roles.count() >= best.fit.roles.count()
    });
    let hosts = outline
        .parties
        .iter()
        .filter_map(|party| party.host)
        .max()
        .map_or(0, |last| usize::from(last) + 1);
    if hosts > FEW_HOSTS && (rival.is_some() || !is_complete && !best.blame.is_empty()) {
        let choices = |role| {
            let own: Vec<_> = best.fit.roles.parties(role).collect();
            let other: Option<Vec<_>> = rival
                .as_ref()
                .map(|rival| rival.fit.roles.parties(role).collect());
            let all: BTreeSet<_> = own.iter().chain(other.iter().flatten()).copied().collect();
            (other != Some(own)).then(|| (role, all.into_iter().collect()))
        };
        let doubt = Doubt::Roles((0..reference.nodes.len()).filter_map(choices).collect());
        best.fit.undecided.get_or_insert(doubt);
        best.fit.is_flawless = false;
    }
    Some(best)
}

/// `None` when the call holds no step.
fn rate(
    references: &References,
    flow: usize,
    view: View,
    hints: Score,
    contents: &mut Contents,
    effort: Effort,
) -> Option<Rated> {
    let View {
        reference,
        outline,
        roles,
        ..
    } = view;
    let mut budget = Budget {
        look: match effort {
            Effort::IfComplete | Effort::FirstLook => Some(FIRST_LOOK),
            Effort::SecondLook => Some(SECOND_LOOK),
            Effort::Full => None,
        },
        ..Budget::default()
    };
    let (path, alignment) = paths::best(&view, contents, &mut budget);
    let mut fit = Fit {
        flow,
        roles: roles.clone(),
        procedures: procedures::check(&view, contents),
        ..Fit::default()
    };
    if budget.is_spent() {
        fit.undecided = Some(Doubt::SearchBudget);
        let most = Census::of(outline.events.iter()).most(reference);
        return Some(Rated {
            fit,
            score: most / 2,
            support: most + hints,
            blame: BTreeSet::new(),
            counts: !references.automatic,
            is_rough: false,
        });
    }
    fit.path = path.clone();
    let order = Order::new(reference.flow, &path.visits);
    fit.matched = alignment.matched;
    check_contents(&mut fit, &view, &order, contents);
    let matched = Some(fit.matched.iter().flatten().count()).filter(|matched| *matched > 0)?;
    // A ping or a subscription that fits only an optional step is not a call that lacks all the others.
    let mut certain = order
        .named()
        .filter(|&(visit, _)| order.step(visit).unconditional)
        .peekable();
    if outline.subject != Subject::Call
        && certain.peek().is_some()
        && certain.all(|(visit, _)| fit.matched[visit].is_none())
    {
        return None;
    }
    let absent = order.named().count() - matched;
    let account = Account {
        fit: &fit,
        order,
        view,
    };
    let is_silent = |visit| {
        account.order.name(visit).is_none() || !account.view.shows_hop(account.order.hop(visit))
    };
    let mut errors = Faults::find(&account, &is_silent, false).faults;
    errors.retain(|fault| fault.severity == crate::flow::Severity::Error);
    let blame = errors
        .iter()
        .map(|error| error.culprit(&account).parties(&account))
        .collect();
    let counts = !references.automatic || likeness::resembles(&account, &errors);
    let score =
        MESSAGE * (matched as Score - errors.len() as Score) - (absent as Score).min(SAME_HOST);
    drop(account);
    fit.is_flawless = absent == 0 && errors.is_empty();
    Some(Rated {
        fit,
        score,
        support: MESSAGE * matched as Score + hints,
        blame,
        counts,
        is_rough: budget.was_cut_short,
    })
}

fn check_contents(fit: &mut Fit, view: &View, order: &Order, contents: &mut Contents) {
    for (visit, event) in fit
        .matched
        .iter()
        .enumerate()
        .filter_map(|(visit, event)| Some((visit, (*event)?)))
    {
        let (step, event_of) = (order.step(visit), |step| {
            fit.matched[order.latest(step, visit)?]
        });
        for (check, drawn) in step.checks.iter().enumerate() {
            fit.breaches
                .extend(
                    contents
                        .breach(view, drawn, event, &event_of)
                        .map(|event| Breach {
                            visit,
                            check,
                            event,
                        }),
                );
        }
        if let Some((after, nanos)) = step
            .deadline
            .and_then(|deadline| Some((event_of(deadline.after)?, deadline.nanos)))
            && !contents.ask(Question::Within {
                event,
                after,
                nanos,
            })
        {
            fit.late.push((visit, after));
        }
    }
}
