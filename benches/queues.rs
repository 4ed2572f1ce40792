//! The `queues` benchmarks.

fn main() {}
