//! What `apply` accepts and hands to its closure.

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::rc::Rc;
use std::sync::Arc;
use std::{mem, thread};

use saferecl::{SynchronizedValue, apply};
use static_assertions::{assert_impl_all, assert_not_impl_any};

use crate::support::{Drops, assert_panics};

assert_impl_all!(SynchronizedValue<Cell<u8>>: Send, Sync);
assert_not_impl_any!(SynchronizedValue<Rc<u8>>: Send, Sync);
assert_not_impl_any!(SynchronizedValue<u8>: Clone);

#[test]
fn one_value_or_two() {
    let (a, b) = (SynchronizedValue::new(1), SynchronizedValue::new(20));
    a.apply(|a| *a += 1);
    apply(&a, |a| *a += 1);
    apply((&a,), |(a,)| *a += 1);
    apply((&a, &b), |(a, b)| mem::swap(a, b));
    assert_eq!((a.into_inner(), b.into_inner()), (20, 4));
}

#[test]
fn twelve_values_of_different_types() {
    macro_rules! check {
        ($($name:ident = $value:expr),+) => {
            $(let $name = SynchronizedValue::new($value);)+
            let taken = apply(($(&$name),+), |($($name),+)| ($(mem::take($name)),+));
            assert_eq!(taken, ($($value),+));
            $(assert_ne!($name.into_inner(), $value);)+
        };
    }
    check! {
        a = 1u8, b = 2u16, c = 3u32, d = 4u64, e = 5i8, f = 6.5, g = 'g', h = true,
        i = "i", j = String::from("j"), k = vec![11], l = Some(12)
    }
}

#[test]
fn borrowed_and_unsized_values() {
    fn swap<T>(a: &SynchronizedValue<T>, b: &SynchronizedValue<T>) {
        apply((a, b), |(a, b)| mem::swap(a, b));
    }
    let text = String::from("left right");
    let (a, b) = (SynchronizedValue::new(&text[..4]), SynchronizedValue::new(&text[5..]));
    swap(&a, &b);
    let outlives_the_call: &str = apply((&a, &b), |(a, _)| *a);
    assert_eq!(outlives_the_call, "right");

    let slice: &SynchronizedValue<[u8]> = &SynchronizedValue::new([3, 1, 2]);
    let object: Arc<SynchronizedValue<dyn Debug>> = Arc::new(SynchronizedValue::new("x"));
    slice.apply(|slice| slice.sort());
    assert_eq!(apply((slice, &*object), |(s, o)| format!("{s:?} {o:?}")), r#"[1, 2, 3] "x""#);
}

#[test]
fn odd_payloads() {
    #[repr(align(4096))]
    struct Aligned(u8);
    let empty = [SynchronizedValue::new(()), SynchronizedValue::new(())];
    let aligned = SynchronizedValue::new(Aligned(7));
    let seen = apply((&empty[0], &aligned, &empty[1]), |((), aligned, ())| {
        (std::ptr::from_ref(aligned).addr() % 4096, aligned.0)
    });
    assert_eq!(seen, (0, 7));

    let on_a_big_stack = thread::Builder::new().stack_size(32 << 20).spawn(|| {
        let big = SynchronizedValue::new([0u8; 1 << 20]);
        big.apply(|big| big[(1 << 20) - 1] = 9);
        big.apply(|big| big[(1 << 20) - 1])
    });
    assert_eq!(on_a_big_stack.unwrap().join().unwrap(), 9);
}

#[test]
fn different_values_nest_even_one_inside_the_other() {
    let outer = SynchronizedValue::new(SynchronizedValue::new(1));
    let other = SynchronizedValue::new(2);
    assert_eq!(outer.apply(|inner| apply((&*inner, &other), |(a, b)| *a + *b)), 3);
}

#[test]
fn a_panic_unlocks_everything_and_keeps_the_changes() {
    let drops = Drops::new();
    let (a, b) = (SynchronizedValue::new(drops.make(1)), SynchronizedValue::new(drops.make(2)));
    assert_panics("half-way", || {
        apply((&a, &b), |(a, _)| {
            *a = drops.make(10);
            panic!("half-way")
        })
    });
    assert_panics("alone", || b.apply(|_| panic!("alone")));
    assert_eq!(apply((&a, &b), |(a, b)| (a.get(), b.get())), (10, 2));
    drop((a, b));
    assert_eq!((drops.dropped(), drops.live()), (3, 0));
}

#[test]
fn works_in_thread_local_destructors() {
    static VALUES: [SynchronizedValue<u32>; 2] = [const { SynchronizedValue::new(0) }; 2];
    struct AtExit;
    impl Drop for AtExit {
        fn drop(&mut self) {
            let [a, b] = &VALUES;
            apply((a, b), |(count, _)| {
                assert_panics("already holds", || b.apply(|_| ()));
                *count += 1;
            });
        }
    }
    thread_local!(static AT_EXIT: RefCell<Option<AtExit>> = const { RefCell::new(None) });
    for lock_first in [true, false] {
        let thread = thread::spawn(move || {
            if lock_first {
                VALUES[0].apply(|_| ());
            }
            AT_EXIT.set(Some(AtExit));
            VALUES[0].apply(|_| ());
        });
        thread.join().unwrap();
    }
    assert_eq!(VALUES[0].apply(|count| *count), 2);
}

#[test]
fn conversions_and_debug() {
    let mut value = SynchronizedValue::<u8>::default();
    *value.get_mut() += 5;
    assert_eq!(format!("{value:?}"), "SynchronizedValue(5)");
    assert_eq!(value.apply(|_| format!("{value:?}")), "SynchronizedValue(<locked>)");
    assert_eq!(SynchronizedValue::from('x').into_inner(), 'x');
}
