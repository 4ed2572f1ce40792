//! The `small` benchmarks.

fn main() {}
