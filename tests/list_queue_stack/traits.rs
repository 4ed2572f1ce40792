//! The standard traits, and serde's.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use saferecl::collections::{Queue, RcuList, RcuListIntoIter, RcuListIter, Stack};
use saferecl::rcu::{RcuDomain, Srcu};
use static_assertions::{assert_impl_all, assert_not_impl_any};

assert_impl_all!(Queue<Cell<u8>>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Stack<Cell<u8>>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RcuList<u8, Srcu>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RcuListIter<'static, u8>: Send, Sync);
assert_impl_all!(RcuListIntoIter<u8>: Send, Sync);
assert_not_impl_any!(Queue<Rc<u8>>: Send, Sync);
assert_not_impl_any!(Stack<Rc<u8>>: Send, Sync);
assert_not_impl_any!(RcuList<Rc<u8>, Srcu>: Send, Sync);

#[test]
fn they_extend_and_print() {
    let (mut queue, mut stack) = (Queue::default(), Stack::default());
    let mut list = RcuList::<_, Srcu>::default();
    queue.extend([1, 2]);
    stack.extend([1, 2]);
    list.extend([1, 2]);
    (&queue).extend([3]);
    (&stack).extend([3]);
    // The iterator may use the list that it extends.
    (&list).extend((0..1).map(|_| list.pop_back(&list.domain().read_lock()).unwrap() + 1));

    assert_eq!(format!("{queue:?}"), "Queue { len: 3, .. }");
    assert_eq!(format!("{stack:?}"), "Stack { is_empty: false, .. }");
    assert_eq!(format!("{list:?}"), "[1, 3]");
    assert_eq!(format!("{:?}", list.cursor_back()), "RcuListCursor { current: Some(3), .. }");
    assert_eq!(format!("{:?}", list.into_iter()), "RcuListIntoIter([1, 3])");
    assert!(queue.into_iter().eq([1, 2, 3]));
    assert!(stack.into_iter().eq([3, 2, 1]));
}

#[test]
fn a_cloned_list_is_separate_and_in_the_same_domain() {
    let list = RcuList::new_in(&RcuDomain::new());
    (&list).extend([1, 2]);
    let clone = list.clone();
    list.clear();
    assert!(clone.iter(&list.domain().read_lock()).eq(&[1, 2]));
}

#[cfg(feature = "serde")]
#[test]
fn they_are_sequences_to_serde() {
    let list: RcuList<u8, Srcu> = serde_json::from_str("[1,2,3]").unwrap();
    list.push_front(0);
    assert_eq!(serde_json::to_string(&list).unwrap(), "[0,1,2,3]");
    assert!(serde_json::from_str::<Queue<u8>>("[1,2,3]").unwrap().into_iter().eq([1, 2, 3]));
    assert!(serde_json::from_str::<Stack<u8>>("[1,2,3]").unwrap().into_iter().eq([3, 2, 1]));
    assert!(serde_json::from_str::<RcuList<u8, Srcu>>("[1,-2]").is_err());
}
