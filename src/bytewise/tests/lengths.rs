//! Every path copies exactly the bytes it was asked to, at every length and alignment.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::bytewise::{atomic_load_per_byte_memcpy, atomic_store_per_byte_memcpy, portable};

type Copy = unsafe fn(*mut u8, *const u8, usize);

const CANARY: u8 = 0xFF;
/// More than the longest single step of any copy.
const MARGIN: usize = 320;

/// A way to copy, and the shortest length that it accepts.
struct Path {
    name: String,
    copy: Copy,
    shortest: usize,
}

fn paths() -> Vec<Path> {
    let path = |name: &str, copy| Path { name: name.into(), copy, shortest: 0 };
    let mut paths = vec![
        // SAFETY: a `Copy` has the contract of the function that it wraps.
        path("load", |d, s, n| unsafe { atomic_load_per_byte_memcpy(d, s, n, Acquire) }),
        // SAFETY: as above.
        path("relaxed load", |d, s, n| unsafe { atomic_load_per_byte_memcpy(d, s, n, Relaxed) }),
        // SAFETY: as above.
        path("store", |d, s, n| unsafe { atomic_store_per_byte_memcpy(d, s, n, Release) }),
        // SAFETY: as above.
        path("relaxed store", |d, s, n| unsafe { atomic_store_per_byte_memcpy(d, s, n, Relaxed) }),
    ];
    paths.push(path("portable load", portable::load_fixed));
    paths.push(path("portable store", portable::store_fixed));
    #[cfg(bytewise_x86_64)]
    paths.extend(x86_64_paths());
    paths
}

#[cfg(bytewise_x86_64)]
fn x86_64_paths() -> Vec<Path> {
    use crate::bytewise::x86_64::{load, load_fixed, store, store_fixed, wide};
    let entries = [load as Copy, store, load_fixed, store_fixed].into_iter().enumerate();
    let entries = entries.map(|(i, copy)| Path { name: format!("entry {i}"), copy, shortest: 0 });
    let kernels = wide::supported().enumerate();
    let kernels = kernels.map(|(i, copy)| Path { name: format!("kernel {i}"), copy, shortest: 65 });
    entries.chain(kernels).collect()
}

/// Bytes that are never the canary and have no short period.
fn pattern(len: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(9922);
    (0..len).map(|_| rng.u8(..CANARY)).collect()
}

/// Copies each length between each pair of offsets from a cache line's start.
fn check(lengths: &[usize], offsets: &[(usize, usize)]) {
    let room = lengths.iter().max().unwrap() + 2 * MARGIN + 128;
    let (source, canaries) = (pattern(room), vec![CANARY; room]);
    let mut target = canaries.clone();
    let from = source.as_ptr().align_offset(64) + MARGIN;
    let to = target.as_ptr().align_offset(64) + MARGIN;
    for Path { name, copy, shortest } in paths() {
        for &count in lengths.iter().filter(|&&count| count >= shortest) {
            for &(src, dest) in offsets {
                let expected = &source[from + src..][..count];
                let window = &mut target[to + dest - MARGIN..][..count + 2 * MARGIN];
                // SAFETY: both ranges are initialized parts of separate vectors.
                unsafe { copy(window[MARGIN..].as_mut_ptr(), expected.as_ptr(), count) };
                let copied = &mut window[MARGIN..][..count];
                assert!(copied == expected, "{name} miscopied {count} from +{src} to +{dest}");
                copied.copy_from_slice(&canaries[..count]);
                let intact = *window == canaries[..window.len()];
                assert!(intact, "{name} overran {count} from +{src} to +{dest}");
            }
        }
    }
    assert!(source == pattern(room), "a copy wrote to its source");
}

/// Every misalignment of each side, with the other side aligned, the same, and different.
fn misalignments() -> Vec<(usize, usize)> {
    (0..64).flat_map(|i| [(i, 0), (0, i), (i, i), (i, (i * 7 + 3) % 64)]).collect()
}

#[test]
fn every_short_length_at_every_misalignment() {
    check(&Vec::from_iter(0..=129), &misalignments());
}

#[test]
fn every_size_class_boundary_at_every_misalignment() {
    let lengths = [192, 256, 320, 384, 448, 512, 576, 768].map(|n| [n - 1, n, n + 1]);
    check(lengths.as_flattened(), &Vec::from_iter((0..64).map(|i| ((i * 7 + 3) % 64, i))));
}

#[test]
fn every_remainder_of_the_main_loop() {
    check(&Vec::from_iter(130..=832), &[(0, 0), (5, 43)]);
}

#[test]
fn long_copies() {
    let lengths = [1 << 10, 2 << 10, 4 << 10, 16 << 10, 64 << 10].map(|n| [n - 1, n, n + 1]);
    check(lengths.as_flattened(), &[(0, 0), (1, 63), (33, 1)]);
    check(&[(1 << 20) + 77], &[(3, 9)]);
}

#[test]
fn an_empty_copy_touches_nothing() {
    for path in paths().iter().filter(|path| path.shortest == 0) {
        // SAFETY: any pointer is valid for no bytes. An access would fault.
        unsafe { (path.copy)(std::ptr::null_mut(), std::ptr::null(), 0) };
    }
}

/// Canaries cannot show a stray read, or a write of the value that was there. A fault does.
#[cfg(unix)]
#[test]
fn nothing_outside_the_ranges_is_accessed() {
    use libc::{MAP_ANON, MAP_FAILED, MAP_PRIVATE, PROT_NONE, PROT_READ, PROT_WRITE};
    // SAFETY: `sysconf` has no preconditions.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let bytes = pattern(page);
    // SAFETY: the second and fourth pages of a fresh mapping are opened, and no range leaves them.
    unsafe {
        let map =
            libc::mmap(std::ptr::null_mut(), 5 * page, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0);
        assert_ne!(map, MAP_FAILED);
        let (src, dest) = (map.cast::<u8>().add(page), map.cast::<u8>().add(3 * page));
        for open in [src, dest] {
            assert_eq!(libc::mprotect(open.cast(), page, PROT_READ | PROT_WRITE), 0);
        }
        src.copy_from(bytes.as_ptr(), page);
        assert_eq!(libc::mprotect(src.cast(), page, PROT_READ), 0);
        for path in paths() {
            for count in path.shortest..=600 {
                for (from, to) in [(0, page - count), (page - count, 0)] {
                    dest.add(to).write_bytes(CANARY, count);
                    (path.copy)(dest.add(to), src.add(from), count);
                    let copied = std::slice::from_raw_parts(dest.add(to), count);
                    assert!(copied == &bytes[from..][..count], "{} of {count}", path.name);
                }
            }
        }
        assert_eq!(libc::munmap(map, 5 * page), 0);
    }
}

#[cfg(any(bytewise_aarch64, bytewise_x86_64))]
#[test]
fn the_assembly_path_carries_padding_and_pointers() {
    use std::mem::MaybeUninit;

    fn round_trip<const N: usize>() {
        type Entry<'a> = (u8, &'a str, MaybeUninit<u32>);
        let text = String::from("provenance");
        let sent: [Entry; N] = [(7, &text, MaybeUninit::uninit()); N];
        let mut shared = MaybeUninit::<[Entry; N]>::uninit();
        let mut received = MaybeUninit::<[Entry; N]>::uninit();
        let (shared, size) = (shared.as_mut_ptr().cast(), size_of_val(&sent));
        // SAFETY: three separate values of one type, and this path allows any bytes.
        let received = unsafe {
            atomic_store_per_byte_memcpy(shared, sent.as_ptr().cast(), size, Release);
            atomic_load_per_byte_memcpy(received.as_mut_ptr().cast(), shared, size, Acquire);
            received.assume_init()
        };
        assert!(received.iter().all(|entry| (entry.0, entry.1) == (7, "provenance")));
    }
    round_trip::<1>();
    round_trip::<5>();
    round_trip::<100>();
}
