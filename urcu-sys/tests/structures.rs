//! The data structures that need no flavor.

#![allow(clippy::undocumented_unsafe_blocks, reason = "every line is a call into liburcu")]

use std::{mem, ptr};

use urcu_sys::*;

/// Declares pointers to a zeroed container and to two zeroed nodes.
macro_rules! fixture {
    ($container:ident: $container_type:ty, $a:ident, $b:ident: $node_type:ty) => {
        let mut storage: ($container_type, $node_type, $node_type) = unsafe { mem::zeroed() };
        let ($container, $a, $b) = (&raw mut storage.0, &raw mut storage.1, &raw mut storage.2);
    };
}

#[test]
fn list() {
    fixture!(head: cds_list_head, a, b: cds_list_head);
    unsafe {
        *head = cds_list_head { next: head, prev: head };
        cds_list_add_tail_rcu(b, head);
        cds_list_add_rcu(a, head);
        assert_eq!([(*head).next, (*a).next, (*b).next], [a, b, head]);
        cds_list_del_rcu(a);
        assert_eq!([(*head).next, (*a).next], [b, b], "a reader at `a` can go on");
        cds_list_del(b);
        assert_ne!(cds_list_empty(head), 0);
    }
}

#[test]
fn hlist() {
    fixture!(head: cds_hlist_head, a, b: cds_hlist_node);
    unsafe {
        CDS_INIT_HLIST_HEAD(head);
        cds_hlist_add_head_rcu(b, head);
        cds_hlist_add_head_rcu(a, head);
        assert_eq!([(*head).next, (*a).next, (*b).next], [a, b, ptr::null_mut()]);
        cds_hlist_del_rcu(a);
        assert_eq!((*head).next, b);
    }
}

#[test]
fn wait_free_queue() {
    fixture!(queue: (cds_wfcq_head, cds_wfcq_tail), a, b: cds_wfcq_node);
    unsafe {
        let (head, tail) = (&raw mut (*queue).0, &raw mut (*queue).1);
        cds_wfcq_init(head, tail);
        let had_nodes = [a, b].map(|node| cds_wfcq_enqueue(head.cast(), tail, node));
        assert_eq!(had_nodes, [false, true]);
        let dequeued = [(); 3].map(|()| cds_wfcq_dequeue_blocking(head, tail));
        assert_eq!(dequeued, [a, b, ptr::null_mut()]);

        // A producer that has swung the tail but not yet linked its node.
        (*tail).p = a;
        assert_eq!(__cds_wfcq_dequeue_nonblocking(head.cast(), tail), CDS_WFCQ_WOULDBLOCK);
        cds_wfcq_destroy(head, tail);
    }
}

#[test]
fn lock_free_stack() {
    fixture!(stack: cds_lfs_stack, a, b: cds_lfs_node);
    unsafe {
        cds_lfs_init(stack);
        assert_eq!([a, b].map(|node| cds_lfs_push(stack.cast(), node)), [false, true]);
        assert_eq!([(); 3].map(|()| cds_lfs_pop_blocking(stack)), [b, a, ptr::null_mut()]);
        cds_lfs_destroy(stack);
    }
}

#[test]
fn wait_free_stack() {
    fixture!(stack: cds_wfs_stack, a, b: cds_wfs_node);
    unsafe {
        cds_wfs_init(stack);
        assert_eq!([a, b].map(|node| cds_wfs_push(stack.cast(), node)), [0, 1]);
        assert_eq!([(); 3].map(|()| cds_wfs_pop_blocking(stack)), [b, a, ptr::null_mut()]);
        cds_wfs_destroy(stack);
    }
}
