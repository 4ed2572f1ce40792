//! A cheap clock.

/// Monotonic, and on Linux in steps of 1 to 10 ms. The precise clock takes ten times as long to read.
#[cfg(target_os = "linux")]
pub(crate) fn coarse_nanos() -> u64 {
    // SAFETY: a zeroed `timespec` is valid, and the call only writes to it.
    let now = unsafe {
        let mut now: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_MONOTONIC_COARSE, &mut now);
        now
    };
    now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn coarse_nanos() -> u64 {
    use std::{sync::LazyLock, time::Instant};

    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_nanos() as u64
}
