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
        // `thread::current` panics in the last of a thread's C destructors.
        let name = panic::catch_unwind(|| thread::current().name().map(Box::from));
        Self { name: name.ok().flatten(), ..Self::unnamed() }
    }

    /// For a thread that is known to be exiting, where `std` may have forgotten its name.
    pub(crate) fn unnamed() -> Self {
        #[cfg(target_os = "linux")]
        // SAFETY: `gettid` takes no arguments and cannot fail.
        let id = u32::try_from(unsafe { libc::syscall(libc::SYS_gettid) }).ok();
        #[cfg(not(target_os = "linux"))]
        let id = None;
        Self { name: None, id }
    }

    /// Fills in the kernel's name for a thread that Rust did not name.
    pub(crate) fn with_os_name(mut self) -> Self {
        if let (None, Some(id)) = (&self.name, self.id) {
            let name = std::fs::read_to_string(format!("/proc/self/task/{id}/comm"));
            self.name = name.ok().map(|name| name.trim_end().into());
        }
        self
    }

    /// The name that Rust gave the thread, or else the kernel's.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The kernel's thread id, as `top` and `gdb` show it. `None` outside Linux.
    pub fn id(&self) -> Option<u32> {
        self.id
    }
}

impl fmt::Display for ThreadInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "'{}'", self.name().unwrap_or("<unnamed>"))?;
        self.id.map_or(Ok(()), |id| write!(f, " (tid {id})"))
    }
}
