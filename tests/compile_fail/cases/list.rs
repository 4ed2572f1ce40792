//! Misuse of the list that must not compile.

/// Values are dropped on another thread.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        RcuList::<_, Srcu>::new().push_back(std::rc::Rc::new(1));
    }
    fn twin() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        RcuList::<_, Srcu>::new().push_back(std::sync::Arc::new(1));
    }
};

/// They are shared between threads.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        RcuList::<_, Srcu>::new().push_back(std::cell::Cell::new(1));
    }
    fn twin() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        RcuList::<_, Srcu>::new().push_back(std::sync::Mutex::new(1));
    }
};

/// They may outlive any local.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let local = 1;
        RcuList::<_, Srcu>::new().push_back(&local);
    }
    fn twin() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let local = 1;
        RcuList::<_, Srcu>::new().push_back(local);
    }
};

/// A reference ends with its guard.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        let guard = list.domain().read_lock();
        let value = list.pop_front(&guard);
        drop(guard);
        assert_eq!(value, None);
    }
    fn twin() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        let guard = list.domain().read_lock();
        let value = list.pop_front(&guard).copied();
        drop(guard);
        assert_eq!(value, None);
    }
};

/// It also ends with the list, which frees its nodes at once.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        let guard = saferecl::rcu::RcuDomain::global().read_lock();
        let value = list.iter(&guard).next();
        drop(list);
        assert_eq!(value, None);
    }
    fn twin() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        let guard = saferecl::rcu::RcuDomain::global().read_lock();
        let value = list.iter(&guard).next().copied();
        drop(list);
        assert_eq!(value, None);
    }
};

/// What a cursor removed ends with the cursor.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        let mut cursor = list.cursor_front();
        let value = cursor.remove_current();
        drop(cursor);
        assert_eq!(value, None);
    }
    fn twin() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        let mut cursor = list.cursor_front();
        let value = cursor.remove_current().copied();
        drop(cursor);
        assert_eq!(value, None);
    }
};

/// A guard of another flavor is refused.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        list.front(&saferecl::rcu::RcuDomain::<saferecl::rcu::Dynamic>::global().read_lock());
    }
    fn twin() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        list.front(&saferecl::rcu::RcuDomain::<Srcu>::global().read_lock());
    }
};

/// A cursor stays on its thread, even where guards need not.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        let held = list.cursor_front();
        std::thread::scope(|scope| drop(scope.spawn(move || drop(held))));
    }
    fn twin() {
        use saferecl::{collections::RcuList, rcu::Srcu};
        let list = RcuList::<u8, Srcu>::new();
        let held = list.domain().read_lock();
        std::thread::scope(|scope| drop(scope.spawn(move || drop(held))));
    }
};
