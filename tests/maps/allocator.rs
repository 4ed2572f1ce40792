//! A hook in the allocator, to stop a thread where no other user code runs, or to refuse it memory.

use std::alloc::Layout;
use std::cell::Cell;
use std::mem::ManuallyDrop;

type Hook = Box<dyn FnMut(Layout) -> bool>;

thread_local! {
    /// It has no destructor, so that a thread can allocate to its end.
    static HOOK: ManuallyDrop<Cell<Option<Hook>>> = const { ManuallyDrop::new(Cell::new(None)) };
}

/// Runs `f`, and asks `hook` whether to grant each allocation that it makes on this thread. The hook
/// must not panic, and is not asked about its own.
pub fn with_hook<R>(hook: impl FnMut(Layout) -> bool + 'static, f: impl FnOnce() -> R) -> R {
    HOOK.with(|slot| slot.set(Some(Box::new(hook))));
    let result = f();
    HOOK.with(|slot| slot.set(None));
    result
}

/// For the global allocator.
pub fn grants(layout: Layout) -> bool {
    let Some(mut hook) = HOOK.with(|slot| slot.take()) else { return true };
    let granted = hook(layout);
    HOOK.with(|slot| slot.set(Some(hook)));
    granted
}
