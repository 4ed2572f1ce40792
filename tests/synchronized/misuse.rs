//! What the TS leaves undefined panics here, and leaves nothing locked.

use std::sync::Barrier;
use std::thread;

use saferecl::{SynchronizedValue, apply};

use crate::support::{assert_panics, isolated};

fn values<T: Default>() -> [SynchronizedValue<T>; 3] {
    Default::default()
}

#[test]
fn the_same_value_twice() {
    fn check<T: Default>() {
        let [a, b, c] = &values::<T>();
        let message = |i, j| format!("same SynchronizedValue twice, as elements {i} and {j}");
        assert_panics(&message(0, 1), || apply((a, a), |_| unreachable!()));
        assert_panics(&message(0, 2), || apply((a, b, a), |_| unreachable!()));
        assert_panics(&message(1, 3), || apply((a, b, c, b), |_| unreachable!()));
        apply((a, b, c), |_| ());
    }
    isolated(|| {
        check::<u8>();
        check::<()>();
    });
}

#[test]
fn a_value_that_the_thread_holds() {
    fn check<T: Default>() {
        let [a, b, c] = &values::<T>();
        let refused = |f: &dyn Fn()| assert_panics("this thread already holds", f);
        refused(&|| a.apply(|_| a.apply(|_| unreachable!())));
        refused(&|| a.apply(|_| apply(a, |_| unreachable!())));
        refused(&|| a.apply(|_| b.apply(|_| a.apply(|_| unreachable!()))));
        refused(&|| a.apply(|_| apply((a, b), |_| unreachable!())));
        refused(&|| a.apply(|_| apply((c, b, a), |_| unreachable!())));
        refused(&|| apply((a, b), |_| b.apply(|_| unreachable!())));
        refused(&|| apply((a, b), |_| apply((c, b), |_| unreachable!())));
        apply((a, b, c), |_| ());
    }
    isolated(|| {
        check::<u8>();
        check::<()>();
    });
}

#[test]
fn a_refusal_leaves_the_outer_call_its_lock() {
    isolated(|| {
        let [a, b, _] = &values::<u8>();
        a.apply(|_| {
            assert_panics("already holds", || apply((b, a), |_| ()));
            assert_panics("already holds", || a.apply(|_| ()));
            assert_eq!(format!("{a:?} {b:?}"), "SynchronizedValue(<locked>) SynchronizedValue(0)");
        });
    });
}

#[test]
fn misuse_is_refused_without_waiting_for_a_busy_value() {
    isolated(|| {
        let [a, busy, _] = &values::<u8>();
        let step = Barrier::new(2);
        thread::scope(|scope| {
            scope.spawn(|| busy.apply(|_| (step.wait(), step.wait())));
            step.wait();
            assert_panics("twice", || apply((busy, a, a), |_| ()));
            assert_panics("twice", || apply((busy, busy), |_| ()));
            assert_panics("already holds", || a.apply(|_| apply((busy, a), |_| ())));
            step.wait();
        });
    });
}
