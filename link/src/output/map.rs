//! The map: what went into the image, where it lies, and why.

use std::fmt::{self, Display, Formatter};

use vms_formats::image::{Image, SectionFlags, SectionKind};
use vms_formats::object::PsectFlags;
use vms_source::printable;

use super::{Defined, LINKER, Linked};
use crate::Kind;
use crate::id::ModuleId;
use crate::layout::Base;
use crate::psects::Psect;
use crate::relocate::Side;
use crate::resolve::{Owner, Reason, Strength};

impl Linked<'_> {
    pub(super) fn map(self, image: Option<&Image>) -> String {
        let mut symbols = self.symbols();
        // Libraries of constants and shareable images define far more than a program uses.
        symbols.retain(|symbol| match symbol.definition.owner {
            Owner::Image(_) => symbol.global.is_referenced,
            Owner::Module(id) if self.link.program.modules[id].origin.is_system => {
                symbol.global.is_referenced || symbol.value.base != Base::CONSTANT
            }
            _ => true,
        });
        printable(&Map { linked: self, image, symbols }.to_string())
    }
}

struct Map<'a> {
    linked: Linked<'a>,
    image: Option<&'a Image>,
    /// In order of name.
    symbols: Vec<Defined<'a>>,
}

impl Display for Map<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.synopsis(out)?;
        self.modules(out)?;
        self.library_members(out)?;
        self.shareable_images(out)?;
        self.sections(out)?;
        self.psects(out)?;
        self.symbols_by_name(out)?;
        self.symbols_by_value(out)?;
        self.cross_reference(out)
    }
}

fn heading(out: &mut Formatter<'_>, title: &str, columns: impl Display) -> fmt::Result {
    writeln!(out, "\n{title}\n{}\n{columns}", "-".repeat(title.len()))
}

impl Map<'_> {
    fn synopsis(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let Linked { link, layout, .. } = self.linked;
        let (name, ident) = self.linked.identity();
        let kind = match link.options.kind {
            Kind::Executable => "executable image",
            Kind::Shareable => "shareable image",
            Kind::Bare => "bare image",
            Kind::System { .. } => "system image",
            Kind::Elf => "ELF executable",
        };
        writeln!(out, "Map of the {kind} {name}, by {LINKER}. Addresses and values are hexadecimal.\n")?;
        if !ident.is_empty() {
            writeln!(out, "Ident:             {ident}")?;
        }
        if let Some(image) = self.image.filter(|_| link.options.kind == Kind::Shareable) {
            writeln!(out, "GSMATCH:           {}", image.version)?;
        }
        if let Some(main) = link.program.transfer {
            let address = layout.locate(link, main).number;
            writeln!(out, "Transfer address:  {address:08X} in {}", self.module_name(main.module))?;
        }
        let bytes: u64 = layout.segments.iter().map(|segment| u64::from(segment.size)).sum();
        writeln!(out, "Code and data:     {bytes} bytes")
    }

    fn modules(&self, out: &mut Formatter<'_>) -> fmt::Result {
        heading(
            out,
            "Modules",
            format_args!("{:31} {:15} {:>9}  {:31} File", "Name", "Ident", "Bytes", "Creator"),
        )?;
        for unit in self.linked.link.program.modules.iter() {
            let module = &unit.module;
            let placed = module.psects.iter().filter(|psect| psect.flags.contains(PsectFlags::REL));
            let bytes: u64 = placed.map(|psect| u64::from(psect.size)).sum();
            writeln!(
                out,
                "{:31} {:15} {bytes:9}  {:31} {}",
                module.name,
                module.ident,
                module.language(),
                unit.origin.file
            )?;
        }
        Ok(())
    }

    fn library_members(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let program = self.linked.link.program;
        if program.modules.iter().any(|unit| !matches!(unit.origin.reason, Reason::Named)) {
            heading(out, "Library members", format_args!("{:31} {:31} Reason", "Name", "Library"))?;
        }
        for unit in program.modules.iter() {
            let reason = match unit.origin.reason {
                Reason::Named => continue,
                Reason::Included => "named by /INCLUDE".to_owned(),
                Reason::Defines(symbol) => {
                    let global = program.symbols.get(symbol);
                    format!(
                        "defines {}, needed by {}",
                        global.name,
                        self.owner_name(global.needed_by.unwrap_or(Owner::Linker))
                    )
                }
            };
            writeln!(out, "{:31} {:31} {reason}", unit.module.name, unit.origin.file)?;
        }
        Ok(())
    }

    fn shareable_images(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let needed = &self.linked.link.program.images;
        if !needed.is_empty() {
            heading(out, "Shareable images", format_args!("{:31} {:23} File", "Name", "GSMATCH"))?;
        }
        for image in needed.iter() {
            let file = image.file.as_deref().unwrap_or("(needed by another image)");
            writeln!(out, "{:31} {:23} {file}", image.name, image.section.version.to_string())?;
        }
        Ok(())
    }

    fn sections(&self, out: &mut Formatter<'_>) -> fmt::Result {
        heading(
            out,
            "Image sections",
            format_args!("{:8} {:8} {:>7}  {:31} Contents", "Start", "End", "Pages", "Cluster"),
        )?;
        let Linked { link, layout, .. } = self.linked;
        let mut row = |address: u32, pages: u32, cluster: &str, contents: &str| {
            let end = address.wrapping_add(pages * 512).wrapping_sub(1);
            writeln!(out, "{address:08X} {end:08X} {pages:7}  {cluster:31} {contents}")
        };
        let Some(image) = self.image else {
            return layout.segments.iter().try_for_each(|segment| {
                let contents = segment.flags.keywords(PsectFlags::WRT | PsectFlags::EXE);
                row(
                    segment.address,
                    segment.size.div_ceil(512),
                    &link.settings.clusters[segment.cluster].name,
                    &contents,
                )
            });
        };
        for section in &image.sections {
            let contents = match section.flags {
                _ if section.kind == SectionKind::Stack => "user stack",
                flags if flags.contains(SectionFlags::FIXUPVEC) => "fixups",
                flags if flags.contains(SectionFlags::DZRO) => "demand-zero",
                flags if flags.contains(SectionFlags::WRT) => "writable",
                _ => "read-only",
            };
            let after = layout.segments.partition_point(|segment| segment.address <= section.address);
            let segment = layout.segments.get(after.wrapping_sub(1)).filter(|_| section.address < layout.end);
            let cluster = segment.map_or("", |segment| &link.settings.clusters[segment.cluster].name);
            row(section.address, section.pages.into(), cluster, contents)?;
        }
        Ok(())
    }

    fn psects(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let columns = format_args!(
            "{:33} {:8} {:8} {:>9} {:>5}  Attributes",
            "Psect and modules", "Start", "End", "Bytes", "Align"
        );
        heading(out, "Psects", columns)?;
        let psects = &self.linked.link.psects.psects;
        let placed = self.linked.layout.segments.iter().flat_map(|segment| &segment.psects);
        placed.into_iter().try_for_each(|&psect| self.psect(out, &psects[psect]))?;
        for psect in psects.iter() {
            if let Some((image, offset)) = psect.overlays {
                writeln!(
                    out,
                    "{:33} overlays {} at offset {offset:08X}",
                    psect.name,
                    self.owner_name(Owner::Image(image))
                )?;
            }
        }
        Ok(())
    }

    fn psect(&self, out: &mut Formatter<'_>, psect: &Psect) -> fmt::Result {
        let Linked { link, layout, contents } = self.linked;
        let mut rows = Vec::new();
        for &id in &psect.shares {
            let (share, start) = (&link.psects.shares[id], layout.shares[id].value.number);
            let [before, after] =
                [Side::Before, Side::After].map(|side| contents.stubs.room(id, side) as u32);
            let module = self.module_name(share.module);
            let parts = [
                ("(stubs)", start - before, before, 0),
                (module, start, share.size, share.alignment),
                ("(stubs)", start + share.size, after, 0),
            ];
            rows.extend(parts.into_iter().filter(|&(_, _, size, _)| size > 0));
        }
        let Some(end) = rows.iter().map(|&(_, start, size, _)| start + size).max() else { return Ok(()) };
        let (start, attributes) = (rows[0].1, psect.flags.keywords(PsectFlags::all()));
        writeln!(
            out,
            "{:33} {start:08X} {:08X} {:9} {:5}  {attributes}",
            psect.name,
            end - 1,
            end - start,
            1 << psect.alignment
        )?;
        for (name, start, size, alignment) in rows {
            writeln!(out, "  {name:31} {start:08X} {:08X} {size:9} {:5}", start + size - 1, 1 << alignment)?;
        }
        Ok(())
    }

    fn symbols_by_name(&self, out: &mut Formatter<'_>) -> fmt::Result {
        heading(
            out,
            "Symbols by name",
            format_args!("{:31} {:8}  {:31} Kind", "Name", "Value", "Defined by"),
        )?;
        for symbol in &self.symbols {
            let (name, owner) = (&symbol.global.name, self.owner_name(symbol.definition.owner));
            writeln!(out, "{name:31} {:08X}  {owner:31} {}", symbol.value.number, self.kind(symbol))?;
        }
        Ok(())
    }

    fn kind(&self, symbol: &Defined<'_>) -> String {
        let mut kind = String::from(match (symbol.value.base, symbol.definition.mask) {
            (Base::Shared(_), _) => "offset in the shareable image",
            (Base::CONSTANT, _) => "constant",
            (_, Some(_)) => "entry point",
            (_, None) => "address",
        });
        if symbol.definition.strength == Strength::Weak {
            kind += ", weak";
        }
        if let Some(entry) = self.linked.contents.redefined.get(&symbol.id) {
            kind += &format!(", universal at {entry:08X}");
        } else if symbol.global.is_universal {
            kind += ", universal";
        }
        kind
    }

    fn symbols_by_value(&self, out: &mut Formatter<'_>) -> fmt::Result {
        heading(out, "Symbols by value", format_args!("{:8}  Name", "Value"))?;
        let mut own: Vec<_> =
            self.symbols.iter().filter(|symbol| !matches!(symbol.value.base, Base::Shared(_))).collect();
        own.sort_by_key(|symbol| symbol.value.number);
        own.iter().try_for_each(|symbol| writeln!(out, "{:08X}  {}", symbol.value.number, symbol.global.name))
    }

    fn cross_reference(&self, out: &mut Formatter<'_>) -> fmt::Result {
        heading(out, "Cross-reference", format_args!("{:31} {:31} Referred to by", "Name", "Defined by"))?;
        let program = self.linked.link.program;
        let references = program.references();
        let mut symbols: Vec<_> =
            program.symbols.all().entries().filter(|&(id, _)| !references[id].is_empty()).collect();
        symbols.sort_unstable_by_key(|(_, global)| &global.name);
        for (id, global) in symbols {
            let owner =
                global.definition.map_or("(undefined)", |definition| self.owner_name(definition.owner));
            write!(out, "{:31} {owner:31}", global.name)?;
            for &(module, is_weak) in &references[id] {
                write!(out, " {}{}", self.module_name(module), if is_weak { " (weak)" } else { "" })?;
            }
            writeln!(out)?;
        }
        Ok(())
    }

    fn module_name(&self, id: ModuleId) -> &str {
        &self.linked.link.program.modules[id].module.name
    }

    fn owner_name(&self, owner: Owner) -> &str {
        match owner {
            Owner::Module(id) => self.module_name(id),
            Owner::Image(id) => &self.linked.link.program.images[id].name,
            Owner::Linker => "(linker)",
        }
    }
}
