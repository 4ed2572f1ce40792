//! docs/migrating-from-c.md.

/// Its other Rust samples are doctests.
#[test]
fn samples_that_rustdoc_ignores_are_quoted_from_the_example() {
    let guide = include_str!("../../../../docs/migrating-from-c.md");
    let example = concat!(
        include_str!("../../../../examples/c-migration/rust/src/lib.rs"),
        include_str!("../../../../examples/c-migration/rust/src/reader.rs"),
        include_str!("../../../../examples/c-migration/rust/src/writer.rs"),
    );
    let blocks: Vec<_> = guide.split("```rust,ignore\n").skip(1).collect();
    assert!(!blocks.is_empty());
    for block in blocks {
        let (sample, _) = block.split_once("```").unwrap();
        assert!(example.contains(sample), "the example does not contain:\n{sample}");
    }
}
