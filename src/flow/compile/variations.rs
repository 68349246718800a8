//! Test suites stack a test's variations in one diagram, each under a heading. This makes them branches of an `alt`.

use crate::diagram::{Branch, FragmentKind, Item, Span, Statement};
use crate::flow::label::{is_among, words};

/// "Variation 2", "Var 1: no location", "Test variation #3".
fn is_heading(text: &str) -> bool {
    let mut words = words(text).skip_while(|word| is_among(word, "test"));
    let has_number = |word: &str| word.contains(|c: char| c.is_ascii_digit()) || word.len() == 1;
    words.next().is_some_and(|first| {
        is_among(first, "variation variations variant var")
            && (has_number(first) || words.next().is_some_and(has_number))
    })
}

/// The heading of the variation that an item starts.
fn section(item: &Item) -> Option<&str> {
    let heading = match &item.statement {
        Statement::Note { text, .. } | Statement::Divider(text) => text,
        Statement::Fragment {
            kind: FragmentKind::Group | FragmentKind::Alt | FragmentKind::Opt,
            branches,
        } if let [only] = &branches[..] => &only.guard,
        _ => return None,
    };
    is_heading(heading).then_some(heading)
}

/// Removes the frames that only colour a variation, so that its heading can be found.
fn unframed<'a>(items: &'a [Item], all: &mut Vec<&'a Item>) {
    for item in items {
        match &item.statement {
            Statement::Fragment {
                kind: FragmentKind::Group,
                branches,
            } if let [only] = &branches[..]
                && section(item).is_none()
                && only.items.iter().any(|item| section(item).is_some()) =>
            {
                unframed(&only.items, all)
            }
            _ => all.push(item),
        }
    }
}

fn has_arrow(item: &Item) -> bool {
    match &item.statement {
        Statement::Fragment { branches, .. } => branches
            .iter()
            .flat_map(|branch| &branch.items)
            .any(has_arrow),
        statement => matches!(statement, Statement::Arrow { .. }),
    }
}

/// The items with their variations in an `alt`, and the heading of the second. `None` unless there are two.
/// What is drawn before the first is common to all, and so is what follows the last if that is a frame.
pub fn as_alternatives(items: &[Item]) -> Option<(Vec<Item>, Span)> {
    let mut all = Vec::new();
    unframed(items, &mut all);
    let first = all.iter().position(|item| section(item).is_some())?;
    let last = all.iter().rposition(|item| section(item).is_some())?;
    let end = if has_arrow(all[last]) {
        last + 1
    } else {
        all.len()
    };
    let mut branches: Vec<Branch> = Vec::new();
    for &item in &all[first..end] {
        let found = section(item);
        // Two headings with nothing between them are of one variation.
        if let Some(heading) = found.filter(|_| {
            branches
                .last()
                .is_none_or(|last| last.items.iter().any(has_arrow))
        }) {
            branches.push(Branch {
                span: item.span.clone(),
                guard: heading.lines().next().unwrap_or_default().into(),
                items: Vec::new(),
            });
        }
        let item = match found {
            Some(_) if has_arrow(item) => as_group(item),
            _ => item.clone(),
        };
        branches.last_mut()?.items.push(item);
    }
    // A branch with no arrow would fit every call.
    let closing = branches
        .pop_if(|last| !last.items.iter().any(has_arrow))
        .map(|last| last.items)
        .unwrap_or_default();
    let second = branches.get(1)?.span.clone();
    let alt = Item {
        span: all[first].span.clone(),
        statement: Statement::Fragment {
            kind: FragmentKind::Alt,
            branches,
        },
    };
    // A tester may set up once, and then try one variation after another.
    let alt = match all[..first].iter().any(|item| has_arrow(item)) {
        true => repeated(alt),
        false => alt,
    };
    let copied = |items: &[&Item]| Vec::from_iter(items.iter().copied().cloned());
    Some((
        [
            copied(&all[..first]),
            vec![alt],
            closing,
            copied(&all[end..]),
        ]
        .concat(),
        second,
    ))
}

/// A variation that is drawn as an `opt` is no longer optional once it is the one that is taken.
fn as_group(item: &Item) -> Item {
    let mut item = item.clone();
    if let Statement::Fragment { kind, .. } = &mut item.statement {
        *kind = FragmentKind::Group;
    }
    item
}

fn repeated(item: Item) -> Item {
    let span = item.span.clone();
    let round = Branch {
        span: span.clone(),
        guard: "at least 1".into(),
        items: vec![item],
    };
    Item {
        span,
        statement: Statement::Fragment {
            kind: FragmentKind::Loop,
            branches: vec![round],
        },
    }
}
