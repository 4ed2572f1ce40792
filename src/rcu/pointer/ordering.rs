//! Adds to an ordering what makes a pointer safe to follow.
//!
//! Each `acquiring` read pairs with the `releasing` write that published the pointer. An exchange
//! that only changes the tag continues that write's release sequence. An ordering that the operation
//! cannot have stays one that it cannot have, so the standard library's panic still names it.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

#[inline]
pub(super) fn acquiring(order: Ordering) -> Ordering {
    match order {
        Relaxed => Acquire,
        Release => AcqRel,
        _ => order,
    }
}

#[inline]
pub(super) fn releasing(order: Ordering) -> Ordering {
    match order {
        Relaxed => Release,
        Acquire => AcqRel,
        _ => order,
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering::SeqCst;

    use super::*;

    #[test]
    fn an_ordering_gains_what_it_lacks_and_loses_nothing() {
        let all = [Relaxed, Acquire, Release, AcqRel, SeqCst];
        assert_eq!(all.map(acquiring), [Acquire, Acquire, AcqRel, AcqRel, SeqCst]);
        assert_eq!(all.map(releasing), [Release, AcqRel, Release, AcqRel, SeqCst]);
    }
}
