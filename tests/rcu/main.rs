//! RCU through its public API. Domains are process-wide, so most tests run in a child process.
#![cfg(target_os = "linux")]

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

mod allocation;
mod backlog;
#[cfg(urcu_qsbr)]
mod by_hand;
mod cell;
mod deleters;
mod fork;
mod grace_period;
mod independent;
mod misuse;
#[cfg(urcu_qsbr)]
mod qsbr;
#[cfg(urcu_qsbr)]
mod qsbr_mixing;
mod reclaimer;
mod reentry;
#[cfg(urcu)]
mod registration;
mod selection;
mod stalls;
mod teardown;
mod threads;
mod waiting;
