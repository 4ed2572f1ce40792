//! Finding a second copy of liburcu in the process.
//!
//! A loaded file that defines a flavor is not enough: the dynamic linker may bind its users to our
//! copy. So this asks what each object's references are bound to.

use std::collections::BTreeSet;
use std::ffi::{CStr, CString};
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::{error, fmt, iter, ptr};

use super::flavors::UrcuFlavor;
use super::library::Library;
use super::loader::{self, Object, Reference};
use super::{Linkage, linkage, version};
use crate::platform::failure::warn;

/// Checks that no other copy of flavor `F` is in use in this process.
///
/// Two copies are unrelated domains: a grace period in one ignores readers in the other. It also
/// fails if C code takes part of `cds_lfht` from another copy and part of liburcu from Rust's.
///
/// The first use of a flavor makes this check and reports a failure on standard error. Call it to
/// get an error instead, and again after a `dlopen`. It does not wait for a `dlopen` in progress.
///
/// It reads dynamic symbols, so it misses a copy whose symbols are hidden, or that is reached only
/// through `dlmopen`. It takes a call that is not yet bound to go to the liburcu that the caller was
/// linked with.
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
        // The first question may wait for a `fork`, so it must come before any engine's lock.
        loader::may_inline();
        // Not a `Once`: a thread that waited here could hold the lock of the loader's list.
        if !self.used.load(Relaxed) && !self.used.swap(true, Relaxed) {
            self.check_one_copy().unwrap_or_else(warn);
        }
    }

    fn check_one_copy(&self) -> Result<(), SecondCopy> {
        let ours = (self.global_state)().counter().as_ptr().addr();
        loader::with_objects(|objects| search(objects, self.profile.name, ours)).map_or(Ok(()), Err)
    }
}

/// An object other than ours that defines the flavor or the hash table.
struct Rival<'a> {
    object: &'a Object<'a>,
    /// Whether its uses of its own symbols are bound to ours, which shows that ours comes first in
    /// the scope that it was loaded into.
    shadowed: bool,
}

/// `ours` is the address of our copy's grace-period state.
fn search(objects: &[Object<'_>], flavor: &'static str, ours: usize) -> Option<SecondCopy> {
    let prefix = format!("urcu_{flavor}_");
    let state = CString::new(format!("{prefix}gp")).expect("a flavor's name has no NUL");
    let shared = linkage() == Linkage::System;
    // The queues and stacks have no private state or layout, so any copy of them will do.
    let of_table = |name: &CStr| {
        let name = name.to_bytes();
        !shared && name.strip_prefix(b"_").unwrap_or(name).starts_with(b"cds_lfht_")
    };
    let wanted = |name: &CStr| name.to_bytes().starts_with(prefix.as_bytes()) || of_table(name);

    let home = objects.iter().find(|object| object.contains(ours))?;
    let others = || objects.iter().filter(|object| !ptr::eq(*object, home));
    let has_flavor = |object: &Object<'_>| object.definition(&state).is_some();
    let has_table = |object: &Object<'_>| !shared && object.definition(c"_cds_lfht_new").is_some();
    let mut rivals = Vec::new();
    for object in others().filter(|object| has_flavor(object) || has_table(object)) {
        let references = object.references(wanted);
        let shadowed = references.iter().any(|reference| home.contains(reference.value));
        // Another thread's `dlopen` has yet to bind it, so nothing uses it.
        let loading = references.iter().any(|used| used.name == &*state && used.value == 0);
        // A shared liburcu that comes first offers every symbol. A static one offers only some.
        if !(loading || shadowed && shared) {
            rivals.push(Rival { object, shadowed });
        }
    }
    if rivals.is_empty() {
        return None;
    }

    // The rival that a reference is bound to. For a thread-local, or a call that has yet to be made,
    // the value does not tell, so this goes by what shows the order of the user's scope.
    let rival_of = |user: &Object<'_>, &Reference { name, value }: &Reference<'_>| {
        let in_ours = home.definition(name);
        let offering = || rivals.iter().filter(|rival| rival.object.definition(name).is_some());
        let bound = offering().find(|rival| rival.object.definition(name) == Some(value));
        let ours_wins = |rival: &Rival<'_>| {
            let comes_first =
                || rival.shadowed || ptr::eq(home, &objects[0]) || user.prefers(home, rival.object);
            in_ours.is_some_and(|address| address == value || comes_first())
        };
        bound.or_else(|| offering().find(|rival| !ours_wins(rival)))
    };
    let (mut flavors, mut tables) = (BTreeSet::new(), BTreeSet::new());
    let (mut flavor_is_imported, mut ours_is_used) = (false, false);
    let users = others().filter(|user| !user.is_liburcu());
    for (user, reference) in users.flat_map(|user| iter::repeat(user).zip(user.references(wanted)))
    {
        flavor_is_imported |= !of_table(reference.name);
        match rival_of(user, &reference) {
            Some(rival) if of_table(reference.name) => {
                tables.insert(rival.object.file());
                ours_is_used |= rival.shadowed;
            }
            Some(rival) => drop(flavors.insert(rival.object.file())),
            None => ours_is_used |= home.definition(reference.name).is_some(),
        }
    }
    // Nothing shows what calls a file's own copy, or a liburcu that was loaded for `dlsym`.
    let unseen = rivals.iter().filter(|rival| {
        let accounted_for = rival.shadowed || rival.object.is_liburcu() && flavor_is_imported;
        has_flavor(rival.object) && !accounted_for
    });
    flavors.extend(unseen.map(|rival| rival.object.file()));

    if !flavors.is_empty() {
        return Some(SecondCopy { flavor: Some(flavor), files: Vec::from_iter(flavors) });
    }
    // C keeps its tables to itself only if it takes nothing from our copy, and has a flavor for them.
    let states =
        [c"urcu_memb_gp", c"urcu_qsbr_gp", c"urcu_bp_gp", c"urcu_mb_gp", c"urcu_signal_gp"];
    let has_any_flavor =
        |object: &Object<'_>| states.iter().any(|state| object.definition(state).is_some());
    (!tables.is_empty() && (ours_is_used || !others().any(has_any_flavor)))
        .then(|| SecondCopy { flavor: None, files: Vec::from_iter(tables) })
}

/// The process holds more than one copy of a liburcu flavor, or of its hash table. From
/// [`check_one_copy`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SecondCopy {
    /// `None` for the hash table.
    flavor: Option<&'static str>,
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
        let (part, harm) = match self.flavor {
            Some(flavor) => (
                format!("{flavor} flavor"),
                "Grace periods of one ignore readers of the other, so data that they share can be \
                 freed while in use",
            ),
            None => (
                "cds_lfht".into(),
                "C code uses parts of each, and the tables of one do not work with the functions \
                 or flavors of the other",
            ),
        };
        let files: Vec<_> = self.files.iter().map(|file| file.to_string_lossy()).collect();
        write!(
            f,
            "this process holds a second copy of liburcu's {part}, in {}, beside the {} liburcu {} \
             that Rust uses. {harm}: link everything with one shared liburcu",
            files.join(" and "),
            linkage(),
            version(),
        )?;
        f.write_str(match linkage() {
            Linkage::System => "",
            Linkage::Bundled => ", and build with URCU_SYS_LINK=system",
            _ => ", and install one in place of the static archives",
        })?;
        let is_plain = |file: &PathBuf| {
            file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"liburcu.so"))
        };
        if self.files.iter().any(is_plain) {
            f.write_str(
                ". `-lurcu` is a separate copy of memb from `-lurcu-memb`, which Rust uses: link \
                 the C code with `-lurcu-memb`, or load liburcu-memb before it, with RTLD_GLOBAL or \
                 LD_PRELOAD",
            )?;
        }
        Ok(())
    }
}

impl error::Error for SecondCopy {}
