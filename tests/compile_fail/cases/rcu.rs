//! Misuse of RCU that must not compile.

/// An `Rc` is no payload.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::rcu::*;
        RcuCell::<_, Srcu>::new(std::rc::Rc::new(1));
    }
    fn twin() {
        use saferecl::rcu::*;
        RcuCell::<_, Srcu>::new(std::sync::Arc::new(1));
    }
};

/// Nor is a `Cell`.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::rcu::*;
        RcuOptionCell::<_, Srcu>::new(Some(std::cell::Cell::new(1)));
    }
    fn twin() {
        use saferecl::rcu::*;
        RcuOptionCell::<_, Srcu>::new(Some(std::sync::Mutex::new(1)));
    }
};

/// Nor is a borrow of a local.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        use saferecl::rcu::*;
        let local = 1;
        RcuCell::<_, Srcu>::new(&local);
    }
    fn twin() {
        use saferecl::rcu::*;
        let local = 1;
        RcuCell::<_, Srcu>::new(local);
    }
};

/// A deferred closure is `Send`.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::rcu::*;
        let shared = std::rc::Rc::new(1);
        RcuDomain::new().defer(move || drop(shared));
    }
    fn twin() {
        use saferecl::rcu::*;
        let shared = std::sync::Arc::new(1);
        RcuDomain::new().defer(move || drop(shared));
    }
};

/// It borrows no local.
const _: () = {
    #[cfg(E0373)]
    fn misuse() {
        use saferecl::rcu::*;
        let local = 1;
        RcuDomain::new().defer(|| assert_eq!(local, 1));
    }
    fn twin() {
        use saferecl::rcu::*;
        let local = 1;
        RcuDomain::new().defer(move || assert_eq!(local, 1));
    }
};

/// A retired object is `Send`.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::rcu::*;
        let object = Box::into_raw(Box::new(std::rc::Rc::new(1)));
        unsafe { RcuDomain::new().retire(object, |p| drop(Box::from_raw(p))) };
    }
    fn twin() {
        use saferecl::rcu::*;
        let object = Box::into_raw(Box::new(std::sync::Arc::new(1)));
        unsafe { RcuDomain::new().retire(object, |p| drop(Box::from_raw(p))) };
    }
};

/// A reference does not outlive its guard.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::rcu::*;
        let cell = RcuCell::<_, Srcu>::new(1);
        let guard = cell.domain().read_lock();
        let value = cell.read(&guard);
        drop(guard);
        assert_eq!(*value, 1);
    }
    fn twin() {
        use saferecl::rcu::*;
        let cell = RcuCell::<_, Srcu>::new(1);
        let guard = cell.domain().read_lock();
        let value = cell.read(&guard);
        assert_eq!(*value, 1);
        drop(guard);
    }
};

/// Nor its cell.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::rcu::*;
        let guard = RcuDomain::<Srcu>::global().read_lock();
        let cell = RcuCell::new(1);
        let value = cell.read(&guard);
        drop(cell);
        assert_eq!(*value, 1);
    }
    fn twin() {
        use saferecl::rcu::*;
        let guard = RcuDomain::<Srcu>::global().read_lock();
        let cell = RcuCell::new(1);
        let value = cell.read(&guard);
        assert_eq!(*value, 1);
        drop(cell);
    }
};

/// Nor the `RcuRef` that it came from.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::rcu::*;
        let cell = RcuCell::<_, Srcu>::new(1);
        let loaded = cell.load();
        let value = &*loaded;
        drop(loaded);
        assert_eq!(*value, 1);
    }
    fn twin() {
        use saferecl::rcu::*;
        let cell = RcuCell::<_, Srcu>::new(1);
        let loaded = cell.load();
        let value = &*loaded;
        assert_eq!(*value, 1);
        drop(loaded);
    }
};

/// Nor an update's closure.
const _: () = {
    #[cfg(E0521)]
    fn misuse() {
        use saferecl::rcu::*;
        let mut kept = None;
        RcuCell::<_, Srcu>::new(1).update(|old| {
            kept = Some(old);
            2
        });
    }
    fn twin() {
        use saferecl::rcu::*;
        let mut kept = None;
        RcuCell::<_, Srcu>::new(1).update(|old| {
            kept = Some(*old);
            2
        });
    }
};

/// Nor a mapping closure.
const _: () = {
    #[cfg(E0521)]
    fn misuse() {
        use saferecl::rcu::*;
        let cell = RcuCell::<_, Srcu>::new(1);
        let mut kept = None;
        drop(RcuRef::map(cell.load(), |value| {
            kept = Some(value);
            value
        }));
    }
    fn twin() {
        use saferecl::rcu::*;
        let cell = RcuCell::<_, Srcu>::new(1);
        let mut kept = None;
        drop(RcuRef::map(cell.load(), |value| {
            kept = Some(*value);
            value
        }));
    }
};

/// A guard does not outlive its domain.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::rcu::*;
        let domain = RcuDomain::new();
        let guard = domain.read_lock();
        drop(domain);
        drop(guard);
    }
    fn twin() {
        use saferecl::rcu::*;
        let domain = RcuDomain::new();
        let guard = domain.read_lock();
        drop(guard);
        drop(domain);
    }
};

/// A cell is invariant, so no short-lived value gets into it.
const _: () = {
    #[cfg(no_code)]
    fn misuse() {
        use saferecl::rcu::*;
        fn shorten<'a>(cell: &'a RcuCell<&'static u8, Srcu>) -> &'a RcuCell<&'a u8, Srcu> {
            cell
        }
    }
    fn twin() {
        use saferecl::rcu::*;
        fn shorten<'a>(cell: &'a RcuCell<&'static u8, Srcu>) -> &'a RcuCell<&'static u8, Srcu> {
            cell
        }
    }
};

/// Even between types that are both `'static`.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        use saferecl::rcu::*;
        fn weaken(cell: &RcuCell<fn(&u8), Srcu>) -> &RcuCell<fn(&'static u8), Srcu> {
            cell
        }
    }
    fn twin() {
        use saferecl::rcu::*;
        fn weaken(cell: &RcuCell<fn(&u8), Srcu>) -> &RcuCell<fn(&u8), Srcu> {
            cell
        }
    }
};

/// A guard of one flavor does not read another's data.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        use saferecl::rcu::*;
        let cell = RcuCell::<_, Srcu>::new(1);
        cell.read(&RcuDomain::<Dynamic>::global().read_lock());
    }
    fn twin() {
        use saferecl::rcu::*;
        let cell = RcuCell::<_, Srcu>::new(1);
        cell.read(&RcuDomain::<Srcu>::global().read_lock());
    }
};

/// Only `Srcu` guards go to another thread.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::rcu::*;
        let guard = RcuDomain::<Dynamic>::global().read_lock();
        std::thread::spawn(move || drop(guard));
    }
    fn twin() {
        use saferecl::rcu::*;
        let guard = RcuDomain::<Srcu>::global().read_lock();
        std::thread::spawn(move || drop(guard));
    }
};

/// Or into a `Send` future.
const _: () = {
    #[cfg(no_code)]
    fn misuse() {
        use saferecl::rcu::*;
        fn spawn(_: impl Future + Send) {}
        spawn(async {
            let cell = RcuCell::<_, Dynamic>::new(1);
            let held = cell.load();
            std::future::ready(()).await;
            drop(held);
        });
    }
    fn twin() {
        use saferecl::rcu::*;
        fn spawn(_: impl Future + Send) {}
        spawn(async {
            let cell = RcuCell::<_, Srcu>::new(1);
            let held = cell.load();
            std::future::ready(()).await;
            drop(held);
        });
    }
};

/// A handle stays on its thread.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::rcu::*;
        let thread = RcuDomain::<Srcu>::global().register_thread().unwrap();
        let sent = thread;
        std::thread::spawn(move || drop(sent));
    }
    fn twin() {
        use saferecl::rcu::*;
        let thread = RcuDomain::<Srcu>::global().register_thread().unwrap();
        let sent = thread.domain().clone();
        std::thread::spawn(move || drop(sent));
    }
};

/// No guard of a handle lives through `quiescent_state`.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        use saferecl::rcu::*;
        let mut thread = RcuDomain::new().register_thread().unwrap();
        let guard = thread.read_lock();
        thread.quiescent_state();
        drop(guard);
    }
    fn twin() {
        use saferecl::rcu::*;
        let mut thread = RcuDomain::new().register_thread().unwrap();
        let guard = thread.read_lock();
        drop(guard);
        thread.quiescent_state();
    }
};

/// No guard of a handle lives through `offline`.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        use saferecl::rcu::*;
        let mut thread = RcuDomain::new().register_thread().unwrap();
        let guard = thread.read_lock();
        thread.offline(|| ());
        drop(guard);
    }
    fn twin() {
        use saferecl::rcu::*;
        let mut thread = RcuDomain::new().register_thread().unwrap();
        let guard = thread.read_lock();
        drop(guard);
        thread.offline(|| ());
    }
};

/// No guard of a handle lives through `synchronize`.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        use saferecl::rcu::*;
        let mut thread = RcuDomain::new().register_thread().unwrap();
        let guard = thread.read_lock();
        thread.synchronize();
        drop(guard);
    }
    fn twin() {
        use saferecl::rcu::*;
        let mut thread = RcuDomain::new().register_thread().unwrap();
        let guard = thread.read_lock();
        drop(guard);
        thread.synchronize();
    }
};

/// No guard of a handle lives through `barrier`.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        use saferecl::rcu::*;
        let mut thread = RcuDomain::new().register_thread().unwrap();
        let guard = thread.read_lock();
        thread.barrier();
        drop(guard);
    }
    fn twin() {
        use saferecl::rcu::*;
        let mut thread = RcuDomain::new().register_thread().unwrap();
        let guard = thread.read_lock();
        drop(guard);
        thread.barrier();
    }
};
