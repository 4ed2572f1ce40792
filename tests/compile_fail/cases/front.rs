//! Misuse of the aliases, and of what arc-swap's users call, that must not compile.

use saferecl::*;

fn spawn(_: impl Future + Send) {}

/// A constant cell takes no `Rc` either, though reading asks for no bounds.
const _: () = {
    #[cfg(E0599)]
    fn misuse() {
        const { RcuOption::<std::rc::Rc<u8>>::empty() };
    }
    fn twin() {
        const { RcuOption::<std::sync::Arc<u8>>::empty() };
    }
};

/// An update's error does not carry a reference out of its read section.
const _: () = {
    #[cfg(no_code)]
    fn misuse() {
        let _ = Rcu::new(1).try_update(|old| Err(old));
    }
    fn twin() {
        let _ = Rcu::new(1).try_update(|old| Err(*old));
    }
};

/// A guard does not cross an `.await` in a spawned task, but a full value does.
const _: () = {
    #[cfg(no_code)]
    fn misuse(cell: &'static Rcu<u8>) {
        spawn(async {
            let held = cell.load();
            std::future::ready(()).await;
            held.to_string();
        });
    }
    fn twin(cell: &'static Rcu<u8>) {
        spawn(async {
            let held = cell.load_full();
            std::future::ready(()).await;
            held.to_string();
        });
    }
};

/// Once a guard has been used, `drop` is not enough: its scope has to end, as the manual says.
const _: () = {
    #[cfg(no_code)]
    fn misuse(cell: &'static Rcu<u8>) {
        spawn(async {
            let held = cell.load();
            held.to_string();
            drop(held);
            std::future::ready(()).await;
        });
    }
    fn twin(cell: &'static Rcu<u8>) {
        spawn(async {
            {
                let held = cell.load();
                held.to_string();
            }
            std::future::ready(()).await;
        });
    }
};
