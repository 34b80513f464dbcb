//! How the program starts.
//!
//! A VMS image lists LIB$INITIALIZE and the main routine in its header. A bare or ELF image has one
//! entry, so the linker adds a small module that holds such a list and calls its first routine.

use vms_formats::object::{Command, Module, Psect, PsectFlags, Store, StreamKind};
use vms_source::Diagnostic;

use super::{Meaning, Origin, Owner, Place, Reason, Resolver};
use crate::Kind;
use crate::id::ClusterId;

/// The psect that a bare image starts with, at address 0.
pub(crate) const BOOT_PSECT: &str = "$$BOOT";
const BARE_START: &str = "BARE$START";
/// The name of both the routine that runs the initialisers and the psect that lists them.
const INITIALISE: &str = "LIB$INITIALIZE";
const MAIN: &str = "LINK$MAIN";

impl Resolver<'_> {
    pub(super) fn require_start_up(&mut self) {
        if self.options.kind == Kind::Bare {
            let start = self.program.symbols.intern(BARE_START);
            self.program.symbols.refer(start, Owner::Linker, false);
        }
    }

    pub(super) fn add_start_up(&mut self) {
        let symbols = &self.program.symbols;
        let is_own =
            |&id: &_| symbols.get(id).definition.is_some_and(|d| matches!(d.meaning, Meaning::Address(_)));
        self.program.initialiser = symbols.find(INITIALISE).filter(is_own);
        self.program.entry = self.program.transfer;

        if let (Kind::Bare | Kind::Elf, Some(main), Some(_)) =
            (self.options.kind, self.program.transfer, self.program.initialiser)
        {
            self.define_for_linker(MAIN, Meaning::Address(main), None);
            self.program.entry = Some(self.add_code("LINK$START", 23, &initialising_entry()));
        }
        if self.options.kind == Kind::Bare {
            if self.module_with_psect(BOOT_PSECT).is_none() {
                const JMP: u8 = 0x17;
                let jump = [
                    Command::Immediate(&[JMP]),
                    Command::PushGlobal(BARE_START),
                    Command::Store(Store::General),
                ];
                self.add_code(BOOT_PSECT, 6, &jump);
            }
            let main = self.program.entry.map_or(Meaning::Constant(0), Meaning::Address);
            self.define_for_linker("BARE$MAIN", main, None);
            self.define_for_linker("BARE$END", Meaning::End, None);
        }
    }

    pub(super) fn check_start(&mut self) {
        if self.program.transfer.is_none()
            && matches!(self.options.kind, Kind::Executable | Kind::Elf | Kind::Bare)
        {
            let report =
                if self.options.kind == Kind::Bare { Diagnostic::error } else { Diagnostic::warning };
            let diagnostic =
                report("no-transfer-address", "no module has a main routine, so the image cannot be run");
            self.context.report(
                diagnostic.help("name one with MODULE X (MAIN = START) in BLISS, or .END START in MACRO-32"),
            );
        }
        if let (None, Some(owner)) = (self.program.initialiser, self.module_with_psect(INITIALISE)) {
            let message = format!(
                "nothing calls the routines that {} lists in psect {INITIALISE}",
                self.program.describe(owner)
            );
            let help = format!("refer to the external routine {INITIALISE} in that module");
            self.context.report(Diagnostic::warning("initialiser-not-run", message).help(help));
        }
    }

    fn module_with_psect(&self, name: &str) -> Option<Owner> {
        let has_it = |psect: &Psect| psect.size > 0 && psect.name == name;
        let found = self.program.modules.entries().find(|(_, unit)| unit.module.psects.iter().any(has_it));
        found.map(|(id, _)| Owner::Module(id))
    }

    /// Adds a module with one psect of code, both called `name`.
    fn add_code(&mut self, name: &str, size: u32, commands: &[Command<'_>]) -> Place {
        let mut module = Module::new(name, "link32");
        module.psects.push(Psect::new(name, 2, PsectFlags::REL | PsectFlags::EXE | PsectFlags::RD, size));
        let text = module.stream(StreamKind::Text);
        text.extend([Command::PushPsect { psect: 0, offset: 0 }, Command::SetLocation]);
        text.extend(commands.iter().copied());
        let start = Place { module: self.program.modules.next_id(), psect: 0, offset: 0 };
        let (file, cluster) = ("link32".into(), ClusterId::default_cluster());
        self.add_module(
            module,
            Origin { file, cluster, selective: false, is_system: true, reason: Reason::Named },
        );
        start
    }
}

fn initialising_entry() -> [Command<'static>; 6] {
    #[rustfmt::skip]
    const CODE: &[u8] = &[
        0x00, 0x00,             // .WORD  ^M<>
        0xDF, 0xAF, 0x06,       // PUSHAL B^LIST
        0xFB, 0x01, 0xBF, 0x02, // CALLS  #1, @B^LIST
        0x04, 0x00,             // RET, and a spare byte; LIST follows
    ];
    let address = Command::Store(Store::Address);
    let end_of_list = Command::Immediate(&[0; 4]);
    [
        Command::Immediate(CODE),
        Command::PushGlobal(INITIALISE),
        address,
        Command::PushGlobal(MAIN),
        address,
        end_of_list,
    ]
}
