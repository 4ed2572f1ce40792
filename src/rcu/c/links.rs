//! C's heads and links, for the Rust declarations of shared structs.
//!
//! Writers change a link while readers borrow its node, so every field is in a cell. A clone of a
//! link is a new, unused one, so that a node can derive `Clone`.

use std::ffi::c_ulong;
use std::marker::{PhantomData, PhantomPinned};
use std::sync::atomic::{AtomicPtr, AtomicUsize};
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
            && offset.is_multiple_of(align_of::<L>())
            && align_of::<T>() >= align_of::<L>(),
        "the node has no link at this offset: pass `offset_of!(Node, link)`"
    );
}
