//! Messages that a node no longer sends, or newly sends, though it received what it did before.

use super::pair::{Key, Member, Pair};
use super::{Difference, Finding};
use crate::behaviour::labels::{FIRST_TRY, REFRESH};
use crate::behaviour::profile::{Sent, Stage};

/// A message that one side has, and that the other lacks where it had cause to send it.
struct Lone<'a> {
    sent: &'a Sent,
    /// The request that it answers.
    request: Option<Key<'a>>,
    finding: Finding<'a>,
}

/// Whether the calls of a member had all that leads to a message, and show that it was not sent.
fn lacks(member: &Member, key: Key, name: &str, grounds: &[Key]) -> bool {
    let is_excused = |(to, label): &(usize, String)| member.places[*to] == key.1 && label == name;
    member.sent(key).is_none()
        && member.places.contains(&key.0)
        && (grounds.iter()).all(|&ground| member.sent(ground).is_some_and(|sent| !sent.is_open))
        && !member.pattern.excused.iter().any(is_excused)
}

fn lone<'a>(pair: &Pair<'a>, side: usize, key: Key<'a>) -> Option<Lone<'a>> {
    let (place, member, sent) = pair
        .having(side, key)
        .find(|instance| !instance.2.is_incidental)?;
    let grounds: Vec<_> = sent
        .after
        .iter()
        .map(|&ground| member.key(ground))
        .collect();
    let lacking = |side: usize| {
        let (members, grounds) = (pair.sides[side].iter().enumerate(), &grounds);
        members.filter(move |(_, member)| lacks(member, key, &sent.name, grounds))
    };
    let having = |side| {
        pair.having(side, key)
            .map(|instance| instance.1.pattern.calls)
            .sum::<usize>()
    };
    let without = |side| {
        lacking(side)
            .map(|instance| instance.1.pattern.calls)
            .sum::<usize>()
    };
    let other = lacking(1 - side).next()?.0;
    // The old side must be of one mind.
    if having(0) > 0 && without(0) > 0 || side == 1 && having(0) > 0 {
        return None;
    }
    let is_new = side == 1;
    let (changed, unchanged) = match is_new {
        true => (having(1), without(1)),
        false => (without(1), having(1)),
    };
    let finding = Finding {
        difference: Difference::Message {
            label: sent.label.replace(FIRST_TRY, ""),
            is_new,
            is_passed_on: sent.source.is_some(),
            is_hop_silent: !pair.has_node(1 - side, key.1),
        },
        keys: [key; 2],
        members: if is_new {
            [other, place]
        } else {
            [place, other]
        },
        count: [changed, changed + unchanged],
        is_own_doing: false,
        // Whether a node that sends 100 Trying sends it in one call depends on how soon it has more to say.
        is_mix: (pair.node(key.0).is_end || sent.name.starts_with("100/")) && unchanged > 0,
    };
    Some(Lone {
        sent,
        request: sent.request.map(|request| member.key(request)),
        finding,
    })
}

/// How a new message takes the place of one that is gone, if it does.
fn replacement(pair: &Pair, gone: &Lone, new: &Lone) -> Option<Difference> {
    let [old_key, new_key] = [gone, new].map(|lone| lone.finding.keys[0]);
    let is_challenge = |lone: &Lone| lone.sent.label.ends_with(FIRST_TRY);
    match () {
        () if old_key.0 != new_key.0 || gone.sent.stage != new.sent.stage => None,
        () if old_key.2 == new_key.2 => Some(Difference::Receiver(pair.node(old_key.1).title())),
        () if gone.sent.stage == Stage::Request || is_challenge(gone) != is_challenge(new) => None,
        () if gone.request == new.request && old_key.1 == new_key.1 => Some(
            Difference::Substitute([old_key, new_key].map(|key| key.2.replace(FIRST_TRY, ""))),
        ),
        () => None,
    }
}

/// Whether a call has a session refresh depends on its length, but not whether that is an UPDATE or a re-INVITE.
fn other_refresh<'a>(pair: &Pair<'a>) -> Option<Finding<'a>> {
    let [old, new] = [0, 1].map(|side| {
        pair.keys(side).find_map(|key| {
            let (member, _, sent) = pair.having(side, key).next()?;
            let is_lone = pair.having(1 - side, key).next().is_none();
            (sent.stage == Stage::Request && key.2.contains(REFRESH) && is_lone)
                .then_some((key, member, sent))
        })
    });
    let (old, new) = old
        .zip(new)
        .filter(|(old, new)| old.0.0 == new.0.0 && old.2.name != new.2.name)?;
    let calls = pair
        .having(1, new.0)
        .map(|instance| instance.1.pattern.calls)
        .sum();
    Some(Finding {
        difference: Difference::Substitute([old.0.2.to_owned(), new.0.2.to_owned()]),
        keys: [old.0, new.0],
        members: [old.1, new.1],
        count: [calls; 2],
        is_own_doing: false,
        is_mix: false,
    })
}

pub fn findings<'a>(pair: &Pair<'a>) -> Vec<Finding<'a>> {
    let [mut gone, new] = [0, 1].map(|side| {
        let all = pair.keys(side).filter_map(|key| lone(pair, side, key));
        all.collect::<Vec<_>>()
    });
    let mut findings = Vec::new();
    for mut lone in new {
        let replaced = (gone.iter().enumerate())
            .find_map(|(place, gone)| Some((place, replacement(pair, gone, &lone)?)));
        if let Some((place, difference)) = replaced {
            let gone = gone.remove(place).finding;
            lone.finding.difference = difference;
            (lone.finding.keys[0], lone.finding.members[0]) = (gone.keys[0], gone.members[0]);
        }
        findings.push(lone.finding);
    }
    findings.extend(gone.into_iter().map(|lone| lone.finding));
    findings.extend(other_refresh(pair));
    findings
}
