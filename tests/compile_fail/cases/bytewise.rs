//! Misuse of bytewise copies that must not compile.

/// A torn value must be a valid one, so types with invalid bit patterns are refused.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        saferecl::bytewise::AtomicPerByte::new('a');
    }
    fn twin() {
        saferecl::bytewise::AtomicPerByte::new('a' as u32);
    }
};

/// So is padding.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        saferecl::bytewise::AtomicPerByte::new((1u8, 2u16));
    }
    fn twin() {
        saferecl::bytewise::AtomicPerByte::new([1u16, 2u16]);
    }
};

/// A value that must stay on its thread does.
const _: () = {
    #[cfg(E0277)]
    fn misuse() {
        let bytes = saferecl::bytewise::AtomicPerByte::new(std::marker::PhantomData::<*const u8>);
        std::thread::scope(|scope| drop(scope.spawn(|| drop(&bytes))));
    }
    fn twin() {
        let bytes = saferecl::bytewise::AtomicPerByte::new(std::marker::PhantomData::<u8>);
        std::thread::scope(|scope| drop(scope.spawn(|| drop(&bytes))));
    }
};
