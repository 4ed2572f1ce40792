//! The `update` benchmarks.

fn main() {}
