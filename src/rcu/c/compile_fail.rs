//! What must not compile. Each case follows a near twin that does.

macro_rules! cases {
    ($($name:ident($arguments:literal): $code:literal, $accepted:literal, $refused:literal;)*) => {$(
        #[doc = cases!(@block "", $arguments, $accepted)]
        #[doc = cases!(@block concat!("compile_fail,", $code), $arguments, $refused)]
        mod $name {}
    )*};
    (@block $mode:expr, $arguments:literal, $body:literal) => {
        concat!(
            "```", $mode, "\n",
            "use saferecl::rcu::{c::*, *};\n",
            "type List = ListView<'static, CBox<u32>, Memb>;\n",
            "type Table = LfhtView<'static, CBox<u32>, Memb>;\n",
            "fn send(_: impl Send) {}\n",
            "fn case(", $arguments, ") { ", $body, " }\n",
            "```"
        )
    };
}

cases! {
    list_node_outlives_its_guard("list: &List"): "E0505",
        "let g = read_lock(); let n = list.iter(&g).next(); drop(n); drop(g);",
        "let g = read_lock(); let n = list.iter(&g).next(); drop(g); drop(n);";
    table_node_outlives_its_guard("table: &Table"): "E0505",
        "let g = read_lock(); let n = table.iter(&g).next().unwrap().get(); drop(n); drop(g);",
        "let g = read_lock(); let n = table.iter(&g).next().unwrap().get(); drop(g); drop(n);";
    list_under_another_flavor("list: &List"): "E0308",
        "list.iter(&RcuDomain::<Memb>::global().read_lock()).count();",
        "list.iter(&RcuDomain::<Qsbr>::global().read_lock()).count();";
    table_under_another_flavor("table: &Table"): "E0308",
        "table.lookup(0, &RcuDomain::<Memb>::global().read_lock()).count();",
        "table.lookup(0, &RcuDomain::<Qsbr>::global().read_lock()).count();";
    writers_reference_outlives_a_removal("list: &List"): "E0502",
        "let mut w = list.lock(); let n = w.iter().next(); drop(n); w.retain(|_| false);",
        "let mut w = list.lock(); let n = w.iter().next(); w.retain(|_| false); drop(n);";
    two_entries_at_once("list: &List"): "E0499",
        "let mut w = list.lock(); let e = w.find(|_| true); drop(e); w.find(|_| true);",
        "let mut w = list.lock(); let e = w.find(|_| true); w.find(|_| true); drop(e);";
    node_inserted_twice("list: &List, a: CBox<u32>, b: CBox<u32>"): "E0382",
        "list.lock().push_back(a); list.lock().push_back(b);",
        "list.lock().push_back(a); list.lock().push_back(a);";
    node_reused_before_a_grace_period("list: &List, n: Unlinked<CBox<u32>, Memb>"): "E0308",
        "list.lock().push_back(Unlinked::into_owner(n));",
        "list.lock().push_back(n);";
    unlinked_node_changed("mut n: Unlinked<CBox<u32>, Memb>"): "E0594",
        "*Unlinked::into_owner(n) = 1;",
        "*n = 1;";
    node_from_another_allocator("list: &List"): "E0308",
        "list.lock().push_back(CBox::new(1));",
        "list.lock().push_back(Box::new(1));";
    writer_sent("list: &List"): "E0277",
        "send(list);",
        "send(list.lock());";
    table_entry_sent("table: &Table"): "E0277",
        "send(table.iter(&read_lock()).next().unwrap().get());",
        "send(table.iter(&read_lock()).next().unwrap());";
    read_only_list_locked("list: &ListView<ReadOnly<u32>, Memb>"): "E0599",
        "list.iter(&read_lock()).count();",
        "list.lock();";
    read_only_table_edited("table: &LfhtView<ReadOnly<u32>, Memb>"): "E0599",
        "table.iter(&read_lock()).next().unwrap().is_removed();",
        "table.iter(&read_lock()).next().unwrap().remove();";
    node_that_is_not_sync(""): "E0277",
        "let _: Option<Unlinked<CBox<std::sync::Mutex<u32>>, Memb>> = None;",
        "let _: Option<Unlinked<CBox<std::cell::Cell<u32>>, Memb>> = None;";
}
