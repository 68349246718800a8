//! Finds the transaction of a message whose top Via is garbled, by its hop, Call-ID and CSeq.

use super::{is_same_hop, says_the_same, sequence};
use crate::protocol::{Message, Sip};
use crate::trace::LOOKBACK;

/// Gives each such message the branch that it should have had. The graph then shows what its receiver made of it.
pub fn name_the_nameless(messages: &mut [Message]) {
    let nameless =
        (0..messages.len()).filter(|&place| messages[place].sip().is_some_and(Sip::is_nameless));
    let mut nameless: Vec<_> = nameless.collect();
    // Requests come first, since a response takes its branch from one.
    nameless.sort_by_key(|&place| messages[place].name.is_answer());
    for place in nameless {
        let near = place.saturating_sub(LOOKBACK)..messages.len().min(place + LOOKBACK);
        let Some(branch) = branch_of(&messages[place], &messages[near.clone()]) else {
            continue;
        };
        messages[place].set_branch(branch);
        // A sound copy differs in its bytes, so it has not been taken for a repeat.
        for other in near.filter(|&other| other != place) {
            let branch_is =
                |other: &Message| other.sip().is_some_and(|sip| sip.ids.branch == branch);
            if is_same_hop(&messages[place], &messages[other])
                && says_the_same(&messages[place], &messages[other])
                && branch_is(&messages[other])
            {
                messages[place.max(other)].mark_repeated();
            }
        }
    }
}

/// A CANCEL, and the ACK of a failure, have the branch of their INVITE.
fn branch_of(message: &Message, near: &[Message]) -> Option<u64> {
    let is_on_hop = |request: &Message| match message.name.is_answer() {
        true => (request.src.ip(), request.dst.ip()) == (message.dst.ip(), message.src.ip()),
        false => is_same_hop(request, message),
    };
    let requests = near.iter().filter(|request| {
        !request.name.is_answer()
            && sequence(request) == sequence(message)
            && is_on_hop(request)
            && request.sip().is_some_and(|sip| !sip.is_nameless())
    });
    let best = requests.min_by_key(|request| request.name != message.name.as_request())?;
    Some(best.sip()?.ids.branch)
}
