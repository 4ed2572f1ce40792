//! Every path that this machine can run, whether or not it would choose it.

mod lengths;
#[cfg(bytewise_x86_64)]
mod registers;
