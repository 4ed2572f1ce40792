//! C's heads and links, for the Rust declarations of shared structs.
//!
//! Writers change a link while readers borrow its node, so every field is in a cell. A clone of a
//! link is a new, unused one, so that a node can derive `Clone`.

use std::ffi::c_ulong;
use std::marker::{PhantomData, PhantomPinned};
use std::sync::atomic::{AtomicI32, AtomicPtr, AtomicUsize};
use std::{fmt, ptr};

/// What `cds_list_head` and `cds_hlist_node` both are. A `cds_hlist_head` is the first field alone.
#[repr(C)]
pub(super) struct Link {
    /// Writers release and readers acquire, so a reader sees a node as it was published.
    next: AtomicPtr<Link>,
    /// Only for writers, whose lock orders it.
    prev: AtomicPtr<Link>,
}

impl Link {
    const fn new() -> Self {
        Self { next: AtomicPtr::new(ptr::null_mut()), prev: AtomicPtr::new(ptr::null_mut()) }
    }

    /// # Safety
    ///
    /// `this` is a link or a head that is valid for `'a`.
    #[inline]
    pub(super) unsafe fn next<'a>(this: *mut Self) -> &'a AtomicPtr<Self> {
        // SAFETY: both start with this field.
        unsafe { &*this.cast() }
    }

    /// # Safety
    ///
    /// `this` is a link that is valid for `'a`.
    #[inline]
    pub(super) unsafe fn prev<'a>(this: *mut Self) -> &'a AtomicPtr<Self> {
        // SAFETY: the caller's promise.
        unsafe { &(*this).prev }
    }
}

/// C's `struct cds_list_head`: the head of a circular list, or the link in one of its nodes.
#[doc(alias = "cds_list_head")]
#[repr(transparent)]
pub struct ListHead(Link);

/// C's `struct cds_hlist_node`: the link in a node of a null-terminated list.
#[doc(alias = "cds_hlist_node")]
#[repr(transparent)]
pub struct HlistNode(Link);

/// C's `struct cds_hlist_head`.
#[doc(alias = "cds_hlist_head")]
#[repr(transparent)]
pub struct HlistHead(AtomicPtr<Link>);

/// C's `struct cds_lfht_node`: the link in a node of a hash table.
#[doc(alias = "cds_lfht_node")]
#[repr(C, align(8))]
pub struct LfhtNode {
    next: AtomicPtr<LfhtNode>,
    reverse_hash: AtomicUsize,
}

/// C's `struct cds_wfcq_node`: the link in a node of a wait-free queue.
#[doc(alias = "cds_wfcq_node")]
#[repr(transparent)]
pub struct WfcqNode(AtomicPtr<WfcqNode>);

/// C's `struct cds_wfs_node`: the link in a node of a wait-free stack.
#[doc(alias = "cds_wfs_node")]
#[repr(transparent)]
pub struct WfsNode(AtomicPtr<WfsNode>);

/// C's `struct cds_lfs_node`: the link in a node of a lock-free stack.
#[doc(alias = "cds_lfs_node")]
#[repr(transparent)]
pub struct LfsNode(AtomicPtr<LfsNode>);

/// C's `struct cds_lfq_node_rcu`: the link in a node of a lock-free queue.
#[doc(alias = "cds_lfq_node_rcu")]
#[repr(C)]
pub struct LfqNode {
    pub(super) next: AtomicPtr<LfqNode>,
    pub(super) dummy: AtomicI32,
}

/// C's `struct cds_lfht`, which is only ever behind a pointer.
#[doc(alias = "cds_lfht")]
#[derive(Debug)]
#[repr(C)]
pub struct Lfht {
    _opaque: [u8; 0],
    _foreign: PhantomData<(*mut u8, PhantomPinned)>,
}

macro_rules! link {
    ($($link:ident as $c:ident = $new:expr;)*) => {$(
        const _: () = assert!(size_of::<$link>() == size_of::<urcu_sys::$c>());
        const _: () = assert!(align_of::<$link>() == align_of::<urcu_sys::$c>());

        impl $link {
            /// One that links to nothing.
            pub const fn new() -> Self {
                $new
            }
        }

        impl Default for $link {
            fn default() -> Self {
                Self::new()
            }
        }

        /// Gives a new one that links to nothing.
        impl Clone for $link {
            fn clone(&self) -> Self {
                Self::new()
            }
        }

        impl fmt::Debug for $link {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($link)).finish_non_exhaustive()
            }
        }
    )*};
}

link! {
    ListHead as cds_list_head = Self(Link::new());
    HlistNode as cds_hlist_node = Self(Link::new());
    HlistHead as cds_hlist_head = Self(AtomicPtr::new(ptr::null_mut()));
    LfhtNode as cds_lfht_node =
        Self { next: AtomicPtr::new(ptr::null_mut()), reverse_hash: AtomicUsize::new(0) };
    WfcqNode as cds_wfcq_node = Self(AtomicPtr::new(ptr::null_mut()));
    WfsNode as cds_wfs_node = Self(AtomicPtr::new(ptr::null_mut()));
    LfsNode as cds_lfs_node = Self(AtomicPtr::new(ptr::null_mut()));
    LfqNode as cds_lfq_node_rcu =
        Self { next: AtomicPtr::new(ptr::null_mut()), dummy: AtomicI32::new(0) };
}

impl ListHead {
    /// The head of an empty list, for storing at `place`: an empty list links to itself.
    ///
    /// ```
    /// # #[cfg(urcu_memb)] {
    /// use saferecl::rcu::c::{CBox, ListHead, ListView};
    /// use saferecl::rcu::{self, Memb};
    /// use std::mem::offset_of;
    ///
    /// #[repr(C)]
    /// struct Route {
    ///     gateway: u32,
    ///     link: ListHead,
    /// }
    ///
    /// static mut HEAD: ListHead = ListHead::empty_at(&raw const HEAD);
    /// static mut LOCK: libc::pthread_mutex_t = libc::PTHREAD_MUTEX_INITIALIZER;
    /// // SAFETY: only this view uses the list.
    /// static ROUTES: ListView<CBox<Route>, Memb> =
    ///     unsafe { ListView::from_raw(&raw mut HEAD, offset_of!(Route, link), &raw mut LOCK) };
    ///
    /// ROUTES.lock().push_back(CBox::new(Route { gateway: 1, link: ListHead::new() }));
    /// assert_eq!(ROUTES.iter(&rcu::read_lock()).count(), 1);
    /// # }
    /// ```
    #[doc(alias = "CDS_LIST_HEAD", alias = "CDS_LIST_HEAD_INIT", alias = "CDS_INIT_LIST_HEAD")]
    pub const fn empty_at(place: *const Self) -> Self {
        let own = place.cast_mut().cast();
        Self(Link { next: AtomicPtr::new(own), prev: AtomicPtr::new(own) })
    }
}

const _: () = assert!(size_of::<c_ulong>() == size_of::<usize>());

/// [`ListHead`] or [`HlistHead`]. This trait is sealed.
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait AnyListHead: Shape {}

pub(super) trait Shape {
    /// Whether the last node links to the head, and not to null.
    const CIRCULAR: bool;
}

impl AnyListHead for ListHead {}
impl AnyListHead for HlistHead {}

impl Shape for ListHead {
    const CIRCULAR: bool = true;
}

impl Shape for HlistHead {
    const CIRCULAR: bool = false;
}

/// Panics unless a link `L` can lie at `offset` in a `T`.
#[track_caller]
pub(super) const fn assert_holds_link<T, L>(offset: usize) {
    assert!(
        offset.saturating_add(size_of::<L>()) <= size_of::<T>()
            && offset % align_of::<L>() == 0
            && align_of::<T>() >= align_of::<L>(),
        "the node has no link at this offset: pass `offset_of!(Node, link)`"
    );
}
