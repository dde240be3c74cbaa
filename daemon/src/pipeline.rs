//! An order-preserving parallel map: worker threads process batches from a source, each thread on its own machine, and
//! the calling thread passes the results to a sink in the source's order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use hedge_engine::{Machine, Statistics};

use crate::failure::{Failure, Result, catch_panic};

/// Batches are sized to take about this long: long enough that the cost of handing one over is negligible, and short
/// enough to spread the work evenly over the workers.
const BATCH_TIME: Duration = Duration::from_millis(4);
const LARGEST_BATCH: usize = 2048;
/// The most batches in flight, per worker: taken from the source, but not yet through the sink. This bounds memory.
const BATCHES_PER_WORKER: usize = 8;

/// How many items a worker takes at a time.
#[derive(Default)]
pub(crate) struct BatchSize(usize);

impl BatchSize {
    pub(crate) fn get(&self) -> usize {
        self.0.clamp(1, LARGEST_BATCH)
    }

    /// Given that `items` items took `time`, aims the next batch at [`BATCH_TIME`]. The size at most doubles.
    pub(crate) fn adapt(&mut self, items: usize, time: Duration) {
        self.0 = (items as f64 * (BATCH_TIME.as_secs_f64() / time.as_secs_f64()).min(2.0)) as usize;
    }
}

/// A batch's position in the stream. If a batch's output is too large to buffer, its worker can call [`Ticket::wait`],
/// and then write the output directly without breaking the order.
pub(crate) struct Ticket {
    number: u64,
    /// How many batches the sink is done with.
    done: Arc<(Mutex<u64>, Condvar)>,
}

impl Ticket {
    /// Blocks until the sink has finished all earlier batches. If the sink fails first, this never returns.
    pub(crate) fn wait(&self) {
        let (done, changed) = &*self.done;
        drop(changed.wait_while(done.lock().unwrap_or_else(PoisonError::into_inner), |done| *done < self.number));
    }
}

/// The source, which the workers share behind a lock.
struct Stream<Source> {
    /// `None` once the source has ended or failed.
    source: Option<Source>,
    /// The position in the stream of the next batch, from 0.
    next_number: u64,
}

/// Feeds each batch of `source` to `work` on one of the machines, and each result to `sink`, until `source` ends or
/// `source` or `sink` fails. Returns the outcome and the machines' total statistics.
///
/// The argument of `source` is the most items that the batch should have. The workers are not joined after a failure,
/// because one may be waiting for input that never comes. They are cancelled, and end with the process.
pub(crate) fn run<Batch, Output: Send + 'static>(
    machines: Vec<Machine>,
    source: impl FnMut(usize) -> Result<Option<Batch>> + Send + 'static,
    work: impl Fn(&mut Machine, Batch, &Ticket) -> Output + Send + Sync + 'static,
    mut sink: impl FnMut(Output) -> Result<()>,
) -> (Result<()>, Statistics) {
    // A semaphore on the batches in flight. A worker takes a permit for each batch, and the permit is returned once the
    // sink has taken that batch's output.
    let (permit, permits) = crossbeam_channel::unbounded();
    (0..BATCHES_PER_WORKER * machines.len()).for_each(|_| _ = permit.send(()));
    let (finished, outputs) = crossbeam_channel::unbounded();
    let shared = Arc::new((Mutex::new(Stream { source: Some(source), next_number: 0 }), work));
    let cancel = Arc::new(AtomicBool::new(false));
    let mut statistics = vec![Statistics::default(); machines.len()];
    let done = Arc::<(Mutex<u64>, Condvar)>::default();

    for (worker, mut machine) in machines.into_iter().enumerate() {
        machine.limits_mut().cancel = Some(cancel.clone());
        let (shared, permits, finished) = (shared.clone(), permits.clone(), finished.clone());
        let mut ticket = Ticket { number: 0, done: done.clone() };
        let spawned = std::thread::Builder::new().spawn(move || {
            let mut size = BatchSize::default();
            let (stream, work) = &*shared;
            while permits.recv().is_ok() {
                let Ok(mut stream) = stream.lock() else { break };
                let Some(batch) = stream.source.as_mut().and_then(|source| source(size.get()).transpose()) else {
                    stream.source = None;
                    break;
                };
                stream.source.take_if(|_| batch.is_err());
                ticket.number = stream.next_number;
                stream.next_number += 1;
                drop(stream);

                let start = Instant::now();
                let output = batch.and_then(|batch| catch_panic(|| Ok(work(&mut machine, batch, &ticket))));
                size.adapt(size.get(), start.elapsed());
                if finished.send((ticket.number, output, worker, machine.statistics())).is_err() {
                    break;
                }
            }
        });
        if let Err(cause) = spawned {
            cancel.store(true, Ordering::Relaxed);
            return (Err(Failure::system("start a worker", cause)), Statistics::default());
        }
    }
    drop((finished, shared));

    // Outputs arrive in any order. Each stays in `waiting` until all earlier ones have been through the sink.
    let (mut waiting, mut next) = (BTreeMap::new(), 0);
    let outcome = outputs.iter().try_for_each(|(number, output, worker, latest)| {
        statistics[worker] = latest;
        waiting.insert(number, output);
        while let Some(output) = waiting.remove(&next) {
            sink(output?)?;
            next += 1;
            let (done_count, changed) = &*done;
            *done_count.lock().unwrap_or_else(PoisonError::into_inner) = next;
            changed.notify_all();
            let _ = permit.send(());
        }
        Ok(())
    });
    cancel.store(true, Ordering::Relaxed);
    let mut total = Statistics::default();
    statistics.into_iter().for_each(|part| total += part);
    (outcome, total)
}
