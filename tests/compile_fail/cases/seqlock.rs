//! Misuse of `SeqLock` that must not compile.

/// Padding cannot be copied on every platform.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        #[derive(Clone, Copy)]
        #[repr(C)]
        struct Padded(u8, u16);
        saferecl::SeqLock::new(Padded(1, 2));
    }
    fn twin() {
        #[derive(Clone, Copy, bytemuck::NoUninit)]
        #[repr(C)]
        struct Packed(u16, u16);
        saferecl::SeqLock::new(Packed(1, 2));
    }
};

/// Nor can an enum whose variants leave bytes unset.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        saferecl::SeqLock::new(Some(1u32));
    }
    fn twin() {
        saferecl::SeqLock::new(std::num::NonZeroU32::new(1));
    }
};

/// Nor references, nor values that own something.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        saferecl::SeqLock::new(&1u8);
    }
    #[cfg(E0277)]
    fn misuse_2() {
        saferecl::SeqLock::new(Box::new(1u8));
    }
    fn twin() {
        saferecl::SeqLock::new(1u8);
    }
};

/// A value that must stay on its thread does.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        let lock = saferecl::SeqLock::new(std::marker::PhantomData::<*const u8>);
        std::thread::scope(|scope| drop(scope.spawn(|| drop(lock.load()))));
    }
    fn twin() {
        let lock = saferecl::SeqLock::new(std::marker::PhantomData::<u8>);
        std::thread::scope(|scope| drop(scope.spawn(|| drop(lock.load()))));
    }
};
