//! Misuse of the ordered map that must not compile.

use saferecl::BTreeMap;
use saferecl::rcu::*;

/// A reference does not outlive its guard.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let (map, guard) = (BTreeMap::<u8, u8>::new(), read_lock());
        let value = map.floor(&1, &guard);
        drop(guard);
        assert!(value.is_none());
    }
    fn twin() {
        let (map, guard) = (BTreeMap::<u8, u8>::new(), read_lock());
        let value = map.floor(&1, &guard);
        assert!(value.is_none());
        drop(guard);
    }
};

/// Nor its map, whose drop frees entries at once.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let (map, guard) = (BTreeMap::<u8, u8>::new(), read_lock());
        let old = map.insert(1, 1, &guard);
        drop(map);
        assert!(old.is_none());
    }
    fn twin() {
        let (map, guard) = (BTreeMap::<u8, u8>::new(), read_lock());
        let old = map.insert(1, 1, &guard);
        assert!(old.is_none());
        drop(map);
    }
};

/// Nor does an iterator outlive its guard.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let (map, guard) = (BTreeMap::<u8, u8>::new(), read_lock());
        let entries = map.range(1..9, &guard);
        drop(guard);
        entries.count();
    }
    fn twin() {
        let (map, guard) = (BTreeMap::<u8, u8>::new(), read_lock());
        let entries = map.range(1..9, &guard);
        entries.count();
        drop(guard);
    }
};

/// What a pin gives does not outlive it.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let map = BTreeMap::<u8, u8>::new();
        let pin = map.pin();
        let first = pin.pop_first();
        drop(pin);
        assert!(first.is_none());
    }
    fn twin() {
        let map = BTreeMap::<u8, u8>::new();
        let pin = map.pin();
        let first = pin.pop_first();
        assert!(first.is_none());
        drop(pin);
    }
};

/// Nor does what a snapshot gives.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        let snapshot = BTreeMap::<u8, u8>::new().snapshot();
        let value = snapshot.get(&1);
        drop(snapshot);
        assert!(value.is_none());
    }
    fn twin() {
        let snapshot = BTreeMap::<u8, u8>::new().snapshot();
        let value = snapshot.get(&1);
        assert!(value.is_none());
        drop(snapshot);
    }
};

/// No snapshot shares a value that is being changed in place.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        let mut map = BTreeMap::<u8, u8>::new();
        let value = map.get_mut(&1).unwrap();
        map.snapshot();
        *value = 2;
    }
    fn twin() {
        let mut map = BTreeMap::<u8, u8>::new();
        let value = map.get_mut(&1).unwrap();
        *value = 2;
        map.snapshot();
    }
};

/// A transaction's entries move when it changes.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        let map = BTreeMap::<u8, u8>::new();
        map.transaction(|t| {
            let value = t.get(&1);
            t.remove(&1);
            assert!(value.is_none());
        });
    }
    fn twin() {
        let map = BTreeMap::<u8, u8>::new();
        map.transaction(|t| {
            let value = t.get(&1);
            assert!(value.is_none());
            t.remove(&1);
        });
    }
};

/// A reference does not leave its transaction.
const _: () = {
    #[cfg(no_code)]
    fn misuse() {
        let map = BTreeMap::<u8, u8>::new();
        map.transaction(|t| t.get(&1));
    }
    fn twin() {
        let map = BTreeMap::<u8, u8>::new();
        map.transaction(|t| t.get(&1).copied());
    }
};

/// One map's transaction is not published in another.
const _: () = {
    #[cfg(E0521)]
    fn misuse() {
        let [one, other] = [(); 2].map(|()| BTreeMap::<u8, u8>::new());
        one.transaction(|a| other.transaction(|b| std::mem::swap(a, b)));
    }
    fn twin() {
        let [one, other] = [(); 2].map(|()| BTreeMap::<u8, u8>::new());
        one.transaction(|a| other.transaction(|b| b.extend(a.pop_last())));
    }
};

/// A transaction stays on the thread that its map knows as the writer.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        let map = BTreeMap::<u8, u8>::new();
        map.transaction(|t| std::thread::scope(|scope| _ = scope.spawn(|| t.clear())));
    }
    fn twin() {
        let map = BTreeMap::<u8, u8>::new();
        map.transaction(|t| std::thread::scope(|_| t.clear()));
    }
};

/// A pin is a guard, and stays on its thread. A snapshot is not.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        let map = BTreeMap::<u8, u8>::new();
        fn send(_: impl Send) {}
        send(map.pin());
    }
    fn twin() {
        let map = BTreeMap::<u8, u8>::new();
        fn send(_: impl Send) {}
        send(map.snapshot());
    }
};

/// Another flavor's guard protects nothing.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        let map = BTreeMap::<u8, u8>::new();
        map.get(&1, &RcuDomain::<Srcu>::global().read_lock());
    }
    fn twin() {
        let map = BTreeMap::<u8, u8>::new();
        map.get(&1, &RcuDomain::<Memb>::global().read_lock());
    }
};

/// Values are dropped on another thread.
const _: () = {
    #[cfg(E0599)]
    fn misuse() {
        BTreeMap::<u8, std::rc::Rc<u8>>::new();
    }
    fn twin() {
        BTreeMap::<u8, std::sync::Arc<u8>>::new();
    }
};

/// Keys are shared between threads.
const _: () = {
    #[cfg(E0599)]
    fn misuse() {
        saferecl::BTreeSet::<std::cell::Cell<u8>>::new();
    }
    fn twin() {
        saferecl::BTreeSet::<u8>::new();
    }
};

/// A removed value may outlive any local.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        let local = 1;
        BTreeMap::new().pin().insert(1, &local);
    }
    fn twin() {
        static GLOBAL: u8 = 1;
        BTreeMap::new().pin().insert(1, &GLOBAL);
    }
};

/// A shared map does not turn into one of a supertype, which could then be inserted.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        fn widen(map: &BTreeMap<u8, fn(&u8)>) -> &BTreeMap<u8, fn(&'static u8)> {
            map
        }
    }
    fn twin() {
        fn widen(map: &BTreeMap<u8, fn(&u8)>) -> &BTreeMap<u8, fn(&u8)> {
            map
        }
    }
};

/// Nor does an iterator through which values are written.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        type IterMut<'a, V> = saferecl::collections::RcuBTreeMapIterMut<'a, u8, V>;
        fn widen(values: IterMut<'_, fn(&u8)>) -> IterMut<'_, fn(&'static u8)> {
            values
        }
    }
    fn twin() {
        type IterMut<'a, V> = saferecl::collections::RcuBTreeMapIterMut<'a, u8, V>;
        fn widen(values: IterMut<'_, fn(&u8)>) -> IterMut<'_, fn(&u8)> {
            values
        }
    }
};
