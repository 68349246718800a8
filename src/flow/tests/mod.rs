mod labels;
mod limits;
mod machines;
mod order;
mod prohibitions;

use super::{Flow, Path, Vocabulary, Walk, library, lint};

/// Compiled and linted. Its first line is line 1.
fn flow(text: &str) -> Flow {
    let vocabulary = Vocabulary::builtin();
    let mut flow = library::in_text("test", text, &vocabulary).remove(0);
    lint::examine(&mut flow, &vocabulary);
    flow
}

fn codes(flow: &Flow) -> Vec<&'static str> {
    flow.remarks.iter().map(|remark| remark.code()).collect()
}

/// A few arrows among three nodes, in fragments nested two deep. Loops have no counts but those that a machine keeps.
fn random_flow(seed: u64) -> Flow {
    fn block(random: &mut fastrand::Rng, depth: usize, arrows: &mut usize, text: &mut String) {
        const LABELS: [&str; 8] = [
            "INVITE",
            "INVITE",
            "180",
            "200 (INVITE)",
            "486",
            "ACK",
            "AAR",
            "AAA",
        ];
        for _ in 0..random.usize(1..4) {
            if depth < 2 && *arrows < 6 && random.usize(..5) < 2 {
                let kind = [
                    "alt",
                    "opt",
                    "par",
                    "break",
                    "loop",
                    "loop 1..*",
                    "loop up to 1",
                ][random.usize(..7)];
                *text += &format!("{kind}\n");
                block(random, depth + 1, arrows, text);
                if matches!(kind, "alt" | "par") {
                    *text += "else\n";
                    block(random, depth + 1, arrows, text);
                }
                *text += "end\n";
            } else if *arrows < 8 {
                let from = random.usize(..3);
                *text += &format!(
                    "N{from} -> N{} : {}\n",
                    (from + random.usize(1..3)) % 3,
                    LABELS[random.usize(..8)]
                );
                *arrows += 1;
            }
        }
    }
    let mut text = "@startuml\nparticipant N0\nparticipant N1\nparticipant N2\n".to_owned();
    let (random, arrows) = (&mut fastrand::Rng::with_seed(seed), &mut 0);
    (0..2).for_each(|_| block(random, 0, arrows, &mut text));
    flow(&text)
}

/// Every path that goes round no loop more than `rounds` times in a row.
fn all_paths(flow: &Flow, rounds: usize) -> Vec<Path> {
    let (mut paths, mut walks) = (Vec::new(), vec![Walk::new(flow)]);
    while let Some(mut walk) = walks.pop() {
        let ways = walk.advance();
        for &way in ways
            .iter()
            .filter(|way| !matches!(way, super::Way::Enter { rounds: done, .. } if *done >= rounds))
        {
            walks.push(walk.clone());
            walks.last_mut().unwrap().take(way);
        }
        paths.extend(ways.is_empty().then_some(walk.path));
    }
    paths
}
