//! Writes many mutants into one text, each as `if off(id) { code } else { mutated code }`.
//!
//! The code is the least that can be switched as an expression: the mutant's *host*.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;

use syn::spanned::Spanned;
use syn::visit::{self, Visit};

use crate::Result;
use crate::list::{Genre, Mutant};

/// The hosts that are larger than their mutant, by the mutant's genre and first byte.
#[derive(Default)]
struct Hosts(HashMap<(Genre, usize), Range<usize>>);

fn bytes(node: &impl Spanned) -> Range<usize> {
    node.span().byte_range()
}

impl Visit<'_> for Hosts {
    // Another operator can bind differently, so its host is the whole chain of operators.
    fn visit_expr_binary(&mut self, node: &syn::ExprBinary) {
        let key = |node: &syn::ExprBinary| (Genre::BinaryOperator, bytes(&node.op).start);
        let host = self.0.entry(key(node)).or_insert_with(|| bytes(node)).clone();
        for operand in [&*node.left, &*node.right] {
            if let syn::Expr::Binary(operand) = operand {
                self.0.insert(key(operand), host.clone());
            }
        }
        visit::visit_expr_binary(self, node);
    }

    fn visit_expr_unary(&mut self, node: &syn::ExprUnary) {
        self.0.insert((Genre::UnaryOperator, bytes(&node.op).start), bytes(node));
        visit::visit_expr_unary(self, node);
    }

    fn visit_expr_match(&mut self, node: &syn::ExprMatch) {
        let host = bytes(node);
        self.0.extend(node.arms.iter().map(|a| ((Genre::MatchArm, bytes(a).start), host.clone())));
        visit::visit_expr_match(self, node);
    }

    fn visit_expr_struct(&mut self, node: &syn::ExprStruct) {
        for field in &node.fields {
            self.0.insert((Genre::StructField, bytes(field).start), bytes(node));
        }
        visit::visit_expr_struct(self, node);
    }
}

/// What goes before and after a host.
pub struct Switch {
    pub id: usize,
    host: Range<usize>,
    is_body: bool,
    before: String,
    after: String,
}

/// The switches for the mutants of one file, each before those that it encloses.
pub fn switches<'a>(
    source: &str,
    mutants: impl Iterator<Item = (usize, &'a Mutant)>,
) -> Result<Vec<Switch>> {
    let mut hosts = Hosts::default();
    hosts.visit_file(&syn::parse_file(source)?);
    let mut switches = Vec::new();
    for (id, Mutant { name, genre, span, replacement, .. }) in mutants {
        let span = span.start.offset_in(source)..span.end.offset_in(source);
        let host = match genre {
            Genre::FnValue | Genre::MatchArmGuard => &span,
            _ => hosts.0.get(&(*genre, span.start)).ok_or(format!("no host for {name}"))?,
        };
        // A `match` can be a statement without a semicolon. In parentheses it cannot.
        let (open, close) = if *genre == Genre::MatchArm { ("", "") } else { ("(", ")") };
        let (left, right) = (&source[host.start..span.start], &source[span.end..host.end]);
        switches.push(Switch {
            id,
            host: host.clone(),
            is_body: *genre == Genre::FnValue,
            before: format!("{open}if crate::mutant::off({id}) {{ "),
            after: format!(" }} else {{ {left}{replacement}{right} }}{close}"),
        });
    }
    switches.sort_by_key(|switch| (switch.host.start, Reverse(switch.host.end), !switch.is_body));
    Ok(switches)
}

/// The text with the switches in it, and the bytes that each takes there, inner ones first.
pub fn insert(source: &str, switches: &[Switch]) -> (String, Vec<(usize, Range<usize>)>) {
    let (mut text, mut copied, mut places) = (String::new(), 0, Vec::new());
    let mut open: Vec<(&Switch, usize)> = Vec::new();
    for next in switches.iter().map(Some).chain([None]) {
        let start = next.map_or(source.len(), |next| next.host.start);
        while let Some((switch, begun)) = open.pop_if(|(switch, _)| switch.host.end <= start) {
            text += &source[copied..switch.host.end];
            text += &switch.after;
            copied = switch.host.end;
            places.push((switch.id, begun..text.len()));
        }
        text += &source[copied..start];
        copied = start;
        if let Some(next) = next {
            open.push((next, text.len()));
            text += &next.before;
        }
    }
    (text, places)
}

#[test]
fn switches_nest_and_an_operator_takes_its_whole_chain() {
    use crate::list::{Position, Span};

    let source = "fn é() -> bool { a && b && !c }";
    let mutant = |genre, columns: Range<usize>, replacement: &str| {
        let [start, end] = [columns.start, columns.end].map(|column| Position { line: 1, column });
        let (name, file, replacement) = (String::new(), String::new(), replacement.into());
        Mutant { name, file, genre, span: Span { start, end }, replacement }
    };
    let mutants = [
        mutant(Genre::UnaryOperator, 28..29, ""),
        mutant(Genre::BinaryOperator, 20..22, "||"),
        mutant(Genre::FnValue, 18..30, "true"),
    ];
    let (text, places) = insert(source, &switches(source, mutants.iter().enumerate()).unwrap());
    let not = "(if crate::mutant::off(0) { !c } else { c })";
    let and = format!("(if crate::mutant::off(1) {{ a && b && {not} }} else {{ a || b && !c }})");
    let body = format!("(if crate::mutant::off(2) {{ {and} }} else {{ true }})");
    assert_eq!(text, format!("fn é() -> bool {{ {body} }}"));
    let placed = Vec::from_iter(places.into_iter().map(|(id, place)| (id, &text[place])));
    assert_eq!(placed, [(0, not), (1, &*and), (2, &*body)]);
}
