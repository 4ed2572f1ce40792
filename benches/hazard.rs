//! The `hazard` benchmarks.

fn main() {}
