//! One public item, in a form that shows whether another can take its place.

use std::collections::BTreeSet;
use std::fmt;

/// Bounds that follow from others. A program that meets the first meets the second.
const IMPLIED: [(&str, &str); 1] = [("saferecl::rcu::UrcuFlavor", "saferecl::rcu::Flavor")];

#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Item {
    /// What must stay exactly as it is.
    pub head: String,
    /// Bounds, which may go.
    pub needs: BTreeSet<String>,
    /// `const`, `repr`, `?Sized` and default types, which may come.
    pub gives: BTreeSet<String>,
}

/// The length of `text` up to the first of `ends` that is outside brackets.
fn until(text: &str, ends: &[&str]) -> usize {
    let mut depth = 0;
    for (at, symbol) in text.char_indices().filter(|(at, _)| !text[..*at].ends_with('-')) {
        if depth == 0 && ends.iter().any(|end| text[at..].starts_with(end)) {
            return at;
        }
        depth += i32::from("<([".contains(symbol)) - i32::from(">)]".contains(symbol));
    }
    text.len()
}

fn split<'a>(mut text: &'a str, separator: &str) -> Vec<&'a str> {
    let mut parts = Vec::new();
    while !text.is_empty() {
        let (part, rest) = text.split_at(until(text, &[separator]));
        parts.push(part);
        text = rest.strip_prefix(separator).unwrap_or(rest);
    }
    parts
}

impl Item {
    /// Takes the bounds out of a declaration.
    pub fn declared(text: &str) -> Self {
        let mut item = Self::default();
        let (mut rest, clause) = text.split_once(" where ").unwrap_or((text, ""));
        for predicate in split(clause, ", ") {
            let (subject, bounds) = predicate.split_once(": ").expect("a bound");
            item.bound(subject, bounds);
        }
        while let Some((before, after)) = rest.split_once(": ") {
            item.head += before;
            let name = before.trim_end_matches(|c: char| c.is_alphanumeric() || "_'".contains(c));
            rest = after;
            if name.ends_with('<') || name.ends_with(", ") {
                let bounds;
                (bounds, rest) = after.split_at(until(after, &[",", ">"]));
                item.bound(&before[name.len()..], bounds);
            } else {
                item.head += ": ";
            }
        }
        item.head += rest;
        if let Some(start) = item.head.find("#[repr(") {
            let end = start + until(&item.head[start..], &[" "]);
            item.gives.insert(item.head.drain(start..=end).collect::<String>().trim_end().into());
        }
        if item.head.starts_with("pub const ") && item.head.contains(" fn ") {
            item.head = item.head.replacen("const ", "", 1);
            item.gives.insert("const".into());
        }
        item
    }

    fn bound(&mut self, subject: &str, bounds: &str) {
        for bound in split(bounds, " + ") {
            let terms = if bound.starts_with('?') { &mut self.gives } else { &mut self.needs };
            terms.insert(format!("{subject}: {bound}"));
            let implied = IMPLIED.iter().filter(|(strong, _)| *strong == bound);
            terms.extend(implied.map(|(_, weak)| format!("{subject}: {weak}")));
        }
    }

    /// Reads what `Display` wrote.
    pub fn listed(line: &str) -> Self {
        let terms = |kind| line.split(" | ").filter_map(move |term| term.strip_prefix(kind));
        Self {
            head: line.split(" | ").next().unwrap_or_default().into(),
            needs: terms("needs ").map(String::from).collect(),
            gives: terms("gives ").map(String::from).collect(),
        }
    }

    pub fn can_replace(&self, old: &Self) -> bool {
        self.head == old.head
            && self.needs.is_subset(&old.needs)
            && self.gives.is_superset(&old.gives)
    }
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.head)?;
        self.needs.iter().try_for_each(|term| write!(f, " | needs {term}"))?;
        self.gives.iter().try_for_each(|term| write!(f, " | gives {term}"))
    }
}

#[test]
fn an_item_may_widen_and_never_narrow() {
    let replaces = |new: &str, old: &str| {
        Item::declared(new).can_replace(&Item::listed(&Item::declared(old).to_string()))
    };
    for (narrow, wide) in [
        ("pub fn f<T: Send + Sync>(T)", "pub fn f<T>(T) where T: Send"),
        ("pub fn f<F: Fn(u8, u8) -> u8 + Send, T>(F)", "pub fn f<F: Fn(u8, u8) -> u8, T>(F)"),
        ("pub fn f<T>(&T)", "pub fn f<T: ?Sized>(&T)"),
        ("pub fn f()", "pub const fn f()"),
        ("pub struct A", "#[repr(C, align(8))] pub struct A"),
        ("impl<'a, T: 'a> Send for A<'a, T>", "impl<'a, T> Send for A<'a, T>"),
        ("pub struct A<F: saferecl::rcu::UrcuFlavor>", "pub struct A<F: saferecl::rcu::Flavor>"),
    ] {
        assert!(replaces(wide, narrow) && !replaces(narrow, wide), "{narrow}");
    }
    for (one, other) in [
        ("pub fn f() -> impl Debug + Send", "pub fn f() -> impl Debug"),
        ("pub fn f<const N: usize>()", "pub fn f<const N: u8>()"),
        ("pub const A: u8", "pub const A: u16"),
    ] {
        assert!(!replaces(one, other) && !replaces(other, one), "{one}");
    }
}
