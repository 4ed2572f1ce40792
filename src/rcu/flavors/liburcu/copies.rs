//! Finding a second copy of a flavor in the process.
//!
//! A loaded file that defines the flavor is not enough: the dynamic linker may bind its users to
//! our copy. So this asks what each object's symbols resolve to.

use std::collections::BTreeSet;
use std::ffi::CString;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::{error, fmt};

use super::flavors::UrcuFlavor;
use super::library::Library;
use super::loader::{self, Module, Scope};
use super::{Linkage, linkage, version};
use crate::platform::failure::warn;

/// Checks that no other copy of flavor `F` is in use in this process.
///
/// Two copies are unrelated domains: a grace period in one ignores readers in the other. The first
/// use of a flavor makes this check and reports a failure on standard error. Call it to get an
/// error instead, and again after a `dlopen`.
///
/// It sees what the dynamic linker sees, so it misses a copy whose symbols are hidden, or that is
/// reached only through `RTLD_DEEPBIND`, `-Bsymbolic` or `dlmopen`.
///
/// ```
/// # #[cfg(urcu_memb)]
/// saferecl::rcu::c::check_one_copy::<saferecl::rcu::Memb>()?;
/// # Ok::<(), saferecl::rcu::c::SecondCopy>(())
/// ```
///
/// # Errors
///
/// If there is another copy.
pub fn check_one_copy<F: UrcuFlavor>() -> Result<(), SecondCopy> {
    F::library().check_one_copy()
}

impl Library {
    /// Reports a second copy, the first time it is called.
    pub(super) fn note_use(&self) {
        // Not a `Once`: a thread that waited here could hold the lock that `dlsym` needs.
        if !self.used.load(Relaxed) && !self.used.swap(true, Relaxed) {
            self.check_one_copy().unwrap_or_else(warn);
        }
    }

    fn check_one_copy(&self) -> Result<(), SecondCopy> {
        let flavor = self.profile.name;
        let ours = (self.global_state)().counter().as_ptr().addr();
        let files = Vec::from_iter(other_copies(flavor, ours));
        if files.is_empty() { Ok(()) } else { Err(SecondCopy { flavor, files }) }
    }
}

/// The files that hold a used copy of `flavor` whose grace-period state is not at `ours`.
fn other_copies(flavor: &str, ours: usize) -> BTreeSet<PathBuf> {
    let prefix = format!("urcu_{flavor}_");
    let state = CString::new(format!("{prefix}gp")).expect("a flavor's name has no NUL");
    let mut used = BTreeSet::new();
    // A statically linked program has no scope, and no second copy.
    let Some(global) = Scope::global() else { return used };
    if linkage() == Linkage::System && global.find(&state) == Some(ours) {
        // Every lookup starts in this scope, and it offers the whole of our library.
        return used;
    }
    let our_id = Module::containing(ours).map(|module| module.id);
    let (mut loaded, mut any_imports) = (BTreeSet::new(), false);
    for object in loader::objects(&prefix) {
        let local = Scope::of(&object.name);
        let other = |name| {
            let address = global.find(name).or_else(|| local.as_ref()?.find(name))?;
            Module::containing(address).filter(|module| Some(module.id) != our_id)
        };
        any_imports |= !object.imports.is_empty();
        used.extend(object.imports.iter().filter_map(|name| other(name)).map(|module| module.file));
        loaded.extend(other(&state).map(|module| module.file));
    }
    // A shared liburcu is idle if its users were bound to ours. Any other file uses its own copy.
    let is_idle = |file: &PathBuf| {
        let name = file.file_name().unwrap_or_default();
        any_imports && name.as_encoded_bytes().starts_with(b"liburcu")
    };
    used.extend(loaded.into_iter().filter(|file| !is_idle(file)));
    used
}

/// The process holds more than one copy of a liburcu flavor. From [`check_one_copy`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SecondCopy {
    flavor: &'static str,
    files: Vec<PathBuf>,
}

impl SecondCopy {
    /// The loaded files that hold the other copies.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}

impl fmt::Display for SecondCopy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let files: Vec<_> = self.files.iter().map(|file| file.to_string_lossy()).collect();
        write!(
            f,
            "this process holds a second copy of liburcu's {} flavor, in {}, beside the {} liburcu \
             {} that Rust uses. Grace periods of one ignore readers of the other, so data that \
             they share can be freed while in use: link everything with one shared liburcu, and \
             build with URCU_SYS_LINK=system",
            self.flavor,
            files.join(" and "),
            linkage(),
            version(),
        )
    }
}

impl error::Error for SecondCopy {}
