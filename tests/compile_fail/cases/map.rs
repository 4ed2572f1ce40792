//! Misuse of the map that must not compile.
#![cfg(liburcu)]

/// A reference does not outlive its guard.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        let value = map.get(&1, &guard);
        drop(guard);
        assert!(value.is_none());
    }
    fn twin() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        let value = map.get(&1, &guard);
        assert!(value.is_none());
        drop(guard);
    }
};

/// Nor its map, whose drop frees entries at once.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        let old = map.insert(1, 1, &guard);
        drop(map);
        assert!(old.is_none());
    }
    fn twin() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        let old = map.insert(1, 1, &guard);
        assert!(old.is_none());
        drop(map);
    }
};

/// Nor does an iterator.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        let entries = map.iter(&guard);
        drop(guard);
        entries.count();
    }
    fn twin() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        let entries = map.iter(&guard);
        entries.count();
        drop(guard);
    }
};

/// Another flavor's guard protects nothing.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        map.get(&1, &RcuDomain::<Qsbr>::global().read_lock());
    }
    fn twin() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        map.get(&1, &RcuDomain::<Memb>::global().read_lock());
    }
};

/// Values are dropped on another thread.
const _: () = {
    #[cfg(E0599)]
    fn misuse() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        RcuHashMap::<u8, std::rc::Rc<u8>>::new();
    }
    fn twin() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        RcuHashMap::<u8, std::sync::Arc<u8>>::new();
    }
};

/// Keys are shared between threads.
const _: () = {
    #[cfg(E0599)]
    fn misuse() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        RcuHashSet::<std::cell::Cell<u8>>::new();
    }
    fn twin() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        RcuHashSet::<std::sync::Mutex<u8>>::new();
    }
};

/// A removed value may outlive any local.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        let local = 1;
        RcuHashMap::new().insert(1, &local, &guard);
    }
    fn twin() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        static GLOBAL: u8 = 1;
        RcuHashMap::new().insert(1, &GLOBAL, &guard);
    }
};

/// A shared map does not turn into one of a supertype, which could then be inserted.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        fn widen(map: &RcuHashMap<u8, fn(&u8)>) -> &RcuHashMap<u8, fn(&'static u8)> {
            map
        }
    }
    fn twin() {
        use saferecl::{collections::*, rcu::*};
        let (map, guard) = (RcuHashMap::<u8, u8>::new(), read_lock());
        fn widen(map: &RcuHashMap<u8, fn(&u8)>) -> &RcuHashMap<u8, fn(&u8)> {
            map
        }
    }
};

/// A reference does not outlive its pin.
const _: () = {
    #[cfg(E0716)]
    fn misuse() {
        use saferecl::collections::*;
        let map = RcuHashMap::<u8, u8>::new();
        let value = map.pin().get(&1);
        assert!(value.is_none());
    }
    fn twin() {
        use saferecl::collections::*;
        let map = RcuHashMap::<u8, u8>::new();
        let value = map.pin().get(&1).copied();
        assert!(value.is_none());
    }
};

/// A value is not changed in place while a reader may hold it.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        use saferecl::collections::*;
        let mut map = RcuHashMap::<u8, u8>::new();
        let guard = saferecl::rcu::read_lock();
        let value = map.get(&1, &guard);
        map.get_mut(&1);
        assert!(value.is_none());
    }
    fn twin() {
        use saferecl::collections::*;
        let mut map = RcuHashMap::<u8, u8>::new();
        let guard = saferecl::rcu::read_lock();
        let value = map.get(&1, &guard);
        assert!(value.is_none());
        map.get_mut(&1);
    }
};

/// Nor is it taken out.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        use saferecl::collections::*;
        let mut map = RcuHashMap::<u8, u8>::new();
        let pin = map.pin();
        map.drain();
        drop(pin);
    }
    fn twin() {
        use saferecl::collections::*;
        let mut map = RcuHashMap::<u8, u8>::new();
        let pin = map.pin();
        drop(pin);
        map.drain();
    }
};

/// A pin stays on the thread whose section it holds.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::collections::*;
        let map = RcuHashMap::<u8, u8, saferecl::rcu::Memb>::new();
        let pin = map.pin();
        std::thread::scope(|scope| _ = scope.spawn(move || pin.len()));
    }
    fn twin() {
        use saferecl::collections::*;
        let map = RcuHashMap::<u8, u8, saferecl::rcu::Srcu>::new();
        let pin = map.pin();
        std::thread::scope(|scope| _ = scope.spawn(move || pin.len()));
    }
};

/// A mutable iterator does not give values of a supertype, which could then be written.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        use saferecl::collections::*;
        type Values<'a, V> = RcuHashMapIterMut<'a, u8, V>;
        fn widen(values: Values<'_, fn(&u8)>) -> Values<'_, fn(&'static u8)> {
            values
        }
    }
    fn twin() {
        use saferecl::collections::*;
        type Values<'a, V> = RcuHashMapIterMut<'a, u8, V>;
        fn widen(values: Values<'_, fn(&u8)>) -> Values<'_, fn(&u8)> {
            values
        }
    }
};
