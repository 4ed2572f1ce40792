//! Misuse that must not compile, each beside a near twin that does.

/// A value is dropped on another thread.
/// ```compile_fail,E0277
/// # use saferecl::hazard::*;
/// HazardCell::new(std::rc::Rc::new(1));
/// ```
/// ```
/// # use saferecl::hazard::*;
/// HazardCell::new(std::sync::Arc::new(1));
/// ```
struct PayloadIsSend;

/// A value is read on several threads.
/// ```compile_fail,E0277
/// # use saferecl::hazard::*;
/// HazardOptionCell::new(Some(std::cell::Cell::new(1)));
/// ```
/// ```
/// # use saferecl::hazard::*;
/// HazardOptionCell::new(Some(std::sync::Mutex::new(1)));
/// ```
struct PayloadIsSync;

/// A value may be dropped after any scope has ended.
/// ```compile_fail,E0597
/// # use saferecl::hazard::*;
/// let local = 1;
/// HazardCell::new(&local);
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let local = 1;
/// HazardCell::new(local);
/// ```
struct PayloadIsStatic;

/// A cell cannot be viewed as a cell of a supertype, through which that could be stored.
/// ```compile_fail,E0308
/// # use saferecl::hazard::*;
/// fn view(cell: &HazardCell<fn(&u8)>) -> &HazardCell<fn(&'static u8)> { cell }
/// ```
/// ```
/// # use saferecl::hazard::*;
/// fn view(cell: &HazardCell<fn(&u8)>) -> &HazardCell<fn(&u8)> { cell }
/// ```
struct CellIsInvariant;

/// A deleter runs on another thread.
/// ```compile_fail,E0277
/// # use saferecl::hazard::*;
/// let shared = std::rc::Rc::new(1);
/// unsafe { Global.retire(std::ptr::dangling_mut::<u8>(), move |_| drop(shared)) };
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let shared = std::sync::Arc::new(1);
/// unsafe { Global.retire(std::ptr::dangling_mut::<u8>(), move |_| drop(shared)) };
/// ```
struct DeleterIsSend;

/// A deleter may run after any scope has ended.
/// ```compile_fail,E0373
/// # use saferecl::hazard::*;
/// let local = 1;
/// unsafe { Global.retire(std::ptr::dangling_mut::<u8>(), |_| assert_eq!(local, 1)) };
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let local = 1;
/// unsafe { Global.retire(std::ptr::dangling_mut::<u8>(), move |_| assert_eq!(local, 1)) };
/// ```
struct DeleterIsStatic;

/// An intrusive object is dropped on another thread.
/// ```compile_fail,E0277
/// # use saferecl::hazard::*;
/// #[repr(C)]
/// struct Node(HazardHead, std::rc::Rc<u8>);
/// unsafe impl HazardObject for Node { const HEAD_OFFSET: usize = 0; }
/// ```
/// ```
/// # use saferecl::hazard::*;
/// #[repr(C)]
/// struct Node(HazardHead, std::sync::Arc<u8>);
/// unsafe impl HazardObject for Node { const HEAD_OFFSET: usize = 0; }
/// ```
struct ObjectIsSend;

/// The head lies inside the object.
/// ```compile_fail,E0080
/// # use saferecl::hazard::*;
/// struct Node(HazardHead);
/// unsafe impl HazardObject for Node { const HEAD_OFFSET: usize = 8; }
/// unsafe { Global.retire_intrusive(Box::into_raw(Box::new(Node(HazardHead::new())))) };
/// ```
/// ```
/// # use saferecl::hazard::*;
/// struct Node(HazardHead);
/// unsafe impl HazardObject for Node { const HEAD_OFFSET: usize = 0; }
/// unsafe { Global.retire_intrusive(Box::into_raw(Box::new(Node(HazardHead::new())))) };
/// ```
struct HeadIsInside;

/// A guard borrows its cell.
/// ```compile_fail,E0505
/// # use saferecl::hazard::*;
/// let cell = HazardCell::new(1);
/// let guard = cell.load();
/// drop(cell);
/// drop(guard);
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let cell = HazardCell::new(1);
/// let guard = cell.load();
/// drop(guard);
/// drop(cell);
/// ```
struct GuardBorrowsCell;

/// A guard excludes `get_mut`.
/// ```compile_fail,E0502
/// # use saferecl::hazard::*;
/// let mut cell = HazardCell::new(1);
/// let guard = cell.load();
/// *cell.get_mut() = 2;
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let mut cell = HazardCell::new(1);
/// let guard = cell.load();
/// drop(guard);
/// *cell.get_mut() = 2;
/// ```
struct GuardExcludesGetMut;

/// A reference does not escape through `map`.
/// ```compile_fail,E0521
/// # use saferecl::hazard::*;
/// let cell = HazardCell::new(1);
/// let mut kept = None;
/// drop(HazardRef::map(cell.load(), |value| { kept = Some(value); value }));
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let cell = HazardCell::new(1);
/// let mut kept = None;
/// drop(HazardRef::map(cell.load(), |value| { kept = Some(*value); value }));
/// ```
struct ReferenceBorrowsGuard;

/// A protected reference ends with its protection.
/// ```compile_fail,E0499
/// # use saferecl::hazard::*;
/// let (cell, mut pointer) = (HazardCell::new(1), HazardPointer::new());
/// let value = cell.protect(&mut pointer);
/// pointer.reset_protection();
/// println!("{value}");
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let (cell, mut pointer) = (HazardCell::new(1), HazardPointer::new());
/// let value = *cell.protect(&mut pointer);
/// pointer.reset_protection();
/// println!("{value}");
/// ```
struct ReferenceBorrowsPointer;

/// A protected reference ends with its cell.
/// ```compile_fail,E0505
/// # use saferecl::hazard::*;
/// let (cell, mut pointer) = (HazardCell::new(1), HazardPointer::new());
/// let value = cell.protect(&mut pointer);
/// drop(cell);
/// println!("{value}");
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let (cell, mut pointer) = (HazardCell::new(1), HazardPointer::new());
/// let value = *cell.protect(&mut pointer);
/// drop(cell);
/// println!("{value}");
/// ```
struct ReferenceBorrowsCell;

/// A hazard pointer ends before its domain.
/// ```compile_fail,E0505
/// # use saferecl::hazard::*;
/// let domain = HazardDomain::new();
/// let pointer = HazardPointer::new_in(&domain);
/// drop(domain);
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let domain = HazardDomain::new();
/// let pointer = HazardPointer::new_in(&domain);
/// drop(pointer);
/// drop(domain);
/// ```
struct PointerBorrowsDomain;

/// A global hazard pointer cannot protect a cell of another domain.
/// ```compile_fail,E0308
/// # use saferecl::hazard::*;
/// let domain = HazardDomain::new();
/// HazardCell::new_in(1, &domain).protect(&mut HazardPointer::new());
/// ```
/// ```
/// # use saferecl::hazard::*;
/// let domain = HazardDomain::new();
/// HazardCell::new_in(1, &domain).protect(&mut HazardPointer::new_in(&domain));
/// ```
struct DomainsDoNotMix;
