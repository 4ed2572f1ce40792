//! The inlined reader protocols, against liburcu's writers.

#[path = "../../../../src/rcu/flavors/liburcu/counted.rs"]
mod counted;
#[path = "../../../../src/rcu/flavors/liburcu/quiescent.rs"]
mod quiescent;
mod world;
mod writer;

mod sync {
    use std::sync::atomic::Ordering::{self, Relaxed};

    pub use crate::asymmetric::light as compiler_fence;

    #[track_caller]
    pub fn fence(order: Ordering) {
        if crate::weaken::here(order) != Relaxed {
            super::world::before_fence();
            loom::sync::atomic::fence(order);
        }
    }
}

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use self::counted::Counted;
use self::quiescent::Quiescent;
use self::world::{Linked, Protocol, start, world};
use self::writer::Writer;
use self::{world as library, world as record, world as registration};
use super::flavor::RawDomain;
use crate::asymmetric::{model, spawn};
use crate::orderings_in;
use crate::weaken::assert_every_ordering_is_needed;

macro_rules! flavors {
    ($($flavor:ident: $protocol:ident),*) => {$(
        struct $flavor;
        impl Linked for $flavor {
            const PROTOCOL: Protocol = Protocol::$protocol;
        }
    )*};
}
flavors!(Memb: Membarrier, Bp: Bulletproof, Mb: Fenced, Qsbr: Quiescent);

/// Runs `reader`, which ends unprotected, beside two replacements. The second meets a reader that
/// read the global counter before the first.
fn race(writer: Writer, fast: bool, reader: fn()) {
    model(3, move || {
        start(fast);
        // The reader runs first. Loom remembers only an atomic's last access, so the reader's loads
        // of its own counter would hide an earlier writer from it.
        let writer = spawn(move || writer.replace(1).and_then(|()| writer.replace(2)));
        reader();
        writer.join().unwrap();
        assert_ne!(world().global.flag.load(Relaxed), -1, "[model] the writer sleeps for ever");
    });
}

fn current() -> &'static crate::object::Object {
    &world().objects[world().current.load(Acquire)]
}

fn read(domain: &impl RawDomain, meanwhile: impl FnOnce()) {
    let section = domain.lock();
    let object = current();
    meanwhile();
    object.touch();
    // SAFETY: the section is open.
    unsafe { domain.unlock(section) };
}

/// Returns how many orderings the flavor reaches, all of which it needs.
fn check_counted<L: Linked>(membarrier: bool, fast: bool) -> usize {
    let has_futex = !matches!(L::PROTOCOL, Protocol::Bulletproof);
    let models = || {
        for sleepy in [false, true].into_iter().filter(|&sleepy| has_futex || !sleepy) {
            race(Writer { quiescent: false, membarrier, sleepy }, fast, || {
                let domain = Counted::<L>(PhantomData);
                read(&domain, || read(&domain, || ()));
            });
        }
    };
    assert_every_ordering_is_needed("liburcu/counted.rs", models).len()
}

/// The one line in `reader_fence` stands for its two calls.
fn counted_orderings() -> usize {
    orderings_in(include_str!("../../../../src/rcu/flavors/liburcu/counted.rs")) + 1
}

/// The signal flavor's readers are the same, and its signals act as a `membarrier`.
#[test]
fn memb_with_membarrier() {
    assert_eq!(check_counted::<Memb>(true, true), counted_orderings());
}

#[test]
fn memb_without_membarrier() {
    assert_eq!(check_counted::<Memb>(false, false), counted_orderings());
}

#[test]
fn mb() {
    assert_eq!(check_counted::<Mb>(false, true), counted_orderings());
}

#[test]
fn bp_with_membarrier() {
    assert_eq!(check_counted::<Bp>(true, true), counted_orderings() - 1, "it wakes no writer");
}

#[test]
fn bp_without_membarrier() {
    assert_eq!(check_counted::<Bp>(false, false), counted_orderings() - 1, "it wakes no writer");
}

#[test]
fn qsbr() {
    const DOMAIN: Quiescent<Qsbr> = Quiescent(PhantomData);
    let guard = || read(&DOMAIN, || ());
    let handle = || {
        let handle = DOMAIN.open_handle().unwrap();
        current().touch();
        // SAFETY: this is the thread's handle, and nothing borrows it.
        unsafe {
            DOMAIN.handle_quiescent_state(handle);
            current().touch();
            DOMAIN.close_handle();
        }
    };
    let tried = assert_every_ordering_is_needed("liburcu/quiescent.rs", || {
        for reader in [guard, handle] {
            for sleepy in [false, true] {
                race(Writer { quiescent: true, membarrier: false, sleepy }, true, reader);
            }
        }
    });
    assert_eq!(
        tried.len(),
        orderings_in(include_str!("../../../../src/rcu/flavors/liburcu/quiescent.rs"))
    );
}
