//! The `read` benchmarks.

fn main() {}
