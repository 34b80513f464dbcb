//! What the built-in run-time library asks of the host.

use std::fs;

use vms_defs::{lib, rms, ss};

use super::{Arguments, Identity};
use crate::console::Stream;
use crate::error::{Failure, Outcome, require, unsupported};
use crate::files::protection;
use crate::vector::Purpose;
use crate::{ActivationError, Process};

pub(super) fn put_line(p: &mut Process, [stream, length, address, ..]: Arguments) -> Outcome {
    let line = p.bytes(address, length)?;
    p.console.write_line(if stream == 2 { Stream::Error } else { Stream::Output }, &line)?;
    p.identity.buffered_io = p.identity.buffered_io.wrapping_add(1);
    Ok(ss::NORMAL)
}

pub(super) fn get_line(
    p: &mut Process,
    [prompt_length, prompt, size, buffer, length, ..]: Arguments,
) -> Outcome {
    let prompt = p.bytes(prompt, prompt_length)?;
    let line = p.console.read_line(&prompt, true)?;
    p.identity.buffered_io = p.identity.buffered_io.wrapping_add(1);
    let fits = give(p, size, buffer, length, line.as_deref().unwrap_or_default())?;
    Ok(match line {
        None => rms::EOF,
        Some(_) if fits => ss::NORMAL,
        Some(_) => rms::RTB,
    })
}

pub(super) fn command_line(p: &mut Process, [size, buffer, length, ..]: Arguments) -> Outcome {
    let line = p.identity.command_line.clone();
    Ok(if give(p, size, buffer, length, &line)? { ss::NORMAL } else { ss::BUFFEROVF })
}

/// Stores what fits of `text`, and that length in a longword.
fn give(p: &mut Process, size: u32, buffer: u32, length: u32, text: &[u8]) -> Outcome<bool> {
    p.set_long(length, size.min(text.len() as u32))?;
    Ok(p.set_string((size, buffer), 0, text)?)
}

pub(super) fn message_vector(p: &mut Process, [index, ..]: Arguments) -> Outcome {
    Ok(p.message_sections.get(index as usize).copied().unwrap_or(0))
}

/// The bits of `chosen` are taken from `code`, and the rest of the protection is the default.
pub(super) fn create_directory(
    p: &mut Process,
    [length, address, owner, chosen, code, ..]: Arguments,
) -> Outcome {
    require([0, Identity::UIC].contains(&owner), ss::NOPRIV)?;
    let spec = vms_source::latin1_to_string(&p.bytes(address, length)?);
    let Some(folder) = p.volumes.create_directory(&p.logical_names, &spec)? else { return Ok(ss::NORMAL) };
    let protected = folder.metadata().and_then(|metadata| {
        let code = protection::code_of(&metadata) & !chosen | code & chosen;
        fs::set_permissions(&folder, protection::permissions_for(&metadata, code))
    });
    Ok(if protected.is_ok() { ss::CREATED } else { ss::NOPRIV })
}

pub(super) fn find_image_symbol(p: &mut Process, [image, symbol, result, default, ..]: Arguments) -> Outcome {
    let (image, default) = (p.text(image)?, p.text(default)?);
    let index = p.activate_shareable(image.trim(), default.trim()).map_err(|error| {
        Failure::Status(match error {
            ActivationError::NotFound { .. } => rms::FNF,
            ActivationError::Mismatch { .. } => ss::SHRIDMISMAT,
            ActivationError::TooLarge { .. } => ss::EXQUOTA,
            _ => ss::BADIMGHDR,
        })
    })?;
    if let Some(routine) = p.initialisers.pop_front() {
        p.call_transfer(Purpose::LateInitialiser, &[routine])?;
        return Err(Failure::Transferred);
    }
    let name = p.text(symbol)?.trim().to_ascii_uppercase();
    let Some(&value) = p.images[index].symbols.get(&name) else { return Ok(lib::KEYNOTFOU) };
    p.set_long(result, value)?;
    Ok(ss::NORMAL)
}

pub(super) fn stop_unsupported(p: &mut Process, [name, ..]: Arguments) -> Outcome {
    unsupported(p.text(name)?)
}
