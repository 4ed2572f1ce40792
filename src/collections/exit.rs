//! Giving back a thread's hazard pointers and nodes when it exits.

crate::platform::keep::give_back_at_exit!({
    super::reclaim::stop_keeping();
    super::stack::spares::stop_keeping();
});
