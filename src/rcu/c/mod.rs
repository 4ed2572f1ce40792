//! Sharing threads, pointers and structures with C.
