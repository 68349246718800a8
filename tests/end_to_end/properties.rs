//! What must hold for every call of a flow.

use crate::desk::Desk;
use crate::lab::disguise::{self, Disguise};
use crate::lab::{self, Step, ng911, vowifi};
use crate::{NG911, VOWIFI, early_183, judge, no_prack, pcap};

/// A random order in which a node sends nothing before all that it sends or receives earlier in the script.
fn interleave(mut rest: Vec<Step>, random: &mut fastrand::Rng) -> Vec<Step> {
    let mut order = Vec::new();
    while !rest.is_empty() {
        let ready = (0..rest.len()).filter(|&index| {
            rest[..index]
                .iter()
                .all(|earlier| ![earlier.from, earlier.to].contains(&rest[index].from))
        });
        let ready: Vec<_> = ready.collect();
        order.push(rest.remove(ready[random.usize(..ready.len())]));
    }
    order
}

#[test]
fn any_legal_interleaving_passes() {
    for seed in 0..25 {
        for (flow, call) in [(VOWIFI, vowifi()), (NG911, ng911())] {
            let call = interleave(call, &mut fastrand::Rng::with_seed(seed));
            assert_eq!(
                judge(flow, call, &["--strict-order"]),
                (0, vec![]),
                "{flow}, seed {seed}"
            );
        }
    }
}

#[test]
fn deleting_one_mandatory_step_never_passes() {
    for (flow, call) in [(VOWIFI, vowifi()), (NG911, ng911())] {
        for index in (0..call.len()).filter(|&index| call[index].drawn) {
            let mut damaged = call.clone();
            let deleted = damaged.remove(index);
            assert!(
                matches!(judge(flow, damaged, &[]).0, 1 | 3),
                "{flow} passes without {deleted:?}"
            );
        }
    }
}

fn mixed_calls() -> Vec<Vec<Step>> {
    vec![vowifi(), no_prack(), ng911(), early_183()]
}

const MIXED_VERDICTS: [&str; 4] = [
    "pass",
    "missing PRACK UE",
    "pass",
    "out-of-order 183/INVITE P-CSCF",
];

#[test]
fn the_verdict_does_not_depend_on_how_packets_travel() {
    let disguises: [Disguise; 4] = [
        disguise::segment,
        disguise::fragment,
        disguise::tunnel,
        disguise::duplicate,
    ];
    for seed in 0..16 {
        let mut random = fastrand::Rng::with_seed(seed);
        let chosen = disguises
            .iter()
            .enumerate()
            .filter(|(bit, _)| seed >> bit & 1 == 1);
        let capture = chosen.fold(lab::capture(&mixed_calls()), |capture, (_, &disguise)| {
            disguise::apply(&capture, disguise, &mut random)
        });
        assert_eq!(
            Desk::new().file("lab.pcap", capture).verdicts(""),
            MIXED_VERDICTS,
            "seed {seed}"
        );
    }
}

#[test]
fn the_verdict_does_not_depend_on_other_calls_or_on_threads() {
    let mut random = fastrand::Rng::with_seed(7);
    let picks: Vec<_> = (0..100).map(|_| random.usize(..4)).collect();
    let calls: Vec<_> = picks
        .iter()
        .map(|&pick| {
            if MIXED_VERDICTS[pick] == "pass" {
                interleave(mixed_calls().remove(pick), &mut random)
            } else {
                mixed_calls().remove(pick)
            }
        })
        .collect();
    let desk = Desk::new().file("lab.pcap", lab::capture(&calls));
    assert_eq!(
        desk.verdicts(""),
        picks
            .iter()
            .map(|&pick| MIXED_VERDICTS[pick])
            .collect::<Vec<_>>()
    );
    let report = |threads| {
        desk.command("check lab.pcap --format json")
            .env("RAYON_NUM_THREADS", threads)
            .output()
            .unwrap()
            .stdout
    };
    assert!(report("1") == report("5"));
}

#[test]
fn cutting_a_capture_never_fails_a_good_call_nor_passes_a_bad_one() {
    let mut random = fastrand::Rng::with_seed(1);
    for (call, forbidden) in [(vowifi(), 1), (no_prack(), 0), (early_183(), 0)] {
        let whole = lab::capture(&[call]);
        let inside: Vec<_> = (0..8).map(|_| random.usize(..whole.len())).collect();
        for end in pcap::boundaries(&whole).into_iter().chain(inside) {
            let run = Desk::new()
                .file("lab.pcap", &whole[..end])
                .run(&format!("check lab.pcap --flow {VOWIFI}"));
            assert_ne!(run.code, forbidden, "cut at {end}: {}", run.out);
        }
    }
}

#[test]
fn a_capture_that_begins_during_a_good_call_never_fails_it() {
    let whole = lab::capture(&[ng911(), ng911()]);
    let boundaries = pcap::boundaries(&whole);
    for &start in &boundaries[..70] {
        let desk = Desk::new().file(
            "lab.pcap",
            [&whole[..boundaries[0]], &whole[start..]].concat(),
        );
        let run = desk
            .file("nodes.toml", include_str!("lab/nodes.toml"))
            .run(&format!("check lab.pcap --flow {NG911} --nodes nodes.toml"));
        assert_ne!(run.code, 1, "from byte {start}: {}", run.out);
    }
}
