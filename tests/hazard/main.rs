//! Hazard pointers. Tests that count reclaimed values mostly use a domain of their own.

#[path = "../support/mod.rs"]
mod support;

mod allocation;
mod bound;
mod cell;
mod chains;
mod cohort;
mod deleters;
mod domain;
mod guards;
mod linked;
mod pointer;
mod rare;
mod replace;
#[cfg(target_os = "linux")]
mod sandbox;
mod sweeper;
mod threads;
#[cfg(unix)]
mod waits;

use std::mem::offset_of;

use saferecl::hazard::{HazardDomain, HazardHead, HazardObject};

/// A value that can be retired either way.
#[derive(Clone)]
struct Node<T> {
    value: T,
    head: HazardHead,
}

// SAFETY: `head` is a head.
unsafe impl<T: Send + 'static> HazardObject for Node<T> {
    const HEAD_OFFSET: usize = offset_of!(Self, head);
}

fn node<T>(value: T) -> *mut Node<T> {
    Box::into_raw(Box::new(Node { value, head: HazardHead::new() }))
}

#[derive(Clone, Copy, Debug)]
enum Way {
    Deleter,
    Intrusive,
}

const WAYS: [Way; 2] = [Way::Deleter, Way::Intrusive];

impl Way {
    /// # Safety
    ///
    /// `node` came from [`node`], is unlinked, and is retired once.
    unsafe fn retire_node<T: Send + 'static>(self, domain: &HazardDomain, node: *mut Node<T>) {
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::Deleter => domain.retire(node, |node| drop(Box::from_raw(node))),
                Self::Intrusive => domain.retire_intrusive(node),
            }
        }
    }

    fn retire<T: Send + 'static>(self, domain: &HazardDomain, value: T) {
        // SAFETY: the node is new.
        unsafe { self.retire_node(domain, node(value)) }
    }
}

/// Runs a closure when dropped.
struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

fn on_drop(f: impl FnOnce() + Send + Sync + 'static) -> OnDrop {
    OnDrop(Some(Box::new(f)))
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

/// A domain that scans only when told to.
fn manual_domain() -> HazardDomain {
    let domain = HazardDomain::new();
    domain.set_threshold(usize::MAX);
    domain
}
