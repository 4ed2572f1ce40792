//! The schemes that `--schemes` can name.

use saferecl::rcu::{Bp, Mb, Memb, Qsbr, Srcu};
use saferecl_compare::schemes::{
    ArcSwap, Broken, CrossbeamEpoch, Haphazard, Harness, Hazarc, Hazard, InlinedC, Kovan, Rcu,
    RwLock, Scheme, Seize,
};
use serde::Serialize;

use crate::engine;
use crate::job::{HARNESS, Job, Sample};

/// Where a scheme comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    Saferecl,
    Liburcu,
    Peers,
    /// Not a contestant.
    Control,
}

impl Family {
    /// The families that `--schemes` accepts as a whole.
    pub const NAMED: [(&str, Self); 3] =
        [("saferecl", Self::Saferecl), ("liburcu", Self::Liburcu), ("peers", Self::Peers)];
}

#[derive(Debug)]
pub struct Entry {
    pub name: &'static str,
    pub family: Family,
    run: fn(&Job) -> Sample,
}

const fn entry<S: Scheme + 'static>(name: &'static str, family: Family) -> Entry {
    Entry { name, family, run: engine::run::<S> }
}

pub static SCHEMES: &[Entry] = &[
    entry::<Rcu<Memb>>("memb", Family::Saferecl),
    entry::<Rcu<Qsbr>>("qsbr", Family::Saferecl),
    entry::<Rcu<Bp>>("bp", Family::Saferecl),
    entry::<Rcu<Mb>>("mb", Family::Saferecl),
    entry::<Rcu<Srcu>>("srcu", Family::Saferecl),
    entry::<Hazard>("hazard", Family::Saferecl),
    entry::<InlinedC<Memb>>("c-memb", Family::Liburcu),
    entry::<InlinedC<Qsbr>>("c-qsbr", Family::Liburcu),
    entry::<InlinedC<Bp>>("c-bp", Family::Liburcu),
    entry::<InlinedC<Mb>>("c-mb", Family::Liburcu),
    entry::<CrossbeamEpoch>("crossbeam-epoch", Family::Peers),
    entry::<Seize>("seize", Family::Peers),
    entry::<Kovan>("kovan", Family::Peers),
    entry::<Haphazard>("haphazard", Family::Peers),
    entry::<ArcSwap>("arc-swap", Family::Peers),
    entry::<Hazarc>("hazarc", Family::Peers),
    entry::<RwLock>("rwlock", Family::Peers),
    entry::<Broken>("broken", Family::Control),
    entry::<Harness>(HARNESS, Family::Control),
];

/// The schemes that a word of `--schemes` stands for, if any.
pub fn select(word: &str) -> impl Iterator<Item = &'static Entry> {
    SCHEMES.iter().filter(move |entry| {
        entry.name == word
            || Family::NAMED.contains(&(word, entry.family))
            || (word == "all" && entry.family != Family::Control)
    })
}

/// Measures the scheme that `job` names.
pub fn run(job: &Job) -> Sample {
    (select(&job.scheme).next().expect("the parent names a scheme").run)(job)
}

/// The words of `--schemes`, without the controls.
pub fn words() -> String {
    let names = select("all").map(|entry| entry.name);
    let words: Vec<_> = names.chain(Family::NAMED.map(|(name, _)| name)).chain(["all"]).collect();
    words.join(", ")
}
