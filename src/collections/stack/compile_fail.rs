//! A value that must stay on its thread does, whether the stack is shared or sent.
//!
//! ```compile_fail,E0277
//! let stack = saferecl::collections::Stack::from_iter([std::rc::Rc::new(1)]);
//! std::thread::scope(|scope| drop(scope.spawn(|| drop(stack.pop()))));
//! ```
//! ```compile_fail,E0277
//! let stack = saferecl::collections::Stack::from_iter([std::rc::Rc::new(1)]);
//! std::thread::scope(|scope| drop(scope.spawn(move || drop(stack.pop()))));
//! ```
//! ```
//! let stack = saferecl::collections::Stack::from_iter([std::cell::Cell::new(1)]);
//! std::thread::scope(|scope| drop(scope.spawn(|| drop(stack.pop()))));
//! std::thread::scope(|scope| drop(scope.spawn(move || drop(stack.pop()))));
//! ```
//!
//! A borrow must outlive the stack, which may have to drop it.
//!
//! ```compile_fail,E0597
//! let stack = saferecl::collections::Stack::new();
//! let local = 1;
//! stack.push(&local);
//! ```
//! ```
//! let local = 1;
//! let stack = saferecl::collections::Stack::new();
//! stack.push(&local);
//! ```
//!
//! Variance cannot let a shorter borrow in.
//!
//! ```compile_fail,E0597
//! static NAMES: saferecl::collections::Stack<&str> = saferecl::collections::Stack::new();
//! let local = String::new();
//! NAMES.push(&local);
//! ```
//! ```
//! static NAMES: saferecl::collections::Stack<&str> = saferecl::collections::Stack::new();
//! NAMES.push("");
//! ```
