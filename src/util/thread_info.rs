//! A thread's identity, for diagnostics.

use std::{fmt, panic, thread};

/// The name and id of a thread.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ThreadInfo {
    name: Option<Box<str>>,
    id: Option<u32>,
}

impl ThreadInfo {
    pub(crate) fn current() -> Self {
        // `thread::current` panics in a thread's C destructors, so it is asked only where that can
        // be caught, and only for a name that the kernel cannot give.
        let name = (cfg!(panic = "unwind") && !kernel_has_whole_name())
            .then(|| panic::catch_unwind(|| thread::current().name().map(Box::from)));
        Self { name: name.and_then(|name| name.ok()?), ..Self::unnamed() }
    }

    /// Only the id, which costs no allocation.
    pub(crate) fn unnamed() -> Self {
        #[cfg(target_os = "linux")]
        // SAFETY: `gettid` takes no arguments and cannot fail.
        let id = u32::try_from(unsafe { libc::syscall(libc::SYS_gettid) }).ok();
        #[cfg(not(target_os = "linux"))]
        let id = None;
        Self { name: None, id }
    }

    /// Fills in a missing name from the kernel.
    pub(crate) fn with_os_name(mut self) -> Self {
        if let (None, Some(id)) = (&self.name, self.id) {
            let name = std::fs::read_to_string(format!("/proc/self/task/{id}/comm"));
            self.name = name.ok().map(|name| name.trim_end().into());
        }
        self
    }

    /// The thread's name. With `panic = "abort"`, only its first 15 bytes.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The kernel's thread id, as `top` and `gdb` show it. `None` outside Linux.
    pub fn id(&self) -> Option<u32> {
        self.id
    }
}

#[cfg(target_os = "linux")]
fn kernel_has_whole_name() -> bool {
    let mut name = [0u8; 16];
    // SAFETY: the call writes at most 16 bytes.
    unsafe { libc::prctl(libc::PR_GET_NAME, name.as_mut_ptr()) == 0 && name[14] == 0 }
}

#[cfg(not(target_os = "linux"))]
fn kernel_has_whole_name() -> bool {
    false
}

impl fmt::Display for ThreadInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "'{}'", self.name().unwrap_or("<unnamed>"))?;
        self.id.map_or(Ok(()), |id| write!(f, " (tid {id})"))
    }
}
