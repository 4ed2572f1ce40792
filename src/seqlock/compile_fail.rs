//! Padding cannot be copied on every platform.
//!
//! ```compile_fail,E0277
//! #[derive(Clone, Copy)]
//! #[repr(C)]
//! struct Padded(u8, u16);
//! saferecl::SeqLock::new(Padded(1, 2));
//! ```
//! ```
//! #[derive(Clone, Copy, bytemuck::NoUninit)]
//! #[repr(C)]
//! struct Packed(u16, u16);
//! saferecl::SeqLock::new(Packed(1, 2));
//! ```
//!
//! Nor can an enum whose variants leave bytes unset.
//!
//! ```compile_fail,E0277
//! saferecl::SeqLock::new(Some(1u32));
//! ```
//! ```
//! saferecl::SeqLock::new(std::num::NonZeroU32::new(1));
//! ```
//!
//! Nor references, nor values that own something.
//!
//! ```compile_fail,E0277
//! saferecl::SeqLock::new(&1u8);
//! ```
//! ```compile_fail,E0277
//! saferecl::SeqLock::new(Box::new(1u8));
//! ```
//! ```
//! saferecl::SeqLock::new(1u8);
//! ```
//!
//! A value that must stay on its thread does.
//!
//! ```compile_fail,E0277
//! let lock = saferecl::SeqLock::new(std::marker::PhantomData::<*const u8>);
//! std::thread::scope(|scope| drop(scope.spawn(|| drop(lock.load()))));
//! ```
//! ```
//! let lock = saferecl::SeqLock::new(std::marker::PhantomData::<u8>);
//! std::thread::scope(|scope| drop(scope.spawn(|| drop(lock.load()))));
//! ```
