//! Reads the count in a loop's guard.

/// How often a loop may run. A guard that is not a count, such as "every 30 s", leaves it open.
pub fn bounds(guard: &str) -> (usize, usize) {
    let guard = guard
        .to_lowercase()
        .replace("..", " to ")
        .replace(['(', ')', '[', ']', '<', '>'], " ")
        .replace([',', '-'], " to ");
    let words: Vec<_> = guard
        .split_whitespace()
        .filter(|word| !matches!(*word, "repeat" | "retry"))
        .collect();
    let count = |word: &str| word.trim_matches('x').parse::<usize>().ok();
    let is_count = |rest: &[&str]| {
        rest.first()
            .is_none_or(|next| matches!(*next, "times" | "time" | "x"))
    };
    let counted = match words[..] {
        [low, "to", "*" | "n" | "inf", ..] => count(low).map(|low| (low, usize::MAX)),
        ["at", "least", low, ref rest @ ..] if is_count(rest) => {
            count(low).map(|low| (low, usize::MAX))
        }
        ["up", "to", high, ref rest @ ..]
        | ["at", "most", high, ref rest @ ..]
        | ["max", high, ref rest @ ..]
            if is_count(rest) =>
        {
            count(high).map(|high| (0, high))
        }
        [low, "to", high, ref rest @ ..] if is_count(rest) => count(low)
            .zip(count(high))
            .filter(|(low, high)| low <= high),
        [exact, ref rest @ ..] if is_count(rest) => count(exact).map(|exact| (exact, exact)),
        _ => None,
    };
    counted.unwrap_or((0, usize::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_count_bounds_a_loop() {
        let open = usize::MAX;
        for (guard, expected) in [
            ("3 times", (3, 3)),
            ("(1, 4)", (1, 4)),
            ("2..*", (2, open)),
            ("up to 5 times", (0, 5)),
            ("at least 1", (1, open)),
            ("x2", (2, 2)),
        ] {
            assert_eq!(bounds(guard), expected, "{guard}");
        }
        for guard in [
            "",
            "every 30 s",
            "30 seconds",
            "up to 32 s",
            "until answered",
        ] {
            assert_eq!(bounds(guard), (0, open), "{guard}");
        }
    }
}
