//! Giving back a thread's hazard pointers and nodes when it exits.

crate::util::keep::give_back_at_exit!({
    super::reclaim::stop_keeping();
    super::stack::spares::stop_keeping();
});
