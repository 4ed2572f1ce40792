//! The `seqlock` module.
