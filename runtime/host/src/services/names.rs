//! Logical names.

use std::ops::Range;

use vms_defs::{lnm, psl, ss};

use super::Arguments;
use crate::Process;
use crate::error::{Failure, Outcome, require};
use crate::logical::{Equivalence, LogicalNames, TABLES};
use crate::user_memory::name_bytes;

const MAX_NAMES: usize = 10_000;
const MAX_EQUIVALENCES: usize = 128;

/// The tables that the services of VMS V3 number 0, 1 and 2: system, group and process.
const OLD_TABLES: [usize; 3] = [3, 2, 0];

pub(super) fn create(p: &mut Process, [_, table, name, _, items, ..]: Arguments) -> Outcome {
    let table = tables(p, table)?.start;
    let name = checked_name(p, name)?;
    let mut values = Vec::new();
    let mut attributes = 0;
    for item in p.items(items)? {
        match item.code {
            lnm::ATTRIBUTES => attributes = p.long(item.buffer)?,
            lnm::STRING => {
                require((1..=lnm::C_NAMLENGTH).contains(&item.size), ss::IVLOGNAM)?;
                let text = vms_source::latin1_to_string(&p.bytes(item.buffer, item.size)?);
                values.push(Equivalence { text, attributes });
            }
            lnm::TABLE => {
                p.set_item(item, TABLES[table].as_bytes())?;
            }
            _ => return Ok(ss::BADPARAM),
        }
    }
    require(values.len() <= MAX_EQUIVALENCES, ss::BADPARAM)?;
    insert(p, table, name, values)
}

pub(super) fn delete(p: &mut Process, [table, name, ..]: Arguments) -> Outcome {
    remove(p, tables(p, table)?, name)
}

pub(super) fn translate(p: &mut Process, [options, table, name, _, items, ..]: Arguments) -> Outcome {
    let case_blind = options != 0 && p.long(options)? & lnm::M_CASE_BLIND != 0;
    let name = checked_name(p, name)?;
    let found = tables(p, table)?.find_map(|index| {
        let table = &p.logical_names.tables[index];
        let any_case =
            || table.iter().find(|(other, _)| other.eq_ignore_ascii_case(&name)).map(|entry| entry.1);
        Some((index, table.get(&name).or_else(|| case_blind.then(any_case)?)?.clone()))
    });
    let (table, values) = found.ok_or(Failure::Status(ss::NOLOGNAM))?;
    let mut value = values.first();
    let mut status = ss::NORMAL;
    for item in p.items(items)? {
        let text = value.map_or(Vec::new(), |value| name_bytes(&value.text));
        let long = |number: u32| number.to_le_bytes().to_vec();
        let answer = match item.code {
            lnm::INDEX => {
                value = values.get(p.long(item.buffer)? as usize);
                continue;
            }
            lnm::STRING => text,
            lnm::LENGTH => long(text.len() as u32),
            lnm::ATTRIBUTES => long(value.map_or(0, |value| value.attributes | lnm::M_EXISTS)),
            lnm::MAX_INDEX => long((values.len() as u32).wrapping_sub(1)),
            lnm::TABLE => TABLES[table].into(),
            lnm::ACMODE => vec![psl::C_USER as u8],
            _ => return Ok(ss::BADPARAM),
        };
        if !p.set_item(item, &answer)? && matches!(item.code, lnm::STRING | lnm::TABLE) {
            status = ss::BUFFEROVF;
        }
    }
    Ok(status)
}

pub(super) fn create_old_style(p: &mut Process, [table, name, value, ..]: Arguments) -> Outcome {
    let value = Equivalence { text: checked_name(p, value)?, attributes: 0 };
    insert(p, old_table(table)?, checked_name(p, name)?, vec![value])
}

pub(super) fn delete_old_style(p: &mut Process, [table, name, ..]: Arguments) -> Outcome {
    let table = old_table(table)?;
    remove(p, table..table + 1, name)
}

pub(super) fn translate_old_style(
    p: &mut Process,
    [name, length, buffer, table, mode, skip, ..]: Arguments,
) -> Outcome {
    let name = checked_name(p, name)?;
    let found = [(2, 0), (2, 1), (1, 2), (0, 3)].into_iter().find_map(|(number, index)| {
        let value = p.logical_names.tables[index].get(&name)?.first()?;
        (skip >> number & 1 == 0).then(|| (number, value.text.clone()))
    });
    let text = found.as_ref().map_or(&name, |(_, text)| text);
    require(p.set_string(p.descriptor(buffer)?, length, &name_bytes(text))?, ss::RESULTOVF)?;
    let Some((number, _)) = found else { return Ok(ss::NOTRAN) };
    for (address, value) in [(table, number), (mode, psl::C_USER)] {
        if address != 0 {
            p.set_byte(address, value)?;
        }
    }
    Ok(ss::NORMAL)
}

fn old_table(number: u32) -> Outcome<usize> {
    OLD_TABLES.get(number as usize).copied().ok_or(Failure::Status(ss::IVLOGTAB))
}

fn tables(p: &Process, descriptor: u32) -> Outcome<Range<usize>> {
    LogicalNames::tables_named(&checked_name(p, descriptor)?).ok_or(Failure::Status(ss::NOLOGTAB))
}

fn checked_name(p: &Process, descriptor: u32) -> Outcome<String> {
    require(descriptor != 0, ss::BADPARAM)?;
    require((1..=lnm::C_NAMLENGTH).contains(&p.word(descriptor)?), ss::IVLOGNAM)?;
    Ok(p.text(descriptor)?)
}

fn insert(p: &mut Process, table: usize, name: String, values: Vec<Equivalence>) -> Outcome {
    let table = &mut p.logical_names.tables[table];
    require(table.len() < MAX_NAMES, ss::EXLNMQUOTA)?;
    Ok(if table.insert(name, values).is_some() { ss::SUPERSEDE } else { ss::NORMAL })
}

/// Removes a name from the first of the tables that has it, or all names from the first table.
fn remove(p: &mut Process, mut tables: Range<usize>, name: u32) -> Outcome {
    if name == 0 {
        p.logical_names.tables[tables.start].clear();
        return Ok(ss::NORMAL);
    }
    let name = checked_name(p, name)?;
    require(tables.any(|table| p.logical_names.tables[table].remove(&name).is_some()), ss::NOLOGNAM)?;
    Ok(ss::NORMAL)
}
