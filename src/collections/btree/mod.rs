//! The ordered map and set.
