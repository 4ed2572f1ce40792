//! The module `mutant` of the mutated library.
//!
//! `SAFERECL_MUTANT` is the number of the mutant to switch on. `SAFERECL_REACHED` names a file with
//! a byte for each mutant, which is set when its switch is passed. A test's children inherit both.

use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::{env, fs, ptr, slice};

// Written only before `main`. They are not atomics, which an unoptimized build reads through calls.
static mut ACTIVE: usize = usize::MAX;
static mut REACHED: Option<&[AtomicU8]> = None;

#[used]
#[unsafe(link_section = ".init_array")]
static START: extern "C" fn() = start;

extern "C" fn start() {
    if let Ok(id) = env::var("SAFERECL_MUTANT") {
        // SAFETY: there is one thread.
        unsafe { ACTIVE = id.parse().unwrap() };
    }
    if let Some(path) = env::var_os("SAFERECL_REACHED") {
        let file = fs::File::options().read(true).write(true).open(path).unwrap();
        let (length, fd) = (file.metadata().unwrap().len() as usize, file.as_raw_fd());
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: there is one thread. The mapping is new, has `length` bytes and is never removed.
        unsafe {
            let bytes = libc::mmap(ptr::null_mut(), length, access, libc::MAP_SHARED, fd, 0);
            assert_ne!(bytes, libc::MAP_FAILED);
            REACHED = Some(slice::from_raw_parts(bytes.cast(), length));
        }
    }
}

/// Deprecated, so that the compiler lists the switches that no `cfg` removes.
#[deprecated]
pub fn off(id: usize) -> bool {
    // SAFETY: nothing writes them any more.
    let (active, reached) = unsafe { (ACTIVE, REACHED) };
    // Relaxed: the file is read after the process has ended.
    if let Some(reached) = reached {
        if reached[id].load(Relaxed) == 0 {
            reached[id].store(1, Relaxed);
        }
    }
    id != active
}
