//! A thread's identity, for diagnostics.

use std::fmt;

/// What registries keep of a thread. It costs no allocation, and the name is looked up on demand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ThreadId(Option<u32>);

impl ThreadId {
    pub(crate) fn current() -> Self {
        #[cfg(target_os = "linux")]
        // SAFETY: `gettid` takes no arguments and cannot fail.
        let id = u32::try_from(unsafe { libc::syscall(libc::SYS_gettid) }).ok();
        #[cfg(not(target_os = "linux"))]
        let id = None;
        Self(id)
    }

    /// Asks the kernel for the name. `std`'s would be longer, but asking for it panics in a
    /// thread's C destructors, and nothing tells when a thread is in those.
    pub(crate) fn with_os_name(self) -> ThreadInfo {
        let name = self.0.and_then(|id| std::fs::read(format!("/proc/self/task/{id}/comm")).ok());
        ThreadInfo { name: name.map(|name| readable(&name)), id: self.0 }
    }
}

/// The kernel cuts a name at 15 bytes, which may be inside a character, and adds a line feed.
fn readable(name: &[u8]) -> Box<str> {
    name.utf8_chunks().map(|chunk| chunk.valid()).collect::<String>().trim_end().into()
}

/// The name and id of a thread.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ThreadInfo {
    name: Option<Box<str>>,
    id: Option<u32>,
}

impl ThreadInfo {
    /// The thread's name as the kernel has it: the whole characters in its first 15 bytes. `None`
    /// outside Linux.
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
