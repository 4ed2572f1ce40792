//! The comparison tool.

fn main() {}
