//! Reads each input and, by its contents, hands it to the part that knows its kind.

use std::borrow::Cow;
use std::fmt::Display;
use std::path::Path;
use std::rc::Rc;

use vms_formats::image::{GlobalSection, Image, ImageKind};
use vms_formats::object::{self, LinkKind, LinkRequest, SymbolFlags};
use vms_formats::{FileKind, identify, other_machine};
use vms_source::{Diagnostic, Location};

use super::archive::is_archive;
use super::libraries::Shelf;
use super::{Definition, Meaning, Origin, Owner, Reason, Resolver, SharedImage, Strength, elf};
use crate::Kind;
use crate::id::{ImageId, ModuleId};
use crate::inputs::{Item, Qualifiers, Source, image_name};

/// What went wrong with an input. The caller adds the file's name.
pub(super) type Loaded<T = ()> = Result<T, Diagnostic>;

pub(super) fn damaged(cause: impl Display) -> Diagnostic {
    Diagnostic::error("bad-input", cause.to_string())
}

impl<'a> Resolver<'a> {
    pub(super) fn add_item(&mut self, item: &Item<'a>) {
        let origin = |file: &str| Origin {
            file: file.into(),
            cluster: item.cluster,
            selective: item.qualifiers.selective,
            is_system: false,
            reason: Reason::Named,
        };
        match &item.source {
            Source::File(location) => {
                self.add_file(location, origin(&location.to_string()), &item.qualifiers)
            }
            Source::Memory { name, bytes } => {
                self.add_bytes(Cow::Borrowed(bytes), origin(name), &item.qualifiers)
            }
        }
        self.serve_requests();
    }

    pub(super) fn add_file(&mut self, location: &Location, origin: Origin, qualifiers: &Qualifiers) {
        match self.context.search.read(location) {
            Ok(bytes) => self.add_bytes(bytes, origin, qualifiers),
            Err(error) => self.report_unread(error.to_diagnostic()),
        }
    }

    fn add_bytes(&mut self, bytes: Cow<'a, [u8]>, origin: Origin, qualifiers: &Qualifiers) {
        let file = Rc::clone(&origin.file);
        if let Err(diagnostic) = self.add_contents(bytes, origin, qualifiers) {
            self.report_unread(diagnostic.in_file(&*file));
        }
    }

    pub(super) fn report_unread(&mut self, diagnostic: Diagnostic) {
        self.has_unread_input = true;
        self.context.report(diagnostic);
    }

    fn add_contents(&mut self, bytes: Cow<'a, [u8]>, origin: Origin, qualifiers: &Qualifiers) -> Loaded {
        let kind = identify(&bytes);
        if kind.is_none() && !elf::is_object(&bytes) && !is_archive(&bytes) {
            return Err(unknown_kind(&bytes));
        }
        if qualifiers.shareable && kind != Some(FileKind::Image) {
            return Err(damaged("the file has /SHAREABLE, but is not an image"));
        }
        if kind == Some(FileKind::Library) || is_archive(&bytes) {
            return self.add_library(Shelf::open(bytes)?, origin, qualifiers);
        }
        if qualifiers.library || !qualifiers.include.is_empty() {
            return Err(damaged("the file has /LIBRARY or /INCLUDE, but is not a library"));
        }
        match kind {
            Some(FileKind::Image) => self.add_image(&Image::read(&bytes).map_err(damaged)?, &origin)?,
            _ if elf::is_object(&bytes) => self.add_module(elf::convert(&origin.file, &bytes)?, origin),
            _ => {
                for module in object::read(&bytes).map_err(damaged)? {
                    self.add_module(module, origin.clone());
                }
            }
        }
        Ok(())
    }

    fn add_image(&mut self, image: &Image, origin: &Origin) -> Loaded {
        let (ImageKind::Shareable, Some(table), Some(first)) =
            (image.kind, &image.symbols, image.sections.first())
        else {
            return Err(damaged("the image is not a shareable image").help("link it with --shareable"));
        };
        if !matches!(self.options.kind, Kind::Executable | Kind::Shareable) {
            let message = "only a VMS executable or shareable image can refer to a shareable image";
            return Err(damaged(message).help("link the modules of the shareable image instead"));
        }
        if origin.is_system
            && !table.symbols.iter().any(|symbol| self.program.symbols.is_missing(&symbol.name))
        {
            return Ok(());
        }
        let name = image_name(&origin.file);
        let (address, pages, kind, flags) = (image.base(), first.pages, first.kind, first.flags);
        let section = GlobalSection {
            name: format!("{name}_001"),
            version: image.version,
            address,
            pages,
            kind,
            flags,
        };
        let id = self.image_for(&section);
        if self.program.images[id].file.replace(Rc::clone(&origin.file)).is_some() {
            return Ok(());
        }
        self.program.images[id].psects =
            table.psects.iter().filter(|p| p.shared_offset.is_some()).cloned().collect();
        for needed in &image.global_sections {
            self.image_for(needed);
        }
        for symbol in &table.symbols {
            let Some(definition) = &symbol.definition else { continue };
            let meaning = if symbol.flags.contains(SymbolFlags::REL) {
                Meaning::Shared { image: id, offset: definition.value }
            } else {
                Meaning::Constant(definition.value)
            };
            let global = self.program.symbols.intern(&symbol.name);
            let (mask, strength, owner) = (definition.mask, Strength::Shared, Owner::Image(id));
            self.define(global, Definition { meaning, mask, strength, owner });
        }
        Ok(())
    }

    /// The image that a global section belongs to, entered if it is new.
    fn image_for(&mut self, section: &GlobalSection) -> ImageId {
        let images = &mut self.program.images;
        let known = images.entries().find(|(_, image)| image.name == section.image()).map(|(id, _)| id);
        known.unwrap_or_else(|| {
            let name = section.image().to_owned();
            images.push(SharedImage { name, file: None, section: section.clone(), psects: Vec::new() })
        })
    }

    /// Reads the inputs that modules have asked for with `.LINK`.
    pub(super) fn serve_requests(&mut self) {
        while !self.requests.is_empty() {
            for (request, asker) in std::mem::take(&mut self.requests) {
                if self.requested.insert((request.file.to_ascii_uppercase(), request.modules.clone())) {
                    self.serve_request(request, asker);
                }
            }
        }
    }

    fn serve_request(&mut self, request: LinkRequest, asker: ModuleId) {
        let qualifiers = Qualifiers {
            library: request.search
                || matches!(request.kind, LinkKind::ObjectLibrary | LinkKind::ShareableLibrary),
            shareable: request.kind == LinkKind::Shareable,
            include: request.modules,
            ..Qualifiers::default()
        };
        let asking = &self.program.modules[asker].origin;
        match self.context.search.locate(
            &request.file,
            qualifiers.default_types(),
            Some(Path::new(&*asking.file)),
        ) {
            Ok(found) => {
                let (file, selective) = (found.to_string().into(), request.selective);
                let origin = Origin { file, selective, reason: Reason::Named, ..asking.clone() };
                self.add_file(&found, origin, &qualifiers);
            }
            Err(error) => {
                let note = format!("{} asks for it", self.program.describe(Owner::Module(asker)));
                self.report_unread(error.to_diagnostic().note(note));
            }
        }
    }
}

fn unknown_kind(bytes: &[u8]) -> Diagnostic {
    if let Some(machine) = other_machine(bytes) {
        return damaged(format!("the file is for the {machine}, not the VAX"));
    }
    let error = damaged("the file is not an object, library or shareable image");
    if bytes.starts_with(&[0, 0, 0]) {
        error.help("if it is an object, its record lengths were lost: copy it from VMS again, as binary")
    } else if !bytes.is_empty() && !bytes.contains(&0) {
        error.help("compile a source with bliss or asm32 first, and give an options file the type .opt")
    } else {
        error
    }
}
