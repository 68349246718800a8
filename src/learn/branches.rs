//! Lays several calls over each other: what they share is drawn once, and where they differ there is a branch.

use super::steps::{Arrow, Step};

/// The largest table for comparing two calls. Past it, they share only their common start.
const MAX_CELLS: usize = 1 << 22;

pub enum Stretch {
    Shared(Vec<Step>),
    Branches {
        branches: Vec<Vec<Step>>,
        /// Some call takes none of them.
        is_optional: bool,
    },
}

pub fn overlay(calls: &[Vec<Step>]) -> Vec<Stretch> {
    let mut shared: Vec<&Arrow> = calls[0].iter().map(|step| &step.arrow).collect();
    for call in &calls[1..] {
        shared = common(&shared, call)
            .into_iter()
            .map(|(place, _)| shared[place])
            .collect();
    }
    let places: Vec<Vec<usize>> = calls
        .iter()
        .map(|call| {
            common(&shared, call)
                .into_iter()
                .map(|(_, place)| place)
                .collect()
        })
        .collect();
    let mut stretches = Vec::new();
    for anchor in 0..=shared.len() {
        let between = calls.iter().zip(&places).map(|(call, places)| {
            let start = anchor.checked_sub(1).map_or(0, |before| places[before] + 1);
            &call[start..places.get(anchor).copied().unwrap_or(call.len())]
        });
        stretches.extend(branches(between.collect()));
        if anchor < shared.len() {
            let step = merged(
                calls
                    .iter()
                    .zip(&places)
                    .map(|(call, places)| &call[places[anchor]])
                    .collect(),
            );
            match stretches.last_mut() {
                Some(Stretch::Shared(steps)) => steps.push(step),
                _ => stretches.push(Stretch::Shared(vec![step])),
            }
        }
    }
    stretches
}

/// One step for the same arrow in several calls. It keeps only the checks that every call meets.
fn merged(alike: Vec<&Step>) -> Step {
    let mut step = alike[0].clone();
    step.phrases
        .retain(|phrase| alike.iter().all(|other| other.phrases.contains(phrase)));
    step.checks
        .retain(|check| alike.iter().all(|other| other.checks.contains(check)));
    step
}

fn branches(ways: Vec<&[Step]>) -> Option<Stretch> {
    let is_same = |one: &[Step], other: &[Step]| {
        one.iter()
            .map(|step| &step.arrow)
            .eq(other.iter().map(|step| &step.arrow))
    };
    let firsts = ways.iter().enumerate().filter(|&(place, way)| {
        !way.is_empty() && !ways[..place].iter().any(|earlier| is_same(earlier, way))
    });
    let merge = |way: &[Step]| {
        (0..way.len())
            .map(|place| {
                merged(
                    ways.iter()
                        .filter(|other| is_same(other, way))
                        .map(|other| &other[place])
                        .collect(),
                )
            })
            .collect()
    };
    let distinct: Vec<Vec<Step>> = firsts.map(|(_, way)| merge(way)).collect();
    (!distinct.is_empty()).then(|| Stretch::Branches {
        branches: distinct,
        is_optional: ways.iter().any(|way| way.is_empty()),
    })
}

/// A longest common subsequence, as pairs of places.
fn common(arrows: &[&Arrow], call: &[Step]) -> Vec<(usize, usize)> {
    let prefix = arrows
        .iter()
        .zip(call)
        .take_while(|(arrow, step)| ***arrow == step.arrow)
        .count();
    let mut pairs: Vec<_> = (0..prefix).map(|place| (place, place)).collect();
    let (rows, columns) = (arrows.len() - prefix, call.len() - prefix);
    if (rows + 1) * (columns + 1) > MAX_CELLS {
        return pairs;
    }
    let is_same = |row: usize, column: usize| *arrows[prefix + row] == call[prefix + column].arrow;
    let mut longest = vec![vec![0_u32; columns + 1]; rows + 1];
    for (row, column) in (0..rows)
        .rev()
        .flat_map(|row| (0..columns).rev().map(move |column| (row, column)))
    {
        longest[row][column] = if is_same(row, column) {
            longest[row + 1][column + 1] + 1
        } else {
            longest[row + 1][column].max(longest[row][column + 1])
        };
    }
    let (mut row, mut column) = (0, 0);
    while row < rows && column < columns {
        if is_same(row, column) {
            pairs.push((prefix + row, prefix + column));
            (row, column) = (row + 1, column + 1);
        } else if longest[row + 1][column] > longest[row][column + 1] {
            row += 1;
        } else {
            column += 1;
        }
    }
    pairs
}
