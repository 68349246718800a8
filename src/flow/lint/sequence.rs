//! Arrows that do not follow from those before them.

use super::{Code, Remark};
use crate::flow::{Flow, Order, Walk};
use crate::protocol::{Method, Name, Protocol};

/// Branches after this many in one fragment are not walked.
const MAX_PASSES: usize = 8;

pub fn remarks(flow: &Flow) -> Vec<Remark> {
    let passes = flow
        .fragments
        .iter()
        .map(|fragment| fragment.branches.len().max(2))
        .max()
        .unwrap_or(1)
        .min(MAX_PASSES);
    let mut remarks = Vec::new();
    for path in (0..passes).map(|branch| Walk::through_branch(flow, branch)) {
        let order = Order::new(flow, &path.visits);
        let mut previous = None;
        for (visit, name) in order.named() {
            // One name of "X or Y" need not fit the branch walked.
            if order.step(visit).names().len() == 1 {
                remarks.extend(
                    no_request(&order, visit, name).or_else(|| never_received(&order, visit, name)),
                );
            }
            remarks.extend(previous.and_then(|previous| unenforceable(&order, previous, visit)));
            previous = Some(visit);
        }
    }
    remarks
}

fn no_request(order: &Order, visit: usize, name: Name) -> Option<Remark> {
    // The request of a NAS message may be inside one that is drawn, and the network may set up a bearer unasked.
    let may_be_carried = name.protocol() == Protocol::Nas
        && order
            .named()
            .take_while(|&(earlier, _)| earlier < visit)
            .any(|(_, earlier)| {
                earlier.protocol() != Protocol::Nas && earlier.protocol().is_on_radio_side()
            });
    let request = name.request().filter(|_| {
        order.links[visit].answers.is_none() && !name.expects_answer() && !may_be_carried
    })?;
    let step = order.step(visit);
    let text = format!(
        "{name} answers nothing: {} has no open {request} to {}",
        order.flow.role(step.to),
        order.flow.role(step.from)
    );
    Some(Remark::new(
        Code::NoRequest,
        &step.span,
        text,
        format!("draw the {request} before it, or check the direction of the arrow"),
    ))
}

/// The sender passed the request on, and answers as if the next node had, which it never does.
fn never_received(order: &Order, visit: usize, name: Name) -> Option<Remark> {
    let links = order.links[visit];
    let onward = order.links[links.answers?]
        .relayed_by
        .filter(|&onward| onward < visit && links.relays.is_none())?;
    let is_own = name.is_failure()
        || matches!(
            name.request(),
            Some(Name::SipRequest(Method::Cancel | Method::Bye))
        );
    if is_own || !name.is_final_answer() {
        return None;
    }
    let is_answered = order.named().any(|(later, answer)| {
        order.links[later].answers == Some(onward) && answer.is_final_answer()
    });
    let (sender, next) = order.hop(onward);
    // The answer may be drawn in words that name no message, such as "call accepted".
    let is_described = (onward..visit)
        .any(|between| order.name(between).is_none() && order.hop(between) == (next, sender));
    if is_answered || is_described {
        return None;
    }
    let [sender, next] = [sender, next].map(|role| order.flow.role(role));
    Some(Remark::new(
        Code::NeverReceived,
        &order.step(visit).span,
        format!("{sender} forwards {name}, but never receives it from {next}"),
        format!("draw {name} from {next} to {sender} before it"),
    ))
}

/// A node starts something, drawn after a message that it neither sends nor receives.
fn unenforceable(order: &Order, previous: usize, visit: usize) -> Option<Remark> {
    let (sender, _) = order.hop(visit);
    let (from, to) = order.hop(previous);
    let is_own_move = order.name(visit)?.expects_answer()
        && order.links[visit].causes().next().is_none()
        && order.links[visit].acknowledges.is_none();
    // The last hops of a message that the node has already dealt with are only drawn in one run.
    let mut hops = std::iter::successors(Some(previous), |&hop| order.links[hop].relays)
        .map(|hop| order.hop(hop));
    (is_own_move
        && hops.all(|(from, to)| sender != from && sender != to)
        && order.are_ordered(previous, visit))
    .then(|| {
        let text = format!(
            "{} cannot know that {} has sent {} to {}, so the order of the two is not checked",
            order.flow.role(sender),
            order.flow.role(from),
            order.step(previous).message().unwrap_or_default(),
            order.flow.role(to)
        );
        Remark::new(
            Code::UnenforceableOrder,
            &order.step(visit).span,
            text,
            "if the order matters, draw the message that tells it; if not, put the two in a `par`",
        )
    })
}
