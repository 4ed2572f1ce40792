//! Misuse that must not compile. Each case has a twin that does, so it fails for its own reason.
//!
//! An `Rc` is no payload.
//! ```compile_fail,E0277
//! # use saferecl::rcu::*;
//! RcuCell::<_, Srcu>::new(std::rc::Rc::new(1));
//! ```
//! ```
//! # use saferecl::rcu::*;
//! RcuCell::<_, Srcu>::new(std::sync::Arc::new(1));
//! ```
//!
//! Nor is a `Cell`.
//! ```compile_fail,E0277
//! # use saferecl::rcu::*;
//! RcuOptionCell::<_, Srcu>::new(Some(std::cell::Cell::new(1)));
//! ```
//! ```
//! # use saferecl::rcu::*;
//! RcuOptionCell::<_, Srcu>::new(Some(std::sync::Mutex::new(1)));
//! ```
//!
//! Nor is a borrow of a local.
//! ```compile_fail,E0597
//! # use saferecl::rcu::*;
//! let local = 1;
//! RcuCell::<_, Srcu>::new(&local);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let local = 1;
//! RcuCell::<_, Srcu>::new(local);
//! ```
//!
//! A deferred closure is `Send`.
//! ```compile_fail,E0277
//! # use saferecl::rcu::*;
//! let shared = std::rc::Rc::new(1);
//! RcuDomain::new().defer(move || drop(shared));
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let shared = std::sync::Arc::new(1);
//! RcuDomain::new().defer(move || drop(shared));
//! ```
//!
//! It borrows no local.
//! ```compile_fail,E0373
//! # use saferecl::rcu::*;
//! let local = 1;
//! RcuDomain::new().defer(|| assert_eq!(local, 1));
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let local = 1;
//! RcuDomain::new().defer(move || assert_eq!(local, 1));
//! ```
//!
//! A retired object is `Send`.
//! ```compile_fail,E0277
//! # use saferecl::rcu::*;
//! let object = Box::into_raw(Box::new(std::rc::Rc::new(1)));
//! unsafe { RcuDomain::new().retire(object, |p| drop(Box::from_raw(p))) };
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let object = Box::into_raw(Box::new(std::sync::Arc::new(1)));
//! unsafe { RcuDomain::new().retire(object, |p| drop(Box::from_raw(p))) };
//! ```
//!
//! A reference does not outlive its guard.
//! ```compile_fail,E0505
//! # use saferecl::rcu::*;
//! let cell = RcuCell::<_, Srcu>::new(1);
//! let guard = cell.domain().read_lock();
//! let value = cell.read(&guard);
//! drop(guard); assert_eq!(*value, 1);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let cell = RcuCell::<_, Srcu>::new(1);
//! let guard = cell.domain().read_lock();
//! let value = cell.read(&guard);
//! assert_eq!(*value, 1); drop(guard);
//! ```
//!
//! Nor its cell.
//! ```compile_fail,E0505
//! # use saferecl::rcu::*;
//! let guard = RcuDomain::<Srcu>::global().read_lock();
//! let cell = RcuCell::new(1);
//! let value = cell.read(&guard);
//! drop(cell); assert_eq!(*value, 1);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let guard = RcuDomain::<Srcu>::global().read_lock();
//! let cell = RcuCell::new(1);
//! let value = cell.read(&guard);
//! assert_eq!(*value, 1); drop(cell);
//! ```
//!
//! Nor the `RcuRef` that it came from.
//! ```compile_fail,E0505
//! # use saferecl::rcu::*;
//! let cell = RcuCell::<_, Srcu>::new(1);
//! let loaded = cell.load();
//! let value = &*loaded;
//! drop(loaded); assert_eq!(*value, 1);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let cell = RcuCell::<_, Srcu>::new(1);
//! let loaded = cell.load();
//! let value = &*loaded;
//! assert_eq!(*value, 1); drop(loaded);
//! ```
//!
//! Nor an update's closure.
//! ```compile_fail,E0521
//! # use saferecl::rcu::*;
//! let mut kept = None;
//! RcuCell::<_, Srcu>::new(1).update(|old| { kept = Some(old); 2 });
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let mut kept = None;
//! RcuCell::<_, Srcu>::new(1).update(|old| { kept = Some(*old); 2 });
//! ```
//!
//! Nor a mapping closure.
//! ```compile_fail,E0521
//! # use saferecl::rcu::*;
//! let cell = RcuCell::<_, Srcu>::new(1);
//! let mut kept = None;
//! drop(RcuRef::map(cell.load(), |value| { kept = Some(value); value }));
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let cell = RcuCell::<_, Srcu>::new(1);
//! let mut kept = None;
//! drop(RcuRef::map(cell.load(), |value| { kept = Some(*value); value }));
//! ```
//!
//! A guard does not outlive its domain.
//! ```compile_fail,E0505
//! # use saferecl::rcu::*;
//! let domain = RcuDomain::new();
//! let guard = domain.read_lock();
//! drop(domain); drop(guard);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let domain = RcuDomain::new();
//! let guard = domain.read_lock();
//! drop(guard); drop(domain);
//! ```
//!
//! A cell is invariant, so no short-lived value gets into it.
//! ```compile_fail
//! # use saferecl::rcu::*;
//! fn shorten<'a>(cell: &'a RcuCell<&'static u8, Srcu>) -> &'a RcuCell<&'a u8, Srcu> {
//!     cell
//! }
//! ```
//! ```
//! # use saferecl::rcu::*;
//! fn shorten<'a>(cell: &'a RcuCell<&'static u8, Srcu>) -> &'a RcuCell<&'static u8, Srcu> {
//!     cell
//! }
//! ```
//!
//! Even between types that are both `'static`.
//! ```compile_fail,E0308
//! # use saferecl::rcu::*;
//! fn weaken(cell: &RcuCell<fn(&u8), Srcu>) -> &RcuCell<fn(&'static u8), Srcu> {
//!     cell
//! }
//! ```
//! ```
//! # use saferecl::rcu::*;
//! fn weaken(cell: &RcuCell<fn(&u8), Srcu>) -> &RcuCell<fn(&u8), Srcu> {
//!     cell
//! }
//! ```
//!
//! A guard of one flavor does not read another's data.
//! ```compile_fail,E0308
//! # use saferecl::rcu::*;
//! let cell = RcuCell::<_, Srcu>::new(1);
//! cell.read(&RcuDomain::<Dynamic>::global().read_lock());
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let cell = RcuCell::<_, Srcu>::new(1);
//! cell.read(&RcuDomain::<Srcu>::global().read_lock());
//! ```
//!
//! Only `Srcu` guards go to another thread.
//! ```compile_fail,E0277
//! # use saferecl::rcu::*;
//! let guard = RcuDomain::<Dynamic>::global().read_lock();
//! std::thread::spawn(move || drop(guard));
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let guard = RcuDomain::<Srcu>::global().read_lock();
//! std::thread::spawn(move || drop(guard));
//! ```
//!
//! Or into a `Send` future.
//! ```compile_fail
//! # use saferecl::rcu::*;
//! fn spawn(_: impl Future + Send) {}
//! spawn(async {
//!     let cell = RcuCell::<_, Dynamic>::new(1);
//!     let held = cell.load();
//!     std::future::ready(()).await;
//!     drop(held);
//! });
//! ```
//! ```
//! # use saferecl::rcu::*;
//! fn spawn(_: impl Future + Send) {}
//! spawn(async {
//!     let cell = RcuCell::<_, Srcu>::new(1);
//!     let held = cell.load();
//!     std::future::ready(()).await;
//!     drop(held);
//! });
//! ```
//!
//! A handle stays on its thread.
//! ```compile_fail,E0277
//! # use saferecl::rcu::*;
//! let thread = RcuDomain::<Srcu>::global().register_thread().unwrap();
//! let sent = thread;
//! std::thread::spawn(move || drop(sent));
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let thread = RcuDomain::<Srcu>::global().register_thread().unwrap();
//! let sent = thread.domain().clone();
//! std::thread::spawn(move || drop(sent));
//! ```
//!
//! No guard of a handle lives through `quiescent_state`.
//! ```compile_fail,E0502
//! # use saferecl::rcu::*;
//! let mut thread = RcuDomain::new().register_thread().unwrap();
//! let guard = thread.read_lock();
//! thread.quiescent_state(); drop(guard);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let mut thread = RcuDomain::new().register_thread().unwrap();
//! let guard = thread.read_lock();
//! drop(guard); thread.quiescent_state();
//! ```
//!
//! No guard of a handle lives through `offline`.
//! ```compile_fail,E0502
//! # use saferecl::rcu::*;
//! let mut thread = RcuDomain::new().register_thread().unwrap();
//! let guard = thread.read_lock();
//! thread.offline(|| ()); drop(guard);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let mut thread = RcuDomain::new().register_thread().unwrap();
//! let guard = thread.read_lock();
//! drop(guard); thread.offline(|| ());
//! ```
//!
//! No guard of a handle lives through `synchronize`.
//! ```compile_fail,E0502
//! # use saferecl::rcu::*;
//! let mut thread = RcuDomain::new().register_thread().unwrap();
//! let guard = thread.read_lock();
//! thread.synchronize(); drop(guard);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let mut thread = RcuDomain::new().register_thread().unwrap();
//! let guard = thread.read_lock();
//! drop(guard); thread.synchronize();
//! ```
//!
//! No guard of a handle lives through `barrier`.
//! ```compile_fail,E0502
//! # use saferecl::rcu::*;
//! let mut thread = RcuDomain::new().register_thread().unwrap();
//! let guard = thread.read_lock();
//! thread.barrier(); drop(guard);
//! ```
//! ```
//! # use saferecl::rcu::*;
//! let mut thread = RcuDomain::new().register_thread().unwrap();
//! let guard = thread.read_lock();
//! drop(guard); thread.barrier();
//! ```
