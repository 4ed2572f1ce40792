//! Reclaiming in every domain at once.
