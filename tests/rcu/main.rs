//! RCU through its public API. Domains are process-wide, so most tests run in a child process.
#![cfg_attr(
    not(target_os = "linux"),
    allow(unused_imports, dead_code, reason = "some tests need /proc, seccomp or pthread keys")
)]

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

mod allocation;
mod backlog;
#[cfg(urcu_qsbr)]
mod by_hand;
mod cell;
mod deleters;
#[cfg(unix)]
mod fork;
mod grace_period;
mod independent;
#[cfg(urcu)]
mod liburcu;
mod misuse;
mod pacing;
#[cfg(urcu_qsbr)]
mod qsbr;
#[cfg(urcu_qsbr)]
mod qsbr_mixing;
#[cfg(target_os = "linux")]
mod reclaimer;
mod reclaimers;
mod reentry;
#[cfg(target_os = "linux")]
mod registration;
mod selection;
mod shutdown;
mod stalls;
mod teardown;
mod threads;
mod waiting;
mod watched;
