//! What the models protect.

use saferecl::model::UnsafeCell;

/// Freeing is a write, so loom reports any use that does not happen before it.
#[derive(Default)]
pub struct Object(UnsafeCell<bool>);

// SAFETY: loom checks every access.
unsafe impl Sync for Object {}

impl Object {
    pub fn is_freed(&self) -> bool {
        // SAFETY: loom checks the access.
        self.0.with(|freed| unsafe { *freed })
    }

    pub fn touch(&self) {
        assert!(!self.is_freed(), "[model] use after free");
    }

    pub fn free(&self) {
        assert!(!self.set_freed(true), "[model] an object was freed twice");
    }

    /// Makes a freed object into a new one, which its users must be ordered after.
    pub fn revive(&self) {
        assert!(self.set_freed(false), "[model] an object was made twice");
    }

    fn set_freed(&self, freed: bool) -> bool {
        // SAFETY: loom checks the access.
        self.0.with_mut(|place| unsafe { place.replace(freed) })
    }
}
