//! What the scenarios of RCU and hazard pointers do alike, over cells that share no trait.

/// Defines `write`, for a type with a `cell`, an `optional`, a `counter` of `increments`, and a
/// `pipeline`.
macro_rules! write_to_cells {
    () => {
        fn write(&self, worker: &mut Worker) {
            match worker.rng.u8(..8) {
                0 => self.cell.store(worker.make(0)),
                1 => self.optional.store(worker.rng.bool().then(|| Box::new(worker.make(0)))),
                2 => {
                    self.counter.update(|old| {
                        worker.hold(old);
                        worker.make(old.value + 1)
                    });
                    self.increments.fetch_add(1, Relaxed);
                }
                3 => {
                    let old = self.counter.load();
                    let won =
                        self.counter.compare_exchange(&old, worker.make(old.value + 1)).is_ok();
                    self.increments.fetch_add(won.into(), Relaxed);
                    worker.hold(&old);
                }
                _ => self.pipeline.advance(&mut worker.rng),
            }
        }
    };
}
