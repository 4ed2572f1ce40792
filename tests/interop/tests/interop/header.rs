//! include/saferecl.h.

use std::path::Path;
use std::{env, fs};

#[test]
fn the_header_is_up_to_date() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let config = cbindgen::Config::from_file(root.join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config);
    let mut generated = Vec::new();
    builder.with_src(root.join("src/capi/mod.rs")).generate().unwrap().write(&mut generated);

    let header = root.join("include/saferecl.h");
    if env::var_os("SAFERECL_UPDATE_HEADER").is_some() {
        fs::write(&header, &generated).unwrap();
    }
    assert!(
        fs::read(header).unwrap() == generated,
        "include/saferecl.h is stale: run this test with SAFERECL_UPDATE_HEADER=1"
    );
}
