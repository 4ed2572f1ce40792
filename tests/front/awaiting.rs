//! What the manual says of values and guards that cross an `.await`.

use std::rc::Rc;
use std::sync::Arc;

use saferecl::{Rcu, rcu};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;
use tokio::task::{self, LocalSet};

use crate::support::{Drops, assert_panics, isolated};

fn runtime() -> Runtime {
    Builder::new_current_thread().build().unwrap()
}

#[test]
fn a_full_value_in_a_spawned_task_holds_back_nothing() {
    isolated(|| {
        let (runtime, cell) = (runtime(), Arc::new(Rcu::new(Arc::new(1))));
        let task = runtime.spawn(async move {
            let full = cell.load_full();
            cell.store(Arc::new(2));
            cell.domain().start_barrier().await;
            (*full, Arc::strong_count(&full))
        });
        assert_eq!(runtime.block_on(task).unwrap(), (1, 1));
    });
}

#[test]
fn a_guard_in_a_local_task_holds_back_other_cells_and_other_tasks() {
    isolated(|| {
        let drops = Drops::new();
        let (held, other) = (Rc::new(Rcu::new(1)), Rcu::new(drops.make(1)));
        let ((loaded, has_loaded), (resume, may_resume)) = (oneshot::channel(), oneshot::channel());
        LocalSet::new().block_on(&runtime(), async {
            let holder = task::spawn_local(async move {
                let _guard = held.load();
                loaded.send(()).unwrap();
                may_resume.await
            });
            has_loaded.await.unwrap();

            other.store(drops.make(2));
            let barrier = other.domain().start_barrier();
            assert_panics("cannot wait", rcu::synchronize);
            assert_eq!((barrier.is_complete(), drops.dropped()), (false, 0));

            resume.send(()).unwrap();
            holder.await.unwrap().unwrap();
            barrier.await;
            assert_eq!(drops.dropped(), 1);
        });
    });
}
