//! A child of `fork` inherits nothing half done, except in a collection that a lost thread was changing.

use std::alloc::Layout;
use std::rc::Rc;
use std::sync::mpsc;

use saferecl::collections::RcuHashSet;
use saferecl::fork::{self, ForkError};
use saferecl::rcu::{Flavor, Memb};

use crate::Masked;
use crate::allocator::with_hook;
use crate::support::isolated;

/// An iterator's only call out is to the allocator, as its copy of a bucket outgrows its room. Each
/// time, this spoils that reading, and leaves the next one a bucket that outgrows the room again.
#[test]
fn an_iterator_holds_forks_off_while_it_locks_a_bucket() {
    const UNLOCKED_READS: usize = 8;
    const LAST_LEN: u64 = (8 << UNLOCKED_READS) + 1;
    isolated(|| {
        let set = Rc::new(RcuHashSet::<u64, Memb, _>::with_capacity_and_hasher(4096, Masked(0)));
        (&*set).extend(0..9);
        let (writer, (report, refusals)) = (set.clone(), mpsc::channel());
        let spoil = move |layout: Layout| {
            let room = (layout.size() / size_of::<usize>()) as u64;
            if room >= 16 {
                // SAFETY: it fails, since this thread is reading.
                _ = report.send(unsafe { fork::before() });
            }
            if (16..LAST_LEN).contains(&room) {
                // That unlinks the line that is being read, so the reading ends there.
                let last_line = room / 2 - 6..=room / 2;
                last_line.clone().rev().for_each(|value| _ = writer.pin().remove(&value));
                (&*writer).extend(*last_line.start()..=room);
            }
            true
        };
        let set = set.pin();
        let mut values = set.iter().copied();
        let first = with_hook(spoil, || values.next());
        let mut values = Vec::from_iter(values.chain(first));
        values.sort_unstable();
        assert!(values.into_iter().eq(0..LAST_LEN));

        // The work that other threads' forks wait for is the work in which this one's is refused.
        let mut expected = vec![Err(ForkError::Reading(Memb::NAME)); UNLOCKED_READS];
        expected.push(Err(ForkError::InCallback));
        assert_eq!(Vec::from_iter(refusals), expected);
    });
}

#[cfg(target_os = "linux")]
mod during_a_first_use {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    use std::{fs, hint, panic, thread};

    use saferecl::collections::Stack;
    use saferecl::rcu::{RcuDomain, Srcu};

    use super::*;
    use crate::support::{DEADLINE, wait_until};

    /// Forks while another thread, after `prepare`, has got as far into `call` as the handlers let it.
    /// The child must then be able to run `child`.
    fn fork_during(
        prepare: impl FnOnce() + Send,
        call: impl FnOnce() + Send,
        child: impl FnOnce(),
    ) {
        let ((ready, prepared), may_call) = (mpsc::channel(), AtomicBool::new(false));
        thread::scope(|scope| {
            let caller = scope.spawn(|| {
                prepare();
                ready.send(fs::canonicalize("/proc/thread-self/stat").unwrap()).unwrap();
                // It spins, so that it sleeps only inside the call.
                while !may_call.load(SeqCst) {
                    hint::spin_loop();
                }
                call();
            });
            let stat = prepared.recv().unwrap();
            let is_asleep = || fs::read_to_string(&stat).is_ok_and(|stat| stat.contains(") S "));
            // SAFETY: this thread uses the crate only after its handler, and no guard is alive.
            unsafe {
                let before = fork::before();
                may_call.store(true, SeqCst);
                before.unwrap();
                wait_until("the call waits or is over", || is_asleep() || caller.is_finished());
                let pid = libc::fork();
                if pid == 0 {
                    libc::alarm(DEADLINE.as_secs() as u32 / 2);
                    fork::after_in_child();
                    libc::_exit(
                        panic::catch_unwind(panic::AssertUnwindSafe(child)).is_err().into(),
                    );
                }
                fork::after_in_parent();
                let mut status = 0;
                assert_eq!((libc::waitpid(pid, &mut status, 0), status), (pid, 0));
            }
        });
    }

    #[test]
    fn of_a_maps_static_domain() {
        isolated(|| {
            let domain = RcuDomain::<Srcu>::new();
            let set = RcuHashSet::<u8, _>::new_in(&domain);
            let ask = || assert_eq!(*set.domain(), domain);
            fork_during(|| (), ask, ask);
        });
    }

    /// The first of them to be retired sets up what all stacks and queues share.
    #[test]
    fn of_large_nodes() {
        isolated(|| {
            let stack = || Stack::from_iter([[7u8; 1024]]);
            let pop = |stack: Stack<_>| assert_eq!(stack.pop(), Some([7; 1024]));
            let take_a_hazard_pointer = || assert!(Stack::<[u8; 1024]>::new().pop().is_none());
            let parents = stack();
            fork_during(take_a_hazard_pointer, || pop(parents), || pop(stack()));
        });
    }
}
