//! What only hazard pointers have: a pointer that is kept, and costs that grow with their number.

#![allow(missing_docs, reason = "criterion's macros make public items")]

use std::collections::VecDeque;
use std::hint::black_box;
use std::sync::atomic::AtomicPtr;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use saferecl::hazard::{Cohort, HazardCell, HazardDomain, HazardHead, HazardObject, HazardPointer};

fn protect_held(c: &mut Criterion) {
    let mut group = c.benchmark_group("protect_held");
    group.bench_function("saferecl", |b| {
        let (cell, mut pointer) = (HazardCell::new(1u64), HazardPointer::new());
        let cell = black_box(&cell);
        b.iter(|| *cell.protect(&mut pointer));
    });
    group.bench_function("saferecl raw", |b| {
        let mut value = 1u64;
        let (source, mut pointer) = (AtomicPtr::new(&raw mut value), HazardPointer::new());
        let source = black_box(&source);
        // SAFETY: `value` outlives the loop.
        b.iter(|| unsafe { *pointer.protect(source) });
    });
    group.bench_function("haphazard", |b| {
        let source = haphazard::AtomicPtr::from(Box::new(1u64));
        let mut pointer = haphazard::HazardPointer::new();
        let shared = black_box(&source);
        b.iter(|| *shared.safe_load(&mut pointer).unwrap());
        // SAFETY: nothing else has the pointer, which is retired once.
        unsafe { source.retire() };
    });
    group.finish();
}

fn acquire(c: &mut Criterion) {
    let mut group = c.benchmark_group("acquire");
    group.bench_function("saferecl/1", |b| b.iter(HazardPointer::new));
    group.bench_function("saferecl/3", |b| b.iter(HazardPointer::many::<3>));
    group.bench_function("haphazard/1", |b| b.iter(haphazard::HazardPointer::new));
    group.bench_function("haphazard/3", |b| b.iter(haphazard::HazardPointer::many::<3>));
    group.finish();
}

struct Node(HazardHead);

// SAFETY: the field is a head.
unsafe impl HazardObject for Node {
    const HEAD_OFFSET: usize = std::mem::offset_of!(Node, 0);
}

/// Allocating, retiring and reclaiming one object, while each hazard pointer protects another.
fn retire(c: &mut Criterion) {
    let mut group = c.benchmark_group("retire");
    for pointers in [1_000, 10_000] {
        let domain = HazardDomain::new();
        let cells: Vec<_> = (0..pointers).map(|i| HazardCell::new_in(i, &domain)).collect();
        let _guards: Vec<_> = cells.iter().map(HazardCell::load).collect();
        group.bench_function(BenchmarkId::new("boxed", pointers), |b| {
            // SAFETY: the box was never shared.
            b.iter(|| unsafe {
                domain.retire(Box::into_raw(Box::new(0u64)), |old| drop(Box::from_raw(old)));
            });
        });
        group.bench_function(BenchmarkId::new("intrusive", pointers), |b| {
            // SAFETY: the box was never shared.
            b.iter(|| unsafe {
                domain.retire_intrusive(Box::into_raw(Box::new(Node(HazardHead::new()))));
            });
        });
        group.bench_function(BenchmarkId::new("store", pointers), |b| {
            let cell = HazardCell::new_in(0u64, &domain);
            b.iter(|| cell.store(1));
        });
    }
    group.finish();
}

/// Storing flat out. Only a domain without a fixed threshold looks out for rare retirements.
fn store(c: &mut Criterion) {
    let mut group = c.benchmark_group("store");
    let (eager, fixed) = (HazardDomain::new(), HazardDomain::new());
    fixed.set_threshold(fixed.threshold());
    for (name, domain) in [("default", &eager), ("fixed threshold", &fixed)] {
        let cell = HazardCell::new_in(0u64, domain);
        group.bench_function(name, |b| b.iter(|| cell.store(1)));
    }
    let cell = HazardCell::new_in(0u64, Cohort::new_in(&eager));
    group.bench_function("cohort", |b| b.iter(|| cell.store(1)));
    group.finish();
}

/// Loading while many guards are alive, as when tasks hold them across `.await`.
fn live_guards(c: &mut Criterion) {
    let mut group = c.benchmark_group("live_guards");
    let cell = HazardCell::new(1u64);
    for live in [1, 10_000] {
        let mut guards: VecDeque<_> = (0..live).map(|_| cell.load()).collect();
        group.bench_function(BenchmarkId::new("load and drop", live), |b| b.iter(|| *cell.load()));
        group.bench_function(BenchmarkId::new("replace the oldest", live), |b| {
            b.iter(|| {
                guards.pop_front();
                guards.push_back(cell.load());
            });
        });
        group.bench_function(BenchmarkId::new("replace any", live), |b| {
            let mut random = fastrand::Rng::with_seed(1);
            b.iter(|| guards[random.usize(..live)] = cell.load());
        });
    }
    group.finish();
}

criterion_group!(benches, protect_held, acquire, retire, store, live_guards);
criterion_main!(benches);
