//! Runs a tool over several inputs on all cores, with the effects of running them in order.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;

use vms_source::{Context, Diagnostic};

use crate::{MessageArgs, OutputFile, write_outputs};

/// Room for the deepest nesting that the tools allow. Only the pages that are touched take memory.
const STACK_BYTES: usize = 512 << 20;

/// The result of one job. Its outputs are written even after errors, as a listing should be, so
/// leave out those that errors spoil.
#[derive(Debug)]
pub struct Finished {
    pub context: Context,
    pub outputs: Vec<OutputFile>,
}

/// Runs `work` on a stack that is large enough for deeply nested input.
pub fn with_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| spawn(scope, work).join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
}

/// Runs `job` for each input, each on a large stack. Then, in the order of the inputs, writes its
/// outputs and prints its messages. The status is 1 if any had an error.
pub fn run_jobs<T: Sync>(
    inputs: &[T],
    messages: &MessageArgs,
    job: impl Fn(&T) -> Finished + Sync,
) -> ExitCode {
    let workers = match inputs.len() {
        1 => 1,
        count => thread::available_parallelism().map_or(1, usize::from).min(count),
    };
    let next = AtomicUsize::new(0);
    let (sender, receiver) = mpsc::channel();
    let mut publisher = Publisher { messages, written: HashSet::new(), status: ExitCode::SUCCESS };
    thread::scope(|scope| {
        for sender in vec![sender; workers] {
            let (next, job) = (&next, &job);
            spawn(scope, move || {
                let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                claimed.map_while(|index| sender.send((index, job(inputs.get(index)?))).ok()).for_each(drop);
            });
        }
        let mut waiting = BTreeMap::new();
        let mut published = 0;
        for (index, finished) in receiver {
            waiting.insert(index, finished);
            while let Some(finished) = waiting.remove(&published) {
                publisher.publish(finished);
                published += 1;
            }
        }
    });
    publisher.status
}

fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> thread::ScopedJoinHandle<'scope, T> {
    thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).unwrap_or_else(|cause| {
        eprintln!("error: cannot start a thread with a stack of {} MiB: {cause}", STACK_BYTES >> 20);
        std::process::exit(1)
    })
}

struct Publisher<'a> {
    messages: &'a MessageArgs,
    written: HashSet<PathBuf>,
    status: ExitCode,
}

impl Publisher<'_> {
    fn publish(&mut self, Finished { mut context, outputs }: Finished) {
        match outputs.iter().find(|output| self.written.contains(&output.path) && !output.is_stream()) {
            Some(clash) => {
                let message =
                    format!("cannot write {}: an earlier input made that file", clash.path.display());
                context.report(
                    Diagnostic::error("cannot-write", message).help("build them one at a time, with -o"),
                );
            }
            None => write_outputs(&outputs, &mut context),
        }
        self.written.extend(outputs.into_iter().map(|output| output.path));
        self.messages.emit(&context);
        if context.diagnostics.has_errors() {
            self.status = ExitCode::FAILURE;
        }
    }
}
