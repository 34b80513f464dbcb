//! The table of directives.

mod conditional;
mod data;
mod module;
mod psect;
mod settings;

use vax_encode::{Field, Width};
use vax_float::Format;
use vax_isa::DataType;

pub(crate) use conditional::Conditional;
use conditional::Part;
use data::Text;
pub(crate) use psect::SavedPsect;

use crate::Result;
use crate::assembler::Assembler;
use crate::syntax::Cursor;

/// Obeys a directive, given the place after its name.
pub(crate) type Directive = fn(&mut Assembler<'_>, &mut Cursor<'_>) -> Result<()>;

/// All but `.IIF`, which is part of the statement that follows it.
pub(crate) const DIRECTIVES: &[(&str, Directive)] = &[
    (".ADDRESS", |asm, at| asm.integers(at, Field::Address)),
    (".ALIGN", |asm, at| asm.align(at)),
    (".ASCIC", |asm, at| asm.text(at, Text::Counted)),
    (".ASCID", |asm, at| asm.text(at, Text::Descriptor)),
    (".ASCII", |asm, at| asm.text(at, Text::Plain)),
    (".ASCIZ", |asm, at| asm.text(at, Text::ZeroEnded)),
    (".BLKA", |asm, at| asm.reserve(at, 4)),
    (".BLKB", |asm, at| asm.reserve(at, 1)),
    (".BLKD", |asm, at| asm.reserve(at, 8)),
    (".BLKF", |asm, at| asm.reserve(at, 4)),
    (".BLKG", |asm, at| asm.reserve(at, 8)),
    (".BLKH", |asm, at| asm.reserve(at, 16)),
    (".BLKL", |asm, at| asm.reserve(at, 4)),
    (".BLKO", |asm, at| asm.reserve(at, 16)),
    (".BLKQ", |asm, at| asm.reserve(at, 8)),
    (".BLKW", |asm, at| asm.reserve(at, 2)),
    (".BYTE", |asm, at| asm.integers(at, Field::Data(Width::Byte))),
    (".CROSS", |asm, at| asm.cross_reference(at, true)),
    (".DEBUG", |asm, at| asm.declare(at, |symbol| symbol.is_for_debugger = true)),
    (".DEFAULT", |asm, at| asm.default_displacement(at)),
    (".DISABLE", |asm, at| asm.enable(at, false)),
    (".DOUBLE", |asm, at| asm.floats(at, Format::D)),
    (".DSABL", |asm, at| asm.enable(at, false)),
    (".D_FLOATING", |asm, at| asm.floats(at, Format::D)),
    (".ENABL", |asm, at| asm.enable(at, true)),
    (".ENABLE", |asm, at| asm.enable(at, true)),
    (".END", |asm, at| asm.end(at)),
    (".ENDC", |asm, at| asm.end_conditional(at)),
    (".ENDM", |asm, at| asm.stray_end(at)),
    (".ENDR", |asm, at| asm.stray_end(at)),
    (".ENTRY", |asm, at| asm.entry(at)),
    (".ERROR", |asm, at| asm.user_error(at)),
    (".EVEN", |asm, _| asm.set_parity(0)),
    (".EXTERNAL", |asm, at| asm.declare(at, |symbol| symbol.is_external = true)),
    (".EXTRN", |asm, at| asm.declare(at, |symbol| symbol.is_external = true)),
    (".FLOAT", |asm, at| asm.floats(at, Format::F)),
    (".F_FLOATING", |asm, at| asm.floats(at, Format::F)),
    (".GLOBAL", |asm, at| asm.declare(at, |symbol| symbol.is_global = true)),
    (".GLOBL", |asm, at| asm.declare(at, |symbol| symbol.is_global = true)),
    (".G_FLOATING", |asm, at| asm.floats(at, Format::G)),
    (".H_FLOATING", |asm, at| asm.floats(at, Format::H)),
    (".IDENT", |asm, at| asm.ident(at)),
    (".IF", |asm, at| asm.begin_conditional(at)),
    (".IFF", |asm, at| asm.subconditional(at, Part::False)),
    (".IFT", |asm, at| asm.subconditional(at, Part::True)),
    (".IFTF", |asm, at| asm.subconditional(at, Part::Either)),
    (".IF_FALSE", |asm, at| asm.subconditional(at, Part::False)),
    (".IF_TRUE", |asm, at| asm.subconditional(at, Part::True)),
    (".IF_TRUE_FALSE", |asm, at| asm.subconditional(at, Part::Either)),
    (".IRP", |asm, at| asm.repeat_for_arguments(at)),
    (".IRPC", |asm, at| asm.repeat_for_characters(at)),
    (".LIBRARY", |asm, at| asm.library(at)),
    (".LINK", |asm, at| asm.link(at)),
    (".LIST", |asm, at| asm.show(at, true)),
    (".LONG", |asm, at| asm.integers(at, Field::Data(Width::Long))),
    (".MACRO", |asm, at| asm.define_macro(at)),
    (".MASK", |asm, at| asm.mask(at)),
    (".MCALL", |asm, at| asm.load_macros(at)),
    (".MDELETE", |asm, at| asm.delete_macros(at)),
    (".MEXIT", |asm, at| asm.exit_macro(at)),
    (".NARG", |asm, at| asm.count_arguments(at)),
    (".NCHR", |asm, at| asm.count_characters(at)),
    (".NLIST", |asm, at| asm.show(at, false)),
    (".NOCROSS", |asm, at| asm.cross_reference(at, false)),
    (".NOSHOW", |asm, at| asm.show(at, false)),
    (".NTYPE", |asm, at| asm.operand_type(at)),
    (".OBJECT_NAME", |asm, at| asm.object_name(at)),
    (".OCTA", |asm, at| asm.wide_integers(at, DataType::Octa)),
    (".ODD", |asm, _| asm.set_parity(1)),
    (".OPDEF", |asm, at| asm.define_opcode(at)),
    (".PACKED", |asm, at| asm.packed(at)),
    (".PAGE", |asm, at| asm.page(at)),
    (".PRINT", |asm, at| asm.user_note(at)),
    (".PSECT", |asm, at| asm.psect(at)),
    (".QUAD", |asm, at| asm.wide_integers(at, DataType::Quad)),
    (".REF1", |asm, at| asm.reference(at, DataType::Byte)),
    (".REF16", |asm, at| asm.reference(at, DataType::Octa)),
    (".REF2", |asm, at| asm.reference(at, DataType::Word)),
    (".REF4", |asm, at| asm.reference(at, DataType::Long)),
    (".REF8", |asm, at| asm.reference(at, DataType::Quad)),
    (".REPEAT", |asm, at| asm.repeat(at)),
    (".REPT", |asm, at| asm.repeat(at)),
    (".RESTORE", |asm, at| asm.restore_psect(at)),
    (".RESTORE_PSECT", |asm, at| asm.restore_psect(at)),
    (".SAVE", |asm, at| asm.save_psect(at)),
    (".SAVE_PSECT", |asm, at| asm.save_psect(at)),
    (".SBTTL", |asm, at| asm.subtitle(at)),
    (".SHOW", |asm, at| asm.show(at, true)),
    (".SIGNED_BYTE", |asm, at| asm.integers(at, Field::Signed(Width::Byte))),
    (".SIGNED_WORD", |asm, at| asm.integers(at, Field::Signed(Width::Word))),
    (".SUBTITLE", |asm, at| asm.subtitle(at)),
    (".TITLE", |asm, at| asm.title(at)),
    (".TRANSFER", |asm, at| asm.transfer(at)),
    (".WARN", |asm, at| asm.user_warning(at)),
    (".WEAK", |asm, at| asm.declare(at, |symbol| symbol.is_weak = true)),
    (".WORD", |asm, at| asm.integers(at, Field::Data(Width::Word))),
];
