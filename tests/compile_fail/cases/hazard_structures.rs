//! Misuse of cohorts, sweepers and counted links that must not compile.

/// A cohort's domain outlives it.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::hazard::*;
        let domain = HazardDomain::new();
        let _cohort = Cohort::new_in(&domain);
        drop(domain);
    }
    fn twin() {
        use saferecl::hazard::*;
        let domain = HazardDomain::new();
        drop(Cohort::new_in(&domain));
        drop(domain);
    }
};

/// A cohort ends without looking at hazard pointers, so no reference outlives the cell.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::hazard::*;
        let cell = HazardCell::new_in(1, Cohort::new());
        let mut pointer = HazardPointer::new_in(Cohort::new());
        let value = cell.protect(&mut pointer);
        drop(cell);
        assert_eq!(*value, 1);
    }
    fn twin() {
        use saferecl::hazard::*;
        let cell = HazardCell::new_in(1, Cohort::new());
        let mut pointer = HazardPointer::new_in(Cohort::new());
        let value = cell.protect(&mut pointer);
        assert_eq!(*value, 1);
        drop(cell);
    }
};

/// A cohort can be leaked, so its deleters borrow nothing.
const _: () = {
    #[cfg(E0373)]
    fn misuse() {
        use saferecl::hazard::*;
        let local = 1;
        unsafe { Cohort::new().retire(&mut 0, |_| assert_eq!(local, 1)) };
    }
    fn twin() {
        use saferecl::hazard::*;
        let local = 1;
        unsafe { Cohort::new().retire(&mut 0, move |_| assert_eq!(local, 1)) };
    }
};

/// A sweeper's thread can outlive any scope.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        use saferecl::hazard::*;
        let domain = HazardDomain::new();
        Sweeper::start(&domain, Default::default());
    }
    fn twin() {
        use saferecl::hazard::*;
        let domain = HazardDomain::new();
        Sweeper::start(std::sync::Arc::new(domain), Default::default());
    }
};

/// A retired link is dropped on another thread, while other links are read on this one.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        use saferecl::hazard::*;
        Linked::retire(Linked::new(std::cell::Cell::new(1)), &Global);
    }
    fn twin() {
        use saferecl::hazard::*;
        Linked::retire(Linked::new(std::sync::Mutex::new(1)), &Global);
    }
};

/// A link is sent only if its node can be shared.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        let link = saferecl::hazard::Linked::new(std::cell::Cell::new(1));
        std::thread::spawn(|| drop(link));
    }
    fn twin() {
        let link = saferecl::hazard::Linked::new(1);
        std::thread::spawn(|| drop(link));
    }
};

/// A node may be dropped later than its last link, so it borrows nothing.
const _: () = {
    #[cfg(E0597)]
    fn misuse() {
        let local = 1;
        saferecl::hazard::Linked::new(&local);
    }
    fn twin() {
        let local = 1;
        saferecl::hazard::Linked::new(local);
    }
};

/// What a reader reaches through links lasts no longer than its guard.
const _: () = {
    #[cfg(E0505)]
    fn misuse() {
        use saferecl::hazard::*;
        let cell = HazardCell::new(Linked::new(Linked::new(1)));
        let guard = cell.load();
        let second: &i32 = &guard;
        drop(guard);
        assert_eq!(*second, 1);
    }
    fn twin() {
        use saferecl::hazard::*;
        let cell = HazardCell::new(Linked::new(Linked::new(1)));
        let guard = cell.load();
        let second: &i32 = &guard;
        assert_eq!(*second, 1);
        drop(guard);
    }
};
