//! A model's threads, and their thread-locals.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
pub use std::thread::*;
use std::time::Duration;
use std::{hint, io, mem, ptr};

use super::execution::{RUNNING, Running, leave, unwatched, with_state};

/// Loom has five, and its first only starts the model.
pub(super) const MOST_THREADS: usize = loom::MAX_THREADS - 1;
const STACK_BYTES: usize = 512 << 10;

/// Not dropped with the execution, since that would run the library outside a model.
type Body = ManuallyDrop<Box<dyn FnOnce()>>;

#[derive(Default)]
pub(super) struct Threads {
    started: usize,
    has_timed_out: [bool; MOST_THREADS],
    /// By thread, and by the address of the key.
    locals: BTreeMap<(usize, usize), *const ()>,
    at_exit: [Vec<Body>; MOST_THREADS],
    held_back: Vec<(String, Body)>,
}

/// Loom's builder asks for `Send`.
pub(super) struct Carried<T>(T);

// SAFETY: all of loom's threads run on one real thread.
unsafe impl<T> Send for Carried<T> {}

pub struct Spawned<R>(loom::thread::JoinHandle<Carried<R>>);

impl<R> Spawned<R> {
    pub fn join(self) -> R {
        leave(|_| self.0.join().unwrap().0)
    }
}

/// For use outside the model's code.
pub(super) fn start<R: 'static>(body: Box<dyn FnOnce() -> R>) -> Spawned<R> {
    let index = with_state(|execution| execution.threads.started);
    assert!(index < MOST_THREADS, "a model has at most {MOST_THREADS} threads");
    with_state(|execution| execution.threads.started += 1);
    let body = Carried(body);
    // Loom's stack size is in words.
    let builder = loom::thread::Builder::new().stack_size(STACK_BYTES / size_of::<usize>());
    let thread = builder.spawn(move || {
        // Kept from being inlined, so that its variables lie below this one.
        let body = hint::black_box(body);
        let top = (&raw const body).addr();
        with_state(|execution| execution.stacks.push(top - STACK_BYTES..top));
        RUNNING.set(Some(Running { index, unwatched: false }));
        let result = (body.0)();
        RUNNING.set(None);
        Carried(result)
    });
    Spawned(thread.unwrap())
}

/// Starts a thread of the model. It never [exits](exit) by itself, so it shares nothing of the
/// library's with a later thread.
pub fn spawn<R: 'static>(body: impl FnOnce() -> R + 'static) -> Spawned<R> {
    let body = Box::new(body);
    leave(|_| start(body))
}

fn with_threads<R>(f: impl FnOnce(&mut Threads, usize) -> R) -> R {
    leave(|thread| with_state(|execution| f(&mut execution.threads, thread.index)))
}

/// Has [`exit`] call `hook`.
pub(crate) fn at_exit(hook: impl FnOnce() + 'static) {
    let hook = Body::new(Box::new(hook));
    with_threads(|threads, index| threads.at_exit[index].push(hook));
}

/// Does what the library does when the calling thread exits.
pub fn exit() {
    while let Some(hook) = with_threads(|threads, index| threads.at_exit[index].pop()) {
        ManuallyDrop::into_inner(hook)();
    }
}

/// Lets another thread run. From here on, the caller reads no stale value that it has read before.
pub fn yield_now() {
    leave(|_| loom::thread::yield_now());
}

pub fn sleep(_: Duration) {
    yield_now();
}

/// A thread's first timeout is not a yield, which would hide stale values from it. One that keeps
/// timing out is waiting for another, which loom must then run.
pub(super) fn let_time_pass() {
    if with_threads(|threads, index| mem::replace(&mut threads.has_timed_out[index], true)) {
        yield_now();
    }
}

/// Starts nothing: a background thread runs only if the model [takes](take_background) it.
#[derive(Default)]
pub struct Builder(String);

pub struct JoinHandle<T>(Thread, PhantomData<T>);

impl<T> JoinHandle<T> {
    pub fn thread(&self) -> &Thread {
        &self.0
    }

    pub fn join(self) -> Result<T> {
        unimplemented!("a model joins the background threads that it takes")
    }
}

impl Builder {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn name(self, name: String) -> Self {
        Self(name)
    }

    pub fn spawn(self, body: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
        let body = Body::new(Box::new(body));
        with_threads(|threads, _| threads.held_back.push((self.0, body)));
        Ok(JoinHandle(current(), PhantomData))
    }
}

/// The body of a thread with this name that the library has asked for.
pub fn take_background(name: &str) -> Option<Box<dyn FnOnce()>> {
    with_threads(|threads, _| {
        let position = threads.held_back.iter().position(|thread| thread.0 == name)?;
        Some(ManuallyDrop::into_inner(threads.held_back.remove(position).1))
    })
}

/// Takes the place of `std`'s in the whole library. The values are never dropped.
macro_rules! thread_local {
    () => {};
    ($(#[$meta:meta])* $vis:vis static $name:ident: $type:ty = $value:expr $(; $($rest:tt)*)?) => {
        $(#[$meta])*
        $vis static $name: $crate::platform::sync::thread::LocalKey<$type> =
            $crate::platform::sync::thread::LocalKey(|| $value);
        $(thread_local!($($rest)*);)?
    };
}

pub struct LocalKey<T>(pub(crate) fn() -> T);

impl<T> LocalKey<T> {
    pub fn with<R>(&'static self, f: impl FnOnce(&T) -> R) -> R {
        let key = ptr::from_ref(self).addr();
        let found = with_threads(|threads, index| threads.locals.get(&(index, key)).copied());
        let value = found.unwrap_or_else(|| {
            let value = unwatched(|| Box::into_raw(Box::new((self.0)()))).cast_const().cast();
            with_threads(|threads, index| threads.locals.insert((index, key), value));
            value
        });
        // SAFETY: it is this key's, and lives until the execution ends.
        f(unsafe { &*value.cast() })
    }

    pub fn try_with<R>(
        &'static self,
        f: impl FnOnce(&T) -> R,
    ) -> std::result::Result<R, AccessError> {
        Ok(self.with(f))
    }
}

impl<T> LocalKey<Cell<T>> {
    pub fn get(&'static self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    pub fn set(&'static self, value: T) {
        self.with(|cell| cell.set(value));
    }

    pub fn replace(&'static self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }

    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(Cell::take)
    }
}

impl<T> LocalKey<RefCell<T>> {
    pub fn with_borrow<R>(&'static self, f: impl FnOnce(&T) -> R) -> R {
        self.with(|cell| f(&cell.borrow()))
    }

    pub fn with_borrow_mut<R>(&'static self, f: impl FnOnce(&mut T) -> R) -> R {
        self.with(|cell| f(&mut cell.borrow_mut()))
    }
}
