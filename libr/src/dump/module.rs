//! One object module.

use vms_formats::object::{
    Command, Completion, HeaderKind, Module, PsectFlags, StreamKind, Symbol, SymbolFlags,
};
use vms_source::latin1_to_string;

use super::replay::{Replay, replay};
use super::{DumpOptions, put_line, write_debug_records};

pub(super) fn write(text: &mut String, module: &Module, options: &DumpOptions) {
    write_headers(text, module);
    write_directory(text, module);
    if !options.brief {
        write_contents(text, module);
    }
    if options.commands {
        write_commands(text, module);
    }
}

fn write_headers(text: &mut String, module: &Module) {
    put_line!(text, "\nModule {}", module.name);
    if !module.ident.is_empty() {
        put_line!(text, "  ident     {}", module.ident);
    }
    put_line!(text, "  created   {}", module.created);
    for header in &module.headers {
        let label = match header.kind {
            HeaderKind::Language => "made by",
            HeaderKind::Source => "source",
            HeaderKind::Title => "title",
            HeaderKind::Copyright => "copyright",
            HeaderKind::Maintenance | HeaderKind::General => "note",
        };
        put_line!(text, "  {label:9} {}", header.text);
    }
    match module.completion {
        Completion::Success => {}
        Completion::Warnings => put_line!(text, "  status    compiled with warnings"),
        Completion::Errors | Completion::Abort => put_line!(text, "  status    compiled with errors"),
    }
    if let Some(transfer) = module.transfer {
        let psect = &module.psects[usize::from(transfer.psect)].name;
        put_line!(
            text,
            "  transfer  {psect}+^X{:X}{}",
            transfer.offset,
            if transfer.weak { ", weak" } else { "" }
        );
    }
    for request in &module.link_requests {
        put_line!(text, "  links     {} ({:?}) {}", request.file, request.kind, request.modules.join(", "));
    }
    for check in &module.ident_checks {
        let ident = match check.ident.as_slice().try_into() {
            Ok(number) if check.flags & 1 == 1 => format!("{:08X}", u32::from_le_bytes(number)),
            _ => latin1_to_string(&check.ident),
        };
        put_line!(text, "  checks    {} {} has the ident {ident}", check.object, check.entity);
    }
}

/// The psects and symbols of an object module or of an image's symbol table.
pub(super) fn write_directory(text: &mut String, module: &Module) {
    put_line!(text, "\nPsects");
    for (number, psect) in module.psects.iter().enumerate() {
        let (size, alignment, attributes) =
            (psect.size, 1 << psect.alignment, psect.flags.keywords(PsectFlags::all()));
        let shared = psect.shared_offset.map_or(String::new(), |offset| format!("  at {offset:08X}"));
        put_line!(
            text,
            "  {number:3} {:31} {size:8} bytes  align {alignment:<3}  {attributes}{shared}",
            psect.name
        );
    }
    if !module.symbols.is_empty() {
        put_line!(text, "\nSymbols");
    }
    for symbol in &module.symbols {
        put_line!(text, "  {:31} {}", symbol.name, describe(symbol, module));
    }
}

fn describe(symbol: &Symbol, module: &Module) -> String {
    let mut words = vec![match &symbol.definition {
        None => "external".to_owned(),
        Some(definition) if symbol.flags.contains(SymbolFlags::REL) => {
            format!("{:08X} in {}", definition.value, module.psects[usize::from(definition.psect)].name)
        }
        Some(definition) => format!("{:08X} constant", definition.value),
    }];
    if let Some(definition) = &symbol.definition {
        words.extend(definition.mask.map(|mask| format!("entry mask {mask:04X}")));
        let extra = definition.extra.as_deref().cloned().unwrap_or_default();
        words.extend(
            extra
                .formals
                .map(|formals| format!("{} to {} arguments", formals.minimum, formals.parameters.len())),
        );
        words.extend(extra.vector.map(|offset| format!("vector {offset:08X}")));
        words.extend(extra.version_mask.map(|mask| format!("version mask {mask:08X}")));
    }
    let flags = [(SymbolFlags::WEAK, "weak"), (SymbolFlags::UNI, "universal"), (SymbolFlags::COMM, "common")];
    words.extend(
        flags.iter().filter(|(flag, _)| symbol.flags.contains(*flag)).map(|(_, word)| (*word).to_owned()),
    );
    if let Some(number) = symbol.environment {
        let environment = module.environments.get(usize::from(number));
        words.push(format!("local to {}", environment.map_or("the module", |environment| &environment.name)));
    }
    words.join(", ")
}

fn write_contents(text: &mut String, module: &Module) {
    let mut replay = replay(module);
    for symbol in module.symbols.iter().filter(|symbol| symbol.flags.contains(SymbolFlags::REL)) {
        if let Some(definition) = &symbol.definition
            && let Some(stored) = replay.psects.get_mut(&definition.psect)
        {
            stored.annotations.add_label(definition.value, &symbol.name, definition.mask.is_some());
        }
    }
    label_routines(&mut replay);
    for (&number, stored) in &replay.psects {
        let Some(psect) = module.psects.get(usize::from(number)) else { continue };
        put_line!(text, "\nContents of {}", psect.name);
        for (offset, bytes) in stored.runs(psect.size) {
            stored.annotations.write(text, &bytes, offset, psect.flags.contains(PsectFlags::EXE));
        }
    }
    write_debug_records(text, &replay.dst);
    if let Some(fault) = replay.fault {
        put_line!(text, "\nThe module cannot be linked: {fault}.");
    }
}

/// Only the debug records name the routines that are not global.
fn label_routines(replay: &mut Replay) {
    // The top byte of each address is made to tell its psect.
    let mut dst = replay.dst.clone();
    for &(position, psect) in &replay.dst_addresses {
        dst[position + 3] = psect.min(0xFF) as u8;
    }
    for routine in vax_debug::read_dst(&dst).unwrap_or_default().iter().flat_map(|module| &module.routines) {
        if let Some(stored) = replay.psects.get_mut(&((routine.start >> 24) as u16)) {
            stored.annotations.add_label(routine.start & 0xFF_FFFF, &routine.name, routine.has_entry_mask);
        }
    }
}

fn write_commands(text: &mut String, module: &Module) {
    for stream in &module.streams {
        let kind = match stream.kind {
            StreamKind::Text => "TIR",
            StreamKind::Debug => "DBG",
            StreamKind::Traceback => "TBT",
        };
        put_line!(text, "\n{kind} commands");
        stream.commands.iter().for_each(|command| put_line!(text, "  {}", command_text(command)));
    }
}

/// With DEC's names, but one for all the sizes of a push.
fn command_text(command: Command<'_>) -> String {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ");
    match command {
        Command::Immediate(bytes) => format!("STO_IMM   {}", hex(bytes)),
        Command::PushConstant(number) => format!("STA_LW    {number}"),
        Command::PushPsect { psect, offset } => format!("STA_PL    psect {psect}, offset {offset}"),
        Command::PushGlobal(name) => format!("STA_GBL   {name}"),
        Command::PushEntryMask(name) => format!("STA_EPM   {name}"),
        Command::PushLocal { environment, name } => format!("STA_LSY   {name} in environment {environment}"),
        Command::PushLocalEntryMask { environment, name } => {
            format!("STA_LEPM  {name} in environment {environment}")
        }
        Command::PushLiteral(index) => format!("STA_LIT   {index}"),
        Command::CheckArgument { name, argument, mechanism, .. } => {
            format!("STA_CKARG {name}, argument {argument}, mechanism {mechanism}")
        }
        Command::Store(store) => store.to_string(),
        Command::StoreRepeatedBytes(bytes) => format!("STO_RIVB  {}", hex(bytes)),
        Command::StoreField { position, size } => format!("STO_VPS   position {position}, size {size}"),
        Command::Operate(operator) => operator.to_string(),
        Command::Redefine(name) => format!("OPR_REDEF {name}"),
        Command::DefineLiteral(index) => format!("OPR_DFLIT {index}"),
        Command::SetLocation => "CTL_SETRB".into(),
        Command::Advance(distance) => format!("CTL_AUGRB {distance}"),
        Command::DefineMark => "CTL_DFLOC".into(),
        Command::GoToMark => "CTL_STLOC".into(),
        Command::PushMark => "CTL_STKDL".into(),
    }
}
