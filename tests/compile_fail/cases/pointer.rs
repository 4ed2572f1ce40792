//! Misuse of the typed pointers that must not compile.

use std::sync::atomic::Ordering::*;

use saferecl::rcu::pointer::*;
use saferecl::rcu::*;

/// A pointer does not outlive its guard.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let (link, guard) = (Atomic::new(1), read_lock());
        let seen = link.load(Acquire, &guard);
        drop(guard);
        seen.as_ref();
    }
    fn twin() {
        let (link, guard) = (Atomic::new(1), read_lock());
        let seen = link.load(Acquire, &guard);
        seen.as_ref();
        drop(guard);
    }
};

/// Nor does its reference.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let (link, guard) = (Atomic::new(1), read_lock());
        let value = link.swap(Shared::null(), AcqRel, &guard).as_ref();
        drop(guard);
        value.copied();
    }
    fn twin() {
        let (link, guard) = (Atomic::new(1), read_lock());
        let value = link.swap(Shared::null(), AcqRel, &guard).as_ref();
        value.copied();
        drop(guard);
    }
};

/// Nor does one that was owned.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let guard = read_lock();
        let seen = Owned::new(1).into_shared(&guard);
        drop(guard);
        seen.as_ref();
    }
    fn twin() {
        let guard = read_lock();
        let seen = Owned::new(1).into_shared(&guard);
        seen.as_ref();
        drop(guard);
    }
};

/// Nor does what a failed exchange found.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let (link, guard, null) = (Atomic::new(1), read_lock(), Shared::null());
        let failed = link.compare_exchange(null, null, AcqRel, Acquire, &guard).unwrap_err();
        drop(guard);
        failed.current.as_ref();
    }
    fn twin() {
        let (link, guard, null) = (Atomic::new(1), read_lock(), Shared::null());
        let failed = link.compare_exchange(null, null, AcqRel, Acquire, &guard).unwrap_err();
        failed.current.as_ref();
        drop(guard);
    }
};

/// A pointer does not live through the teardown of its structure.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        let (mut link, guard) = (Atomic::new(1), read_lock());
        let seen = link.load(Acquire, &guard);
        unsafe { link.take() };
        seen.as_ref();
    }
    fn twin() {
        let (mut link, guard) = (Atomic::new(1), read_lock());
        let seen = link.load(Acquire, &guard);
        seen.as_ref();
        unsafe { link.take() };
    }
};

/// A younger guard does not extend what was reached under an older one.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let (head, older) = (Atomic::new(Atomic::new(1)), read_lock());
        let node = head.load(Acquire, &older).as_ref().unwrap();
        let younger = read_lock();
        let next = node.load(Acquire, &younger);
        drop(older);
        next.as_ref();
    }
    fn twin() {
        let (head, older) = (Atomic::new(Atomic::new(1)), read_lock());
        let node = head.load(Acquire, &older).as_ref().unwrap();
        let younger = read_lock();
        let next = node.load(Acquire, &younger);
        next.as_ref();
        drop(older);
    }
};

/// A pointer does not live through a quiescent state.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        let link = Atomic::new(1);
        let mut thread = default_domain().register_thread().unwrap();
        let guard = thread.read_lock();
        let seen = link.load(Acquire, &guard);
        thread.quiescent_state();
        seen.as_ref();
    }
    fn twin() {
        let link = Atomic::new(1);
        let mut thread = default_domain().register_thread().unwrap();
        let guard = thread.read_lock();
        let seen = link.load(Acquire, &guard);
        seen.as_ref();
        drop(guard);
        thread.quiescent_state();
    }
};

/// A guard of another flavor loads nothing.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        Atomic::<u8, Srcu>::null().load(Acquire, &read_lock());
    }
    fn twin() {
        Atomic::<u8, Memb>::null().load(Acquire, &read_lock());
    }
};

/// Nor does it retire.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        unsafe { Shared::<u8, Srcu>::null().retire(&read_lock()) };
    }
    fn twin() {
        unsafe { Shared::<u8, Memb>::null().retire(&read_lock()) };
    }
};

/// A pointer of another flavor is not stored.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        Atomic::<u8>::null().store(Shared::<u8, Srcu>::null(), Release);
    }
    fn twin() {
        Atomic::<u8>::null().store(Shared::<u8, Memb>::null(), Release);
    }
};

/// A published object is no longer its maker's.
const _: () = {
    #[cfg(E0382)]
    fn misuse() {
        let mut object = Owned::new(1);
        Atomic::<u8>::null().store(object, Release);
        *object = 2;
    }
    fn twin() {
        let mut object = Owned::new(1);
        *object = 2;
        Atomic::<u8>::null().store(object, Release);
    }
};

/// A shared object is not changed.
const _: () = {
    #[cfg(E0594)]
    fn misuse() {
        let guard = read_lock();
        *Owned::new(1).into_shared(&guard).as_ref().unwrap() = 2;
    }
    fn twin() {
        let guard = read_lock();
        *Owned::<u8>::new(1) = 2;
    }
};

/// Retiring is unsafe.
const _: () = {
    #[cfg(E0133)]
    fn misuse() {
        Shared::<u8>::null().retire(&read_lock());
    }
    fn twin() {
        unsafe { Shared::<u8>::null().retire(&read_lock()) };
    }
};

/// What is not `Send` is retired only by the call that says so.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        unsafe { Shared::<*mut u8>::null().retire(&read_lock()) };
    }
    fn twin() {
        unsafe { Shared::<*mut u8>::null().retire_unchecked(&read_lock()) };
    }
};

/// A retired object borrows no local, even so.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        let (local, guard) = (1, read_lock());
        unsafe { Owned::new(&local).into_shared(&guard).retire_unchecked(&guard) };
    }
    fn twin() {
        let (local, guard) = (1, read_lock());
        unsafe { Owned::new(local).into_shared(&guard).retire_unchecked(&guard) };
    }
};

/// A link is invariant, so no short-lived value gets into it.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        let link: &Atomic<fn(&u8)> = &Atomic::null();
        let _: &Atomic<fn(&'static u8)> = link;
    }
    fn twin() {
        let link: &Atomic<fn(&u8)> = &Atomic::null();
        let _: &Atomic<fn(&u8)> = link;
    }
};

/// An owned object does not outlive what its destructor may use.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        struct Uses<'a>(&'a u8);
        impl Drop for Uses<'_> {
            fn drop(&mut self) {}
        }
        let object;
        let local = 1;
        object = Owned::<_>::new(Uses(&local));
    }
    fn twin() {
        struct Uses<'a>(&'a u8);
        impl Drop for Uses<'_> {
            fn drop(&mut self) {}
        }
        let local = 1;
        let object;
        object = Owned::<_>::new(Uses(&local));
    }
};

/// Nothing else is a pointer.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        struct Mine;
        impl Pointer<u8> for Mine {}
    }
    fn twin() {
        struct Mine;
        let _ = Mine;
    }
};

/// Nor does a type of one's own let a pointer pass for another flavor's.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        struct Mine;
        impl Pointer<Mine, Srcu> for Shared<'_, Mine, Memb> {}
    }
    fn twin() {
        struct Mine;
        let _: &dyn Pointer<Mine, Memb> = &Shared::<Mine, Memb>::null();
    }
};

/// Generic code cannot copy the pointer out of an object that it still owns.
const _: () = {
    #[cfg(E0624)]
    fn misuse(object: impl Pointer<u8>) {
        object.tagged();
    }
    fn twin(object: impl Pointer<u8>) {
        Atomic::<u8>::null().store(object, Release);
    }
};
