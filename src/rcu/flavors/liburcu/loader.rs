//! What the dynamic loader has loaded.
//!
//! `dlopen`, `dlsym` and `dladdr` take a lock that is held while a library's constructors run, and
//! one of those may be waiting for this thread. So this reads the loader's list and the objects' own
//! tables, whose lock is held only while the list changes.

mod object;

use std::ffi::{c_int, c_void};
use std::path::Path;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

pub(super) use object::{Object, Reference};

use super::{Linkage, linkage};
use crate::platform::fork_gate::Activity;

/// Calls `f` with the program and then its libraries, none of which is unloaded meanwhile.
pub(super) fn with_objects<R>(f: impl FnOnce(&[Object<'_>]) -> R) -> R {
    // A child of `fork` would inherit the list's lock, and could never load a library.
    let _activity = Activity::begin();
    let (mut f, mut result) = (Some(f), None);
    // The outer visit only holds the list's lock, which is recursive. musl has none to hold, and
    // never unloads.
    visit(&mut |_| {
        let mut objects = Vec::new();
        visit(&mut |info| {
            // SAFETY: the object stays loaded until the outer visit ends, and `f` cannot keep it.
            objects.push(unsafe { Object::new(info) });
            false
        });
        result = f.take().map(|f| f(&objects));
        true
    });
    result.expect("the loader lists the program")
}

/// Calls `f` for each loaded object, until it returns `true`.
fn visit(mut f: &mut dyn FnMut(&libc::dl_phdr_info) -> bool) {
    unsafe extern "C" fn each(info: *mut libc::dl_phdr_info, _: usize, f: *mut c_void) -> c_int {
        // SAFETY: `f` is the argument below, and the loader's account is valid during the callback.
        unsafe { (*f.cast::<&mut dyn FnMut(&libc::dl_phdr_info) -> bool>())(&*info).into() }
    }

    // SAFETY: the callback expects this argument, and neither is kept.
    unsafe { libc::dl_iterate_phdr(Some(each), (&raw mut f).cast()) };
}

/// Whether Rust may perform the reader protocol itself: the build confirmed it, and the loader has
/// not put a newer liburcu in that one's place. The answer never changes.
#[inline]
pub(super) fn may_inline() -> bool {
    const UNASKED: u8 = 2;
    /// A single value, which orders nothing.
    static ANSWER: AtomicU8 = AtomicU8::new(UNASKED);

    #[cold]
    fn ask() -> bool {
        let known = with_objects(|objects| {
            let mut files = objects.iter().filter(|object| object.is_liburcu());
            !files.any(|object| object.file().canonicalize().is_ok_and(|file| is_newer(&file)))
        });
        let earlier = ANSWER.compare_exchange(UNASKED, known.into(), Relaxed, Relaxed).err();
        earlier.map_or(known, |answer| answer == 1)
    }

    cfg!(urcu_inline)
        && (linkage() != Linkage::System
            || match ANSWER.load(Relaxed) {
                UNASKED => ask(),
                answer => answer == 1,
            })
}

/// liburcu has no call that gives its version, but libtool numbers its files: 8.0.0 is 0.13, and
/// 8.1.0 is 0.14 to 0.15.6.
fn is_newer(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    name.split_once(".so.").is_some_and(|(_, number)| {
        number.split('.').map_while(|part| part.parse::<u32>().ok()).gt([8, 1, 0])
    })
}
