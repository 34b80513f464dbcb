//! The symbolic traceback: a line for each active routine, innermost first.

use vax_debug::{Module, SourceFrame, frames_at, read_dst};
use vms_host::{LoadedImage, Process};

/// Of a deeper stack, only this many calls at each end are shown.
const CALLS_AT_EACH_END: usize = 50;
const SAVED_FP_OFFSET: u32 = 12;
const HEADINGS: Row<&str> = ["module", "routine", "source", "PC"];

type Row<T = String> = [T; 4];

/// The traceback from `registers`. `is_at_instruction` says that their PC is that of the instruction
/// at fault, and not of the one after it.
pub(crate) fn traceback(process: &Process, registers: [u32; 16], is_at_instruction: bool) -> String {
    let images: Vec<_> = process.images().iter().map(Symbols::of).collect();
    let counters = program_counters(process, registers, is_at_instruction);
    let hidden = CALLS_AT_EACH_END..counters.len().saturating_sub(CALLS_AT_EACH_END);

    let mut rows = vec![HEADINGS.map(String::from)];
    for (depth, &(pc, is_at_instruction)) in counters.iter().enumerate() {
        if !hidden.contains(&depth) {
            // A return address may already belong to the next line, or the next routine.
            let address = if is_at_instruction { pc } else { pc.wrapping_sub(1) };
            rows.extend(rows_at(&images, address, pc, depth == 0));
        } else if depth == hidden.start {
            rows.push(["...".into(), format!("({} more calls)", hidden.len()), String::new(), String::new()]);
        }
    }
    let mut text = table(&rows);
    if images.first().is_some_and(|main| main.modules.iter().all(|module| module.files.is_empty())) {
        text += "For source lines, compile with -g.\n";
    }
    text
}

/// The PC, and then each return address: of JSBs from the processor's record, and of calls from their frames.
/// With each comes whether it is at its instruction, as where a fault or an AST has interrupted the code.
fn program_counters(
    process: &Process,
    [.., mut fp, sp, pc]: [u32; 16],
    is_at_instruction: bool,
) -> Vec<(u32, bool)> {
    let mut subroutine_calls = process.cpu().subroutine_calls();
    subroutine_calls.retain(|call| call.stack_address >= sp);
    let mut counters = vec![(pc, is_at_instruction)];
    loop {
        while let Some(call) = subroutine_calls.pop_if(|call| call.stack_address < fp) {
            counters.push((call.return_address, false));
        }
        let mut saved = [[0; 4]; 2];
        if process.cpu().memory().read(fp.wrapping_add(SAVED_FP_OFFSET), saved.as_flattened_mut()).is_err() {
            return counters;
        }
        let [outer_fp, return_address] = saved.map(u32::from_le_bytes);
        counters.push((return_address, false));
        counters.extend(process.interrupted_at(fp));
        // Frames only rise, so that a damaged chain cannot loop.
        if outer_fp <= fp {
            return counters;
        }
        fp = outer_fp;
    }
}

struct Symbols<'a> {
    image: &'a LoadedImage,
    modules: Vec<Module<u32>>,
}

impl<'a> Symbols<'a> {
    /// With a damaged table, the traceback still gives images and addresses.
    fn of(image: &'a LoadedImage) -> Self {
        Self { image, modules: read_dst(&image.debug_symbols).unwrap_or_default() }
    }
}

fn rows_at(images: &[Symbols], address: u32, pc: u32, is_innermost: bool) -> Vec<Row> {
    let pc = format!("{pc:08X}");
    let Some(Symbols { image, modules }) =
        images.iter().find(|symbols| symbols.image.addresses.contains(&address))
    else {
        // Further out, an address in no image is the system's call of the main routine, a handler or an AST.
        let service = Process::service_at(address).unwrap_or("?");
        return is_innermost.then(|| ["?".into(), service.into(), String::new(), pc]).into_iter().collect();
    };
    let frames = frames_at(modules, address.wrapping_sub(image.relocation));
    if frames.is_empty() {
        return vec![[format!("({})", image.name), "?".into(), String::new(), pc]];
    }
    frames
        .iter()
        .filter(|frame| !frame.routine.is_some_and(is_shared_code))
        .map(|frame| [frame.module.into(), frame.routine.unwrap_or("?").into(), source(frame), pc.clone()])
        .collect()
}

/// A piece that `-Os` has cut out of several routines. The frame under it names the routine and the line.
fn is_shared_code(routine: &str) -> bool {
    routine.strip_prefix("SHARED$").is_some_and(|number| number.parse::<u32>().is_ok())
}

fn source(frame: &SourceFrame) -> String {
    match (frame.file, frame.line) {
        (Some(file), Some(line)) => format!("{file}:{line}"),
        (None, Some(line)) => format!("line {line}"),
        _ => String::new(),
    }
}

fn table(rows: &[Row]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let (first, second, third) = (width(0), width(1), width(2));
    let line = |[module, routine, source, pc]: &Row| {
        format!("{module:first$}  {routine:second$}  {source:third$}  {pc}")
    };
    rows.iter().map(|row| line(row).trim_end().to_owned() + "\n").collect()
}
