//! Questions to the dynamic linker.

use std::ffi::{CStr, CString, OsStr, c_char, c_int, c_void};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr::{self, NonNull};
use std::{env, slice};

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
    let mut objects = Vec::new();
    for_each_loaded(&mut |loaded| {
        let imports = loaded.imports(prefix).unwrap_or_default();
        objects.push(Object { name: loaded.name().into(), imports });
    });
    objects
}

/// Invariant: the loader's account of an object that stays loaded for `'a`.
struct Loaded<'a>(&'a libc::dl_phdr_info);

fn for_each_loaded(mut f: &mut dyn FnMut(Loaded<'_>)) {
    unsafe extern "C" fn visit(info: *mut libc::dl_phdr_info, _: usize, f: *mut c_void) -> c_int {
        // SAFETY: `f` is the argument below, and the object stays loaded during the callback.
        unsafe { (*f.cast::<&mut dyn FnMut(Loaded<'_>)>())(Loaded(&*info)) };
        0
    }

    // SAFETY: the callback expects this argument, and neither is kept.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut f).cast()) };
}

impl Loaded<'_> {
    /// Empty for the program.
    fn name(&self) -> &CStr {
        // SAFETY: by the type's invariant the loader's string is live.
        if self.0.dlpi_name.is_null() { c"" } else { unsafe { CStr::from_ptr(self.0.dlpi_name) } }
    }

    /// The addresses of the segments of one `kind`.
    fn segments(&self, kind: u32) -> impl Iterator<Item = Range<usize>> {
        // SAFETY: by the type's invariant the headers are mapped.
        let headers = unsafe { slice::from_raw_parts(self.0.dlpi_phdr, self.0.dlpi_phnum.into()) };
        headers.iter().filter(move |header| header.p_type == kind).map(|header| {
            let start = self.0.dlpi_addr.wrapping_add(header.p_vaddr) as usize;
            start..start + header.p_memsz as usize
        })
    }

    fn contains(&self, address: usize) -> bool {
        self.segments(libc::PT_LOAD).any(|segment| segment.contains(&address))
    }

    fn imports(&self, prefix: &str) -> Option<Vec<CString>> {
        let base = self.0.dlpi_addr as usize;
        let dynamic: *const [usize; 2] =
            ptr::with_exposed_provenance(self.segments(libc::PT_DYNAMIC).next()?.start);
        // SAFETY: by the type's invariant the dynamic section and the tables that it names are mapped.
        unsafe {
            let table = |wanted| {
                let entries = (0..).map(|index| dynamic.add(index).read());
                let [_, value] = entries
                    .take_while(|&[tag, _]| tag != DT_NULL)
                    .find(|&[tag, _]| tag == wanted)?;
                // Some loaders relocate these entries, and some leave them as offsets.
                let address =
                    [value, base.wrapping_add(value)].into_iter().find(|&at| self.contains(at))?;
                Some(ptr::with_exposed_provenance::<u32>(address))
            };
            let (names, symbols) = (table(DT_STRTAB)?.cast::<c_char>(), table(DT_SYMTAB)?);
            // The second word counts all symbols in the old table. In GNU's it counts those that are
            // not hashed, which come first and include the undefined ones.
            let count = table(DT_GNU_HASH).or_else(|| table(DT_HASH))?.add(1).read();
            let symbols =
                (0..count as usize).map(|index| symbols.cast::<Symbol>().add(index).read());
            let undefined = symbols.filter(|symbol| symbol.st_shndx == SHN_UNDEF);
            let names = undefined.map(|symbol| CStr::from_ptr(names.add(symbol.st_name as usize)));
            let chosen = names.filter(|name| name.to_bytes().starts_with(prefix.as_bytes()));
            Some(chosen.map(CString::from).collect())
        }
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
    /// Where its program headers lie, which tells objects apart.
    pub(super) id: usize,
    pub(super) file: PathBuf,
}

impl Module {
    /// Not by `dladdr`, whose file name another thread's `dlclose` could free before it is copied.
    pub(super) fn containing(address: usize) -> Option<Self> {
        let mut found = None;
        for_each_loaded(&mut |loaded| {
            if loaded.contains(address) {
                let file = match loaded.name().to_bytes() {
                    [] => env::current_exe().unwrap_or_else(|_| "the program".into()),
                    name => OsStr::from_bytes(name).into(),
                };
                found = Some(Self { id: loaded.0.dlpi_phdr.addr(), file });
            }
        });
        found
    }
}
