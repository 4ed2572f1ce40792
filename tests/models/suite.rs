//! Loom models of the library. `cargo models` runs them, and docs/testing.md tells how to add one.

#[cfg(not(saferecl_loom))]
compile_error!("run `cargo models`, with RUSTFLAGS unset or including `--cfg saferecl_loom`");

#[path = "../support/child.rs"]
#[allow(dead_code, reason = "the models use a part")]
mod child;

mod btree;
mod engine;
mod hazard;
#[cfg(all(target_os = "linux", target_endian = "little", target_pointer_width = "64"))]
mod liburcu;
mod map;
mod object;
mod platform;
mod pointer;
mod queue;
mod seqlock;
mod srcu;
mod stack;
mod weaken;

/// How long a child process may take over its models.
const DEADLINE: std::time::Duration = std::time::Duration::from_secs(1200);

/// Lets a model's threads share `value`. The end of the execution frees it without dropping it.
fn share<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}
