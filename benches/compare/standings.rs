//! What `INTERLEAVE` selects and prints, in the `read` and `update` benchmarks.

use std::env;

use crate::turns::{Series, least};

/// A test for the rows that start with one of the names in `INTERLEAVE`, if that is set.
pub fn interleaved() -> Option<impl Fn(&str) -> bool> {
    let prefixes = env::var("INTERLEAVE").ok()?;
    Some(move |row: &str| prefixes.split(',').any(|prefix| row.starts_with(prefix)))
}

/// One row's result.
#[derive(Debug)]
pub struct Standing<'a> {
    /// Only rows of one group compare.
    pub group: &'a str,
    /// The scheme, and perhaps `/` and a way to use it. C's `x` is `c-x` or `call_rcu-x`.
    pub name: &'a str,
    /// Whether it is another crate, doing the same job as ours.
    pub peer: bool,
    /// Nanoseconds for each operation.
    pub times: Series,
    /// The last column.
    pub note: String,
}

impl Standing<'_> {
    fn scheme(&self) -> &str {
        self.name.split_once('/').map_or(self.name, |(scheme, _)| scheme)
    }

    fn flavor_in_c(&self) -> Option<&str> {
        ["c-", "call_rcu-"].iter().find_map(|prefix| self.scheme().strip_prefix(prefix))
    }
}

/// Prints each row's times, and its ratios to the group's fastest peer and to its flavor in C.
pub fn print(rows: &[Standing], note: &str) {
    for group in rows.chunk_by(|a, b| a.group == b.group) {
        let peer = least(group.iter().filter(|row| row.peer).map(|row| (row.name, &row.times)));
        let to_peer = peer.map_or(String::new(), |(name, _)| format!("to {name}"));
        let width = to_peer.len().max(7);
        println!(
            "{:36} {:>10} {:>10}  {to_peer:>width$} {:>7} {note:>12}",
            "", "best ns", "median ns", "to C"
        );
        for row @ Standing { times, note, .. } in group {
            let c = group.iter().find(|c| c.flavor_in_c() == Some(row.scheme()));
            let [to_peer, to_c] = [peer.map(|peer| peer.1), c.map(|c| &c.times)].map(|other| {
                other.map_or(String::new(), |other| format!("{:.2}x", times.ratio_to(other)))
            });
            let (id, best, median) =
                (format!("{}/{}", row.group, row.name), times.min(), times.median());
            println!("{id:36} {best:10.2} {median:10.2}  {to_peer:>width$} {to_c:>7} {note:>12}");
        }
    }
}
