//! Misuse of the stack that must not compile.

/// A value that must stay on its thread does, whether the stack is shared or sent.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        let stack = saferecl::collections::Stack::from_iter([std::rc::Rc::new(1)]);
        std::thread::scope(|scope| drop(scope.spawn(|| drop(stack.pop()))));
    }
    #[cfg(E0277)]
    fn misuse_2() {
        let stack = saferecl::collections::Stack::from_iter([std::rc::Rc::new(1)]);
        std::thread::scope(|scope| drop(scope.spawn(move || drop(stack.pop()))));
    }
    fn twin() {
        let stack = saferecl::collections::Stack::from_iter([std::cell::Cell::new(1)]);
        std::thread::scope(|scope| drop(scope.spawn(|| drop(stack.pop()))));
        std::thread::scope(|scope| drop(scope.spawn(move || drop(stack.pop()))));
    }
};

/// A borrow must outlive the stack, which may have to drop it.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        let stack = saferecl::collections::Stack::new();
        let local = 1;
        stack.push(&local);
    }
    fn twin() {
        let local = 1;
        let stack = saferecl::collections::Stack::new();
        stack.push(&local);
    }
};

/// Variance cannot let a shorter borrow in.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        static NAMES: saferecl::collections::Stack<&str> = saferecl::collections::Stack::new();
        let local = String::new();
        NAMES.push(&local);
    }
    fn twin() {
        static NAMES: saferecl::collections::Stack<&str> = saferecl::collections::Stack::new();
        NAMES.push("");
    }
};
