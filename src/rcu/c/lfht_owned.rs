//! A C hash table that Rust creates and destroys.

use std::ffi::c_ulong;
use std::ops::Deref;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};
use std::time::{Duration, Instant};
use std::{fmt, ptr, thread};

use urcu_sys::{CDS_LFHT_ACCOUNTING, CDS_LFHT_AUTO_RESIZE};

use super::links::assert_holds_link;
use super::{Lfht, LfhtNode, LfhtView, Owner};
use crate::platform::fork_gate::Activity;
use crate::platform::resident::stay_loaded;
use crate::platform::sync::Once;
use crate::platform::tsan;
use crate::rcu::{RcuDomain, UrcuFlavor};

/// The number of tables that are being destroyed, and `EXITING`.
static DESTROYING: AtomicUsize = AtomicUsize::new(0);
const EXITING: usize = 1 << (usize::BITS - 1);

/// Keeps `stop_destroying` waiting.
struct Destroying;

impl Destroying {
    /// `None` once the process is exiting.
    fn begin() -> Option<Self> {
        let begin = |state| (state < EXITING).then_some(state + 1);
        DESTROYING.fetch_update(Relaxed, Relaxed, begin).ok().map(|_| Self)
    }
}

impl Drop for Destroying {
    fn drop(&mut self) {
        // Release: pairs with `stop_destroying`.
        DESTROYING.fetch_sub(1, Release);
    }
}

/// From 0.13.3, destroying a table needs liburcu's thread, which a destructor of liburcu's ends while
/// our reclaimers still run. `atexit` calls this before that, and the remaining tables are left.
extern "C" fn stop_destroying() {
    DESTROYING.fetch_or(EXITING, Relaxed);
    // Up to 0.13.2 the call can wait for a reader, which must not keep the process alive.
    let deadline = Instant::now() + Duration::from_secs(1);
    // Acquire: pairs with the end of each destruction.
    while DESTROYING.load(Acquire) != EXITING && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(1));
    }
}

/// A `cds_lfht` that Rust owns, and C may share. It dereferences to its [`LfhtView`].
///
/// Dropping it waits for nothing: the nodes and the table are retired. Once the process is exiting
/// they are left instead, and as in C, no other thread may then add or remove.
///
/// liburcu grows and shrinks it on a thread of its own, which spins in the child of a `fork`. From
/// 0.13.3 the process waits at exit for that thread, which waits for readers while it shrinks a table.
/// For a table without that, or with other settings, view one from
/// [`cds_lfht_new_flavor`](urcu_sys::cds_lfht_new_flavor).
///
/// ```
/// # #[cfg(urcu_memb)] {
/// use saferecl::rcu::c::{CBox, LfhtNode, OwnedLfht};
/// use saferecl::rcu::{self, Memb};
///
/// #[repr(C)]
/// struct Session {
///     id: u32,
///     node: LfhtNode,
/// }
///
/// // SAFETY: this is the offset of the link, and C does not use the table.
/// let sessions: OwnedLfht<CBox<Session>, Memb> =
///     unsafe { OwnedLfht::new(64, std::mem::offset_of!(Session, node)) };
///
/// let guard = rcu::read_lock();
/// sessions.add(7, CBox::new(Session { id: 7, node: LfhtNode::new() }), &guard);
/// assert!(sessions.lookup(7, &guard).any(|session| session.id == 7));
/// # }
/// ```
#[doc(alias = "cds_lfht_destroy")]
pub struct OwnedLfht<P: Owner, F: UrcuFlavor> {
    /// Invariant: the only owner of its table.
    view: LfhtView<'static, P, F>,
}

impl<P: Owner, F: UrcuFlavor> OwnedLfht<P, F> {
    /// An empty table that starts with at least `buckets` buckets, and whose nodes have their
    /// [`LfhtNode`] at `offset`. liburcu aborts the process if it has no memory or no thread.
    ///
    /// # Safety
    ///
    /// A `P::Node` has an [`LfhtNode`] at `offset`. C code that is given the table keeps the rules of
    /// [`LfhtView::from_raw`], does not destroy it, and stops using it before it is dropped.
    ///
    /// # Panics
    ///
    /// If no link fits at `offset`, or if that many buckets cannot fit in memory.
    #[doc(alias = "cds_lfht_new", alias = "cds_lfht_new_flavor")]
    #[track_caller]
    pub unsafe fn new(buckets: usize, offset: usize) -> Self {
        /// liburcu sets up some globals, without a lock, when it makes its first table.
        static FIRST: Once = Once::new();

        assert_holds_link::<P::Node, LfhtNode>(offset);
        assert!(buckets <= isize::MAX as usize / size_of::<LfhtNode>(), "capacity overflow");
        // For liburcu's thread.
        stay_loaded();
        let size = buckets.next_power_of_two() as c_ulong;
        // SAFETY: the sizes are powers of two, and the flavor structure is static.
        let create = |size, flags| unsafe {
            urcu_sys::cds_lfht_new_flavor(size, 1, 0, flags, F::library().table(), ptr::null_mut())
        };
        let activity = Activity::begin();
        FIRST.call_once(|| {
            // SAFETY: the table is empty, and has no thread to wait for.
            unsafe { urcu_sys::cds_lfht_destroy(create(1, 0), ptr::null_mut()) };
            // SAFETY: the handler stays loaded. The call fails only without memory, or too late.
            unsafe { libc::atexit(stop_destroying) };
        });
        // The next call takes a lock that a `fork` holds while it waits for activities.
        drop(activity);
        let table = tsan::unobserved(|| create(size, CDS_LFHT_AUTO_RESIZE | CDS_LFHT_ACCOUNTING));
        assert!(!table.is_null(), "liburcu refused to create a hash table");
        // SAFETY: the table lasts until this is dropped, and the caller vouches for the rest.
        Self { view: unsafe { LfhtView::from_raw(table.cast(), offset) } }
    }

    /// The `struct cds_lfht *` to give to C.
    pub fn as_ptr(&self) -> *mut Lfht {
        self.view.table.cast()
    }
}

impl<P: Owner, F: UrcuFlavor> Deref for OwnedLfht<P, F> {
    type Target = LfhtView<'static, P, F>;

    fn deref(&self) -> &Self::Target {
        &self.view
    }
}

impl<P: Owner, F: UrcuFlavor> Drop for OwnedLfht<P, F> {
    fn drop(&mut self) {
        // A removal may ask liburcu's thread to shrink the table.
        let Some(_emptying) = Destroying::begin() else { return };
        let domain = RcuDomain::<F>::global();
        // Even now they need a grace period, since liburcu's thread walks them.
        for entry in self.view.iter(&domain.read_lock()) {
            drop(entry.remove());
            // `stop_destroying` waits for less long than a large table takes.
            if DESTROYING.load(Relaxed) >= EXITING {
                break;
            }
        }
        let table = AtomicPtr::new(self.view.table);
        // Up to 0.13.2 the call waits for liburcu's thread, and so for readers, which a deleter may
        // do. From 0.13.3 it needs a registered thread.
        domain.defer(move || {
            drop(domain.read_lock());
            let Some(_destroying) = Destroying::begin() else { return };
            // SAFETY: by the type's invariant nothing else uses the table.
            let refused = tsan::unobserved(|| unsafe {
                urcu_sys::cds_lfht_destroy(table.into_inner(), ptr::null_mut())
            });
            assert!(refused == 0, "C added to an `OwnedLfht` after it was dropped");
        });
    }
}

impl<P: Owner, F: UrcuFlavor> fmt::Debug for OwnedLfht<P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("OwnedLfht").field(&self.view).finish()
    }
}
