//! The survivors, and the counts for each area.

use std::collections::HashSet;

use crate::areas::AREAS;
use crate::list::Mutant;

#[derive(Clone, Debug)]
pub enum Verdict {
    /// With the test that did.
    Failed(String),
    Hung(String),
    Survived,
    /// It survived, since no test gets there.
    Unreached,
    DidNotBuild,
    /// It has no switch, since it is in a constant or a `const fn`, or a `cfg` removes it.
    Skipped,
}

impl Verdict {
    pub fn describe(&self) -> String {
        match self {
            Self::Failed(test) => format!("fails {test}"),
            Self::Hung(test) => format!("hangs {test}"),
            Self::Survived => "survived".into(),
            Self::Unreached => "unreached".into(),
            Self::DidNotBuild => "did not build".into(),
            Self::Skipped => "skipped".into(),
        }
    }
}

pub fn print(verdicts: &[(&Mutant, Verdict)], unexplained: &HashSet<String>) {
    use Verdict::*;

    let mut survivors =
        Vec::from_iter(verdicts.iter().filter(|v| matches!(v.1, Survived | Unreached)));
    survivors.sort_by_key(|(mutant, _)| (&mutant.file, mutant.span.start.line, &mutant.name));
    for (Mutant { name, .. }, verdict) in survivors {
        let note = if unexplained.contains(name) { "" } else { " (see .cargo/mutants.toml)" };
        println!("{}: {name}{note}", verdict.describe());
    }

    println!(
        "\n| area | tried | caught | by a hang | survived | unreached | did not build | skipped |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for name in AREAS.iter().map(|area| area.name).chain(["all"]) {
        let own = verdicts.iter().filter(|(mutant, _)| name == "all" || name == mutant.area().name);
        if own.clone().next().is_none() {
            continue;
        }
        let count = |is: fn(&Verdict) -> bool| own.clone().filter(|(_, v)| is(v)).count();
        let counts = [
            count(|verdict| !matches!(verdict, DidNotBuild | Skipped)),
            count(|verdict| matches!(verdict, Failed(_) | Hung(_))),
            count(|verdict| matches!(verdict, Hung(_))),
            count(|verdict| matches!(verdict, Survived | Unreached)),
            count(|verdict| matches!(verdict, Unreached)),
            count(|verdict| matches!(verdict, DidNotBuild)),
            count(|verdict| matches!(verdict, Skipped)),
        ];
        println!("| {name} | {} |", counts.map(|count| count.to_string()).join(" | "));
    }
}
