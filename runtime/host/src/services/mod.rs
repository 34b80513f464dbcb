//! The system services that the host provides.

mod escape;
mod events;
mod exit;
mod information;
mod library;
mod memory;
mod names;
mod terminal;
mod time;

pub(crate) use self::events::Events;
pub(crate) use self::exit::Exit;
pub(crate) use self::information::Identity;
pub(crate) use self::memory::protection_of;
pub(crate) use self::terminal::{Channels, finish_qiow, with_carriage_control};
pub(crate) use self::time::{host_time, vms_time};
use crate::error::Outcome;
use crate::{Process, condition, rms};

/// No service has more arguments than QIO.
pub(crate) type Arguments = [u32; 12];

pub(crate) type Service = fn(&mut Process, Arguments) -> Outcome;

/// The function for a service's name.
pub(crate) fn named(name: &str) -> Option<Service> {
    Some(match name {
        "SYS$EXIT" => exit::exit,
        "SYS$DCLEXH" => exit::declare_handler,
        "SYS$CANEXH" => exit::cancel_handler,

        "SYS$EXPREG" => memory::expand_region,
        "SYS$CRETVA" => memory::create_pages,
        "SYS$DELTVA" => memory::delete_pages,
        "SYS$SETPRT" => memory::set_protection,

        "SYS$CRELNM" => names::create,
        "SYS$DELLNM" => names::delete,
        "SYS$TRNLNM" => names::translate,
        "SYS$CRELOG" => names::create_old_style,
        "SYS$DELLOG" => names::delete_old_style,
        "SYS$TRNLOG" => names::translate_old_style,

        "SYS$SETEF" => events::set_flag,
        "SYS$CLREF" => events::clear_flag,
        "SYS$READEF" => events::read_flags,
        "SYS$WAITFR" => events::wait_for_flag,
        "SYS$WFLAND" => events::wait_for_all,
        "SYS$WFLOR" => events::wait_for_any,
        "SYS$SYNCH" => events::synchronise,
        "SYS$DCLAST" => events::declare_ast,
        "SYS$SETAST" => events::enable_asts,
        "SYS$CLRAST" => events::clear_ast,
        "SYS$HIBER" => events::hibernate,
        "SYS$WAKE" => events::wake,

        "SYS$GETTIM" => time::get_time,
        "SYS$SETIMR" => time::set_timer,
        "SYS$CANTIM" => time::cancel_timers,
        "SYS$SCHDWK" => time::schedule_wake,
        "SYS$CANWAK" => time::cancel_wakes,

        "SYS$GETJPI" | "SYS$GETJPIW" => information::about_process,
        "SYS$GETSYI" | "SYS$GETSYIW" => information::about_system,
        "SYS$GETDVI" | "SYS$GETDVIW" => information::about_device,
        "SYS$SETPRN" => information::set_process_name,
        "SYS$SETPRV" => information::set_privileges,

        "SYS$ASSIGN" => terminal::assign,
        "SYS$DASSGN" => terminal::deassign,
        "SYS$CANCEL" => terminal::cancel,
        "SYS$QIO" | "SYS$QIOW" => terminal::queue_io,

        "HOST$PUT_LINE" => library::put_line,
        "HOST$GET_LINE" => library::get_line,
        "HOST$COMMAND_LINE" => library::command_line,
        "HOST$TRACEBACK" => condition::traceback,
        "HOST$MESSAGE_VECTOR" => library::message_vector,
        "HOST$CREATE_DIR" => library::create_directory,
        "HOST$IN_AST" => |p, _| Ok(p.events.in_ast.into()),
        "HOST$FIND_IMAGE_SYMBOL" => library::find_image_symbol,
        "HOST$UNSUPPORTED" => library::stop_unsupported,

        _ => return rms::service_named(name),
    })
}
