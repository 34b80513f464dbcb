//! What a program can learn of its process, its system and its devices.

use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

use vax_cpu::PAGE_SIZE;
use vms_defs::{dc, dt, dvi, jpi, prv, ss, syi};

use super::events::{Completion, QUOTA};
use super::{Arguments, vms_time};
use crate::Process;
use crate::error::{Outcome, require, unsupported};
use crate::files::Device;
use crate::user_memory::{host_to_name, name_bytes};

const PROCESS_ID: u32 = 0x0000_0101;
const GROUP: u32 = 0o200;
const MEMBER: u32 = 1;
const NODE: &str = "RUN32";
const VERSION: &str = "V7.3    ";
const PRIVILEGES: u32 = 1 << prv::V_TMPMBX | 1 << prv::V_NETMBX;

/// The system identification register of a VAX-11/780.
const SYSTEM_ID: u32 = 0x0100_0001;

/// The contexts of a search through all processes or nodes: at its start, and after the only one.
const WILDCARD: u32 = u32::MAX;
const EXHAUSTED: u32 = 0xFFFF_0001;

pub(crate) struct Identity {
    pub(super) command_line: Vec<u8>,
    user: String,
    process_name: String,
    image_name: String,
    privileges: u32,
    started: (Instant, SystemTime),
    /// The time spent waiting.
    pub(crate) idle: Duration,
    pub(crate) buffered_io: u32,
    pub(crate) direct_io: u32,
}

impl Identity {
    pub(crate) const UIC: u32 = GROUP << 16 | MEMBER;

    pub(crate) fn new(image: &str, command_line: Vec<u8>) -> Self {
        let user = std::env::var("USER").unwrap_or_else(|_| "USER".to_owned());
        let user: String = host_to_name(&user).to_ascii_uppercase().chars().take(12).collect();
        let stem = Path::new(image).file_stem().unwrap_or_default().to_string_lossy();
        Self {
            command_line,
            process_name: user.clone(),
            user,
            image_name: format!("DKA0:[000000]{}.EXE;1", host_to_name(&stem).to_ascii_uppercase()),
            privileges: PRIVILEGES,
            started: (Instant::now(), SystemTime::now()),
            idle: Duration::ZERO,
            buffered_io: 0,
            direct_io: 0,
        }
    }
}

fn long(value: u32) -> Vec<u8> {
    value.to_le_bytes().to_vec()
}

fn quad(value: i64) -> Vec<u8> {
    value.to_le_bytes().to_vec()
}

impl Process {
    /// Checks that a process ID and name, each optional, mean this process.
    pub(super) fn check_own_process(&mut self, id: u32, name: u32) -> Outcome<()> {
        match if id == 0 { 0 } else { self.long(id)? } {
            0 => require(name == 0 || self.text(name)? == self.identity.process_name, ss::NONEXPR)?,
            given => return require(given == PROCESS_ID, ss::NONEXPR),
        }
        if id != 0 {
            self.set_long(id, PROCESS_ID)?;
        }
        Ok(())
    }

    /// Steps a wildcard search, and returns whether `context` was one.
    fn step_wildcard(&mut self, context: u32, no_more: u32) -> Outcome<bool> {
        let value = if context == 0 { 0 } else { self.long(context)? };
        require(value != EXHAUSTED, no_more)?;
        if value == WILDCARD {
            self.set_long(context, EXHAUSTED)?;
        }
        Ok(value == WILDCARD)
    }

    fn answer(
        &mut self,
        service: &str,
        items: u32,
        completion: Completion,
        value: impl Fn(&Self, u32) -> Option<Vec<u8>>,
    ) -> Outcome {
        for item in self.items(items)? {
            let Some(value) = value(self, item.code) else {
                return unsupported(format!("{service} with item code {}", item.code));
            };
            self.set_item(item, &value)?;
        }
        self.complete(completion, [ss::NORMAL, 0]);
        Ok(ss::NORMAL)
    }
}

pub(super) fn about_process(p: &mut Process, arguments: Arguments) -> Outcome {
    let [flag, id, name, items, status_block, routine, parameter, ..] = arguments;
    let completion = p.begin(flag, status_block, routine, parameter)?;
    if !p.step_wildcard(id, ss::NOMOREPROC)? {
        p.check_own_process(id, name)?;
    }
    p.answer("SYS$GETJPI", items, completion, process_item)
}

fn process_item(p: &Process, code: u32) -> Option<Vec<u8>> {
    let identity = &p.identity;
    let interactive = p.console.input_is_terminal;
    let page_limit = p.regions.limit_mib.saturating_mul((1 << 20) / PAGE_SIZE);
    let pages = p.cpu.memory().mapped_pages().saturating_sub(crate::layout::STACK_BYTES / PAGE_SIZE);
    Some(match code {
        jpi::PID | jpi::MASTER_PID => long(PROCESS_ID),
        jpi::PROC_INDEX => long(PROCESS_ID & 0xFF),
        jpi::PRCNAM => name_bytes(&identity.process_name),
        jpi::USERNAME => name_bytes(&format!("{:12}", identity.user)),
        jpi::ACCOUNT => vec![b' '; 8],
        jpi::IMAGNAME => name_bytes(&identity.image_name),
        jpi::NODENAME => NODE.into(),
        jpi::NODE_VERSION => VERSION.into(),
        jpi::CLINAME => Vec::new(),
        jpi::TERMINAL => if interactive { "TTA0:" } else { "" }.into(),
        jpi::MODE => long(if interactive { jpi::K_INTERACTIVE } else { jpi::K_OTHER }),
        jpi::JOBTYPE => long(if interactive { jpi::K_LOCAL } else { jpi::K_DETACHED }),
        jpi::UIC => long(Identity::UIC),
        jpi::GRP => long(GROUP),
        jpi::MEM => long(MEMBER),
        jpi::CURPRIV | jpi::PROCPRIV => quad(identity.privileges.into()),
        jpi::AUTHPRIV => quad(PRIVILEGES.into()),
        jpi::IMAGPRIV => quad(0),
        jpi::PRI | jpi::PRIB | jpi::AUTHPRI => long(4),
        jpi::LOGINTIM => quad(vms_time(identity.started.1)),
        jpi::CPUTIM => {
            long((identity.started.0.elapsed().saturating_sub(identity.idle).as_millis() / 10) as u32)
        }
        jpi::BUFIO => long(identity.buffered_io),
        jpi::DIRIO => long(identity.direct_io),
        jpi::FREP0VA => long(p.regions.p0_end),
        jpi::FREP1VA => long(p.regions.p1_start - PAGE_SIZE),
        jpi::PPGCNT | jpi::WSSIZE | jpi::WSPEAK | jpi::VIRTPEAK => long(pages),
        jpi::PGFLQUOTA | jpi::WSQUOTA | jpi::WSEXTENT | jpi::WSAUTH | jpi::DFWSCNT => long(page_limit),
        jpi::PAGFILCNT => long(page_limit.saturating_sub(pages)),
        jpi::ASTLM | jpi::TQLM => long(QUOTA as u32),
        jpi::TQCNT => long(QUOTA.saturating_sub(p.events.timers.len()) as u32),
        jpi::ASTEN => long(if p.events.asts_disabled { 7 } else { 15 }),
        jpi::ASTACT => long(u32::from(p.events.in_ast) << 3),
        jpi::EFCS => long(p.events.flags as u32),
        jpi::EFCU => long((p.events.flags >> 32) as u32),
        jpi::FILLM => long(crate::rms::MAX_OPEN_FILES as u32),
        jpi::MSGMASK => long(15),
        jpi::OWNER | jpi::PRCCNT | jpi::JOBPRCCNT | jpi::PRCLM | jpi::CPULIM => long(0),
        jpi::PAGEFLTS | jpi::GPGCNT | jpi::VOLUMES | jpi::IMAGECOUNT | jpi::STS => long(0),
        _ => return None,
    })
}

pub(super) fn about_system(p: &mut Process, arguments: Arguments) -> Outcome {
    let [flag, id, name, items, status_block, routine, parameter, ..] = arguments;
    let completion = p.begin(flag, status_block, routine, parameter)?;
    if !p.step_wildcard(id, ss::NOMORENODE)? {
        require((id == 0 || p.long(id)? == 0) && (name == 0 || p.text(name)? == NODE), ss::NOSUCHNODE)?;
    }
    p.answer("SYS$GETSYI", items, completion, |p, code| {
        Some(match code {
            syi::VERSION => VERSION.into(),
            syi::NODE_SWVERS => VERSION[..4].into(),
            syi::NODE_SWTYPE => "VMS ".into(),
            syi::NODE_HWTYPE => "V780".into(),
            syi::NODENAME | syi::SCSNODE => NODE.into(),
            syi::HW_NAME => "VAX-11/780".into(),
            syi::ARCH_NAME => "VAX".into(),
            syi::BOOTTIME => quad(vms_time(p.identity.started.1)),
            syi::SID => long(SYSTEM_ID),
            syi::PAGE_SIZE => long(PAGE_SIZE),
            syi::MAXBUF => long(0xFFFF),
            syi::CPU | syi::HW_MODEL | syi::ARCH_TYPE | syi::ACTIVECPU_CNT | syi::AVAILCPU_CNT => long(1),
            syi::MAXPROCESSCNT => long(1),
            syi::CLUSTER_MEMBER | syi::CLUSTER_NODES | syi::NODE_CSID | syi::NODE_AREA | syi::NODE_NUMBER => {
                long(0)
            }
            _ => return None,
        })
    })
}

pub(super) fn about_device(p: &mut Process, arguments: Arguments) -> Outcome {
    let [flag, channel, name, items, status_block, routine, parameter, ..] = arguments;
    let completion = p.begin(flag, status_block, routine, parameter)?;
    let device = if channel & 0xFFFF == 0 { p.device_named(name)? } else { p.channels.device(channel)? };
    p.answer("SYS$GETDVI", items, completion, |p, code| device_item(p, device, code))
}

fn device_item(p: &Process, device: Device, code: u32) -> Option<Vec<u8>> {
    use vms_defs::{dev, tt, tt2};
    let (class, model, buffer_size, dependent) = match device {
        Device::Terminal(_) => (dc::TERM, dt::VT100, p.channels.page_width, p.channels.characteristics),
        Device::Null => (dc::MAILBOX, dt::NULL, 512, 0),
        Device::Disk(_) => (dc::DISK, dt::GENERIC_DK, 512, 0),
    };
    let has = |mask| long((device.characteristics() & mask != 0).into());
    let extended = if class == dc::TERM { p.channels.extended_characteristics } else { 0 };
    let is_set = |mask| long((dependent & mask != 0).into());
    Some(match code & !dvi::C_SECONDARY {
        dvi::DEVNAM | dvi::FULLDEVNAM | dvi::ALLDEVNAM | dvi::TT_PHYDEVNAM => format!("_{device}:").into(),
        dvi::DEVCHAR => long(device.characteristics()),
        dvi::DEVCLASS => long(class),
        dvi::DEVTYPE => long(model),
        dvi::DEVBUFSIZ => long(buffer_size),
        dvi::DEVDEPEND => long(dependent),
        dvi::UNIT => long(device.unit()),
        dvi::OWNUIC => long(Identity::UIC),
        dvi::PID => long(if class == dc::TERM { PROCESS_ID } else { 0 }),
        dvi::TT_PAGE => long(dependent >> 24),
        dvi::DEVDEPEND2 => long(extended),
        dvi::DEVCHAR2 | dvi::ERRCNT => long(0),
        dvi::REC => has(dev::M_REC),
        dvi::CCL => has(dev::M_CCL),
        dvi::TRM => has(dev::M_TRM),
        dvi::DIR => has(dev::M_DIR),
        dvi::FOD => has(dev::M_FOD),
        dvi::SHR => has(dev::M_SHR),
        dvi::AVL => has(dev::M_AVL),
        dvi::MNT => has(dev::M_MNT),
        dvi::MBX => has(dev::M_MBX),
        dvi::NET => has(dev::M_NET),
        dvi::SPL => has(dev::M_SPL),
        dvi::SQD => has(dev::M_SQD),
        dvi::IDV => has(dev::M_IDV),
        dvi::ODV => has(dev::M_ODV),
        dvi::RND => has(dev::M_RND),
        dvi::TT_NOECHO => is_set(tt::M_NOECHO),
        dvi::TT_LOWER => is_set(tt::M_LOWER),
        dvi::TT_SCOPE => is_set(tt::M_SCOPE),
        dvi::TT_WRAP => is_set(tt::M_WRAP),
        dvi::TT_EIGHTBIT => is_set(tt::M_EIGHTBIT),
        dvi::TT_ANSICRT => long((extended & tt2::M_ANSICRT != 0).into()),
        dvi::TT_DECCRT => long((extended & tt2::M_DECCRT != 0).into()),
        _ => return None,
    })
}

pub(super) fn set_process_name(p: &mut Process, [name, ..]: Arguments) -> Outcome {
    let name = if name == 0 { String::new() } else { p.text(name)? };
    require(name.chars().count() <= 15, ss::IVLOGNAM)?;
    p.identity.process_name = name;
    Ok(ss::NORMAL)
}

pub(super) fn set_privileges(p: &mut Process, [enable, mask, _, previous, ..]: Arguments) -> Outcome {
    let mask = if mask == 0 { 0 } else { p.quad(mask)? };
    if previous != 0 {
        p.set_longs(previous, &[p.identity.privileges, 0])?;
    }
    if enable & 1 == 0 {
        p.identity.privileges &= !(mask as u32);
        return Ok(ss::NORMAL);
    }
    p.identity.privileges |= mask as u32 & PRIVILEGES;
    require(mask & !i64::from(PRIVILEGES) == 0, ss::NOTALLPRIV)?;
    Ok(ss::NORMAL)
}
