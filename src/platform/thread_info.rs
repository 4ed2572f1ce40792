//! A thread's identity, for diagnostics.

use std::fmt;

/// The name and id of a thread.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ThreadInfo {
    name: Option<Box<str>>,
    id: Option<u32>,
}

impl ThreadInfo {
    /// Only the id, until `with_os_name`. `std`'s name would be longer, but asking for it panics in
    /// a thread's C destructors, and nothing tells when a thread is in those.
    pub(crate) fn current() -> Self {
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

    /// The thread's name as the kernel has it, which is its first 15 bytes. `None` outside Linux.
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
