//! Aligns a call with one flow under each likely choice of roles, and rates the result.

use std::collections::BTreeSet;

use super::account::Breach;
use super::bounds::{self, Census};
use super::contents::Question;
use super::costs::Score;
use super::costs::role::{MESSAGE, SAME_HOST};
use super::inference::{self, Candidate, Vacancies};
use super::scope::{self, Applicant};
use super::{
    Account, Budget, Contents, Doubt, FIRST_LOOK, Faults, Fit, Reference, References, Roles,
    SECOND_LOOK, View, challenge, extras, paths, procedures,
};
use crate::flow::{Order, Role, Severity};
use crate::trace::{Outline, PartyId, Start, Subject};

/// With so few hosts, the order in which they speak settles who is who.
const FEW_HOSTS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// A first look, and none where a step is sure to be absent.
    IfComplete,
    FirstLook,
    SecondLook,
    Full,
}

/// A fit, as it looks from this call alone.
pub struct Rated {
    pub fit: Fit,
    pub score: Score,
    /// What speaks for its roles: the messages that they explain, and the hints. Errors do not count, or the roles
    /// that see least would win.
    pub support: Score,
    /// The parties that each of its errors blames.
    blame: BTreeSet<Vec<PartyId>>,
    /// The user named its flow, or the flow applies to the call.
    pub counts: bool,
    /// It comes from a look that was cut short.
    pub is_rough: bool,
}

/// The fit of one flow, with the roles that explain most.
pub fn with_best_roles(
    references: &References,
    flow: usize,
    outline: &Outline,
    contents: &mut Contents,
    effort: Effort,
) -> Option<Rated> {
    let reference = &references.all[flow];
    let infer = |vacancies| inference::candidates(reference, outline, &references.nodes, vacancies);
    let (mut candidates, mut is_complete) = infer(Vacancies::Unnamed);
    // A call that opens as a named flow does is always judged.
    if !references.automatic
        && outline.start == Start::Relayed
        && !holds_step(reference, outline, &candidates[0].roles)
    {
        (candidates, is_complete) = infer(Vacancies::BehindProxy);
    }
    let views: Vec<_> = candidates
        .iter()
        .map(|candidate| View::new(reference, outline, &candidate.roles))
        .map(|view| (bounds::with_roles(&view), view))
        .collect();
    if effort == Effort::IfComplete && views.iter().all(|((_, may_complete), _)| !may_complete) {
        return None;
    }
    let mut applies = |view| Applicant::with_roles(view).may_apply(contents);
    if references.automatic && !views.iter().any(|(_, view)| applies(view)) {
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
    let is_rough = rated.iter().any(|rated| rated.is_rough);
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
    let has_many_hosts = outline
        .parties
        .iter()
        .filter_map(|party| party.host)
        .any(|host| usize::from(host) >= FEW_HOSTS);
    if has_many_hosts && (rival.is_some() || !is_complete && !best.blame.is_empty()) {
        let doubt = doubt_between(
            reference,
            &best.fit.roles,
            rival.as_ref().map(|rival| &rival.fit.roles),
        );
        best.fit.undecided.get_or_insert(doubt);
        best.fit.is_flawless = false;
    }
    Some(best)
}

fn holds_step(reference: &Reference, outline: &Outline, roles: &Roles) -> bool {
    let view = View::new(reference, outline, roles);
    view.by_arrow().iter().any(|events| !events.is_empty())
}

/// The roles in which two choices differ. With no rival, the search was stopped, and all are in doubt.
fn doubt_between(reference: &Reference, best: &Roles, rival: Option<&Roles>) -> Doubt {
    let differs =
        |&role: &Role| rival.is_none_or(|rival| rival.parties(role).ne(best.parties(role)));
    let players = |role| {
        let all: BTreeSet<_> = [best]
            .into_iter()
            .chain(rival)
            .flat_map(|roles| roles.parties(role))
            .collect();
        (role, all.into_iter().collect())
    };
    Doubt::Roles(
        (0..reference.nodes.len())
            .filter(differs)
            .map(players)
            .collect(),
    )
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
    if !references.automatic {
        challenge::restore_first_attempts(&mut fit.matched, &view, &order, contents);
    }
    check_contents(&mut fit, &view, &order, contents);
    fit.extras = extras::find(&view, &order, &fit.matched, contents);
    let matched = Some(fit.matched.iter().flatten().count()).filter(|matched| *matched > 0)?;
    // A ping or a subscription that fits only an optional step is not a call that lacks all the others.
    let mut certain = order
        .named()
        .filter(|&(visit, _)| order.step(visit).unconditional)
        .filter(|&(visit, _)| !view.is_in_other_stretch(order.visits[visit].step))
        .peekable();
    if outline.subject != Subject::Call
        && certain.peek().is_some()
        && certain.all(|(visit, _)| fit.matched[visit].is_none())
    {
        return None;
    }
    let absent = order.named().count() - matched;
    let applicant = Applicant::with_roles(&view);
    let applies = references.automatic && applicant.may_apply(contents);
    // The answers are asked again of every like call, so none is sought that cannot matter.
    if applies && (absent > 0 || !fit.matched.iter().flatten().is_sorted()) {
        fit.optional = applicant.optional(contents);
    }
    let account = Account {
        fit: &fit,
        order,
        view,
    };
    let is_silent = |visit| {
        account.order.name(visit).is_none() || !account.view.shows_hop(account.order.hop(visit))
    };
    let mut found = Faults::find(&account, &is_silent, false);
    if applies {
        found.excuse_options(&account, false);
    }
    let mut errors = found.faults;
    errors.retain(|fault| fault.severity == Severity::Error);
    let blame = errors
        .iter()
        .map(|error| error.culprit(&account).parties(&account))
        .collect();
    let counts = !references.automatic
        || applies
            && !errors
                .iter()
                .any(|error| scope::takes_another_route(&account, error));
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
