//! Channels, and QIO on the terminal and the null device.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use vax_isa::Register;
use vms_defs::{dc, dt, io, ss, tt, tt2};

use super::Arguments;
use super::escape::{self, Sequence};
use super::events::{Completion, QUOTA, wait_for_request};
use crate::Process;
use crate::console::{Input, Stream};
use crate::error::{Failure, Outcome, require, unsupported};
use crate::files::Device;
use crate::keyboard::{Interrupt, KeyMode};

const PAGE_WIDTH: u32 = 80;
const PAGE_LENGTH: u32 = 24;

const CONTROL_Z: u8 = 26;

/// The control characters that end a read: all but backspace, tab, line feed, vertical tab and form feed.
const STANDARD_TERMINATORS: u32 = !(0b1_1111 << 8);

pub(crate) struct Channels {
    assigned: BTreeMap<u32, Device>,
    reads: VecDeque<Read>,
    /// The ASTs that the next Ctrl-C delivers.
    attention: Vec<Attention>,
    interrupt: Option<Interrupt>,
    /// The terminal's TT$M_ bits and page length.
    pub(super) characteristics: u32,
    /// Its TT2$M_ bits.
    pub(super) extended_characteristics: u32,
    pub(super) page_width: u32,
}

struct Attention {
    channel: u32,
    /// IO$M_CTRLCAST or IO$M_CTRLYAST
    key: u32,
    routine: u32,
    parameter: u32,
}

/// A read that is not complete.
struct Read {
    channel: u32,
    completion: Completion,
    buffer: u32,
    size: usize,
    /// A bit for each character.
    terminators: Vec<u8>,
    upper_case: bool,
    takes_escapes: bool,
    /// The terminator, or as much of an escape sequence as has come.
    ending: Vec<u8>,
    deadline: Option<Instant>,
    received: Vec<u8>,
    key_mode: Option<KeyMode>,
}

impl Default for Channels {
    fn default() -> Self {
        let characteristics = PAGE_LENGTH << 24 | tt::M_LOWER | tt::M_SCOPE | tt::M_WRAP | tt::M_EIGHTBIT;
        Self {
            assigned: BTreeMap::new(),
            reads: VecDeque::new(),
            attention: Vec::new(),
            interrupt: None,
            characteristics,
            extended_characteristics: tt2::M_ANSICRT | tt2::M_DECCRT,
            page_width: PAGE_WIDTH,
        }
    }
}

impl Channels {
    pub(crate) fn is_reading(&self) -> bool {
        !self.reads.is_empty()
    }

    pub(crate) fn awaits_interrupt(&self) -> bool {
        !self.attention.is_empty()
    }

    fn drop_attention(&mut self, unwanted: impl Fn(&Attention) -> bool) {
        self.attention.retain(|attention| !unwanted(attention));
        if let Some(interrupt) = &self.interrupt {
            interrupt.arm(self.awaits_interrupt());
        }
    }

    pub(super) fn device(&self, channel: u32) -> Outcome<Device> {
        require(channel & 0xFFFF != 0, ss::IVCHAN)?;
        self.assigned.get(&(channel & 0xFFFF)).copied().ok_or(Failure::Status(ss::NOPRIV))
    }
}

pub(super) fn assign(p: &mut Process, [name, result, _, mailbox, ..]: Arguments) -> Outcome {
    if mailbox != 0 && p.word(mailbox)? != 0 {
        return unsupported("SYS$ASSIGN with a mailbox");
    }
    let device = p.device_named(name)?;
    let channel = (16..0x1_0000).step_by(16).find(|channel| !p.channels.assigned.contains_key(channel));
    let channel = channel.ok_or(Failure::Status(ss::NOIOCHAN))?;
    p.set_word(result, channel)?;
    p.channels.assigned.insert(channel, device);
    Ok(ss::NORMAL)
}

pub(super) fn deassign(p: &mut Process, arguments: Arguments) -> Outcome {
    cancel(p, arguments)?;
    p.channels.assigned.remove(&(arguments[0] & 0xFFFF));
    Ok(ss::NORMAL)
}

pub(super) fn cancel(p: &mut Process, [channel, ..]: Arguments) -> Outcome {
    p.channels.device(channel)?;
    p.channels.drop_attention(|attention| attention.channel == channel & 0xFFFF);
    for read in std::mem::take(&mut p.channels.reads) {
        if read.channel == channel & 0xFFFF {
            p.finish_read(read, ss::ABORT);
        } else {
            p.channels.reads.push_back(read);
        }
    }
    Ok(ss::NORMAL)
}

pub(super) fn queue_io(p: &mut Process, arguments: Arguments) -> Outcome {
    let [flag, channel, function, status_block, routine, parameter, parameters @ ..] = arguments;
    let completion = p.begin(flag, status_block, routine, parameter)?;
    let device = p.channels.device(channel)?;
    p.identity.buffered_io = p.identity.buffered_io.wrapping_add(1);
    let is_read = matches!(
        function & io::M_FCODE,
        io::READVBLK | io::READLBLK | io::READPBLK | io::READPROMPT | io::TTYREADALL | io::TTYREADPALL
    );
    let status = match (device, function & io::M_FCODE) {
        (Device::Null, _) if is_read => ss::ENDOFFILE,
        (Device::Null, io::WRITEVBLK | io::WRITELBLK | io::WRITEPBLK) => ss::NORMAL | parameters[1] << 16,
        (Device::Terminal(_), _) if is_read => {
            return start_read(p, channel, function, parameters, completion);
        }
        (Device::Terminal(stream), io::WRITEVBLK | io::WRITELBLK | io::WRITEPBLK) => {
            write(p, stream, parameters)?
        }
        (Device::Terminal(_), io::SENSEMODE | io::SENSECHAR) => sense_mode(p, function, parameters)?,
        (Device::Terminal(_), io::SETMODE | io::SETCHAR) => {
            set_mode(p, channel & 0xFFFF, function, parameters)?
        }
        _ => return unsupported(format!("SYS$QIO function {} on {device}:", function & io::M_FCODE)),
    };
    p.complete(completion, [status, 0]);
    Ok(ss::NORMAL)
}

/// The second half of SYS$QIOW. R0 holds the status of the first.
pub(crate) fn finish_qiow(p: &mut Process, [flag, _, _, status_block, ..]: Arguments) -> Outcome {
    let status = p.cpu.register(Register::R0);
    require(status & 1 == 1, status)?;
    wait_for_request(p, flag, status_block)
}

fn write(p: &mut Process, stream: Stream, [buffer, length, _, carriage_control, ..]: [u32; 6]) -> Outcome {
    let text = with_carriage_control(&p.bytes(buffer, length)?, carriage_control);
    p.console.write(stream, &text)?;
    Ok(ss::NORMAL | length << 16)
}

/// A VMS terminal puts a line feed before a line and a return after it. Here the pair becomes one
/// line end after it.
pub(crate) fn with_carriage_control(text: &[u8], carriage_control: u32) -> Vec<u8> {
    let [fortran, _, prefix, postfix] = carriage_control.to_le_bytes();
    let (before, after): (Vec<u8>, Vec<u8>) = match (fortran, prefix, postfix) {
        (0, 1..0x80, 0x8D) => (vec![b'\n'; usize::from(prefix) - 1], vec![b'\n']),
        (0, ..) => (control_characters(prefix), control_characters(postfix)),
        (b'0', ..) => (vec![b'\n'], vec![b'\n']),
        (b'1', ..) => (vec![12], vec![b'\n']),
        (b'+', ..) => (Vec::new(), vec![b'\r']),
        (b'$', ..) => (Vec::new(), Vec::new()),
        _ => (Vec::new(), vec![b'\n']),
    };
    [&before, text, &after].concat()
}

/// A count of new lines, or with the top bit set one control character.
fn control_characters(code: u8) -> Vec<u8> {
    if code < 0x80 { vec![b'\n'; code.into()] } else { vec![code & 0x1F] }
}

fn sense_mode(p: &mut Process, function: u32, [buffer, size, ..]: [u32; 6]) -> Outcome {
    let modifiers = function & io::M_FMODIFIERS;
    if modifiers == io::M_TYPEAHDCNT {
        let waiting = p.console.type_ahead();
        let first = waiting.front().copied().unwrap_or(0);
        let summary = waiting.len().min(0xFFFF) as u32 | u32::from(first) << 16;
        p.set_longs(buffer, &[summary, 0])?;
    } else if modifiers != 0 {
        return unsupported(format!("IO$_SENSEMODE with modifiers {modifiers:04X}"));
    } else if buffer != 0 {
        let mode = [
            dc::TERM | dt::VT100 << 8 | p.channels.page_width << 16,
            p.channels.characteristics,
            p.channels.extended_characteristics,
        ];
        p.set_longs(buffer, &mode[..if size >= 12 { 3 } else { 2 }])?;
    }
    Ok(ss::NORMAL)
}

fn set_mode(p: &mut Process, channel: u32, function: u32, [first, parameter, ..]: [u32; 6]) -> Outcome {
    match function & io::M_FMODIFIERS {
        0 => {
            let (kind, characteristics) = p.pair(first)?;
            (p.channels.page_width, p.channels.characteristics) = (kind >> 16, characteristics);
            if parameter >= 12 {
                p.channels.extended_characteristics = p.long(first + 8)?;
            }
        }
        // These ASTs answer keys, and a pipe or file has none.
        io::M_CTRLCAST | io::M_CTRLYAST | io::M_OUTBAND if !p.console.input_is_terminal => {}
        key @ (io::M_CTRLCAST | io::M_CTRLYAST | io::M_OUTBAND) if first == 0 => {
            p.channels.drop_attention(|attention| (attention.channel, attention.key) == (channel, key));
        }
        key @ (io::M_CTRLCAST | io::M_CTRLYAST) => {
            require(p.channels.attention.len() < QUOTA, ss::EXQUOTA)?;
            let installed = p.channels.interrupt.take().map_or_else(Interrupt::install, Ok);
            p.channels.interrupt.insert(installed.map_err(|_| Failure::Status(ss::ABORT))?).arm(true);
            p.channels.attention.push(Attention { channel, key, routine: first, parameter });
        }
        modifiers => return unsupported(format!("IO$_SETMODE with modifiers {modifiers:04X}")),
    }
    Ok(ss::NORMAL)
}

fn start_read(
    p: &mut Process,
    channel: u32,
    function: u32,
    parameters: [u32; 6],
    completion: Completion,
) -> Outcome {
    let [buffer, size, seconds, terminator_block, prompt, prompt_length] = parameters;
    if function & io::M_EXTEND != 0 {
        return unsupported("a terminal read with IO$M_EXTEND");
    }
    let size = usize::from(size as u16);
    p.memory().check_write(buffer, size)?;
    require(p.channels.reads.len() < QUOTA, ss::EXQUOTA)?;
    let terminators =
        match if terminator_block == 0 { (0, STANDARD_TERMINATORS) } else { p.descriptor(terminator_block)? }
        {
            (0, mask) => mask.to_le_bytes().to_vec(),
            (length, address) => p.bytes(address, length.min(32))?,
        };
    if matches!(function & io::M_FCODE, io::READPROMPT | io::TTYREADPALL) {
        let prompt = p.bytes(prompt, prompt_length)?;
        p.console.prompt(&prompt)?;
    }
    if function & io::M_PURGE != 0 && p.console.input_is_terminal {
        p.console.type_ahead().clear();
    }
    let echo = function & io::M_NOECHO == 0 && p.channels.characteristics & tt::M_NOECHO == 0;
    let takes_escapes = function & io::M_ESCAPE != 0 || p.channels.characteristics & tt::M_ESCAPE != 0;
    let unedited =
        function & io::M_NOFILTR != 0 || matches!(function & io::M_FCODE, io::TTYREADALL | io::TTYREADPALL);
    let by_key = !echo || size == 1 || terminator_block != 0 || takes_escapes || unedited;
    p.channels.reads.push_back(Read {
        channel: channel & 0xFFFF,
        completion,
        buffer,
        size,
        terminators,
        upper_case: function & io::M_CVTLOW != 0,
        takes_escapes,
        ending: Vec::new(),
        deadline: (function & io::M_TIMED != 0).then(|| Instant::now() + Duration::from_secs(seconds.into())),
        received: Vec::new(),
        key_mode: by_key.then(|| KeyMode::enter(echo)).flatten(),
    });
    Ok(ss::NORMAL)
}

impl Process {
    pub(super) fn device_named(&self, descriptor: u32) -> Outcome<Device> {
        require(descriptor != 0 && self.word(descriptor)? != 0, ss::IVDEVNAM)?;
        let name = self.text(descriptor)?;
        let name = name.split(':').next().unwrap_or_default();
        self.volumes.find_device(&self.logical_names, name).ok_or(Failure::Status(ss::NOSUCHDEV))
    }

    /// Queues the ASTs for Ctrl-C if it has been pressed. With none of those it acts as Ctrl-Y.
    pub(crate) fn notice_interrupt(&mut self) {
        if !self.channels.interrupt.as_ref().is_some_and(Interrupt::take) {
            return;
        }
        let has_own = self.channels.attention.iter().any(|attention| attention.key == io::M_CTRLCAST);
        let key = if has_own { io::M_CTRLCAST } else { io::M_CTRLYAST };
        for attention in self.channels.attention.iter().filter(|attention| attention.key == key) {
            self.events.queue_ast(attention.routine, attention.parameter);
        }
        self.channels.drop_attention(|attention| attention.key == key);
    }

    /// Gives the oldest read the input that has arrived. Returns whether that completes it.
    pub(crate) fn continue_read(&mut self) -> bool {
        let Some(mut read) = self.channels.reads.pop_front() else { return false };
        let status = loop {
            if read.received.len() + read.ending.len() == read.size {
                break if read.ending.is_empty() { ss::NORMAL } else { ss::PARTESCAPE };
            }
            match self.console.read_key() {
                Input::Byte(byte) => {
                    if let Some(status) = read.take(byte) {
                        break status;
                    }
                }
                Input::End => break read.end_of_input(),
                Input::Failed => break ss::HANGUP,
                Input::NotYet if read.deadline.is_some_and(|deadline| deadline <= Instant::now()) => {
                    break ss::TIMEOUT;
                }
                Input::NotYet => {
                    self.channels.reads.push_front(read);
                    return false;
                }
            }
        };
        self.finish_read(read, status);
        true
    }

    fn finish_read(&mut self, read: Read, status: u32) {
        drop(read.key_mode);
        let stored = self.set_bytes(read.buffer, &[&read.received[..], &read.ending].concat());
        let status = if stored.is_ok() { status } else { ss::ACCVIO };
        let terminator = read.ending.first().copied().map_or(0, u32::from);
        self.complete(
            read.completion,
            [status | (read.received.len() as u32) << 16, terminator | (read.ending.len() as u32) << 16],
        );
    }
}

impl Read {
    /// Takes a key, and gives the status if that ends the read.
    fn take(&mut self, byte: u8) -> Option<u32> {
        if self.takes_escapes && (!self.ending.is_empty() || escape::begins_sequence(byte)) {
            self.ending.push(byte);
            return match escape::judge(&self.ending) {
                Sequence::Unfinished => None,
                Sequence::Complete => Some(ss::NORMAL),
                Sequence::Invalid => Some(ss::BADESCAPE),
            };
        }
        if self.terminators.get(usize::from(byte / 8)).is_some_and(|bits| bits >> (byte % 8) & 1 == 1) {
            self.ending.push(byte);
            return Some(ss::NORMAL);
        }
        self.received.push(if self.upper_case { byte.to_ascii_uppercase() } else { byte });
        None
    }

    fn end_of_input(&mut self) -> u32 {
        if !self.ending.is_empty() {
            return ss::BADESCAPE;
        }
        let (status, terminator) =
            if self.received.is_empty() { (ss::ENDOFFILE, CONTROL_Z) } else { (ss::NORMAL, b'\r') };
        self.ending.push(terminator);
        status
    }
}
