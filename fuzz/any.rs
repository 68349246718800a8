//! One binary for all targets, chosen by FLOWCHECK_TARGET, so that it is built once.
#![no_main]

use std::sync::LazyLock;

use flowcheck::fuzzing::{Target, targets};

/// The allocator of the real binary. The system's takes a fifth of the time of `check`.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let wanted = std::env::var("FLOWCHECK_TARGET").unwrap_or_default();
    let found = targets().find(|(name, _)| *name == wanted);
    found.expect("FLOWCHECK_TARGET names a target").1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
