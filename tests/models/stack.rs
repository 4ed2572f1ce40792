//! The stack.

use saferecl::collections::Stack;
use saferecl::model::check;
use saferecl::model::thread::spawn;

use crate::object::Object;
use crate::share;
use crate::weaken::{assert_every_ordering_is_needed, orderings_in};

const SOURCE: &str = "src/collections/stack/";

/// A pop does not release, so the last consumer depends on the push that is below the top.
#[test]
fn each_value_is_popped_once_after_its_push() {
    let tried = assert_every_ordering_is_needed(&[SOURCE], || {
        check(2, &[SOURCE, "src/collections/reclaim.rs"], || {
            let (stack, objects) = share((Stack::new(), <[Object; 2]>::default()));
            let pop = || stack.pop().map(Object::free);
            let consumers = [spawn(pop), spawn(pop)];
            for object in objects {
                object.touch();
                stack.push(object);
            }
            consumers.into_iter().for_each(|consumer| _ = consumer.join());
            while pop().is_some() {}
            assert!(objects.iter().all(Object::is_freed), "[model] a value was lost");
        });
    });
    assert_eq!(tried, orderings_in(SOURCE));
}
