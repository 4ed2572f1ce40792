//! Retired objects, with their types erased.

use std::mem::{self, MaybeUninit};
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::members;
use super::registry::Hazards;
use crate::platform::failure::contain;
use crate::platform::sync::UnsafeCell;
use crate::platform::sync::atomic::AtomicPtr;

/// Room for a deleter's captures. Larger ones are boxed.
pub(super) type Captures = MaybeUninit<[*mut (); 2]>;

const fn fits<C>() -> bool {
    size_of::<C>() <= size_of::<Captures>() && align_of::<C>() <= align_of::<Captures>()
}

/// What all the deleters of one type share.
pub(super) struct Deleter {
    pub(super) call: unsafe fn(*mut (), *const Captures),
    pub(super) role: Role,
}

/// Whether a deleter always has to wait for its address to be unprotected.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// It does.
    Plain,
    /// It gives up one count on an object, so only the last for that object does.
    Count,
    /// It is a [claim](members) on a cohort's member, and does until the cohort ends.
    Claim,
}

/// An object and its deleter. It is `Copy` only to be moved about: one copy is run, once.
///
/// Invariant: `deleter.call` accepts the other two fields.
#[derive(Clone, Copy)]
pub(crate) struct Retired {
    pub(super) object: *mut (),
    deleter: &'static Deleter,
    captures: Captures,
}

// SAFETY: whoever retires an object promises that its deleter may run on any thread.
unsafe impl Send for Retired {}

impl Retired {
    #[inline]
    pub(crate) fn new<T: ?Sized>(
        object: *mut T,
        deleter: impl FnOnce(*mut T) + Send + 'static,
    ) -> Self {
        if size_of::<*mut T>() == size_of::<*mut ()>() {
            // SAFETY: a pointer of that size has no metadata, and this is the same one back.
            let thin = |object| deleter(unsafe { mem::transmute_copy::<*mut (), _>(&object) });
            Self::erased::<false, _>(object.cast(), thin)
        } else {
            Self::erased::<false, _>(object.cast(), move |_| deleter(object))
        }
    }

    /// One count on `object`, which `release` gives up. No other object has its address.
    pub(crate) fn count(object: *mut (), release: impl FnOnce(*mut ()) + Send + 'static) -> Self {
        Self::erased::<true, _>(object, release)
    }

    #[inline]
    fn erased<const IS_COUNT: bool, F: FnOnce(*mut ())>(object: *mut (), deleter: F) -> Self {
        const fn of<F: FnOnce(*mut ())>(is_count: bool) -> Deleter {
            Deleter { call: call::<F>, role: if is_count { Role::Count } else { Role::Plain } }
        }
        unsafe fn call<F: FnOnce(*mut ())>(object: *mut (), captures: *const Captures) {
            // SAFETY: `erased` wrote an `F` there, and it is run once.
            unsafe { captures.cast::<F>().read()(object) }
        }
        // SAFETY: each `call` takes what is passed with it.
        unsafe {
            if fits::<F>() {
                Self::from_parts(object, const { &of::<F>(IS_COUNT) }, deleter)
            } else {
                Self::from_parts(object, const { &of::<Box<F>>(IS_COUNT) }, Box::new(deleter))
            }
        }
    }

    /// # Safety
    ///
    /// `deleter` takes a `C` out of its captures.
    #[inline]
    pub(super) unsafe fn from_parts<C>(object: *mut (), deleter: &'static Deleter, c: C) -> Self {
        assert!(fits::<C>());
        let mut captures = Captures::uninit();
        // SAFETY: just checked.
        unsafe { captures.as_mut_ptr().cast::<C>().write(c) };
        Self { object, deleter, captures }
    }

    /// Mostly the same for deleters of one type, and different for others.
    #[inline]
    pub(super) fn kind(&self) -> usize {
        ptr::from_ref(self.deleter).addr()
    }

    /// # Safety
    ///
    /// The object is unused, unless its [`Role`] allows otherwise, and no copy is run again.
    #[inline]
    pub(super) unsafe fn run(&self) {
        // SAFETY: the invariant, and the caller's promise.
        unsafe { (self.deleter.call)(self.object, &self.captures) }
    }

    /// Boxes this with a prepared link, which frees the box when it is reclaimed.
    pub(super) fn into_link(self) -> *mut Link {
        #[repr(C)]
        struct Parcel(Link, Retired);

        unsafe fn reclaim(_: *mut (), link: *mut Link) {
            // SAFETY: the link starts a boxed parcel, and is reclaimed once.
            unsafe {
                let Parcel(_, retired) = *Box::from_raw(link.cast::<Parcel>());
                retired.run();
            }
        }
        let link = Box::into_raw(Box::new(Parcel(Link::new(), self))).cast();
        // SAFETY: the link is ours.
        unsafe { Link::prepare(link, self.object, reclaim) };
        link
    }
}

/// The deleter of an object that was retired through a link. It is given both.
pub(super) type Reclaim = unsafe fn(*mut (), *mut Link);

/// What an object carries to be retired without allocation.
///
/// From retirement until its deleter starts, it belongs to the one list that it is on.
pub(crate) struct Link(UnsafeCell<Fields>);

#[derive(Clone, Copy)]
struct Fields {
    next: *mut Link,
    object: *mut (),
    reclaim: Reclaim,
}

// SAFETY: only the owner of the list that a link is on touches its fields.
unsafe impl Send for Link {}
// SAFETY: as above.
unsafe impl Sync for Link {}

impl Link {
    pub(crate) const fn new() -> Self {
        let (next, object) = (ptr::null_mut(), ptr::null_mut());
        Self(UnsafeCell::new(Fields { next, object, reclaim: |_, _| () }))
    }

    /// # Safety
    ///
    /// `this` is live, and the caller owns its fields. The same goes for the next two functions.
    #[inline]
    pub(super) unsafe fn prepare(this: *mut Self, object: *mut (), reclaim: Reclaim) {
        let fields = Fields { next: ptr::null_mut(), object, reclaim };
        // SAFETY: the caller's promise.
        unsafe { (*this).0.with_mut(|place| *place = fields) }
    }

    #[inline]
    unsafe fn set_next(this: *mut Self, next: *mut Self) {
        // SAFETY: the caller's promise.
        unsafe { (*this).0.with_mut(|fields| (*fields).next = next) }
    }

    #[inline]
    unsafe fn fields(this: *mut Self) -> Fields {
        // SAFETY: the caller's promise.
        unsafe { (*this).0.with(|fields| *fields) }
    }
}

/// Empties the list that starts at `first`. `each` may relink or free what it is given.
///
/// # Safety
///
/// The caller owns the list.
unsafe fn drain(mut first: *mut Link, mut each: impl FnMut(*mut Link, Fields)) {
    while !first.is_null() {
        // SAFETY: the caller owns every link of the list.
        let fields = unsafe { Link::fields(first) };
        each(mem::replace(&mut first, fields.next), fields);
    }
}

/// A list that any thread can push to.
pub(super) struct Inbox(AtomicPtr<Link>);

impl Inbox {
    pub(super) const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// # Safety
    ///
    /// `link` is prepared, and the caller gives it up.
    #[inline]
    pub(super) unsafe fn push(&self, link: *mut Link) {
        let mut first = self.0.load(Relaxed);
        loop {
            // SAFETY: the link is the caller's until the exchange succeeds.
            unsafe { Link::set_next(link, first) };
            // Release: pairs with `move_to`, publishing the link and the object's unlinking.
            match self.0.compare_exchange_weak(first, link, Release, Relaxed) {
                Ok(_) => return,
                Err(current) => first = current,
            }
        }
    }

    pub(super) fn move_to(&self, batch: &mut Batch) {
        // Acquire: pairs with `push`.
        let first = self.0.swap(ptr::null_mut(), Acquire);
        // SAFETY: the swap made the list ours, and each link moves to `batch` once.
        unsafe { drain(first, |link, _| batch.push_link(link)) }
    }
}

/// Retired objects of both kinds, with one owner. Dropping it leaks them.
///
/// Invariant: `links` starts a list of `linked` prepared links, which the batch owns.
pub(super) struct Batch {
    pub(super) entries: Vec<Retired>,
    links: *mut Link,
    linked: usize,
}

// SAFETY: as for `Retired`.
unsafe impl Send for Batch {}

impl Batch {
    pub(super) const fn new() -> Self {
        Self { entries: Vec::new(), links: ptr::null_mut(), linked: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len() + self.linked
    }

    /// # Safety
    ///
    /// `link` is prepared, and the caller gives it up.
    pub(super) unsafe fn push_link(&mut self, link: *mut Link) {
        // SAFETY: the caller's promise.
        unsafe { Link::set_next(link, self.links) };
        self.links = link;
        self.linked += 1;
    }

    fn take_links(&mut self) -> *mut Link {
        self.linked = 0;
        mem::replace(&mut self.links, ptr::null_mut())
    }

    pub(super) fn move_to(&mut self, other: &mut Self) {
        other.entries.append(&mut self.entries);
        // SAFETY: the list was this batch's, and each link moves once.
        unsafe { drain(self.take_links(), |link, _| other.push_link(link)) }
    }

    /// Moves the links that are among `hazards` to `kept`. Moving entries could allocate, so it
    /// puts the protected ones last and returns how many come before them.
    pub(super) fn sift(&mut self, hazards: &Hazards<'_>, kept: &mut Self) -> usize {
        let mut unprotected = self.entries.len();
        for i in (0..unprotected).rev() {
            if hazards.contains(self.entries[i].object.addr()) {
                unprotected -= 1;
                self.entries.swap(i, unprotected);
            }
        }
        // SAFETY: the list was this batch's, and each link goes to one batch.
        unsafe {
            drain(self.take_links(), |link, fields| match hazards.contains(fields.object.addr()) {
                true => kept.push_link(link),
                false => self.push_link(link),
            });
        }
        unprotected
    }

    /// Follows [`sift`](Self::sift), and adds to the `unprotected` entries those whose [`Role`]
    /// lets them run all the same. Any number of them can have one address, so they would
    /// otherwise pile up behind one reader.
    pub(super) fn spare_redundant(&mut self, mut unprotected: usize) -> usize {
        let protected = &mut self.entries[unprotected..];
        if protected.iter().all(|entry| entry.deleter.role == Role::Plain) {
            return unprotected;
        }
        protected.sort_unstable_by_key(|entry| entry.object);
        let mut kept_count = None;
        let candidates = unprotected..self.entries.len();
        for i in candidates {
            let entry = &self.entries[i];
            let is_redundant = match entry.deleter.role {
                Role::Plain => false,
                Role::Count => kept_count.replace(entry.object) == Some(entry.object),
                // SAFETY: it is a claim, and still in a batch.
                Role::Claim => unsafe { members::is_void(&entry.captures) },
            };
            if is_redundant {
                self.entries.swap(i, unprotected);
                unprotected += 1;
            }
        }
        unprotected
    }

    /// Runs every deleter, leaving the batch empty. Returns how many of them panicked.
    ///
    /// # Safety
    ///
    /// No reader can be using any of the objects, except as their roles allow.
    pub(super) unsafe fn reclaim(&mut self) -> u64 {
        /// Keeps the addition out of the loops.
        #[cold]
        #[inline(never)]
        fn count(panics: &mut u64) {
            *panics += 1;
        }
        let mut panics = 0;
        for entry in &self.entries {
            // SAFETY: the object is unused, and the entry is cleared below.
            if !contain(|| unsafe { entry.run() }) {
                count(&mut panics);
            }
        }
        self.entries.clear();
        // SAFETY: the list was this batch's, and its objects are unused.
        unsafe {
            drain(self.take_links(), |link, fields| {
                if !contain(|| (fields.reclaim)(fields.object, link)) {
                    count(&mut panics);
                }
            });
        }
        panics
    }
}
