//! The trait that the reader protocols implement.
#![allow(dead_code, reason = "the models call a part")]
#![allow(clippy::missing_safety_doc, reason = "the library's trait has the contracts")]

use super::ThreadError;
use super::engine::Engine;

#[derive(Clone, Copy)]
pub struct Token(pub *const u8);

impl Token {
    pub const EMPTY: Self = Self(std::ptr::null());
}

pub unsafe trait RawDomain {
    fn engine(&self) -> &Engine;
    fn id(&self) -> usize;
    fn lock(&self) -> Token;
    unsafe fn unlock(&self, section: Token);
    fn lock_unscoped(&self);
    unsafe fn unlock_unscoped(&self);
    fn open_handle(&self) -> Result<Token, ThreadError>;
    unsafe fn close_handle(&self);
    unsafe fn lock_registered(&self) -> Token {
        self.lock()
    }
    unsafe fn handle_quiescent_state(&self, _handle: Token) {}
    unsafe fn handle_offline(&self, _f: &mut dyn FnMut()) {}
    fn unregister(&self) -> Result<(), ThreadError>;
    fn thread_online(&self) {}
    fn thread_offline(&self) {}
    fn quiescent_state(&self) {}
}
