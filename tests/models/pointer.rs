//! The typed pointers, which are safe to follow whatever ordering they are given.

use std::sync::atomic::Ordering::Relaxed;

use saferecl::model::check;
use saferecl::model::thread::spawn;
use saferecl::rcu::pointer::{Atomic, Owned, Shared};
use saferecl::rcu::{RcuDomain, ReadGuard, Srcu};

use crate::object::Object;
use crate::share;
use crate::weaken::assert_every_ordering_is_needed;

const SOURCE: &str = "src/rcu/pointer/";

#[derive(Default)]
#[repr(align(4))]
struct Node(Object);

type Link = Atomic<Node, Srcu>;
type Guard = ReadGuard<'static, Srcu>;
type Write = fn(&Link, Owned<Node, Srcu>, &Guard);
type Read = for<'g> fn(&'g Link, &'g Guard) -> Shared<'g, Node, Srcu>;

/// The link never holds this.
fn stranger() -> Shared<'static, Node, Srcu> {
    Shared::null().with_tag(3)
}

const WRITES: [Write; 4] = [
    |link, new, _| link.store(new, Relaxed),
    |link, new, guard| _ = link.swap(new, Relaxed, guard),
    |link, new, guard| _ = link.compare_exchange(Shared::null(), new, Relaxed, Relaxed, guard),
    |link, new, guard| _ = link.compare_exchange_weak(Shared::null(), new, Relaxed, Relaxed, guard),
];

const READS: [Read; 5] = [
    |link, guard| link.load(Relaxed, guard),
    |link, guard| link.swap(Shared::null(), Relaxed, guard),
    |link, guard| link.fetch_or(2, Relaxed, guard),
    |link, guard| {
        link.compare_exchange(stranger(), stranger(), Relaxed, Relaxed, guard).unwrap_err().current
    },
    |link, guard| {
        let failed = link.compare_exchange_weak(stranger(), stranger(), Relaxed, Relaxed, guard);
        failed.unwrap_err().current
    },
];

/// A third thread changes the tag, without releasing, between the write and the read.
#[test]
fn a_relaxed_read_sees_the_object_of_a_relaxed_write_initialized() {
    let tried = assert_every_ordering_is_needed(&[SOURCE], || {
        for (write, read) in WRITES.into_iter().flat_map(|write| READS.map(|read| (write, read))) {
            check(2, &[SOURCE], move || {
                let (domain, link) = share((RcuDomain::new(), Link::null()));
                let guard = share(domain.read_lock());
                let reader = spawn(move || read(link, guard).as_ref().map(|node| node.0.touch()));
                let tagger = spawn(move || _ = link.fetch_xor(1, Relaxed, guard));
                let node = Owned::new_in(Node::default(), domain);
                node.0.free();
                node.0.revive();
                write(link, node, guard);
                reader.join();
                tagger.join();
            });
        }
    });
    assert_eq!(tried.len(), 6, "a load, a store, a swap, two exchanges and a change of tag");
}
