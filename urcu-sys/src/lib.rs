//! Raw bindings to liburcu.
