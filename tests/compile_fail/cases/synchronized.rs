//! Misuse of `SynchronizedValue` that must not compile.

/// A reference cannot leave the closure, as its result or through a capture.
const _: () = {
    #[cfg(E0521)]
    fn misuse() {
        let value = saferecl::SynchronizedValue::new(1);
        let mut kept = None;
        value.apply(|value| kept = Some(value));
    }
    #[cfg(E0521)]
    fn misuse_2() {
        let (a, b) = (saferecl::SynchronizedValue::new(1), saferecl::SynchronizedValue::new(2));
        let mut kept = None;
        saferecl::apply((&a, &b), |(_, b)| kept = Some(b));
    }
    #[cfg(no_code)]
    fn misuse_3() {
        let (a, b) = (saferecl::SynchronizedValue::new(1), saferecl::SynchronizedValue::new(2));
        saferecl::apply((&a, &b), |(_, b)| b);
    }
    fn twin() {
        let (a, b) = (saferecl::SynchronizedValue::new(1), saferecl::SynchronizedValue::new(2));
        let mut kept = None;
        a.apply(|a| kept = Some(*a));
        saferecl::apply((&a, &b), |(_, b)| kept = Some(*b));
        saferecl::apply((&a, &b), |(_, b)| *b);
    }
};

/// Sharing needs `Send` of the value, but not `Sync`.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        let value = saferecl::SynchronizedValue::new(std::rc::Rc::new(1));
        std::thread::scope(|scope| drop(scope.spawn(|| value.apply(|_| ()))));
    }
    fn twin() {
        let value = saferecl::SynchronizedValue::new(std::cell::Cell::new(1));
        std::thread::scope(|scope| drop(scope.spawn(|| value.apply(|_| ()))));
    }
};

/// Variance cannot smuggle in a short borrow.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        let value = saferecl::SynchronizedValue::new("static");
        {
            let local = String::from("local");
            saferecl::apply((&value,), |(value,)| *value = &local);
        }
        value.apply(|value| value.len());
    }
    fn twin() {
        let local = String::from("local");
        let value = saferecl::SynchronizedValue::new("static");
        saferecl::apply((&value,), |(value,)| *value = &local);
        value.apply(|value| value.len());
    }
};
