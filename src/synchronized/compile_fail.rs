//! A reference cannot leave the closure, as its result or through a capture.
//!
//! ```compile_fail,E0521
//! let value = saferecl::SynchronizedValue::new(1);
//! let mut kept = None;
//! value.apply(|value| kept = Some(value));
//! ```
//! ```compile_fail,E0521
//! let (a, b) = (saferecl::SynchronizedValue::new(1), saferecl::SynchronizedValue::new(2));
//! let mut kept = None;
//! saferecl::apply((&a, &b), |(_, b)| kept = Some(b));
//! ```
//! ```compile_fail
//! let (a, b) = (saferecl::SynchronizedValue::new(1), saferecl::SynchronizedValue::new(2));
//! saferecl::apply((&a, &b), |(_, b)| b);
//! ```
//! ```
//! let (a, b) = (saferecl::SynchronizedValue::new(1), saferecl::SynchronizedValue::new(2));
//! let mut kept = None;
//! a.apply(|a| kept = Some(*a));
//! saferecl::apply((&a, &b), |(_, b)| kept = Some(*b));
//! saferecl::apply((&a, &b), |(_, b)| *b);
//! ```
//!
//! Sharing needs `Send` of the value, but not `Sync`.
//!
//! ```compile_fail,E0277
//! let value = saferecl::SynchronizedValue::new(std::rc::Rc::new(1));
//! std::thread::scope(|scope| drop(scope.spawn(|| value.apply(|_| ()))));
//! ```
//! ```
//! let value = saferecl::SynchronizedValue::new(std::cell::Cell::new(1));
//! std::thread::scope(|scope| drop(scope.spawn(|| value.apply(|_| ()))));
//! ```
//!
//! Variance cannot smuggle in a short borrow.
//!
//! ```compile_fail,E0597
//! let value = saferecl::SynchronizedValue::new("static");
//! {
//!     let local = String::from("local");
//!     saferecl::apply((&value,), |(value,)| *value = &local);
//! }
//! value.apply(|value| value.len());
//! ```
//! ```
//! let local = String::from("local");
//! let value = saferecl::SynchronizedValue::new("static");
//! saferecl::apply((&value,), |(value,)| *value = &local);
//! value.apply(|value| value.len());
//! ```
