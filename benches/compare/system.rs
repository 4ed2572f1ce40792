//! The process's processors and memory.

use std::fs::{self, File};
use std::mem;
use std::os::unix::fs::FileExt;

/// Moves the calling thread to the `index`th processor it may use, then frees it again.
///
/// The scheduler can leave new threads on one core for much of a short run. Pinning them for good
/// would also pin any reclaimer thread that they start.
pub fn start_on_cpu(index: usize) {
    let size = size_of::<libc::cpu_set_t>();
    // SAFETY: all zeros is the empty set, and each call gets a set of the size it is told.
    unsafe {
        let (mut allowed, mut one) = (mem::zeroed(), mem::zeroed());
        if libc::sched_getaffinity(0, size, &mut allowed) != 0 {
            return;
        }
        let cpus = (0..size * 8).filter(|&cpu| libc::CPU_ISSET(cpu, &allowed));
        if let Some(cpu) = cpus.cycle().nth(index) {
            libc::CPU_SET(cpu, &mut one);
            libc::sched_setaffinity(0, size, &one);
            libc::sched_setaffinity(0, size, &allowed);
        }
    }
}

/// The value of a `name: value` line in a file under `/proc`.
pub fn proc_field(path: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().to_owned())
}

/// The bytes in a `name: 123 kB` line of a file under `/proc`.
pub fn proc_bytes(path: &str, name: &str) -> Option<u64> {
    Some(proc_field(path, name)?.strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}

/// Reads the process's resident memory, cheaply enough to do so every millisecond.
#[derive(Debug)]
pub struct Resident(File);

impl Resident {
    /// Opens the kernel's counter.
    pub fn open() -> std::io::Result<Self> {
        File::open("/proc/self/statm").map(Self)
    }

    /// The resident bytes now.
    pub fn bytes(&self) -> u64 {
        let mut buffer = [0; 128];
        let len = self.0.read_at(&mut buffer, 0).expect("statm is readable once open");
        let pages = str::from_utf8(&buffer[..len]).ok().and_then(|text| text.split(' ').nth(1));
        let pages: u64 = pages.and_then(|pages| pages.parse().ok()).expect("statm holds numbers");
        // SAFETY: sysconf has no preconditions.
        pages * unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as u64
    }
}
