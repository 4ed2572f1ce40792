//! Misuse of hazard pointers that must not compile.

/// A value is dropped on another thread.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::hazard::*;
        HazardCell::new(std::rc::Rc::new(1));
    }
    fn twin() {
        use saferecl::hazard::*;
        HazardCell::new(std::sync::Arc::new(1));
    }
};

/// A value is read on several threads.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::hazard::*;
        HazardOptionCell::new(Some(std::cell::Cell::new(1)));
    }
    fn twin() {
        use saferecl::hazard::*;
        HazardOptionCell::new(Some(std::sync::Mutex::new(1)));
    }
};

/// A value may be dropped after any scope has ended.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        use saferecl::hazard::*;
        let local = 1;
        HazardCell::new(&local);
    }
    fn twin() {
        use saferecl::hazard::*;
        let local = 1;
        HazardCell::new(local);
    }
};

/// A cell cannot be viewed as a cell of a supertype, through which that could be stored.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        use saferecl::hazard::*;
        fn view(cell: &HazardCell<fn(&u8)>) -> &HazardCell<fn(&'static u8)> {
            cell
        }
    }
    fn twin() {
        use saferecl::hazard::*;
        fn view(cell: &HazardCell<fn(&u8)>) -> &HazardCell<fn(&u8)> {
            cell
        }
    }
};

/// A deleter runs on another thread.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::hazard::*;
        let shared = std::rc::Rc::new(1);
        unsafe { Global.retire(std::ptr::dangling_mut::<u8>(), move |_| drop(shared)) };
    }
    fn twin() {
        use saferecl::hazard::*;
        let shared = std::sync::Arc::new(1);
        unsafe { Global.retire(std::ptr::dangling_mut::<u8>(), move |_| drop(shared)) };
    }
};

/// A deleter may run after any scope has ended.
const _: () = {
    #[cfg(E0373)]
    fn misuse() {
        use saferecl::hazard::*;
        let local = 1;
        unsafe { Global.retire(std::ptr::dangling_mut::<u8>(), |_| assert_eq!(local, 1)) };
    }
    fn twin() {
        use saferecl::hazard::*;
        let local = 1;
        unsafe { Global.retire(std::ptr::dangling_mut::<u8>(), move |_| assert_eq!(local, 1)) };
    }
};

/// An intrusive object is dropped on another thread.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::hazard::*;
        #[repr(C)]
        struct Node(HazardHead, std::rc::Rc<u8>);
        unsafe impl HazardObject for Node {
            const HEAD_OFFSET: usize = 0;
        }
    }
    fn twin() {
        use saferecl::hazard::*;
        #[repr(C)]
        struct Node(HazardHead, std::sync::Arc<u8>);
        unsafe impl HazardObject for Node {
            const HEAD_OFFSET: usize = 0;
        }
    }
};

/// The head lies inside the object.
const _: () = {
    #[cfg(E0080)]
    fn misuse() {
        use saferecl::hazard::*;
        struct Node(HazardHead);
        unsafe impl HazardObject for Node {
            const HEAD_OFFSET: usize = 8;
        }
        unsafe { Global.retire_intrusive(Box::into_raw(Box::new(Node(HazardHead::new())))) };
    }
    fn twin() {
        use saferecl::hazard::*;
        struct Node(HazardHead);
        unsafe impl HazardObject for Node {
            const HEAD_OFFSET: usize = 0;
        }
        unsafe { Global.retire_intrusive(Box::into_raw(Box::new(Node(HazardHead::new())))) };
    }
};

/// A guard borrows its cell.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::hazard::*;
        let cell = HazardCell::new(1);
        let guard = cell.load();
        drop(cell);
        drop(guard);
    }
    fn twin() {
        use saferecl::hazard::*;
        let cell = HazardCell::new(1);
        let guard = cell.load();
        drop(guard);
        drop(cell);
    }
};

/// A guard excludes `get_mut`.
const _: () = {
    #[cfg(E0502)]
    fn misuse() {
        use saferecl::hazard::*;
        let mut cell = HazardCell::new(1);
        let guard = cell.load();
        *cell.get_mut() = 2;
    }
    fn twin() {
        use saferecl::hazard::*;
        let mut cell = HazardCell::new(1);
        let guard = cell.load();
        drop(guard);
        *cell.get_mut() = 2;
    }
};

/// A reference does not escape through `map`.
const _: () = {
    #[cfg(E0521)]
    fn misuse() {
        use saferecl::hazard::*;
        let cell = HazardCell::new(1);
        let mut kept = None;
        drop(HazardRef::map(cell.load(), |value| {
            kept = Some(value);
            value
        }));
    }
    fn twin() {
        use saferecl::hazard::*;
        let cell = HazardCell::new(1);
        let mut kept = None;
        drop(HazardRef::map(cell.load(), |value| {
            kept = Some(*value);
            value
        }));
    }
};

/// A protected reference ends with its protection.
const _: () = {
    #[cfg(E0499)]
    fn misuse() {
        use saferecl::hazard::*;
        let (cell, mut pointer) = (HazardCell::new(1), HazardPointer::new());
        let value = cell.protect(&mut pointer);
        pointer.reset_protection();
        println!("{value}");
    }
    fn twin() {
        use saferecl::hazard::*;
        let (cell, mut pointer) = (HazardCell::new(1), HazardPointer::new());
        let value = *cell.protect(&mut pointer);
        pointer.reset_protection();
        println!("{value}");
    }
};

/// A protected reference ends with its cell.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::hazard::*;
        let (cell, mut pointer) = (HazardCell::new(1), HazardPointer::new());
        let value = cell.protect(&mut pointer);
        drop(cell);
        println!("{value}");
    }
    fn twin() {
        use saferecl::hazard::*;
        let (cell, mut pointer) = (HazardCell::new(1), HazardPointer::new());
        let value = *cell.protect(&mut pointer);
        drop(cell);
        println!("{value}");
    }
};

/// A hazard pointer ends before its domain.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::hazard::*;
        let domain = HazardDomain::new();
        let pointer = HazardPointer::new_in(&domain);
        drop(domain);
    }
    fn twin() {
        use saferecl::hazard::*;
        let domain = HazardDomain::new();
        let pointer = HazardPointer::new_in(&domain);
        drop(pointer);
        drop(domain);
    }
};

/// A global hazard pointer cannot protect a cell of another domain.
const _: () = {
    #[cfg(E0308)]
    fn misuse() {
        use saferecl::hazard::*;
        let domain = HazardDomain::new();
        HazardCell::new_in(1, &domain).protect(&mut HazardPointer::new());
    }
    fn twin() {
        use saferecl::hazard::*;
        let domain = HazardDomain::new();
        HazardCell::new_in(1, &domain).protect(&mut HazardPointer::new_in(&domain));
    }
};

/// Only a value that can be cloned is loaded or swapped out whole.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::hazard::*;
        HazardCell::new(std::sync::Mutex::new(1)).swap(Default::default());
    }
    fn twin() {
        use saferecl::hazard::*;
        HazardCell::new(std::sync::Mutex::new(1)).replace(Default::default());
    }
};
