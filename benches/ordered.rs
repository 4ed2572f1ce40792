//! The ordered map beside its peers.

fn main() {}
