//! Makes one line's orderings `Relaxed`, to show that the models notice.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::panic::Location;
use std::sync::atomic::Ordering::{self, Relaxed};

/// A file and a line.
pub type Site = (&'static str, u32);

std::thread_local! {
    static REACHED: RefCell<BTreeSet<(u32, &'static str)>> = const { RefCell::new(BTreeSet::new()) };
    static WEAKENED: Cell<Option<Site>> = const { Cell::new(None) };
    pub(super) static MOST_PREEMPTIONS: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// From here on, `site` gets `Relaxed` whatever it asks for, and no model is explored with more than
/// `preemptions`. Most faults show with few, which takes far less time.
pub fn weaken(site: Site, preemptions: usize) {
    WEAKENED.set(Some(site));
    MOST_PREEMPTIONS.set(preemptions);
}

/// The watched lines that have asked for more than `Relaxed` since the last call.
pub fn take_reached() -> BTreeSet<Site> {
    REACHED.take().into_iter().map(|(line, file)| (file, line)).collect()
}

/// The ordering that `site` gets when it asks for `order`.
pub(super) fn granted(order: Ordering, site: &'static Location<'static>) -> Ordering {
    if order == Relaxed || WEAKENED.get() == Some((site.file(), site.line())) {
        return Relaxed;
    }
    REACHED.with_borrow_mut(|reached| reached.insert((site.line(), site.file())));
    order
}
