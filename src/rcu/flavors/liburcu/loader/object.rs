//! The dynamic symbols of a loaded ELF object, read from its memory.

use std::ffi::{CStr, OsStr, c_char};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{env, ptr, slice};

#[cfg(target_pointer_width = "32")]
use libc::{Elf32_Phdr as Header, Elf32_Sym as Symbol};
#[cfg(target_pointer_width = "64")]
use libc::{Elf64_Phdr as Header, Elf64_Sym as Symbol};

const DT_NULL: usize = 0;
const DT_NEEDED: usize = 1;
const DT_PLTRELSZ: usize = 2;
const DT_HASH: usize = 4;
const DT_STRTAB: usize = 5;
const DT_SYMTAB: usize = 6;
const DT_RELA: usize = 7;
const DT_RELASZ: usize = 8;
const DT_REL: usize = 17;
const DT_RELSZ: usize = 18;
const DT_PLTREL: usize = 20;
const DT_JMPREL: usize = 23;
const DT_GNU_HASH: usize = 0x6fff_fef5;
const SHN_UNDEF: u16 = 0;

/// The program, or a shared library.
///
/// Invariant: it stays loaded for `'a`, so its dynamic section and the tables that it names are
/// mapped.
pub(in super::super) struct Object<'a> {
    base: usize,
    /// Empty for the program.
    name: &'a Path,
    headers: &'a [Header],
}

/// An object's use of a symbol.
pub(in super::super) struct Reference<'a> {
    pub(in super::super) name: &'a CStr,
    /// The symbol's address, once the loader has bound it. A call may be bound only when it is made.
    pub(in super::super) value: usize,
}

impl<'a> Object<'a> {
    /// # Safety
    ///
    /// `info` is the loader's account of an object that stays loaded for `'a`.
    pub(super) unsafe fn new(info: &libc::dl_phdr_info) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let name = if info.dlpi_name.is_null() { c"" } else { CStr::from_ptr(info.dlpi_name) };
            Self {
                base: info.dlpi_addr as usize,
                name: OsStr::from_bytes(name.to_bytes()).as_ref(),
                headers: slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()),
            }
        }
    }

    pub(in super::super) fn file(&self) -> PathBuf {
        if self.name.as_os_str().is_empty() {
            return env::current_exe().unwrap_or_else(|_| "the program".into());
        }
        self.name.into()
    }

    /// Whether it is one of liburcu's own shared libraries.
    pub(in super::super) fn is_liburcu(&self) -> bool {
        self.name.file_name().is_some_and(|name| name.as_bytes().starts_with(b"liburcu"))
    }

    pub(in super::super) fn contains(&self, address: usize) -> bool {
        self.segments(libc::PT_LOAD).any(|segment| segment.contains(&address))
    }

    /// Whether it was linked with `first`, and with `second` only after that or not at all.
    pub(in super::super) fn prefers(&self, first: &Object<'_>, second: &Object<'_>) -> bool {
        let Some(names) = self.table::<c_char>(DT_STRTAB) else { return false };
        let [first, second] = [first.name, second.name].map(Path::file_name);
        let mut needed = self.entries(DT_NEEDED).map(|offset| {
            // SAFETY: by the type's invariant the table is mapped, and the entry indexes it.
            let name = unsafe { CStr::from_ptr(names.add(offset)) };
            Path::new(OsStr::from_bytes(name.to_bytes())).file_name()
        });
        needed.find(|&name| name == first || name == second) == Some(first)
    }

    /// The address of `name`, if this object exports it.
    pub(in super::super) fn definition(&self, name: &CStr) -> Option<usize> {
        let (symbols, names) = self.symbols()?;
        // SAFETY: by the type's invariant the tables are mapped, and the hash table indexes them.
        self.candidates(name)?.find_map(|index| unsafe {
            let symbol = symbols.add(index).read();
            let defined = symbol.st_shndx != SHN_UNDEF
                && CStr::from_ptr(names.add(symbol.st_name as usize)) == name;
            defined.then(|| self.base.wrapping_add(symbol.st_value as usize))
        })
    }

    /// The indices of the symbols that may be called `name`.
    fn candidates(&self, name: &CStr) -> Option<Range<usize>> {
        let gnu = self.table::<u32>(DT_GNU_HASH);
        let table = gnu.or_else(|| self.table(DT_HASH))?;
        // SAFETY: by the type's invariant the table is mapped, and its first words give its extent.
        let word = |index: usize| unsafe { table.add(index).read() } as usize;
        if gnu.is_none() {
            return Some(0..word(1));
        }
        // Four words and a Bloom filter, the first symbol of each bucket, and then a word for each
        // hashed symbol, which is odd at the end of its bucket.
        let (count, first_hashed) = (word(0), word(1));
        let buckets = 4 + word(2) * size_of::<usize>() / size_of::<u32>();
        let mix = |hash: u32, byte: &u8| hash.wrapping_mul(33).wrapping_add((*byte).into());
        let hash = name.to_bytes().iter().fold(5381, mix) as usize;
        let first = word(buckets + hash.checked_rem(count)?);
        if first == 0 {
            return None;
        }
        let last = (first..).find(|index| word(buckets + count + index - first_hashed) & 1 != 0)?;
        Some(first..last + 1)
    }

    /// The uses of symbols, its own included, that the loader binds and whose name is `wanted`.
    pub(in super::super) fn references(
        &self,
        wanted: impl Fn(&CStr) -> bool,
    ) -> Vec<Reference<'a>> {
        // MIPS packs its relocations differently.
        let symbols = self.symbols().filter(|_| !cfg!(target_arch = "mips64"));
        let Some((symbols, names)) = symbols else { return Vec::new() };
        let calls = if self.entry(DT_PLTREL) == Some(DT_RELA) { 3 } else { 2 };
        let tables =
            [(DT_RELA, DT_RELASZ, 3), (DT_REL, DT_RELSZ, 2), (DT_JMPREL, DT_PLTRELSZ, calls)];
        let relocations = tables.into_iter().filter_map(|(table, size, words)| {
            let (table, size) = (self.table::<usize>(table)?, self.entry(size)?);
            // SAFETY: by the type's invariant the table is mapped, and the loader only reads it.
            Some(
                unsafe { slice::from_raw_parts(table, size / size_of::<usize>()) }
                    .chunks_exact(words),
            )
        });
        let reference = |relocation: &[usize]| {
            let slot: *const AtomicUsize =
                ptr::with_exposed_provenance(self.base.wrapping_add(relocation[0]));
            let index = relocation[1] >> if usize::BITS == 64 { 32 } else { 8 };
            if index == 0 || !slot.is_aligned() {
                return None;
            }
            // SAFETY: by the type's invariant the tables and the slot are mapped. The loader binds
            // a slot with one store, and a relaxed load of a word is allowed on read-only memory.
            unsafe {
                let name = CStr::from_ptr(names.add(symbols.add(index).read().st_name as usize));
                wanted(name).then(|| Reference { name, value: (*slot).load(Relaxed) })
            }
        };
        relocations.flatten().filter_map(reference).collect()
    }

    fn symbols(&self) -> Option<(*const Symbol, *const c_char)> {
        self.table(DT_SYMTAB).zip(self.table(DT_STRTAB))
    }

    fn table<T>(&self, tag: usize) -> Option<*const T> {
        let value = self.entry(tag)?;
        // Some loaders relocate these entries, and some leave them as offsets.
        let address =
            [value, self.base.wrapping_add(value)].into_iter().find(|&at| self.contains(at));
        address.map(ptr::with_exposed_provenance)
    }

    fn entry(&self, wanted: usize) -> Option<usize> {
        self.entries(wanted).next()
    }

    /// The values of `wanted` in the dynamic section.
    fn entries(&self, wanted: usize) -> impl Iterator<Item = usize> {
        self.segments(libc::PT_DYNAMIC).take(1).flat_map(move |section| {
            let section: *const [usize; 2] = ptr::with_exposed_provenance(section.start);
            // SAFETY: by the type's invariant the section is mapped, and it ends with a null tag.
            let entries = (0..).map(move |index| unsafe { section.add(index).read() });
            let entries = entries.take_while(|&[tag, _]| tag != DT_NULL);
            entries.filter_map(move |[tag, value]| (tag == wanted).then_some(value))
        })
    }

    /// The addresses of the segments of one `kind`.
    fn segments(&self, kind: u32) -> impl Iterator<Item = Range<usize>> {
        self.headers.iter().filter(move |header| header.p_type == kind).map(|header| {
            let start = self.base.wrapping_add(header.p_vaddr as usize);
            start..start + header.p_memsz as usize
        })
    }
}
