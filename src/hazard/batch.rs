//! Making several hazard pointers at once.

use std::array;

use super::handle::out_of_memory;
use super::{AllocError, DomainHandle, Global, HazardPointer};

impl HazardPointer {
    /// Makes several at once, as hand-over-hand traversal needs.
    ///
    /// ```
    /// let [mut previous, mut current] = saferecl::hazard::HazardPointer::many();
    /// previous.swap(&mut current); // One step along a list.
    /// ```
    #[doc(alias = "make_hazard_pointer_array", alias = "hazptr_array")]
    #[inline]
    pub fn many<const N: usize>() -> [Self; N] {
        Self::many_in(Global)
    }

    /// Like [`many`](Self::many), for a number that is known only at run time.
    ///
    /// ```
    /// use saferecl::hazard::{HazardCell, HazardPointer};
    ///
    /// let shards: Vec<_> = (1..=4).map(HazardCell::new).collect();
    /// let mut pointers = HazardPointer::batch(shards.len());
    /// let values = shards.iter().zip(&mut pointers).map(|(shard, one)| shard.protect(one));
    /// assert_eq!(values.sum::<i32>(), 10);
    /// ```
    ///
    /// # Panics
    ///
    /// If there is no memory for them.
    #[doc(alias = "make_hazard_pointer_batch")]
    #[track_caller]
    pub fn batch(len: usize) -> Vec<Self> {
        Self::batch_in(len, Global)
    }
}

impl<D: DomainHandle> HazardPointer<D> {
    /// Makes several hazard pointers of `domain` at once.
    ///
    /// # Panics
    ///
    /// If the domain's allocator fails.
    #[inline]
    pub fn many_in<const N: usize>(domain: D) -> [Self; N] {
        array::from_fn(|nth| Self::claim(domain.clone(), nth).unwrap_or_else(|_| out_of_memory()))
    }

    /// Makes `len` hazard pointers of `domain`.
    ///
    /// # Panics
    ///
    /// If there is no memory for them.
    #[track_caller]
    pub fn batch_in(len: usize, domain: D) -> Vec<Self> {
        let Ok(batch) = Self::try_batch_in(len, domain) else {
            panic!("no memory for {len} hazard pointers; use `try_batch_in` to handle that")
        };
        batch
    }

    /// Like [`batch_in`](Self::batch_in).
    ///
    /// # Errors
    ///
    /// If the domain's allocator fails, or the global one does for the vector. No hazard pointer
    /// stays taken then.
    pub fn try_batch_in(len: usize, domain: D) -> Result<Vec<Self>, AllocError> {
        let mut batch = Vec::new();
        batch.try_reserve_exact(len).map_err(|_| AllocError)?;
        for nth in 0..len {
            batch.push(Self::claim(domain.clone(), nth)?);
        }
        Ok(batch)
    }
}
