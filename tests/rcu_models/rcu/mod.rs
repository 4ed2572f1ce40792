mod engine;
#[cfg(urcu_inline)]
mod flavor;
#[allow(dead_code, reason = "the models use a part")]
#[path = "../../../src/rcu/head.rs"]
mod head;
#[cfg(urcu_inline)]
mod liburcu;

use self::head::RcuHead;

#[cfg(urcu_inline)]
#[derive(Debug)]
pub enum ThreadError {
    HandleExists,
}
