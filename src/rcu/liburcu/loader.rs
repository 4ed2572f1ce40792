//! Questions to the dynamic linker.

use std::ffi::{CStr, CString, OsStr, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr::{self, NonNull};
use std::{mem, slice};

#[cfg(target_pointer_width = "32")]
use libc::Elf32_Sym as Symbol;
#[cfg(target_pointer_width = "64")]
use libc::Elf64_Sym as Symbol;

const DT_NULL: usize = 0;
const DT_HASH: usize = 4;
const DT_STRTAB: usize = 5;
const DT_SYMTAB: usize = 6;
const DT_GNU_HASH: usize = 0x6fff_fef5;
const SHN_UNDEF: u16 = 0;

/// The program, or a shared library.
pub(super) struct Object {
    pub(super) name: CString,
    pub(super) imports: Vec<CString>,
}

/// Every loaded object, with those of its undefined symbols that start with `prefix`.
pub(super) fn objects(prefix: &str) -> Vec<Object> {
    type Search<'a> = (&'a str, Vec<Object>);

    unsafe extern "C" fn visit(info: *mut libc::dl_phdr_info, _: usize, to: *mut c_void) -> c_int {
        // SAFETY: `to` is the search below, and the object stays loaded during the callback.
        unsafe {
            let (info, (prefix, objects)) = (&*info, &mut *to.cast::<Search<'_>>());
            let name = if info.dlpi_name.is_null() { c"" } else { CStr::from_ptr(info.dlpi_name) };
            let imports = imports(info, prefix).unwrap_or_default();
            objects.push(Object { name: name.into(), imports });
        }
        0
    }

    let mut search: Search<'_> = (prefix, Vec::new());
    // SAFETY: the callback expects this argument, and neither is kept.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut search).cast()) };
    search.1
}

/// # Safety
///
/// `info` describes an object that stays loaded during the call.
unsafe fn imports(info: &libc::dl_phdr_info, prefix: &str) -> Option<Vec<CString>> {
    let base = info.dlpi_addr as usize;
    // SAFETY: the loader has mapped the headers, the dynamic section and the tables that it names.
    unsafe {
        let headers = slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
        let dynamic = headers.iter().find(|header| header.p_type == libc::PT_DYNAMIC)?;
        let dynamic: *const [usize; 2] =
            ptr::with_exposed_provenance(base.wrapping_add(dynamic.p_vaddr as usize));
        let is_mapped = |address: &usize| {
            headers.iter().filter(|header| header.p_type == libc::PT_LOAD).any(|header| {
                let start = base.wrapping_add(header.p_vaddr as usize);
                address.wrapping_sub(start) < header.p_memsz as usize
            })
        };
        let table = |wanted| {
            let entries = (0..).map(|index| dynamic.add(index).read());
            let [_, value] =
                entries.take_while(|&[tag, _]| tag != DT_NULL).find(|&[tag, _]| tag == wanted)?;
            // Some loaders relocate these entries, and some leave them as offsets.
            let address = [value, base.wrapping_add(value)].into_iter().find(is_mapped)?;
            Some(ptr::with_exposed_provenance::<u32>(address))
        };
        let (names, symbols) = (table(DT_STRTAB)?.cast::<c_char>(), table(DT_SYMTAB)?);
        // The second word counts all symbols in the old table. In GNU's it counts those that are
        // not hashed, which come first and include the undefined ones.
        let count = table(DT_GNU_HASH).or_else(|| table(DT_HASH))?.add(1).read();
        let symbols = (0..count as usize).map(|index| symbols.cast::<Symbol>().add(index).read());
        let undefined = symbols.filter(|symbol| symbol.st_shndx == SHN_UNDEF);
        let names = undefined.map(|symbol| CStr::from_ptr(names.add(symbol.st_name as usize)));
        let chosen = names.filter(|name| name.to_bytes().starts_with(prefix.as_bytes()));
        Some(chosen.map(CString::from).collect())
    }
}

/// Where symbols are looked up. Invariant: an open handle from `dlopen`.
pub(super) struct Scope(NonNull<c_void>);

impl Scope {
    /// The scope that every object searches first.
    pub(super) fn global() -> Option<Self> {
        // SAFETY: a null name loads nothing.
        checked(unsafe { libc::dlopen(ptr::null(), libc::RTLD_LAZY) }).map(Self)
    }

    /// A loaded object and its dependencies.
    pub(super) fn of(name: &CStr) -> Option<Self> {
        // SAFETY: with this flag nothing is loaded, so no constructor runs.
        checked(unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD) })
            .map(Self)
    }

    pub(super) fn find(&self, name: &CStr) -> Option<usize> {
        // SAFETY: by the type's invariant the handle is open.
        checked(unsafe { libc::dlsym(self.0.as_ptr(), name.as_ptr()) }).map(|at| at.addr().get())
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        // SAFETY: by the type's invariant the handle is open, and this is its last use.
        unsafe { libc::dlclose(self.0.as_ptr()) };
    }
}

/// Clears a failure, which the program's next `dlerror` would otherwise take for its own.
fn checked(result: *mut c_void) -> Option<NonNull<c_void>> {
    if result.is_null() {
        // SAFETY: it only touches this thread's error state.
        unsafe { libc::dlerror() };
    }
    NonNull::new(result)
}

/// The object that an address lies in.
pub(super) struct Module {
    pub(super) base: usize,
    pub(super) file: PathBuf,
}

impl Module {
    /// The object must stay loaded during the call.
    pub(super) fn containing(address: usize) -> Option<Self> {
        // SAFETY: `dladdr` only compares the address, and fills `info` with the loader's strings.
        unsafe {
            let mut info: libc::Dl_info = mem::zeroed();
            let found = libc::dladdr(ptr::without_provenance(address), &mut info) != 0;
            (found && !info.dli_fname.is_null()).then(|| Self {
                base: info.dli_fbase.addr(),
                file: OsStr::from_bytes(CStr::from_ptr(info.dli_fname).to_bytes()).into(),
            })
        }
    }
}
