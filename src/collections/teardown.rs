//! Dropping the values that a collection still holds.

use std::panic::{self, AssertUnwindSafe};
use std::{mem, thread};

use crate::platform::failure::contain;

/// Drops all that `next` yields, however many destructors panic. The first panic then goes on,
/// unless the thread is already unwinding and that would abort the process.
pub(super) fn drop_all<T>(mut next: impl FnMut() -> Option<T>) {
    let mut drain = || std::iter::from_fn(&mut next).for_each(drop);
    let Err(first) = panic::catch_unwind(AssertUnwindSafe(&mut drain)) else { return };
    while !contain(&mut drain) {}
    if thread::panicking() {
        contain(|| drop(first));
    } else {
        panic::resume_unwind(first);
    }
}

/// Drops two values as [`drop_all`] would. In one tuple or struct, a panic in each would abort.
#[inline]
pub(super) fn drop_both<A, B>(first: A, second: B) {
    if !(mem::needs_drop::<A>() && mem::needs_drop::<B>()) {
        return drop((first, second));
    }
    let (mut first, mut second) = (Some(first), Some(second));
    drop_all(|| first.take().map(drop).or_else(|| second.take().map(drop)));
}
