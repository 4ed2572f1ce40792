//! A hash table of pointers to entries, which knows neither their type nor their domain.
//!
//! Lookups take no lock, write nothing and never start again. A writer looks its key up as a reader
//! does, then locks one bucket and checks by pointers alone that what it saw still holds. So `Eq`
//! never runs under a lock.
//!
//! | module | holds |
//! |---|---|
//! | `slot`, `line` | the layout of a bucket, and the rules that let readers search it |
//! | `locked` | the edits |
//! | `array`, `resize`, `transfer` | the buckets, and their move to a longer or shorter array |
//! | `cursor` | iteration |
//! | `tally` | the length |

mod array;
mod cursor;
mod line;
mod locked;
mod resize;
mod slot;
mod tally;
mod transfer;

use std::marker::PhantomData;
use std::ptr;

use self::array::{Array, Header, Spent};
pub(super) use self::cursor::Cursor;
use self::line::{Line, MOVED, Picks, Spare};
use self::locked::Locked;
use self::resize::ENTRIES_PER_BUCKET;
use self::slot::Slot;
pub(super) use self::slot::{Entry, Hash};
use self::tally::Tally;
use crate::collections::prefetch::prefetch;
use crate::platform::sync::atomic::Ordering::{Acquire, Relaxed};
use crate::platform::sync::atomic::{AtomicPtr, AtomicUsize};

/// Invariant: `root` is null, or an array whose lines are all initialized. The table owns that array,
/// its successor and their lines, but not the entries. Only the root has a successor.
pub(super) struct Table {
    root: AtomicPtr<Header>,
    /// The buckets of the newest array, for those who ask outside a section.
    size: AtomicUsize,
    /// The fewest buckets that the user has asked for.
    floor: AtomicUsize,
    tally: Tally,
}

impl Table {
    #[track_caller]
    pub(super) fn new(capacity: usize) -> Self {
        let table = Self {
            root: AtomicPtr::new(ptr::null_mut()),
            size: AtomicUsize::new(0),
            floor: AtomicUsize::new(0),
            tally: Tally::default(),
        };
        // SAFETY: this thread is alone with the table.
        unsafe { table.view() }.set_floor(capacity);
        table
    }

    /// An empty table with the same floor.
    pub(super) fn like(&self) -> Self {
        Self::new(self.floor.load(Relaxed) * ENTRIES_PER_BUCKET)
    }

    pub(super) fn len(&self) -> usize {
        self.tally.len()
    }

    pub(super) fn capacity(&self) -> usize {
        self.size.load(Relaxed) * ENTRIES_PER_BUCKET
    }

    /// # Safety
    ///
    /// For as long as the view lives, this thread is alone with the table, or in a section that every
    /// entry which leaves the table outlives, as does all that an [`Owner`] retires.
    #[inline]
    pub(super) unsafe fn view(&self) -> View<'_> {
        View { table: self, on_this_thread: PhantomData }
    }

    /// # Safety
    ///
    /// As for `view`, and the table lives, for as long as the cursor is used.
    pub(super) unsafe fn cursor<'a>(&self) -> Cursor<'a> {
        // Acquire: as in `View::root`.
        // SAFETY: by the type's invariant and the caller's contract.
        unsafe { Cursor::new(Array::from_raw(self.root.load(Acquire)), self.tally.removals()) }
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        // SAFETY: this thread is alone with the table, which owns both arrays. The loop initializes
        // the lines that an unfinished resize has not.
        unsafe {
            let Some(root) = self.view().root() else { return };
            if let Some(next) = root.next() {
                for index in (0..next.len()).filter(|&index| root.bucket(index).word() & MOVED == 0)
                {
                    next.initialize(index);
                }
                drop(Spent::new(next));
            }
            drop(Spent::new(root));
        }
    }
}

/// A table during a section.
///
/// Invariant: the contract of [`Table::view`] holds for `'a`.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    table: &'a Table,
    on_this_thread: PhantomData<*const ()>,
}

/// What a change may need from the map.
pub(super) trait Owner {
    /// Hashes the key of an entry. This is user code.
    ///
    /// # Safety
    ///
    /// The entry was in the table during the caller's section.
    unsafe fn hash(&self, entry: Entry) -> Hash;

    /// Drops `garbage` after a grace period.
    fn retire(&self, garbage: Garbage);
}

/// Memory that has left the table.
pub(super) enum Garbage {
    Array(Spent),
    Line(Spare),
}

impl<'a> View<'a> {
    #[inline]
    fn root(self) -> Option<Array<'a>> {
        // Acquire: pairs with the exchanges in `first_array` and `step`, to see every line.
        // SAFETY: by both types' invariants. A successor leaves the table after its predecessor.
        unsafe { Array::from_raw(self.table.root.load(Acquire)) }
    }

    /// The first entry with the tag of `hash`, in its bucket, that `accept` accepts.
    #[inline]
    pub(super) fn find(self, hash: Hash, mut accept: impl FnMut(Entry) -> bool) -> Option<Entry> {
        // SAFETY: it is the root.
        let (_, bucket, word) = unsafe { self.root()?.home(hash) };
        let pick = |word| Picks::tagged(word, hash.tag());
        bucket.search(word, pick, |seat| accept(seat.entry).then_some(seat.entry))
    }

    /// Starts to fetch the buckets of `hashes`, and then the entries that they most likely have.
    #[inline]
    pub(super) fn prefetch(self, hashes: &[Hash]) {
        let Some(root) = self.root() else { return };
        hashes.iter().for_each(|hash| prefetch(root.address(hash.bits() as usize)));
        for hash in hashes {
            // SAFETY: it is the root.
            let bucket = unsafe { root.bucket(hash.bits() as usize) };
            // If no tag matches, the last slot may link to the line that has it.
            let likely = Picks::tagged(bucket.word(), hash.tag()).next().unwrap_or(line::LAST);
            prefetch(bucket.slot(likely).0);
        }
    }

    /// The bucket of `hash`, unless a resize is under way, which a writer must then help.
    #[inline]
    fn settled_bucket(self, hash: Hash) -> Option<(Array<'a>, &'a Line)> {
        let root = self.root().filter(|root| root.next().is_none())?;
        // SAFETY: it is the root.
        Some((root, unsafe { root.bucket(hash.bits() as usize) }))
    }

    /// [`add`](Self::add) without rivals, for the usual case. It may fail for any reason.
    ///
    /// # Safety
    ///
    /// As for `add`.
    #[inline(always)]
    pub(super) unsafe fn add_quickly(self, hash: Hash, new: Entry) -> bool {
        let Some((array, bucket)) = self.settled_bucket(hash) else { return false };
        // SAFETY: the slot is an entry.
        let added = unsafe { locked::add_quickly(bucket, hash.tag(), array.slot(new, hash)) };
        if added {
            self.count(1, array);
        }
        added
    }

    /// [`replace`](Self::replace) for the usual case. It may fail for any reason.
    ///
    /// # Safety
    ///
    /// As for `add`.
    #[inline(always)]
    pub(super) unsafe fn replace_quickly(self, hash: Hash, old: Entry, new: Entry) -> bool {
        let Some((array, bucket)) = self.settled_bucket(hash) else { return false };
        // SAFETY: the slot is an entry with that hash.
        unsafe { locked::swap_quickly(bucket, hash.tag(), old, array.slot(new, hash)) }
    }

    /// [`remove`](Self::remove) for the usual case. It may fail for any reason.
    #[inline(always)]
    pub(super) fn remove_quickly(self, hash: Hash, old: Entry) -> bool {
        let Some((array, bucket)) = self.settled_bucket(hash) else { return false };
        // SAFETY: the slot is vacant.
        let removed = unsafe { locked::swap_quickly(bucket, hash.tag(), old, Slot::VACANT) };
        if removed {
            self.count(-1, array);
        }
        removed
    }

    /// Locks the bucket of `hash`, after a step of the resize that is under way, if one is.
    ///
    /// The step comes first because it may panic. A call that changes nothing never gets here, and so
    /// leaves the order of iteration alone.
    fn lock(self, hash: Hash, owner: &dyn Owner) -> (Array<'a>, Locked<'a>) {
        let mut array = self.root().unwrap_or_else(|| self.first_array());
        if array.next().is_some() {
            self.step(array, owner);
        }
        loop {
            // SAFETY: it has been the root, or else the bucket before has moved.
            if let Some(bucket) = Locked::new(unsafe { array.bucket(hash.bits() as usize) }) {
                return (array, bucket);
            }
            array = array.next().expect("a bucket moves only once there is a next array");
        }
    }

    /// Adds `new`, unless an entry that `find` would offer for `hash` is not among `rivals`, which are
    /// in the order in which it offered them.
    ///
    /// # Safety
    ///
    /// `new` is in no table, and stays valid for as long as it is in this.
    pub(super) unsafe fn add(
        self,
        hash: Hash,
        new: Entry,
        rivals: &[Entry],
        owner: &dyn Owner,
    ) -> bool {
        let (array, bucket) = self.lock(hash, owner);
        let (pick, mut rivals) = (|word| Picks::tagged(word, hash.tag()), rivals.iter());
        if bucket.find(pick, |seat| !rivals.any(|&rival| rival == seat.entry)).is_some() {
            return false;
        }
        // SAFETY: this thread holds the lock, and the slot is an entry.
        unsafe { bucket.first().push(hash.tag(), array.slot(new, hash)) };
        drop(bucket);
        self.count(1, array);
        true
    }

    /// Puts `new` in the place of `old`, which `find` gave for `hash`, if that is still in the table.
    ///
    /// # Safety
    ///
    /// As for `add`.
    pub(super) unsafe fn replace(
        self,
        hash: Hash,
        old: Entry,
        new: Entry,
        owner: &dyn Owner,
    ) -> bool {
        let (array, bucket) = self.lock(hash, owner);
        let seat = bucket.find(|word| Picks::tagged(word, hash.tag()), |seat| seat.entry == old);
        // SAFETY: this thread holds the lock, and one entry takes the place of another.
        seat.map(|seat| unsafe { seat.line.set_slot(seat.index, array.slot(new, hash)) }).is_some()
    }

    /// Removes `old`, which `find` gave for `hash`, if it is still in the table.
    pub(super) fn remove(self, hash: Hash, old: Entry, owner: &dyn Owner) -> bool {
        let (array, bucket) = self.lock(hash, owner);
        let removed = take(bucket, |word| Picks::tagged(word, hash.tag()), old, owner);
        if removed {
            self.count(-1, array);
        }
        removed
    }

    /// Removes `old`, the entry that `cursor` gave last, if it is still where that found it. It needs
    /// no hash, and leaves resizing to a later [`settle`](Self::settle).
    ///
    /// # Safety
    ///
    /// The cursor is this table's.
    pub(super) unsafe fn remove_at(
        self,
        cursor: &Cursor<'a>,
        old: Entry,
        owner: &dyn Owner,
    ) -> bool {
        let Some((array, bucket)) = cursor.place() else { return false };
        let removed =
            Locked::new(bucket).is_some_and(|bucket| take(bucket, Picks::taken, old, owner));
        if removed {
            self.table.tally.count(-1, array.len());
        }
        removed
    }

    #[inline]
    fn count(self, entries: isize, array: Array<'a>) {
        if self.table.tally.count(entries, array.len()) {
            self.review();
        }
    }
}

fn take(bucket: Locked<'_>, pick: impl Fn(u64) -> Picks, old: Entry, owner: &dyn Owner) -> bool {
    let Some(seat) = bucket.find(pick, |seat| seat.entry == old) else { return false };
    // SAFETY: the seat was found under this lock, and the owner keeps the line.
    let unlinked = unsafe { bucket.remove(seat) };
    // Retiring may sleep.
    drop(bucket);
    if let Some(line) = unlinked {
        owner.retire(Garbage::Line(line));
    }
    true
}
