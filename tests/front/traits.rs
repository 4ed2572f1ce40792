//! What a struct that holds a cell can derive and rely on.

use std::panic::{RefUnwindSafe, UnwindSafe};

use saferecl::rcu::{Flavor, RcuCell, RcuOptionCell};
use saferecl::{Rcu, RcuOption};

#[test]
fn a_generic_struct_derives_debug() {
    #[derive(Debug)]
    #[expect(dead_code, reason = "the fields are only printed")]
    struct Service<T, F: Flavor>(Rcu<T>, RcuOption<T>, RcuCell<T, F>);

    let service: Service<_, saferecl::rcu::Srcu> =
        Service(Rcu::new(1), RcuOption::empty(), RcuCell::new(3));
    assert_eq!(format!("{service:?}"), "Service(RcuCell(1), RcuOptionCell(None), RcuCell(3))");
}

#[test]
fn a_cell_displays_as_its_value() {
    assert_eq!(format!("{:>6.2}", Rcu::new(1.5)), "  1.50");
}

#[cfg(feature = "serde")]
#[test]
fn serializing_asks_only_that_the_value_can() {
    fn json<T: serde::Serialize>(cells: &(Rcu<T>, RcuOption<T>)) -> String {
        serde_json::to_string(cells).unwrap()
    }
    assert_eq!(json(&(Rcu::new(1), RcuOption::empty())), "[1,null]");
}

/// Compiles only if the auto traits hold for a flavor that is not known.
const _: () = {
    const fn shareable<T: Send + Sync + UnwindSafe + RefUnwindSafe>() {}
    const fn on<F: Flavor + UnwindSafe + RefUnwindSafe>() {
        shareable::<RcuCell<u8, F>>();
        shareable::<RcuOptionCell<u8, F>>();
    }
    on::<saferecl::rcu::Dynamic>();
};
