//! Weakens one memory ordering at a time, to show that the models notice.
//!
//! The atomics here and the fences of [`asymmetric`](crate::asymmetric) know the line that calls
//! them. A child process makes one such line `Relaxed`, and a model must then fail.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::env;
use std::panic::Location;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::{self, Relaxed};

use loom::sync::atomic as model;

use crate::support::in_child;

const VARIABLE: &str = "SAFERECL_TEST_WEAKEN";

/// In a child, the file and line to weaken.
static WEAKENED: LazyLock<Option<(String, u32)>> = LazyLock::new(|| {
    let site = env::var(VARIABLE).ok()?;
    let (file, line) = site.rsplit_once(':')?;
    Some((file.to_owned(), line.parse().ok()?))
});

thread_local! {
    /// The lines that have asked for an ordering on this real thread.
    static SITES: RefCell<BTreeSet<(u32, &'static str)>> = const { RefCell::new(BTreeSet::new()) };
}

/// The ordering that the calling line gets when it asks for `order`.
#[track_caller]
pub fn here(order: Ordering) -> Ordering {
    let (file, line) = (Location::caller().file(), Location::caller().line());
    if order == Relaxed || WEAKENED.as_ref().is_some_and(|site| (&*site.0, site.1) == (file, line))
    {
        return Relaxed;
    }
    SITES.with_borrow_mut(|sites| sites.insert((line, file)));
    order
}

/// Checks that `models` pass, and that they fail with any one ordering that they reach in a file
/// under `directory` weakened. Returns those lines. Call it once per test.
pub fn assert_every_ordering_is_needed(directory: &str, models: impl Fn()) -> Vec<(u32, &str)> {
    if WEAKENED.is_some() {
        in_child(|_| (), &models);
    }
    models();
    let sites: Vec<_> = SITES.take().into_iter().filter(|s| s.1.contains(directory)).collect();
    let survivors: Vec<_> = sites
        .iter()
        .map(|(line, file)| format!("{file}:{line}"))
        .filter(|site| {
            let outcome = in_child(|child| _ = child.env(VARIABLE, site), &models);
            let caught = ["Causality violation", "[model]"].map(|s| outcome.stderr.contains(s));
            outcome.status.success() || caught == [false; 2]
        })
        .collect();
    assert!(survivors.is_empty(), "no model fails with these weakened: {survivors:#?}");
    sites
}

macro_rules! atomic {
    ($name:ident $(<$t:ident>)?, $value:ty $(, $arithmetic:ident)*) => {
        /// Loom's atomic, with orderings that can be weakened.
        pub struct $name$(<$t>)?(model::$name$(<$t>)?);

        impl$(<$t>)? Default for $name$(<$t>)? {
            fn default() -> Self {
                Self::new(Default::default())
            }
        }

        #[allow(dead_code, reason = "each type has all the methods")]
        impl$(<$t>)? $name$(<$t>)? {
            pub fn new(value: $value) -> Self {
                Self(model::$name::new(value))
            }

            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                self.0.load(here(order))
            }

            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                self.0.store(value, here(order));
            }

            #[track_caller]
            pub fn swap(&self, value: $value, order: Ordering) -> $value {
                self.0.swap(value, here(order))
            }

            #[track_caller]
            pub fn compare_exchange_weak(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.0.compare_exchange_weak(old, new, here(success), here(failure))
            }

            $(#[track_caller]
            pub fn $arithmetic(&self, value: $value, order: Ordering) -> $value {
                self.0.$arithmetic(value, here(order))
            })*
        }
    };
}

atomic!(AtomicBool, bool);
atomic!(AtomicUsize, usize, fetch_add, fetch_sub);
atomic!(AtomicU64, u64);
atomic!(AtomicIsize, isize, fetch_add, fetch_sub);
atomic!(AtomicPtr<T>, *mut T);
