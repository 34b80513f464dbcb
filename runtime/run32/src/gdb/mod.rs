//! Serves the GDB remote protocol, on the loopback interface only.

mod arch;
mod target;

use std::convert::Infallible;
use std::io;
use std::marker::PhantomData;
use std::net::{Ipv4Addr, TcpListener, TcpStream};

use gdbstub::common::Signal;
use gdbstub::conn::ConnectionExt;
use gdbstub::stub::run_blocking::{self, BlockingEventLoop, WaitForStopReasonError};
use gdbstub::stub::{DisconnectReason, GdbStub, SingleThreadStopReason};
use gdbstub::target::ext::breakpoints::WatchKind;
use vax_cpu::Watch;
use vms_defs::ss;
use vms_host::{Event, Process, Unhandled};
use vms_source::Diagnostic;

use crate::arguments::Arguments;
use crate::run::{Ending, advance, report};

/// The instructions between looks for an interrupt from GDB.
const SLICE: u64 = 200_000;

type StopReason = SingleThreadStopReason<u32>;

/// Waits for GDB, and lets it drive the process. `None` means that GDB detached, and the program is to run on.
pub(crate) fn serve(process: &mut Process, arguments: &Arguments, port: u16) -> Option<Ending> {
    let failed = |message: String| Some(Ending::Stopped(Diagnostic::error("debugger", message)));
    let connection = match accept(port) {
        Ok(connection) => connection,
        Err(cause) => return failed(format!("cannot wait for GDB on port {port}: {cause}")),
    };
    // A process starts at the system's call of the program; GDB should find it inside.
    if let Err(ending) = advance(process, arguments, 1) {
        return Some(ending);
    }
    let mut debuggee = Debuggee { process, arguments, motion: Motion::Resume, unhandled: None, ending: None };
    let outcome = GdbStub::new(connection).run_blocking::<EventLoop>(&mut debuggee);
    debuggee.ending.or_else(|| match outcome {
        Ok(DisconnectReason::Disconnect) => None,
        Ok(_) => failed("GDB has killed the program".into()),
        Err(cause) => failed(format!("the connection to GDB has failed: {cause}")),
    })
}

fn accept(port: u16) -> io::Result<TcpStream> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
    report(&format!("waiting for GDB on {}", listener.local_addr()?));
    loop {
        let (connection, _) = listener.accept()?;
        // One that closes without a word was only a look at whether the port is open.
        if TcpStream::peek(&connection, &mut [0]).is_ok_and(|count| count > 0) {
            return Ok(connection);
        }
    }
}

struct Debuggee<'a> {
    process: &'a mut Process,
    arguments: &'a Arguments,
    motion: Motion,
    /// While stopped at an unhandled condition. GDB is shown the code that raised it, not the system's handler.
    unhandled: Option<Unhandled>,
    ending: Option<Ending>,
}

#[derive(Clone, Copy, PartialEq)]
enum Motion {
    Step,
    /// The first instruction of a `continue`, which a breakpoint must not hold back.
    Resume,
    Run,
}

impl Debuggee<'_> {
    /// Runs for a moment. Returns why the program has stopped, if it has.
    fn proceed(&mut self) -> Option<StopReason> {
        if self.ending.is_some() {
            return Some(StopReason::Terminated(Signal::SIGABRT));
        }
        self.unhandled = None;
        let motion = std::mem::replace(&mut self.motion, Motion::Run);
        match advance(self.process, self.arguments, if motion == Motion::Run { SLICE } else { 1 }) {
            Ok(Event::Breakpoint) => Some(StopReason::SwBreak(())),
            Ok(Event::Watchpoint(watchpoint)) => {
                let kind = match watchpoint.kind {
                    Watch::Read => WatchKind::Read,
                    Watch::Write => WatchKind::Write,
                    Watch::ReadWrite => WatchKind::ReadWrite,
                };
                Some(StopReason::Watch { tid: (), kind, addr: watchpoint.address })
            }
            Ok(Event::Unhandled(unhandled)) => {
                self.unhandled = Some(unhandled);
                Some(StopReason::Signal(signal_for(unhandled.condition)))
            }
            Ok(_) => (motion == Motion::Step).then_some(StopReason::DoneStep),
            Err(ending) => Some(match self.ending.insert(ending) {
                Ending::Exited(status) => StopReason::Exited(u8::from(*status & 1 == 0)),
                // GDB gets a look at the program before it is gone.
                _ => StopReason::Signal(Signal::SIGABRT),
            }),
        }
    }
}

fn signal_for(condition: u32) -> Signal {
    const SEVERITY_BITS: u32 = 3;
    let is_among = |conditions: &[u32]| {
        conditions.iter().any(|known| known >> SEVERITY_BITS == condition >> SEVERITY_BITS)
    };
    if is_among(&[ss::ACCVIO]) {
        Signal::SIGSEGV
    } else if is_among(&[ss::OPCDEC, ss::OPCCUS, ss::ROPRAND, ss::RADRMOD]) {
        Signal::SIGILL
    } else if is_among(&[
        ss::INTDIV,
        ss::INTOVF,
        ss::DECOVF,
        ss::FLTDIV,
        ss::FLTDIV_F,
        ss::FLTOVF_F,
        ss::FLTUND_F,
    ]) {
        Signal::SIGFPE
    } else {
        Signal::SIGABRT
    }
}

struct EventLoop<'a>(PhantomData<Debuggee<'a>>);

impl<'a> BlockingEventLoop for EventLoop<'a> {
    type Target = Debuggee<'a>;
    type Connection = TcpStream;
    type StopReason = StopReason;

    fn wait_for_stop_reason(
        debuggee: &mut Debuggee<'a>,
        connection: &mut TcpStream,
    ) -> Result<run_blocking::Event<StopReason>, WaitForStopReasonError<Infallible, io::Error>> {
        loop {
            if let Some(reason) = debuggee.proceed() {
                // Looking for an interrupt leaves the socket in non-blocking mode.
                connection.set_nonblocking(false).map_err(WaitForStopReasonError::Connection)?;
                return Ok(run_blocking::Event::TargetStopped(reason));
            }
            if ConnectionExt::peek(connection).map_err(WaitForStopReasonError::Connection)?.is_some() {
                return connection
                    .read()
                    .map(run_blocking::Event::IncomingData)
                    .map_err(WaitForStopReasonError::Connection);
            }
        }
    }

    fn on_interrupt(_: &mut Debuggee<'a>) -> Result<Option<StopReason>, Infallible> {
        Ok(Some(StopReason::Signal(Signal::SIGINT)))
    }
}
