//! Misuse that must not compile, each beside a near twin that does.
