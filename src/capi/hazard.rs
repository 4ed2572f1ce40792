//! Hazard pointers for C. The documentation here becomes the header's comments.

use std::ffi::c_void;
use std::ptr;
use std::sync::atomic::AtomicPtr;

use crate::hazard::{HazardDomain, HazardPointer};
use crate::platform::failure::{contain, fatal};

/// Protects one object at a time. Any thread may use it, one thread at a time.
#[allow(non_camel_case_types, reason = "this is its name in C")]
#[derive(Debug)]
pub struct saferecl_hazard_pointer(HazardPointer<&'static HazardDomain>);

/// Ends the process if C passed null for `what`.
#[inline]
fn required<T>(argument: Option<T>, what: &str) -> T {
    argument.unwrap_or_else(|| fatal(format_args!("C passed a null {what} to a hazard function")))
}

/// # Safety
///
/// `domain` is null, or live for `'a`.
#[inline]
unsafe fn domain_at<'a>(domain: *const HazardDomain) -> &'a HazardDomain {
    // SAFETY: the caller's promise.
    required(unsafe { domain.as_ref() }, "domain")
}

/// # Safety
///
/// `pointer` is null, or live and used by nothing else for `'a`.
#[inline]
unsafe fn pointer_at<'a>(
    pointer: *mut saferecl_hazard_pointer,
) -> &'a mut HazardPointer<&'static HazardDomain> {
    // SAFETY: the caller's promise.
    &mut required(unsafe { pointer.as_mut() }, "hazard pointer").0
}

/// # Safety
///
/// `source` is null, or live and accessed only atomically for `'a`.
#[inline]
unsafe fn source_at<'a>(source: *const *mut c_void) -> &'a AtomicPtr<c_void> {
    // SAFETY: an atomic pointer has a pointer's layout, and the caller vouches for the rest.
    required(unsafe { source.cast::<AtomicPtr<c_void>>().as_ref() }, "source")
}

/// The default domain, which Rust calls `HazardDomain::global()`.
#[unsafe(no_mangle)]
pub extern "C" fn saferecl_hazard_default_domain() -> *const HazardDomain {
    HazardDomain::global()
}

/// Makes a domain that keeps its own hazard pointers and retired objects.
#[unsafe(no_mangle)]
pub extern "C" fn saferecl_hazard_domain_new() -> *mut HazardDomain {
    Box::into_raw(Box::default())
}

/// Runs the deleters that are left, and frees the domain. Does nothing if it is null.
///
/// # Safety
///
/// `domain` must come from `saferecl_hazard_domain_new`, have no hazard pointers left, and not be
/// used again, even by those deleters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_domain_free(domain: *mut HazardDomain) {
    if ptr::eq(domain, HazardDomain::global()) {
        fatal("C freed the default hazard domain: free only those that it made");
    }
    if !domain.is_null() {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(domain) });
    }
}

/// Sets how many retirements set off a scan. With 1, each does.
///
/// # Safety
///
/// `domain` must be live.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_set_threshold(
    domain: *const HazardDomain,
    retirements: usize,
) {
    // SAFETY: the caller's promise.
    unsafe { domain_at(domain) }.set_threshold(retirements);
}

/// Makes a hazard pointer that protects nothing yet. Keep it for many reads.
///
/// Returns null if the domain's allocator fails.
///
/// # Safety
///
/// `domain` must outlive the result.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_pointer_new(
    domain: *const HazardDomain,
) -> *mut saferecl_hazard_pointer {
    // SAFETY: the caller's promise.
    match HazardPointer::try_new_in(unsafe { domain_at(domain) }) {
        Ok(pointer) => Box::into_raw(Box::new(saferecl_hazard_pointer(pointer))),
        Err(_) => ptr::null_mut(),
    }
}

/// Ends the protection and frees the hazard pointer. Does nothing if it is null.
///
/// # Safety
///
/// `pointer` must come from `saferecl_hazard_pointer_new`, and not be used again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_pointer_free(pointer: *mut saferecl_hazard_pointer) {
    if !pointer.is_null() {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(pointer) });
    }
}

/// Loads `*source` with acquire ordering, and protects the result in place of the last object.
///
/// # Safety
///
/// `pointer` and `source` must be live, and writers must store to `*source` atomically.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_protect(
    pointer: *mut saferecl_hazard_pointer,
    source: *const *mut c_void,
) -> *mut c_void {
    // SAFETY: the caller's promises.
    unsafe { pointer_at(pointer).protect(source_at(source)) }
}

/// Like `saferecl_hazard_protect`, for a source that keeps a tag in the bits of `tag_mask`. It
/// protects the address without them, and returns the pointer with them.
///
/// # Safety
///
/// As for `saferecl_hazard_protect`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_protect_tagged(
    pointer: *mut saferecl_hazard_pointer,
    source: *const *mut c_void,
    tag_mask: usize,
) -> *mut c_void {
    // SAFETY: the caller's promises.
    unsafe { pointer_at(pointer).protect_tagged(source_at(source), tag_mask) }
}

/// Protects `*expected` and returns true if `*source` still holds it. Otherwise it protects
/// nothing and returns false. Either way, it stores what `*source` held in `*expected`.
///
/// # Safety
///
/// As for `saferecl_hazard_protect`, and `expected` must be the caller's own variable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_try_protect(
    pointer: *mut saferecl_hazard_pointer,
    expected: *mut *mut c_void,
    source: *const *mut c_void,
) -> bool {
    // SAFETY: the caller's promises.
    unsafe {
        let expected = required(expected.as_mut(), "expected pointer");
        let result = pointer_at(pointer).try_protect(*expected, source_at(source));
        *expected = result.unwrap_or_else(|found| found);
        result.is_ok()
    }
}

/// Ends the protection. If `object` is not null, protects that instead, which holds only if this
/// call happens before the object is retired.
///
/// # Safety
///
/// `pointer` must be live.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_reset_protection(
    pointer: *mut saferecl_hazard_pointer,
    object: *const c_void,
) {
    // SAFETY: the caller's promise.
    unsafe { pointer_at(pointer) }.reset_protection_to(object);
}

/// Calls `deleter(object)` some time after no hazard pointer of `domain` protects `object`, which
/// is ignored if null. `free` is a deleter. The call may run the deleters of any thread's objects.
///
/// # Safety
///
/// `domain` must be live. `object` must be unlinked already, have no tag, and be retired once.
/// The deleter must be sound on any thread, and must return.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_retire(
    domain: *const HazardDomain,
    object: *mut c_void,
    deleter: Option<unsafe extern "C" fn(object: *mut c_void)>,
) {
    let deleter = required(deleter, "deleter");
    if !object.is_null() {
        // SAFETY: the caller's promises.
        unsafe { domain_at(domain).retire(object, move |object| deleter(object)) }
    }
}

/// Like `saferecl_hazard_retire`, but calls `deleter(object, context)`.
///
/// # Safety
///
/// As for `saferecl_hazard_retire`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_retire_with(
    domain: *const HazardDomain,
    object: *mut c_void,
    deleter: Option<unsafe extern "C" fn(object: *mut c_void, context: *mut c_void)>,
    context: *mut c_void,
) {
    let (deleter, context) = (required(deleter, "deleter"), AtomicPtr::new(context));
    if !object.is_null() {
        // SAFETY: the caller's promises.
        unsafe { domain_at(domain).retire(object, move |it| deleter(it, context.into_inner())) }
    }
}

/// Reclaims every object that any thread has retired and that is not protected.
///
/// In a deleter, where it could wait for itself, it prints why and returns false.
///
/// # Safety
///
/// `domain` must be live.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_hazard_clean_up(domain: *const HazardDomain) -> bool {
    // SAFETY: the caller's promise.
    let domain = unsafe { domain_at(domain) };
    contain(|| domain.clean_up())
}
