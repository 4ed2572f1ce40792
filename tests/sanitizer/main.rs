//! Correct programs that a sanitizer must pass, and planted faults that it must report.
//!
//! Threads here coordinate with relaxed atomics, so all ordering between them is the library's.
//! They avoid `std`'s locks, channels, scopes and `Arc`, whose prebuilt code ThreadSanitizer
//! misreads. So does the harness, which is why each program runs in a child.
#![cfg(all(sanitized, target_os = "linux"))]

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

#[cfg(asan)]
mod memory_faults;
#[cfg(tsan)]
mod ordered_btree;
#[cfg(tsan)]
mod ordered_collections;
#[cfg(tsan)]
mod ordered_others;
#[cfg(tsan)]
mod ordered_rcu;
#[cfg(tsan)]
mod races;
#[cfg(tsan)]
mod threads;

/// Runs `program` in a child that stops at its first report, and writes that to standard error.
#[track_caller]
fn watched(program: impl FnOnce()) -> support::Outcome {
    let configure = |command: &mut std::process::Command| {
        command.env("TSAN_OPTIONS", "halt_on_error=1:atexit_sleep_ms=0");
        command.env("ASAN_OPTIONS", "detect_leaks=1").env_remove("LSAN_OPTIONS");
    };
    support::in_child(configure, program)
}

/// Checks that `program` ends with a report that contains all of `expected`.
#[track_caller]
fn assert_reported(expected: &[&str], program: impl FnOnce()) {
    let support::Outcome { status, stderr } = watched(program);
    // A method is `<Type>::name` or `Type::name`, depending on how the compiler mangles symbols.
    let report = stderr.replace(">::", "::");
    let found = expected.iter().all(|text| report.contains(text));
    assert!(!status.success() && found, "no report of {expected:?} ({status}):\n{stderr}");
}
