//! Finds liburcu.

fn main() {}
