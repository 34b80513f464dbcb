//! From an address to the routine and line that it belongs to.

use crate::{Module, ScopeId, SourceLine};

/// One level of a traceback.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SourceFrame<'a> {
    pub module: &'a str,
    /// `None` for code of the module that lies outside its routines.
    pub routine: Option<&'a str>,
    pub file: Option<&'a str>,
    pub line: Option<u32>,
}

/// The routines that the code at `address` belongs to: any inlined ones, innermost first, and then the real one.
pub fn frames_at(modules: &[Module<u32>], address: u32) -> Vec<SourceFrame<'_>> {
    let in_routine = modules.iter().find_map(|module| {
        Some((
            module,
            module.routines.iter().find(|routine| (routine.start..routine.end).contains(&address))?,
        ))
    });
    let Some((module, routine)) = in_routine else {
        let holds = |&(_, start, size): &(String, u32, u32)| address.wrapping_sub(start) < size;
        let owner = modules.iter().find(|module| module.psects.iter().any(holds));
        return owner.map(|module| frame(module, None, SourceLine::default())).into_iter().collect();
    };
    let row = routine.rows.iter().rfind(|row| row.address <= address);
    let (mut line, scope) =
        row.map_or((SourceLine::default(), ScopeId::ROUTINE), |row| (row.line, row.scope));
    let mut frames = Vec::new();
    for scope in routine.locals.enclosing(scope) {
        if let Some((name, call)) = &routine.locals.scopes[scope.0 as usize].inlined {
            frames.push(frame(module, Some(name), line));
            line = *call;
        }
    }
    frames.push(frame(module, Some(&routine.name), line));
    frames
}

fn frame<'a>(module: &'a Module<u32>, routine: Option<&'a str>, source: SourceLine) -> SourceFrame<'a> {
    let line = Some(source.line).filter(|&line| line != 0);
    let file = line.and_then(|_| module.files.get(source.file as usize));
    SourceFrame { module: &module.name, routine, file: file.map(String::as_str), line }
}
