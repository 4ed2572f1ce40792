//! Misuse of the queue that must not compile.

/// A value that must stay on its thread does, whether the queue is shared or sent.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        let queue = saferecl::collections::Queue::from_iter([std::rc::Rc::new(1)]);
        std::thread::scope(|scope| drop(scope.spawn(|| drop(queue.pop()))));
    }
    #[cfg(E0277)]
    fn misuse_2() {
        let queue = saferecl::collections::Queue::from_iter([std::rc::Rc::new(1)]);
        std::thread::scope(|scope| drop(scope.spawn(move || drop(queue.pop()))));
    }
    fn twin() {
        let queue = saferecl::collections::Queue::from_iter([std::cell::Cell::new(1)]);
        std::thread::scope(|scope| drop(scope.spawn(|| drop(queue.pop()))));
        std::thread::scope(|scope| drop(scope.spawn(move || drop(queue.pop()))));
    }
};

/// A borrow must outlive the queue, which may have to drop it.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        let queue = saferecl::collections::Queue::new();
        let local = 1;
        queue.push(&local);
    }
    fn twin() {
        let local = 1;
        let queue = saferecl::collections::Queue::new();
        queue.push(&local);
    }
};

/// Variance cannot let a shorter borrow in.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        static NAMES: saferecl::collections::Queue<&str> = saferecl::collections::Queue::new();
        let local = String::new();
        NAMES.push(&local);
    }
    fn twin() {
        static NAMES: saferecl::collections::Queue<&str> = saferecl::collections::Queue::new();
        NAMES.push("");
    }
};
