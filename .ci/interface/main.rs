//! Lists the public items in a file of rustdoc's JSON. Given an earlier list too, prints those of
//! its items that have gone or narrowed, and fails if there are any.

mod item;

use std::collections::{BTreeSet, HashMap};
use std::error::Error;
use std::{env, fs};

use public_api::PublicItem;
use public_api::tokens::Token::{self, Identifier, Symbol, Whitespace};
use serde_json::Value;

use self::item::Item;

/// The item without the names of its parameters, on which no caller depends, or `std`'s modules.
fn text(item: &PublicItem) -> String {
    let tokens: Vec<&Token> = item.tokens().collect();
    let (mut text, mut rest, mut in_std) = (String::new(), &tokens[..], false);
    loop {
        rest = match rest {
            [] => return text,
            [Identifier(_), Symbol(colon), Whitespace, rest @ ..]
                if colon == ":" && (text.ends_with('(') || text.ends_with(", ")) =>
            {
                rest
            }
            [Identifier(module), Symbol(colons), rest @ ..]
                if colons == "::" && (in_std || ["core", "alloc", "std"].contains(&&**module)) =>
            {
                in_std = true;
                rest
            }
            [token, rest @ ..] => {
                in_std = false;
                text += token.text();
                rest
            }
        };
    }
}

fn items(file: &str) -> Result<BTreeSet<Item>, Box<dyn Error>> {
    let api = public_api::Builder::from_rustdoc_json(file).omit_blanket_impls(true).build()?;
    let json: Value = serde_json::from_slice(&fs::read(file)?)?;
    let inner = |id: u32| &json["index"][id.to_string()]["inner"];
    let texts: HashMap<_, _> = api.items().map(|item| (item.id(), text(item))).collect();

    let mut items = BTreeSet::new();
    for public in api.items() {
        let (own, parent) = (inner(public.id().0), public.parent_id());
        let around = parent.map_or(&Value::Null, |parent| inner(parent.0));
        // A trait fixes the functions of its impls, and an inherent impl counts through its items.
        if own["function"].is_object() && around["impl"]["trait"].is_object()
            || own["impl"].is_object() && own["impl"]["trait"].is_null()
            || own["impl"]["is_negative"] == true
        {
            continue;
        }
        // Callers rely on a trait's bounds one way, and those who implement it the other.
        if own["trait"].is_object() || around["trait"].is_object() {
            items.insert(Item { head: text(public), ..Item::default() });
            continue;
        }
        let mut item = Item::declared(&text(public));
        if let Some(parent) = parent.filter(|_| around["impl"].is_object()) {
            let Item { needs, gives, .. } = Item::declared(&texts[&parent]);
            item.needs.extend(needs);
            item.gives.extend(gives);
        }
        let kinds = ["struct", "enum", "union", "type_alias"].into_iter();
        for parameter in
            kinds.filter_map(|kind| own[kind]["generics"]["params"].as_array()).flatten()
        {
            let default = &parameter["kind"]["type"]["default"]["resolved_path"]["name"];
            if let (Some(name), Some(path)) = (parameter["name"].as_str(), default.as_str()) {
                item.gives.insert(format!("{name} = {}", path.rsplit("::").next().unwrap_or(path)));
            }
        }
        items.insert(item);
    }
    Ok(items)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = env::args().skip(1);
    let present = items(&arguments.next().ok_or("usage: list-interface JSON [RELEASED]")?)?;
    let Some(file) = arguments.next() else {
        present.iter().for_each(|item| println!("{item}"));
        return Ok(());
    };
    let released: Vec<_> = fs::read_to_string(&file)?.lines().map(Item::listed).collect();
    let mut lost = 0;
    for old in released.iter().filter(|old| !present.iter().any(|new| new.can_replace(old))) {
        lost += 1;
        println!("- {old}");
        present.iter().filter(|new| new.head == old.head).for_each(|new| println!("+ {new}"));
    }
    println!("{file}: {lost} of {} items have gone or narrowed", released.len());
    if lost > 0 { Err("the released interface is broken".into()) } else { Ok(()) }
}
