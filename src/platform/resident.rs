//! Keeping a shared library that contains this crate loaded.
//!
//! Thread-exit hooks, background threads and liburcu's own hooks all run code of that library long
//! after the call that set them up, so unloading it would crash the process.

/// Call it before leaving code to run later. It never waits for the dynamic loader's lock, whose
/// holder may be waiting for this thread.
///
/// Apple's loader never unloads a library that has thread-locals, so there it has nothing to do.
#[inline]
pub(crate) fn stay_loaded() {
    #[cfg(all(
        any(target_os = "linux", target_os = "android", target_os = "freebsd"),
        not(target_feature = "crt-static")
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
