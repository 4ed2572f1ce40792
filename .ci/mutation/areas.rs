//! Which code is mutated, and which suites must notice.

pub struct Area {
    pub name: &'static str,
    /// Files, or folders with a final slash. A file belongs to the first area that names it.
    pub paths: &'static [&'static str],
    /// Cargo's flags for the suites, beside the library's unit tests.
    pub suites: &'static [&'static str],
    /// Whether the default features are on. Without them, `Memb` is the native one.
    pub liburcu: bool,
}

const RCU: &[&str] = &["--test=rcu", "--test=front", "--test=pointer", "--test=thread_exit"];

pub static AREAS: &[Area] = &[
    Area {
        name: "pacing",
        paths: &["src/rcu/engine/pace.rs", "src/rcu/engine/throttle.rs"],
        suites: RCU,
        liburcu: true,
    },
    Area { name: "engine", paths: &["src/rcu/engine/"], suites: RCU, liburcu: true },
    Area {
        name: "liburcu",
        paths: &[
            "src/rcu/flavors/liburcu/bp_key.rs",
            "src/rcu/flavors/liburcu/counted.rs",
            "src/rcu/flavors/liburcu/quiescent.rs",
            "src/rcu/flavors/liburcu/record.rs",
            "src/rcu/flavors/liburcu/registration.rs",
        ],
        suites: RCU,
        liburcu: true,
    },
    Area { name: "memb", paths: &["src/rcu/flavors/native/memb.rs"], suites: RCU, liburcu: false },
    Area { name: "srcu", paths: &["src/rcu/flavors/native/"], suites: RCU, liburcu: false },
    Area { name: "cell", paths: &["src/rcu/cell/option.rs"], suites: RCU, liburcu: true },
    Area {
        name: "pointer",
        paths: &["src/rcu/pointer/"],
        suites: &["--test=pointer", "--example=harris_list"],
        liburcu: true,
    },
    Area {
        name: "hazard",
        paths: &["src/hazard/raw/"],
        suites: &["--test=hazard", "--test=thread_exit"],
        liburcu: true,
    },
    Area {
        name: "map",
        paths: &["src/collections/map/"],
        suites: &["--test=maps", "--test=front"],
        liburcu: true,
    },
    Area {
        name: "btree",
        paths: &["src/collections/btree/raw/", "src/collections/btree/map/"],
        suites: &["--test=btree", "--test=front"],
        liburcu: true,
    },
];

pub fn area_of(path: &str) -> Option<&'static Area> {
    AREAS.iter().find(|area| area.paths.iter().any(|prefix| path.starts_with(prefix)))
}
