//! Typed pointers for linked structures.
