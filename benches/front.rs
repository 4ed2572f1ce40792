//! The aliases and the typed pointers beside their peers.

fn main() {}
