//! Scheme adapters.
