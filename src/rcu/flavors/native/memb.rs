//! `Memb` where liburcu's is absent: the readers of `Srcu`, with sections that stay on their thread.

use std::cell::Cell;
use std::convert::Infallible;
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::Arc;

use super::counters::{Counts, FREE};
use super::readers::Readers;
use crate::fence::Light;
use crate::platform::per_thread::Lease;
use crate::platform::static_cell::StaticCell;
use crate::platform::sync::LazyLock;
use crate::platform::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::platform::thread_exit::{self, ExitHook};
use crate::platform::thread_info::ThreadId;
use crate::rcu::engine::{Backend, Engine, Profile};
use crate::rcu::flavors::{Flavor, RawDomain, Sealed, ThreadError, Token, profile};

/// The default flavor: writers call `membarrier`, so that readers need no fence.
///
/// Where the system lacks or refuses the call, readers fall back to fences. In this build the flavor
/// is [native](Self::IS_LIBURCU), so C code cannot share it.
#[doc(alias = "urcu_memb")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Memb;

/// The constants are those of liburcu's memb, so that a program behaves the same with either.
impl Flavor for Memb {
    const NAME: &'static str = "memb";
    const NEEDS_REGISTRATION: bool = true;
    const NEEDS_QUIESCENT_STATES: bool = false;
}

impl Sealed for Memb {
    type Raw = Native;
    type Many = Infallible;
    const MANY: Option<Infallible> = None;

    #[inline]
    fn global() -> &'static Native {
        &Native
    }
}

static READERS: Readers = Readers::new();
/// Its flag is never free, so a thread's first lock costs the fast path no test.
static STAND_IN: Counts = Counts::new();
/// How many threads hold a lease, for the statistics.
static ATTACHED: AtomicUsize = AtomicUsize::new(0);

struct Local {
    /// Invariant: `STAND_IN`, or this thread's counts in `READERS` while `lease` keeps them so.
    counts: StaticCell<Counts>,
    /// `counts`, or `STAND_IN` while the thread is in debt.
    fast: StaticCell<Counts>,
    lease: Cell<Option<ManuallyDrop<Lease>>>,
    /// Open sections other than the one that took the flag.
    counted: Cell<usize>,
    /// How many unscoped locks are open. They share `unscoped_section`.
    unscoped: Cell<usize>,
    unscoped_section: Cell<Token>,
    has_handle: Cell<bool>,
    exiting: Cell<bool>,
}

thread_local! {
    static LOCAL: Local = const {
        Local {
            counts: StaticCell::new(&STAND_IN),
            fast: StaticCell::new(&STAND_IN),
            lease: Cell::new(None),
            counted: Cell::new(0),
            unscoped: Cell::new(0),
            unscoped_section: Cell::new(Token::EMPTY),
            has_handle: Cell::new(false),
            exiting: Cell::new(false),
        }
    };
    static AT_EXIT: ExitHook = const { ExitHook::new(|| LOCAL.with(Local::on_exit)) };
}

impl Local {
    fn is_reading(&self) -> bool {
        let counts = self.counts.get();
        self.counted.get() > 0 || counts.is_taken()
    }

    fn is_attached(&self) -> bool {
        !ptr::eq(self.counts.get(), &STAND_IN)
    }

    fn set_in_debt(&self, in_debt: bool) {
        self.fast.set(if in_debt { &STAND_IN } else { self.counts.get() });
    }

    fn is_in_debt(&self) -> bool {
        !ptr::eq(self.fast.get(), self.counts.get())
    }

    #[inline]
    fn pay_any_debt(&self) {
        if self.is_in_debt() {
            Native.engine().pay_debt();
        }
    }

    fn attach(&self) {
        if self.is_attached() {
            return;
        }
        // Before the hook. Where thread-locals are keys, Windows destroys the youngest first, and
        // the lease can be given back only while its own are left.
        let lease = Lease::take();
        if thread_exit::arm(&AT_EXIT) {
            // Until the fence is chosen, every light fence is a full one.
            crate::fence::init();
            self.lease.set(Some(ManuallyDrop::new(lease)));
            self.counts.set(READERS.counts());
            self.set_in_debt(false);
            ATTACHED.fetch_add(1, Relaxed);
        }
    }

    fn detach(&self) -> Result<(), ThreadError> {
        if self.is_reading() {
            return Err(ThreadError::Reading);
        }
        self.counts.set(&STAND_IN);
        self.set_in_debt(false);
        if let Some(lease) = self.lease.take() {
            drop(ManuallyDrop::into_inner(lease));
            ATTACHED.fetch_sub(1, Relaxed);
        }
        Ok(())
    }

    fn on_exit(&self) {
        if self.detach().is_ok() {
            return;
        }
        if !self.exiting.replace(true) {
            // Another destructor may still close the section. Where there is no later pass, the
            // lease is kept for good, and a leaked guard stalls grace periods, which is reported.
            thread_exit::arm(&AT_EXIT);
        } else {
            crate::rcu::flavors::abort_for_leak(Memb::NAME);
        }
    }
}

pub(in crate::rcu) fn is_reading() -> bool {
    LOCAL.with(Local::is_reading)
}

#[derive(Clone)]
pub(crate) struct Native;

impl Native {
    #[inline]
    fn open(pays_debt: bool) -> Token {
        // Unlike `with`, `try_with` is inlined across codegen units.
        let counts = LOCAL.try_with(|local| local.fast.get()).unwrap_or(&STAND_IN);
        let flagged = READERS.take_flag(counts, FREE, Light::new());
        flagged.unwrap_or_else(|| Readers::counted(Self::open_counted(pays_debt)))
    }

    /// Opens a thread's first section, a nested one, or one after a debt, and returns its phase.
    #[cold]
    #[inline(never)]
    fn open_counted(pays_debt: bool) -> usize {
        LOCAL.with(|local| {
            if pays_debt {
                local.pay_any_debt();
            }
            local.attach();
            local.counted.set(deeper(local.counted.get()));
        });
        READERS.open(|| ())
    }

    /// The "C" ABI spares callers a landing pad.
    #[cold]
    #[inline(never)]
    extern "C" fn close(phase: usize) {
        // Where thread-locals are keys, `LOCAL` may start afresh while the thread exits.
        LOCAL.with(|local| local.counted.set(local.counted.get().saturating_sub(1)));
        READERS.close(phase);
    }
}

fn deeper(sections: usize) -> usize {
    sections.checked_add(1).expect("too many nested read sections: guards are being leaked")
}

// SAFETY: there is one engine, whose grace periods are those of `READERS`.
unsafe impl RawDomain for Native {
    #[inline]
    fn engine(&self) -> &Engine {
        static ENGINE: LazyLock<Arc<Engine>> =
            LazyLock::new(|| Engine::new(Arc::new(Native), true));
        &ENGINE
    }

    #[inline]
    fn id(&self) -> usize {
        0
    }

    #[inline]
    fn lock(&self) -> Token {
        Self::open(true)
    }

    #[inline]
    unsafe fn unlock(&self, section: Token) {
        // SAFETY: the section came from `open`, and the caller gives it up.
        unsafe { Readers::unlock_with(section, |phase| Self::close(phase)) }
    }

    fn lock_unscoped(&self) {
        LOCAL.with(|local| {
            if local.unscoped.replace(deeper(local.unscoped.get())) == 0 {
                local.unscoped_section.set(Self::open(false));
            }
        });
    }

    unsafe fn unlock_unscoped(&self) {
        LOCAL.with(|local| {
            let open = local.unscoped.get().checked_sub(1).expect("`unlock` without a `lock`");
            local.unscoped.set(open);
            if open == 0 {
                // SAFETY: the first of these locks opened it, and this is the last.
                unsafe { self.unlock(local.unscoped_section.get()) };
                local.pay_any_debt();
            }
        });
    }

    fn open_handle(&self) -> Result<Token, ThreadError> {
        if LOCAL.with(|local| local.has_handle.replace(true)) {
            return Err(ThreadError::HandleExists);
        }
        // SAFETY: the section is new. It registers the thread.
        unsafe { self.unlock(self.lock()) };
        Ok(Token::EMPTY)
    }

    unsafe fn close_handle(&self) {
        LOCAL.with(|local| local.has_handle.set(false));
        // A thread that is still reading stays registered.
        let _ = self.unregister();
    }

    fn unregister(&self) -> Result<(), ThreadError> {
        LOCAL.with(|local| {
            if local.has_handle.get() { Err(ThreadError::HandleExists) } else { local.detach() }
        })
    }
}

impl Backend for Native {
    fn profile(&self) -> Profile {
        profile::<Memb>()
    }

    fn uses_membarrier(&self) -> bool {
        Readers::uses_membarrier()
    }

    fn obstacle(&self) -> Option<&'static str> {
        is_reading().then_some(crate::rcu::flavors::INSIDE_A_SECTION)
    }

    fn set_in_debt(&self, in_debt: bool) {
        LOCAL.with(|local| local.set_in_debt(in_debt));
    }

    fn is_in_debt(&self) -> bool {
        LOCAL.with(Local::is_in_debt)
    }

    fn synchronize(&self) {
        READERS.synchronize();
    }

    fn holders(&self) -> Vec<ThreadId> {
        READERS.holders()
    }

    fn registered_threads(&self) -> usize {
        ATTACHED.load(Relaxed)
    }

    unsafe fn forget_readers(&self) {
        LOCAL.with(|local| {
            local.counted.set(0);
            local.unscoped.set(0);
            ATTACHED.store(local.is_attached().into(), Relaxed);
        });
        // SAFETY: the caller's contract is the callee's.
        unsafe { READERS.forget_readers() }
    }
}
