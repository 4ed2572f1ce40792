//! A torn value must be a valid one, so types with invalid bit patterns are refused.
//!
//! ```compile_fail,E0277
//! saferecl::bytewise::AtomicPerByte::new('a');
//! ```
//! ```
//! saferecl::bytewise::AtomicPerByte::new('a' as u32);
//! ```
//!
//! So is padding.
//!
//! ```compile_fail,E0277
//! saferecl::bytewise::AtomicPerByte::new((1u8, 2u16));
//! ```
//! ```
//! saferecl::bytewise::AtomicPerByte::new([1u16, 2u16]);
//! ```
//!
//! A value that must stay on its thread does.
//!
//! ```compile_fail,E0277
//! let bytes = saferecl::bytewise::AtomicPerByte::new(std::marker::PhantomData::<*const u8>);
//! std::thread::scope(|scope| drop(scope.spawn(|| drop(&bytes))));
//! ```
//! ```
//! let bytes = saferecl::bytewise::AtomicPerByte::new(std::marker::PhantomData::<u8>);
//! std::thread::scope(|scope| drop(scope.spawn(|| drop(&bytes))));
//! ```
