//! The `maps` benchmarks.

fn main() {}
