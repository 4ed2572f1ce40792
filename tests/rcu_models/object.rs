//! What the models protect.

use loom::cell::UnsafeCell;

/// Freeing is a write, so loom reports any use that does not happen before it.
#[derive(Default)]
pub struct Object(UnsafeCell<bool>);

impl Object {
    pub fn is_freed(&self) -> bool {
        // SAFETY: loom checks the access.
        self.0.with(|freed| unsafe { *freed })
    }

    pub fn touch(&self) {
        assert!(!self.is_freed(), "[model] use after free");
    }

    pub fn free(&self) {
        self.touch();
        // SAFETY: loom checks the access.
        self.0.with_mut(|freed| unsafe { *freed = true });
    }
}
