//! The host's standard streams.

use std::collections::VecDeque;
use std::io::{self, IsTerminal, Read, Write};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use vms_defs::rms;

use crate::error::{Failure, Fatal, Outcome};
use crate::keyboard::KeyMode;

const BUFFER_BYTES: usize = 1 << 15;

/// No record is longer than this. The rest of a longer line is dropped.
pub(crate) const MAX_RECORD: usize = 0xFFFF;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stream {
    Output,
    Error,
}

pub(crate) enum Input {
    Byte(u8),
    NotYet,
    End,
    /// The host could not read the input.
    Failed,
}

pub(crate) struct Console {
    output: Vec<u8>,
    output_is_terminal: bool,
    input: VecDeque<u8>,
    /// A thread does the reading, so that timers and ASTs go on while a read is outstanding.
    reader: Option<Receiver<io::Result<Vec<u8>>>>,
    has_failed: bool,
    unfinished_line: Option<(Vec<u8>, Option<KeyMode>)>,
    pub(crate) input_is_terminal: bool,
}

impl Console {
    pub(crate) fn new() -> Self {
        Self {
            output: Vec::new(),
            output_is_terminal: io::stdout().is_terminal(),
            input: VecDeque::new(),
            reader: None,
            has_failed: false,
            unfinished_line: None,
            input_is_terminal: io::stdin().is_terminal(),
        }
    }

    pub(crate) fn write(&mut self, stream: Stream, bytes: &[u8]) -> Result<(), Fatal> {
        if stream == Stream::Error {
            self.flush()?;
            return io::stderr().write_all(bytes).map_err(Fatal::Output);
        }
        // A terminal wants UTF-8, and VMS text is Latin-1.
        if self.output_is_terminal && std::str::from_utf8(bytes).is_err() {
            self.output.extend(vms_source::latin1_to_string(bytes).bytes());
        } else {
            self.output.extend(bytes);
        }
        if self.output_is_terminal || self.output.len() >= BUFFER_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    pub(crate) fn write_line(&mut self, stream: Stream, line: &[u8]) -> Result<(), Fatal> {
        self.write(stream, &[line, b"\n"].concat())
    }

    pub(crate) fn flush(&mut self) -> Result<(), Fatal> {
        if self.output.is_empty() {
            return Ok(());
        }
        let mut stdout = io::stdout().lock();
        let written = stdout.write_all(&self.output).and_then(|()| stdout.flush());
        self.output.clear();
        written.map_err(Fatal::Output)
    }

    /// Shows a prompt if someone is there to see it.
    pub(crate) fn prompt(&mut self, text: &[u8]) -> Result<(), Fatal> {
        if self.input_is_terminal { self.write(Stream::Output, text) } else { Ok(()) }
    }

    /// Waits, no longer than `patience`, until there is input. Returns false if none can ever come.
    pub(crate) fn await_input(&mut self, patience: Duration) -> bool {
        if self.input.is_empty() {
            match self.reader.get_or_insert_with(start_reader).recv_timeout(patience) {
                Ok(Ok(bytes)) => self.input = bytes.into(),
                Ok(Err(_)) => self.has_failed = true,
                Err(error) => return error == RecvTimeoutError::Timeout,
            }
        }
        true
    }

    fn read_byte(&mut self) -> Input {
        let is_open = self.await_input(Duration::ZERO);
        match self.input.pop_front() {
            Some(byte) => Input::Byte(byte),
            None if self.has_failed => Input::Failed,
            None if is_open => Input::NotYet,
            None => Input::End,
        }
    }

    /// The next byte as a VMS terminal would send it: a line ends in a carriage return alone.
    pub(crate) fn read_key(&mut self) -> Input {
        let input = self.read_byte();
        if matches!(input, Input::Byte(b'\r')) {
            self.input.pop_front_if(|next| *next == b'\n');
        }
        if matches!(input, Input::Byte(b'\n')) { Input::Byte(b'\r') } else { input }
    }

    /// The input that has arrived and is not yet read.
    pub(crate) fn type_ahead(&mut self) -> &mut VecDeque<u8> {
        self.await_input(Duration::ZERO);
        &mut self.input
    }

    /// The next line without its end, or `None` at the end of the input. If the line has not all
    /// arrived, the service must wait and ask again.
    pub(crate) fn read_line(&mut self, prompt: &[u8], echo: bool) -> Outcome<Option<Vec<u8>>> {
        let (mut line, key_mode) = match self.unfinished_line.take() {
            Some(unfinished) => unfinished,
            None => {
                let key_mode = (!echo).then(|| KeyMode::enter(false)).flatten();
                self.prompt(prompt)?;
                (Vec::new(), key_mode)
            }
        };
        loop {
            match self.read_byte() {
                Input::End if line.is_empty() => return Ok(None),
                Input::End | Input::Byte(b'\n') => break,
                Input::Failed => return Err(Failure::Status(rms::RER)),
                Input::Byte(byte) => line.extend((line.len() <= MAX_RECORD).then_some(byte)),
                Input::NotYet => {
                    self.unfinished_line = Some((line, key_mode));
                    return Err(Failure::Wait);
                }
            }
        }
        line.pop_if(|last| *last == b'\r');
        Ok(Some(line))
    }

    pub(crate) fn is_reading_line(&self) -> bool {
        self.unfinished_line.is_some()
    }
}

fn start_reader() -> Receiver<io::Result<Vec<u8>>> {
    let (sender, receiver) = sync_channel(1);
    std::thread::spawn(move || {
        let mut buffer = vec![0; BUFFER_BYTES];
        loop {
            match io::stdin().read(&mut buffer) {
                Ok(0) => break,
                Ok(length) if sender.send(Ok(buffer[..length].to_vec())).is_ok() => {}
                Ok(_) => break,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => break drop(sender.send(Err(error))),
            }
        }
    });
    receiver
}
