//! Living in a shared library: staying loaded, and keeping clear of the loader's lock.
//!
//! Thread-exit hooks, background threads and liburcu's own hooks all run code of that library long
//! after the call that set them up, so unloading it would crash the process. And the loader holds
//! its lock while constructors run, one of which may be waiting for a thread that uses this crate.

use std::io;

use super::sync::thread::Builder;

/// Call it before leaving code to run later. It never waits for the loader's lock.
///
/// Apple's loader never unloads a library that has thread-locals, so there it has nothing to do.
#[inline]
pub(crate) fn stay_loaded() {
    #[cfg(all(
        any(target_os = "linux", target_os = "android", target_os = "freebsd"),
        not(any(target_feature = "crt-static", miri))
    ))]
    {
        /// `dlopen` takes the loader's lock, which only the loading thread is sure to get.
        #[used]
        #[unsafe(link_section = ".init_array")]
        static ON_LOAD: extern "C" fn() = on_load;

        extern "C" fn on_load() {
            let containing = |address: *const libc::c_void| {
                // SAFETY: a zeroed `Dl_info` is valid, and the address is only compared.
                unsafe {
                    let mut info = std::mem::zeroed::<libc::Dl_info>();
                    (libc::dladdr(address, &mut info) != 0).then_some(info)
                }
            };
            let Some(ours) = containing((&raw const ON_LOAD).cast()) else { return };
            // The program is never unloaded, and its name would send `dlopen` looking for a file.
            #[cfg(target_os = "linux")]
            {
                // SAFETY: it takes a constant.
                let headers = unsafe { libc::getauxval(libc::AT_PHDR) };
                let program = containing(std::ptr::without_provenance(headers as usize));
                if program.is_some_and(|program| program.dli_fbase == ours.dli_fbase) {
                    return;
                }
            }
            let flags = libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE;
            // SAFETY: the name is the loader's own, and nothing new is loaded. A failure is cleared,
            // or the program's next `dlerror` would take it for its own.
            unsafe {
                if libc::dlopen(ours.dli_fname, flags).is_null() {
                    libc::dlerror();
                }
            }
        }

        // A C linker takes from our archive only the objects that something refers to.
        // SAFETY: it is a static, which nothing writes.
        unsafe { (&raw const ON_LOAD).read_volatile() };
    }

    #[cfg(windows)]
    {
        use std::ffi::c_void;
        use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn GetModuleHandleExW(flags: u32, name: *const u16, module: *mut *mut c_void) -> i32;
        }
        const PIN: u32 = 1;
        const FROM_ADDRESS: u32 = 4;

        /// Only saves repeating the call, so it orders nothing.
        static PINNED: AtomicBool = AtomicBool::new(false);

        // `DllMain` cannot wait for a thread in any case, so the first use is soon enough.
        if !PINNED.load(Relaxed) {
            let (inside, mut module) = ((&raw const PINNED).cast(), std::ptr::null_mut());
            // SAFETY: with this flag the name is any address in the module.
            unsafe { GetModuleHandleExW(PIN | FROM_ADDRESS, inside, &mut module) };
            PINNED.store(true, Relaxed);
        }
    }
}

/// Starts a thread that nothing joins, without waiting for the dynamic loader's lock.
///
/// `std` registers a thread-local destructor on whichever thread spawns, and glibc takes that lock
/// to do so. So a bare thread does the spawning, or the work itself if it cannot.
/// ThreadSanitizer cannot see how a prebuilt `std` orders those two threads, so it gets the plain way.
#[cfg(all(target_os = "linux", target_env = "gnu", not(any(saferecl_loom, tsan))))]
pub(crate) fn spawn_detached<F>(builder: Builder, body: F) -> io::Result<()>
where
    F: FnOnce() + Send + 'static,
{
    use std::ffi::c_void;
    use std::panic::{self, AssertUnwindSafe};
    use std::ptr;
    use std::sync::atomic::AtomicPtr;

    extern "C" fn start<F: FnOnce() + Send + 'static>(job: *mut c_void) -> *mut c_void {
        // SAFETY: this is the box below.
        let (builder, body) = *unsafe { Box::from_raw(job.cast::<(Builder, F)>()) };
        let body = Box::into_raw(Box::new(body));
        // SAFETY: one thread calls this, since a spawn that fails does not run its closure.
        let run = |body: AtomicPtr<F>| unsafe { Box::from_raw(body.into_inner())() };
        let sent = AtomicPtr::new(body);
        if builder.spawn(move || run(sent)).is_err() {
            // As on any thread, the panic has been reported.
            let _ = panic::catch_unwind(AssertUnwindSafe(|| run(body.into())));
        }
        ptr::null_mut()
    }

    let (job, mut thread) = (Box::into_raw(Box::new((builder, body))), 0);
    // SAFETY: the thread expects this box, and gets it only if it starts.
    unsafe {
        let error = libc::pthread_create(&mut thread, ptr::null(), start::<F>, job.cast());
        if error != 0 {
            drop(Box::from_raw(job));
            return Err(io::Error::from_raw_os_error(error));
        }
        libc::pthread_detach(thread);
    }
    Ok(())
}

/// Starts a thread that nothing joins.
#[cfg(not(all(target_os = "linux", target_env = "gnu", not(any(saferecl_loom, tsan)))))]
pub(crate) fn spawn_detached<F>(builder: Builder, body: F) -> io::Result<()>
where
    F: FnOnce() + Send + 'static,
{
    builder.spawn(body).map(drop)
}
