//! The process's processors and memory.

use std::fs::{self, File};
use std::mem;
use std::os::unix::fs::FileExt;

const SET_SIZE: usize = size_of::<libc::cpu_set_t>();

/// The processors that the calling thread may use, or none if that is unknown.
pub fn allowed_cpus() -> Vec<usize> {
    // SAFETY: all zeros is the empty set, and the call gets a set of the size it is told.
    unsafe {
        let mut allowed = mem::zeroed();
        libc::sched_getaffinity(0, SET_SIZE, &mut allowed);
        (0..SET_SIZE * 8).filter(|&cpu| libc::CPU_ISSET(cpu, &allowed)).collect()
    }
}

/// Moves the calling thread to the `index`th processor it may use, then frees it again.
///
/// The scheduler can leave new threads on one core for much of a short run. Pinning them for good
/// would also pin any reclaimer thread that they start.
pub fn start_on_cpu(index: usize) {
    // SAFETY: as in `allowed_cpus`, whose numbers fit a set.
    let allow = |cpus: &[usize]| unsafe {
        let mut set = mem::zeroed();
        cpus.iter().for_each(|&cpu| libc::CPU_SET(cpu, &mut set));
        libc::sched_setaffinity(0, SET_SIZE, &set);
    };
    let allowed = allowed_cpus();
    if let Some(&cpu) = allowed.iter().cycle().nth(index) {
        allow(&[cpu]);
        allow(&allowed);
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
