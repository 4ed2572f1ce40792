//! Misuse of the views of C's structures that must not compile.
#![cfg(liburcu)]

use saferecl::rcu::c::*;
use saferecl::rcu::*;

type List = ListView<'static, CBox<u32>, Memb>;
type Table = LfhtView<'static, CBox<u32>, Memb>;

fn send(_: impl Send) {}

mod list_node_outlives_its_guard {
    use super::*;

    #[cfg(E0505)]
    fn misuse(list: &List) {
        let g = read_lock();
        let n = list.iter(&g).next();
        drop(g);
        drop(n);
    }
    fn twin(list: &List) {
        let g = read_lock();
        let n = list.iter(&g).next();
        drop(n);
        drop(g);
    }
}

mod table_node_outlives_its_guard {
    use super::*;

    #[cfg(E0505)]
    fn misuse(table: &Table) {
        let g = read_lock();
        let n = table.iter(&g).next().unwrap().get();
        drop(g);
        drop(n);
    }
    fn twin(table: &Table) {
        let g = read_lock();
        let n = table.iter(&g).next().unwrap().get();
        drop(n);
        drop(g);
    }
}

mod list_under_another_flavor {
    use super::*;

    #[cfg(E0308)]
    fn misuse(list: &List) {
        list.iter(&RcuDomain::<Qsbr>::global().read_lock()).count();
    }
    fn twin(list: &List) {
        list.iter(&RcuDomain::<Memb>::global().read_lock()).count();
    }
}

mod table_under_another_flavor {
    use super::*;

    #[cfg(E0308)]
    fn misuse(table: &Table) {
        table.lookup(0, &RcuDomain::<Qsbr>::global().read_lock()).count();
    }
    fn twin(table: &Table) {
        table.lookup(0, &RcuDomain::<Memb>::global().read_lock()).count();
    }
}

mod writers_reference_outlives_a_removal {
    use super::*;

    #[cfg(E0502)]
    fn misuse(list: &List) {
        let mut w = list.lock();
        let n = w.iter().next();
        w.retain(|_| false);
        drop(n);
    }
    fn twin(list: &List) {
        let mut w = list.lock();
        let n = w.iter().next();
        drop(n);
        w.retain(|_| false);
    }
}

mod two_entries_at_once {
    use super::*;

    #[cfg(E0499)]
    fn misuse(list: &List) {
        let mut w = list.lock();
        let e = w.find(|_| true);
        w.find(|_| true);
        drop(e);
    }
    fn twin(list: &List) {
        let mut w = list.lock();
        let e = w.find(|_| true);
        drop(e);
        w.find(|_| true);
    }
}

mod node_inserted_twice {
    use super::*;

    #[cfg(E0382)]
    fn misuse(list: &List, a: CBox<u32>, b: CBox<u32>) {
        list.lock().push_back(a);
        list.lock().push_back(a);
    }
    fn twin(list: &List, a: CBox<u32>, b: CBox<u32>) {
        list.lock().push_back(a);
        list.lock().push_back(b);
    }
}

mod node_reused_before_a_grace_period {
    use super::*;

    #[cfg(E0308)]
    fn misuse(list: &List, n: Unlinked<CBox<u32>, Memb>) {
        list.lock().push_back(n);
    }
    fn twin(list: &List, n: Unlinked<CBox<u32>, Memb>) {
        list.lock().push_back(Unlinked::into_owner(n));
    }
}

mod unlinked_node_changed {
    use super::*;

    #[cfg(E0594)]
    fn misuse(mut n: Unlinked<CBox<u32>, Memb>) {
        *n = 1;
    }
    fn twin(mut n: Unlinked<CBox<u32>, Memb>) {
        *Unlinked::into_owner(n) = 1;
    }
}

mod node_from_another_allocator {
    use super::*;

    #[cfg(E0308)]
    fn misuse(list: &List) {
        list.lock().push_back(Box::new(1));
    }
    fn twin(list: &List) {
        list.lock().push_back(CBox::new(1));
    }
}

mod writer_sent {
    use super::*;

    #[cfg(E0277)]
    fn misuse(list: &List) {
        send(list.lock());
    }
    fn twin(list: &List) {
        send(list);
    }
}

mod table_entry_sent {
    use super::*;

    #[cfg(E0277)]
    fn misuse(table: &Table) {
        send(table.iter(&read_lock()).next().unwrap());
    }
    fn twin(table: &Table) {
        send(table.iter(&read_lock()).next().unwrap().get());
    }
}

mod read_only_list_locked {
    use super::*;

    #[cfg(E0599)]
    fn misuse(list: &ListView<ReadOnly<u32>, Memb>) {
        list.lock();
    }
    fn twin(list: &ListView<ReadOnly<u32>, Memb>) {
        list.iter(&read_lock()).count();
    }
}

mod read_only_table_edited {
    use super::*;

    #[cfg(E0599)]
    fn misuse(table: &LfhtView<ReadOnly<u32>, Memb>) {
        table.iter(&read_lock()).next().unwrap().remove();
    }
    fn twin(table: &LfhtView<ReadOnly<u32>, Memb>) {
        table.iter(&read_lock()).next().unwrap().is_removed();
    }
}

mod node_that_is_not_sync {
    use super::*;

    #[cfg(E0277)]
    fn misuse() {
        let _: Option<Unlinked<CBox<std::cell::Cell<u32>>, Memb>> = None;
    }
    fn twin() {
        let _: Option<Unlinked<CBox<std::sync::Mutex<u32>>, Memb>> = None;
    }
}

mod queued_node_used_again {
    use super::*;

    #[cfg(E0382)]
    fn misuse(queue: &WfcqView<CBox<u64>>, stack: &LfsView<CBox<u64>>, a: CBox<u64>) {
        queue.enqueue(a);
        stack.push(a);
    }
    fn twin(queue: &WfcqView<CBox<u64>>, stack: &LfsView<CBox<u64>>, a: CBox<u64>) {
        queue.enqueue(a);
        stack.push(queue.dequeue().unwrap());
    }
}

mod splice_between_allocators {
    use super::*;

    #[cfg(E0308)]
    fn misuse(to: &WfcqView<CBox<u64>>, from: &WfcqView<Box<u64>>) {
        to.splice(from);
    }
    fn twin(to: &WfcqView<CBox<u64>>, from: &WfcqView<CBox<u64>>) {
        to.splice(from);
    }
}

mod lock_free_queue_under_another_flavor {
    use super::*;

    #[cfg(E0308)]
    fn misuse(queue: &LfqView<CBox<u64>, Memb>) {
        queue.dequeue(&RcuDomain::<Qsbr>::global().read_lock());
    }
    fn twin(queue: &LfqView<CBox<u64>, Memb>) {
        queue.dequeue(&RcuDomain::<Memb>::global().read_lock());
    }
}

mod dequeued_node_reused_before_a_grace_period {
    use super::*;

    #[cfg(E0308)]
    fn misuse(queue: &LfqView<CBox<u64>, Memb>) {
        let node = queue.dequeue(&read_lock()).unwrap();
        queue.enqueue(node, &read_lock());
    }
    fn twin(queue: &LfqView<CBox<u64>, Memb>) {
        let node = queue.dequeue(&read_lock()).unwrap();
        queue.enqueue(Unlinked::into_owner(node), &read_lock());
    }
}

mod view_outlives_its_owned_table {
    use super::*;

    #[cfg(E0505)]
    fn misuse(table: OwnedLfht<CBox<u32>, Memb>) {
        let view: &Table = &table;
        drop(table);
        send(view);
    }
    fn twin(table: OwnedLfht<CBox<u32>, Memb>) {
        let view: &Table = &table;
        send(view);
        drop(table);
    }
}
