//! The entries of the global symbol directory.
//!
//! Symbol entries come in five families (plain, word psect, local, vectored, masked) of three
//! consecutive codes: a symbol, an entry point, and an entry point with formals.

use super::{
    Definition, DefinitionExtra, Environment, Formal, Formals, IdentCheck, Module, NAME_LIMIT, Psect,
    PsectFlags, Symbol, SymbolFlags,
};
use crate::bytes::{Put, Reader, from_latin1};
use crate::error::ensure;
use crate::{Error, Result};

const PSC: u8 = 0;
const SYM: u8 = 1;
const SYMW: u8 = 4;
const IDC: u8 = 7;
const ENV: u8 = 8;
const LSY: u8 = 9;
const SPSC: u8 = 12;
const SYMV: u8 = 13;
const SYMM: u8 = 16;

const DEFINED: u16 = 2;
const PAGE_ALIGNMENT: u8 = 9;

pub(super) fn read_entry(reader: &mut Reader<'_>, module: &mut Module) -> Result<()> {
    match reader.byte()? {
        code @ (PSC | SPSC) => module.psects.push(read_psect(reader, code == SPSC)?),
        IDC => module.ident_checks.push(IdentCheck {
            flags: reader.word()?,
            entity: reader.text()?,
            ident: reader.counted()?.to_vec(),
            object: reader.text()?,
        }),
        ENV => {
            let environment =
                Environment { flags: reader.word()?, parent: reader.word()?, name: reader.text()? };
            module.environments.push(environment);
        }
        code => {
            let mut families = [SYM, SYMW, LSY, SYMV, SYMM].into_iter();
            let Some(family) = families.find(|&first| (first..first + 3).contains(&code)) else {
                return Err(Error::new(format_args!("GSD entry type {code} is unknown")));
            };
            module.symbols.push(read_symbol(reader, family, code - family)?);
        }
    }
    Ok(())
}

fn read_psect(reader: &mut Reader<'_>, shared: bool) -> Result<Psect> {
    let alignment = reader.byte()?;
    let flags = PsectFlags::from_bits_truncate(reader.word()?);
    let size = reader.long()?;
    let shared_offset = shared.then(|| reader.long()).transpose()?;
    let name = reader.text()?;
    ensure!(alignment <= PAGE_ALIGNMENT, "psect {name} has alignment 2**{alignment}, more than a page");
    Ok(Psect { name, alignment, flags, size, shared_offset })
}

fn read_symbol(reader: &mut Reader<'_>, family: u8, member: u8) -> Result<Symbol> {
    let data_type = reader.byte()?;
    let bits = reader.word()?;
    let flags = SymbolFlags::from_bits_truncate(bits);
    let environment = (family == LSY).then(|| reader.word()).transpose()?;
    if bits & DEFINED == 0 && member == 0 {
        return Ok(Symbol { name: reader.symbol()?.into(), data_type, flags, environment, definition: None });
    }
    let psect = if matches!(family, SYMW | LSY) { reader.word()? } else { reader.byte()?.into() };
    let value = reader.long()?;
    let vector = (family == SYMV).then(|| reader.long()).transpose()?;
    let version_mask = (family == SYMM).then(|| reader.long()).transpose()?;
    let mask = (member >= 1).then(|| reader.word()).transpose()?;
    let name = reader.symbol()?.into();
    let formals = (member == 2).then(|| read_formals(reader)).transpose()?;
    let extra = DefinitionExtra { formals, vector, version_mask };
    let extra = (extra != DefinitionExtra::default()).then(|| Box::new(extra));
    Ok(Symbol {
        name,
        data_type,
        flags,
        environment,
        definition: Some(Definition { psect, value, mask, extra }),
    })
}

fn read_formals(reader: &mut Reader<'_>) -> Result<Formals> {
    let (minimum, maximum) = (reader.byte()?, reader.byte()?);
    let formal = |_| Ok(Formal { mechanism: reader.byte()?, detail: reader.counted()?.to_vec() });
    Ok(Formals { minimum, parameters: (0..maximum).map(formal).collect::<Result<_>>()? })
}

pub(super) fn write_psect(out: &mut Vec<u8>, psect: &Psect) -> Result<()> {
    ensure!(psect.alignment <= PAGE_ALIGNMENT, "psect {} is aligned to more than a page", psect.name);
    ensure!(!psect.name.is_empty(), "a psect has no name");
    out.extend([if psect.shared_offset.is_some() { SPSC } else { PSC }, psect.alignment]);
    out.word(psect.flags.bits());
    out.long(psect.size);
    if let Some(offset) = psect.shared_offset {
        out.long(offset);
    }
    out.text(&psect.name, NAME_LIMIT, "psect name")
}

pub(super) fn write_ident_check(out: &mut Vec<u8>, check: &IdentCheck) -> Result<()> {
    out.push(IDC);
    out.word(check.flags);
    out.text(&check.entity, NAME_LIMIT, "entity name")?;
    out.text(&from_latin1(&check.ident), NAME_LIMIT, "entity ident")?;
    out.text(&check.object, 39, "kind of entity")
}

pub(super) fn write_environment(out: &mut Vec<u8>, environment: &Environment) -> Result<()> {
    out.push(ENV);
    out.word(environment.flags);
    out.word(environment.parent);
    out.text(&environment.name, NAME_LIMIT, "environment name")
}

pub(super) fn write_symbol(out: &mut Vec<u8>, symbol: &Symbol) -> Result<()> {
    let name = &symbol.name;
    ensure!(!name.is_empty() && name.is_ascii(), "the symbol name `{name}` is empty or is not ASCII");
    let definition = symbol.definition.as_ref();
    let extra = definition.and_then(|definition| definition.extra.as_deref());
    let formals = extra.and_then(|extra| extra.formals.as_ref());
    let mask = definition.and_then(|definition| definition.mask);
    ensure!(formals.is_none() || mask.is_some(), "symbol {name} has formals but no entry mask");

    let family = family(symbol)?;
    out.extend([family + u8::from(mask.is_some()) + u8::from(formals.is_some()), symbol.data_type]);
    out.word(symbol.flags.bits() | if definition.is_some() { DEFINED } else { 0 });
    if let Some(environment) = symbol.environment {
        out.word(environment);
    }
    if let Some(definition) = definition {
        match family {
            SYMW | LSY => out.word(definition.psect),
            _ => out.push(definition.psect as u8),
        }
        out.long(definition.value);
    }
    if let Some(second_value) = extra.and_then(|extra| extra.vector.or(extra.version_mask)) {
        out.long(second_value);
    }
    if let Some(mask) = mask {
        out.word(mask);
    }
    out.text(name, NAME_LIMIT, "symbol name")?;
    formals.map_or(Ok(()), |formals| write_formals(out, formals))
}

fn family(symbol: &Symbol) -> Result<u8> {
    let definition = symbol.definition.as_ref();
    let wide = definition.is_some_and(|definition| definition.psect > 255);
    let extra = definition.and_then(|definition| definition.extra.as_deref());
    let (vector, version_mask) = extra.map_or((None, None), |extra| (extra.vector, extra.version_mask));
    match (symbol.environment, wide, vector, version_mask) {
        (None, false, None, None) => Ok(SYM),
        (None, true, None, None) => Ok(SYMW),
        (Some(_), _, None, None) => Ok(LSY),
        (None, false, Some(_), None) => Ok(SYMV),
        (None, false, None, Some(_)) => Ok(SYMM),
        _ => Err(Error::new(format_args!("no GSD entry can hold the definition of {}", symbol.name))),
    }
}

fn write_formals(out: &mut Vec<u8>, formals: &Formals) -> Result<()> {
    let count =
        |size: usize| u8::try_from(size).map_err(|_| Error::new("a procedure's formals are too long"));
    out.extend([formals.minimum, count(formals.parameters.len())?]);
    for formal in &formals.parameters {
        out.extend([formal.mechanism, count(formal.detail.len())?]);
        out.extend_from_slice(&formal.detail);
    }
    Ok(())
}
