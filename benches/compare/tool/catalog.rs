//! The schemes that `--schemes` can name.

use saferecl::rcu::{Bp, Mb, Memb, Qsbr, Srcu};
use saferecl_compare::schemes::{
    ArcSwap, Broken, CrossbeamEpoch, Haphazard, Harness, Hazarc, Hazard, InlinedC, Kovan, Rcu,
    RwLock, Scheme, Seize, SharedDomain,
};
use saferecl_compare::stores::{
    BTreeMap, Dashmap, HashMap, LockedBTreeMap, LockedHashMap, Papaya, SccHashIndex, SccHashMap,
    SccTreeIndex, SkipMap, Store, Table,
};
use serde::Serialize;

use crate::engine;
use crate::job::{HARNESS, Job, Sample, Structure};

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

type Run = fn(&Job) -> Sample;

#[derive(Debug)]
pub struct Entry {
    pub name: &'static str,
    pub family: Family,
    cells: Option<Run>,
    hash_map: Option<Run>,
    ordered_map: Option<Run>,
}

impl Entry {
    const fn new(name: &'static str, family: Family) -> Self {
        Self { name, family, cells: None, hash_map: None, ordered_map: None }
    }

    const fn hash_map<S: Store>(self) -> Self {
        Self { hash_map: Some(engine::run::<S>), ..self }
    }

    const fn ordered_map<S: Store>(self) -> Self {
        Self { ordered_map: Some(engine::run::<S>), ..self }
    }

    /// How to measure `structure`, if the scheme has one. The controls always use cells.
    pub fn run(&self, structure: Structure) -> Option<Run> {
        match structure {
            Structure::HashMap if self.family != Family::Control => self.hash_map,
            Structure::OrderedMap if self.family != Family::Control => self.ordered_map,
            _ => self.cells,
        }
    }
}

const fn cells<S: Scheme>(name: &'static str, family: Family) -> Entry {
    Entry { cells: Some(engine::run::<Table<S>>), ..Entry::new(name, family) }
}

const fn flavor<F: SharedDomain>(name: &'static str) -> Entry {
    cells::<Rcu<F>>(name, Family::Saferecl).hash_map::<HashMap<F>>().ordered_map::<BTreeMap<F>>()
}

pub static SCHEMES: &[Entry] = &[
    flavor::<Memb>("memb"),
    flavor::<Qsbr>("qsbr"),
    flavor::<Bp>("bp"),
    flavor::<Mb>("mb"),
    flavor::<Srcu>("srcu"),
    cells::<Hazard>("hazard", Family::Saferecl),
    cells::<InlinedC<Memb>>("c-memb", Family::Liburcu),
    cells::<InlinedC<Qsbr>>("c-qsbr", Family::Liburcu),
    cells::<InlinedC<Bp>>("c-bp", Family::Liburcu),
    cells::<InlinedC<Mb>>("c-mb", Family::Liburcu),
    cells::<CrossbeamEpoch>("crossbeam-epoch", Family::Peers),
    cells::<Seize>("seize", Family::Peers),
    cells::<Kovan>("kovan", Family::Peers),
    cells::<Haphazard>("haphazard", Family::Peers),
    cells::<ArcSwap>("arc-swap", Family::Peers),
    cells::<Hazarc>("hazarc", Family::Peers),
    Entry::new("dashmap", Family::Peers).hash_map::<Dashmap>(),
    Entry::new("papaya", Family::Peers).hash_map::<Papaya>(),
    Entry::new("scc", Family::Peers).hash_map::<SccHashMap>().ordered_map::<SccTreeIndex>(),
    Entry::new("scc-index", Family::Peers).hash_map::<SccHashIndex>(),
    Entry::new("skiplist", Family::Peers).ordered_map::<SkipMap>(),
    cells::<RwLock>("rwlock", Family::Peers)
        .hash_map::<LockedHashMap>()
        .ordered_map::<LockedBTreeMap>(),
    cells::<Broken>("broken", Family::Control),
    cells::<Harness>(HARNESS, Family::Control),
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
    let run = select(&job.scheme).find_map(|entry| entry.run(job.workload.structure));
    run.expect("the parent names a scheme that has the structure")(job)
}

/// The words of `--schemes`, without the controls.
pub fn words() -> String {
    let names = select("all").map(|entry| entry.name);
    let words: Vec<_> = names.chain(Family::NAMED.map(|(name, _)| name)).chain(["all"]).collect();
    words.join(", ")
}
