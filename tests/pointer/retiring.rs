//! When a retired object is dropped.

use std::collections::HashSet;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, SeqCst};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use saferecl::rcu::pointer::{Atomic, Owned, Shared};
use saferecl::rcu::{Flavor, RcuDomain, Srcu};

use crate::support::{Counted, Drops};

for_flavors!(all, isolated: an_object_outlives_a_reader_on_another_thread);

fn an_object_outlives_a_reader_on_another_thread<F: Flavor>() {
    let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
    let link = Atomic::from(Owned::new(drops.make(1)).with_tag(1));
    let (to_reader, from_writer) = mpsc::channel();
    let (to_writer, from_reader) = mpsc::channel();
    thread::scope(|scope| {
        let link = &link;
        scope.spawn(move || {
            let guard = domain.read_lock();
            let seen = link.load(Acquire, &guard);
            to_writer.send(()).unwrap();
            from_writer.recv().unwrap();
            assert_eq!(seen.as_ref().unwrap().get(), 1);
        });
        from_reader.recv().unwrap();
        let guard = domain.read_lock();
        // SAFETY: the swap unlinked it.
        unsafe { link.swap(Shared::null(), AcqRel, &guard).retire(&guard) };
        drop(guard);
        assert!(!domain.start_barrier().wait_timeout(Duration::from_millis(20)));
        assert_eq!(drops.dropped(), 0);
        // Moved here, so that a failure above lets the reader go.
        { to_reader }.send(()).unwrap();
    });
    domain.barrier();
    assert_eq!((drops.dropped(), drops.live()), (1, 0));
}

/// Retires a new object, and returns where it was.
fn retire_new<T: Send + 'static>(value: T, domain: &RcuDomain<Srcu>) -> usize {
    let guard = domain.read_lock();
    let object = Owned::new_in(value, domain).into_shared(&guard);
    // SAFETY: it was never published.
    unsafe { object.retire(&guard) };
    object.as_ptr().addr()
}

#[test]
fn an_object_is_retired_in_the_domain_of_the_guard() {
    let (domain, drops) = (RcuDomain::new(), Drops::new());
    let _elsewhere = RcuDomain::<Srcu>::global().read_lock();
    let guard = domain.read_lock();
    // SAFETY: one was never published, and the other is null.
    unsafe {
        Owned::new(drops.make(1)).into_shared(&guard).retire(&guard);
        Shared::<Counted, Srcu>::null().with_tag(1).retire(&guard);
    }
    drop(guard);
    domain.barrier();
    assert_eq!((domain.stats().retired, drops.dropped()), (1, 1));
}

#[test]
fn a_node_with_a_raw_pointer_can_be_retired() {
    struct Node(*mut Counted);
    impl Drop for Node {
        fn drop(&mut self) {
            // SAFETY: the node owns this box.
            drop(unsafe { Box::from_raw(self.0) });
        }
    }
    let (domain, drops) = (RcuDomain::new(), Drops::new());
    let guard = domain.read_lock();
    let node = Owned::new(Node(Box::into_raw(Box::new(drops.make(1))))).into_shared(&guard);
    // SAFETY: it was never published, and its box is `Send`.
    unsafe { node.retire_unchecked(&guard) };
    assert_eq!(drops.dropped(), 0);
    drop(guard);
    domain.barrier();
    assert_eq!((drops.dropped(), drops.live()), (1, 0));
}

#[test]
fn zero_sized_over_aligned_and_large_objects_are_retired() {
    static DROPPED: AtomicUsize = AtomicUsize::new(0);
    #[repr(align(128))]
    struct Odd<const SIZE: usize>([u8; SIZE]);
    impl<const SIZE: usize> Drop for Odd<SIZE> {
        fn drop(&mut self) {
            assert!(self.0.iter().all(|&byte| byte == 7));
            DROPPED.fetch_add(1, SeqCst);
        }
    }
    let domain = RcuDomain::new();
    let held = domain.read_lock();
    let addresses = [
        retire_new(Odd([]), &domain),
        retire_new(Odd([]), &domain),
        retire_new(Odd([7; 1]), &domain),
        retire_new(Odd([7; 1 << 16]), &domain),
    ];
    assert!(addresses.iter().all(|address| address % 128 == 0));
    assert_eq!(HashSet::from(addresses).len(), 4);
    drop(held);
    domain.barrier();
    assert_eq!((DROPPED.load(SeqCst), domain.stats().deleter_panics), (4, 0));
}
