//! Giving back a thread's slots and blocks when it exits.

crate::platform::keep::give_back_at_exit!({
    super::cache::empty();
    super::boxed::stop_keeping();
});
