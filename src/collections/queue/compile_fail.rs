//! A value that must stay on its thread does, whether the queue is shared or sent.
//!
//! ```compile_fail,E0277
//! let queue = saferecl::collections::Queue::from_iter([std::rc::Rc::new(1)]);
//! std::thread::scope(|scope| drop(scope.spawn(|| drop(queue.pop()))));
//! ```
//! ```compile_fail,E0277
//! let queue = saferecl::collections::Queue::from_iter([std::rc::Rc::new(1)]);
//! std::thread::scope(|scope| drop(scope.spawn(move || drop(queue.pop()))));
//! ```
//! ```
//! let queue = saferecl::collections::Queue::from_iter([std::cell::Cell::new(1)]);
//! std::thread::scope(|scope| drop(scope.spawn(|| drop(queue.pop()))));
//! std::thread::scope(|scope| drop(scope.spawn(move || drop(queue.pop()))));
//! ```
//!
//! A borrow must outlive the queue, which may have to drop it.
//!
//! ```compile_fail,E0597
//! let queue = saferecl::collections::Queue::new();
//! let local = 1;
//! queue.push(&local);
//! ```
//! ```
//! let local = 1;
//! let queue = saferecl::collections::Queue::new();
//! queue.push(&local);
//! ```
//!
//! Variance cannot let a shorter borrow in.
//!
//! ```compile_fail,E0597
//! static NAMES: saferecl::collections::Queue<&str> = saferecl::collections::Queue::new();
//! let local = String::new();
//! NAMES.push(&local);
//! ```
//! ```
//! static NAMES: saferecl::collections::Queue<&str> = saferecl::collections::Queue::new();
//! NAMES.push("");
//! ```
