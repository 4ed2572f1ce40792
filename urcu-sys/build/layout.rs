//! Has the C compiler measure each bound structure, and rustc compare the result with its own.

use crate::declarations::Declarations;
use crate::library::Library;
use crate::probe::Object;
use crate::{Result, write};

const MARKER: &str = "urcu-sys layout:";

/// C pads these to a cache line; Rust declares only their fields.
const UNPADDED: [&str; 2] = ["urcu_gp", "urcu_bp_gp"];

pub struct Layout {
    /// Rust source that fails to compile if a layout differs.
    pub assertions: String,
    /// liburcu's idea of the target's cache line size.
    pub cache_line: usize,
}

/// One quantity, as an expression in each language.
struct Check {
    what: String,
    c: String,
    rust: String,
}

pub fn measure(library: &Library, declarations: &Declarations) -> Result<Layout> {
    let checks: Vec<Check> =
        declarations.structs.iter().flat_map(|(name, fields)| checks(name, fields)).collect();
    let expressions = checks.iter().map(|check| &*check.c).chain(["CAA_CACHE_LINE_SIZE"]);
    let values = evaluate(library, &expressions.collect::<Vec<_>>())
        .map_err(|why| format!("cannot measure the structures of {library}\n{why}"))?;
    let assertions = checks.iter().zip(&values).map(|(Check { what, rust, .. }, value)| {
        let message = format!(
            "{what} is {value} in {library}, which the bindings do not match; if that library was \
             configured with options that change its ABI, set URCU_SYS_LINK=bundled"
        );
        format!("const _: () = assert!({rust} == {value}, {message:?});\n")
    });
    Ok(Layout { assertions: assertions.collect(), cache_line: values[checks.len()] })
}

fn checks(name: &str, fields: &[String]) -> Vec<Check> {
    let mut checks = Vec::new();
    if !UNPADDED.contains(&name) {
        checks.push(Check {
            what: format!("the size of `{name}`"),
            c: format!("sizeof(struct {name})"),
            rust: format!("size_of::<{name}>()"),
        });
        checks.push(Check {
            what: format!("the alignment of `{name}`"),
            c: format!("_Alignof(struct {name})"),
            rust: format!("align_of::<{name}>()"),
        });
    }
    for field in fields {
        // bindgen appends an underscore to Rust keywords.
        let c_field = field.trim_end_matches('_');
        checks.push(Check {
            what: format!("the offset of `{name}.{field}`"),
            c: format!("offsetof(struct {name}, {c_field})"),
            rust: format!("offset_of!({name}, {field})"),
        });
        checks.push(Check {
            what: format!("the size of `{name}.{field}`"),
            c: format!("sizeof(((struct {name} *) 0)->{c_field})"),
            rust: format!("field_size(|value: &{name}| &value.{field})"),
        });
    }
    checks
}

/// Evaluates constant C expressions that fit in 16 bits.
fn evaluate(library: &Library, expressions: &[&str]) -> Result<Vec<usize>> {
    let count = expressions.len();
    let pairs: String =
        expressions.iter().map(|e| format!("{{ {e} % 256, {e} / 256 }},\n")).collect();
    let source = format!(
        "#include <stddef.h>\n#include \"common.h\"\n\
         #include <urcu/static/urcu-common.h>\n#include <urcu/static/urcu-bp.h>\n\
         #include <urcu/static/rculfqueue.h>\n\
         const struct {{ char marker[{}]; unsigned char values[{count}][2]; }}\n\
         layout = {{ {MARKER:?}, {{\n{pairs}}} }};\n",
        MARKER.len()
    );
    let object = Object::compile(&library.compiler(), &write("layout.c", &source)?)?;
    let bytes = object
        .bytes(MARKER, MARKER.len(), 2 * count)
        .ok_or("the C compiler's object file does not hold the values")?;
    Ok(bytes.chunks(2).map(|pair| u16::from_le_bytes([pair[0], pair[1]]).into()).collect())
}
