//! Makes participants of a call's parties, and names them as `check` would: by the nodes file, by the built-in flow
//! that the call follows, by their host names, or by the part they play.

use crate::align::{self, Contents, References};
use crate::call::{Nodes, same_name};
use crate::protocol::diameter::AvpId;
use crate::protocol::{Name, Protocol};
use crate::trace::{EventId, Part, PartyId, Subject, Trace};

const LONGEST_LABEL: usize = 32;

/// Where a name comes from. The most trusted source comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Basis {
    Listed,
    Role,
    HostName,
    Function,
    Part,
}

struct Member {
    party: PartyId,
    basis: Basis,
    name: String,
}

/// For each party, the name of its participant, or `None` if no message of it is drawn. With `separates_phones`, two
/// phones are two participants even where the nodes file has one name for both.
pub fn participants(
    trace: &Trace,
    drawn: &[EventId],
    built_in: &References,
    separates_phones: bool,
) -> Vec<Option<String>> {
    let fit = align::best_fit(
        built_in,
        &trace.outline,
        &mut Contents::new(built_in, trace),
    );
    let fit = fit.filter(|fit| fit.undecided.is_none() && built_in.all[fit.flow].adds_duties());
    let role = |party| {
        let fit = fit.as_ref()?;
        let role = fit.roles.of(party).next()?;
        Some(built_in.all[fit.flow].flow.role(role))
    };
    let mut nodes: Vec<Vec<Member>> = Vec::new();
    for party in drawn
        .iter()
        .flat_map(|&event| [trace.event(event).from, trace.event(event).to])
    {
        if nodes.iter().flatten().all(|member| member.party != party) {
            let described = |party| member(trace, party, role(party), &built_in.nodes);
            let mut new = described(party);
            let is_namesake = |other: PartyId| {
                are_two_phones(trace, party, other) && described(other).name == new.name
            };
            if separates_phones && trace.outline.party_ids().any(is_namesake) {
                (new.basis, new.name) = (Basis::Part, phone_name(trace, party).to_owned());
            }
            match nodes
                .iter_mut()
                .find(|members| is_one_node(trace, members, &new))
            {
                Some(members) => members.push(new),
                None => nodes.push(vec![new]),
            }
        }
    }
    distinct_names(&nodes, trace.outline.parties.len(), &built_in.nodes)
}

/// Renames a call's proxies to the names that they have in the `model` call, since a node that does less in one call
/// may get a vaguer name there. A caller that sends to such a proxy is renamed too.
pub fn adopt(
    trace: &Trace,
    names: &mut [Option<String>],
    model: &Trace,
    model_names: &[Option<String>],
) {
    let mut rename = |party: PartyId, known: PartyId| {
        let (old, new) = (names[party.index()].clone(), &model_names[known.index()]);
        if old.is_some() && new.is_some() && !names.contains(new) {
            (names.iter_mut().filter(|name| **name == old)).for_each(|name| name.clone_from(new));
        }
    };
    for (party, address) in &trace.timeline.addresses {
        let twin = model.timeline.addresses.iter().find(|(known, found)| {
            found.protocol == Protocol::Sip
                && (found.protocol, found.endpoint) == (address.protocol, address.endpoint)
                && model.outline.party(*known).part.passes_on()
        });
        let Some(&(known, _)) = twin else { continue };
        rename(*party, known);
        if let (Some(event), Some(other)) = (trace.events().first(), model.events().first())
            && (event.to, other.to) == (*party, known)
        {
            rename(event.from, other.from);
        }
    }
}

/// Whether they are different ends of the call, on one address or with one of them the caller.
fn are_two_phones(trace: &Trace, one: PartyId, other: PartyId) -> bool {
    let [first, second] = [one, other].map(|party| trace.outline.party(party));
    let is_end = |party: PartyId| {
        let part = trace.outline.party(party).part;
        let mut invites = (trace.transactions.iter()).filter(|transaction| {
            transaction.name == Name::INVITE && trace.is_opening(transaction)
        });
        part == Part::Caller
            || !part.passes_on() && invites.any(|transaction| transaction.server == party)
    };
    one != other
        && [first, second]
            .iter()
            .all(|party| party.protocol == Protocol::Sip)
        && is_end(one)
        && is_end(other)
        && (first.host == second.host || [first.part, second.part].contains(&Part::Caller))
}

fn phone_name(trace: &Trace, party: PartyId) -> &'static str {
    match trace.outline.party(party).part {
        Part::Caller => "Caller",
        _ => "Callee",
    }
}

/// For each party, the best name that any party of its node has, with a number after it if another node has that name.
fn distinct_names(nodes: &[Vec<Member>], parties: usize, known: &Nodes) -> Vec<Option<String>> {
    let mut names = vec![None; parties];
    let mut taken = Vec::<String>::new();
    for members in nodes {
        let Some(best) = members.iter().min_by_key(|member| member.basis) else {
            continue;
        };
        let is_free = |name: &String| {
            let is_listed = known.find(name).is_some_and(|node| known.is_listed(node));
            !taken.iter().any(|used| same_name(used, name))
                && (best.basis == Basis::Listed || !is_listed)
        };
        let numbered = (2..).map(|number| format!("{} {number}", best.name));
        let name = [best.name.clone()]
            .into_iter()
            .chain(numbered)
            .find(is_free);
        members
            .iter()
            .for_each(|member| names[member.party.index()].clone_from(&name));
        taken.extend(name);
    }
    names
}

/// Whether `new` belongs to the node of these members. A node has one party for each protocol that it speaks, unless
/// the nodes file or a role gives it more.
fn is_one_node(trace: &Trace, members: &[Member], new: &Member) -> bool {
    let outline = &trace.outline;
    let described = outline.party(new.party);
    let is_namesake = |member: &Member, basis: Basis| {
        member.basis.max(new.basis) <= basis && member.name == new.name
    };
    if new.basis <= Basis::Role && members.iter().any(|member| member.basis <= Basis::Role) {
        return members
            .iter()
            .any(|member| is_namesake(member, Basis::Role));
    }
    let is_alone = |party: PartyId| {
        let party = outline.party(party);
        outline
            .parties
            .iter()
            .filter(|other| (other.host, other.protocol) == (party.host, party.protocol))
            .count()
            == 1
    };
    let shares_host = |member: &Member| {
        described.host.is_some()
            && outline.party(member.party).host == described.host
            && is_alone(member.party)
            && is_alone(new.party)
    };
    // On a host with several nodes, a client belongs to the node that received the request which it is serving.
    let first_request = trace
        .transactions
        .iter()
        .find(|transaction| [transaction.client, transaction.server].contains(&new.party))
        .filter(|transaction| transaction.client == new.party);
    let served = first_request
        .and_then(|transaction| transaction.parent)
        .map(|parent| trace.transactions[parent].server);
    let serves = |member: &Member| {
        Some(member.party) == served && outline.are_colocated(member.party, new.party)
    };
    let is_other_side = |member: &Member| {
        outline.party(member.party).protocol != described.protocol
            || described.protocol == Protocol::Diameter && is_namesake(member, Basis::Function)
    };
    members.iter().all(is_other_side)
        && members.iter().any(|member| {
            is_namesake(member, Basis::HostName) || shares_host(member) || serves(member)
        })
}

fn member(trace: &Trace, party: PartyId, role: Option<&str>, nodes: &Nodes) -> Member {
    let described = trace.outline.party(party);
    let listed = described
        .hint
        .filter(|hint| described.nodes.contains(hint))
        .or(described.nodes.first().copied());
    let (basis, name) = match (listed, role, described.hint) {
        (Some(node), ..) => (Basis::Listed, nodes.name(node).to_owned()),
        (None, Some(role), _) => (Basis::Role, role.to_owned()),
        (None, None, Some(hint)) => (Basis::HostName, nodes.name(hint).to_owned()),
        _ if described.part.is_function() => (Basis::Function, described.part.to_string()),
        _ if let Some(label) = host_label(trace, party) => (Basis::HostName, label),
        _ => (Basis::Part, part_name(trace, party).to_owned()),
    };
    Member { party, basis, name }
}

/// The first label of its Origin-Host or of its Via, where that is a plain word. A phone's host name is not its role's.
fn host_label(trace: &Trace, party: PartyId) -> Option<String> {
    let mut sent = trace
        .events()
        .iter()
        .enumerate()
        .filter(|(_, event)| event.from == party);
    let host = sent.find_map(|(id, event)| match trace.sip(id) {
        Some(sip) => (!event.name.is_answer() && !event.originates).then(|| sip.sent_by()),
        None => trace
            .message(id)
            .diameter()
            .filter(|_| event.passes_on.seen().is_none())?
            .text(AvpId::ORIGIN_HOST),
    })?;
    let label = host.split(['.', ':']).next()?;
    let is_word = label.starts_with(|c: char| c.is_ascii_alphabetic())
        && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    (is_word && label.len() <= LONGEST_LABEL).then(|| label.to_owned())
}

fn part_name(trace: &Trace, party: PartyId) -> &'static str {
    let described = trace.outline.party(party);
    let is_first_client = trace
        .transactions
        .iter()
        .find(|transaction| transaction.name.protocol() == described.protocol)
        .is_some_and(|transaction| transaction.client == party);
    match (described.protocol, described.part) {
        _ if described.is_ue => "UE",
        (Protocol::Isup, _) if is_first_client => "Originating",
        (Protocol::Isup, _) => "Terminating",
        (Protocol::Gtp, Part::Server) => "Gateway",
        (_, Part::Proxy) => "Proxy",
        (_, Part::BackToBack) => "B2BUA",
        (_, Part::Relay) => "Relay",
        (_, Part::Caller) => "Caller",
        _ if is_first_client => "Client",
        (Protocol::Sip, _) if trace.outline.subject == Subject::Call => "Callee",
        _ => "Server",
    }
}
