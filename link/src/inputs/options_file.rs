//! Options files. Each line, with its continuations, is `KEYWORD=value,...` or a list of files.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;
use vms_formats::BLOCK;
use vms_formats::image::{Match, Version};
use vms_formats::object::{NAME_LIMIT, Psect, PsectFlags};
use vms_source::{Context, Diagnostic, FileId, Span, latin1_to_string, suggest};

use super::syntax::{keyword, parse_number, split_qualifiers};
use super::{Cluster, HIGHEST_BASE, Item, Plan, PsectSettings, Source};
use crate::Kind;
use crate::id::ClusterId;

const OPTIONS: &[&str] = &[
    "BASE",
    "CASE_SENSITIVE",
    "CHANNELS",
    "CLUSTER",
    "COLLECT",
    "DZRO_MIN",
    "GSMATCH",
    "IDENTIFICATION",
    "IOSEGMENT",
    "ISD_MAX",
    "NAME",
    "PROTECT",
    "PSECT_ATTRIBUTES",
    "STACK",
    "SYMBOL",
    "UNIVERSAL",
];

type Parsed<T> = Result<T, Diagnostic>;

pub(super) fn read(context: &mut Context, file: FileId, plan: &mut Plan<'_>, kind: Kind) {
    let source = context.sources.file(file);
    let lines = logical_lines(source.text(), source.start());
    let clusters = plan.settings.clusters.entries().map(|(id, cluster)| (cluster.name.clone(), id)).collect();
    let mut reader = Reader { context, plan, kind, clusters, case_sensitive: false, protect: false };
    for line in lines {
        if let Err(diagnostic) = reader.line(&line) {
            reader.context.report(diagnostic);
        }
    }
}

/// A character and its place in the source.
type Placed = (u8, u32);

/// The lines that are not empty, without comments and with continuations joined.
fn logical_lines(text: &[u8], start: u32) -> Vec<Vec<Placed>> {
    let placed: Vec<Placed> = text.iter().copied().zip(start..).collect();
    let mut lines = Vec::new();
    let mut joined = Vec::new();
    for line in placed.split(|&(byte, _)| byte == b'\n') {
        let mut quoted = false;
        let comment = line.iter().position(|&(byte, _)| {
            quoted ^= byte == b'"';
            byte == b'!' && !quoted
        });
        match trim(&line[..comment.unwrap_or(line.len())]) {
            [continued @ .., (b'-', _)] => joined.extend_from_slice(continued),
            last => {
                joined.extend_from_slice(last);
                lines.push(std::mem::take(&mut joined));
            }
        }
    }
    lines.push(joined);
    lines.retain(|line| !trim(line).is_empty());
    lines
}

fn trim(text: &[Placed]) -> &[Placed] {
    let is_shown = |(byte, _): &Placed| !byte.is_ascii_whitespace();
    let start = text.iter().position(is_shown).unwrap_or(text.len());
    &text[start..text.iter().rposition(is_shown).map_or(start, |last| last + 1)]
}

/// One item of a list.
struct Field {
    text: String,
    is_quoted: bool,
    span: Span,
}

impl Field {
    /// An empty field is marked at `fallback`.
    fn new(text: &[Placed], fallback: Span) -> Self {
        let text = trim(text);
        let span =
            text.first().zip(text.last()).map_or(fallback, |(first, last)| Span::new(first.1, last.1 + 1));
        let bytes: Vec<u8> = text.iter().map(|&(byte, _)| byte).filter(|&byte| byte != b'"').collect();
        Self { is_quoted: bytes.len() < text.len(), text: latin1_to_string(&bytes), span }
    }

    fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error("bad-option", message).at(self.span)
    }

    fn number(&self, range: RangeInclusive<u32>) -> Parsed<u32> {
        let number = parse_number(&self.text).filter(|number| range.contains(number));
        number
            .ok_or_else(|| self.error(format!("expected a number from {} to {}", range.start(), range.end())))
    }

    fn word(&self) -> Parsed<u16> {
        Ok(self.number(0..=0xFFFF)? as u16)
    }

    /// An address, rounded up to a page.
    fn base(&self) -> Parsed<u32> {
        Ok(self.number(0..=HIGHEST_BASE)?.next_multiple_of(BLOCK as u32))
    }

    fn choice(&self, keywords: &[&'static str]) -> Parsed<&'static str> {
        keyword(&self.text, keywords)
            .ok_or_else(|| self.error(format!("expected one of {}", keywords.join(", "))))
    }
}

/// Splits at the commas that are outside quotes and brackets.
fn fields(text: &[Placed], fallback: Span) -> Vec<Field> {
    let (mut quoted, mut depth) = (false, 0usize);
    let is_separator = |&(byte, _): &Placed| {
        match byte {
            b'"' => quoted = !quoted,
            b'(' | b'[' if !quoted => depth += 1,
            b')' | b']' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        byte == b',' && !quoted && depth == 0
    };
    text.split(is_separator).map(|field| Field::new(field, fallback)).collect()
}

struct Reader<'a, 'input> {
    context: &'a mut Context,
    plan: &'a mut Plan<'input>,
    kind: Kind,
    clusters: FxHashMap<String, ClusterId>,
    case_sensitive: bool,
    /// Whether the clusters made from here on are protected.
    protect: bool,
}

impl Reader<'_, '_> {
    fn line(&mut self, line: &[Placed]) -> Parsed<()> {
        let whole = Field::new(line, Span::NONE).span;
        if line.iter().filter(|&&(byte, _)| byte == b'"').count() % 2 == 1 {
            return Err(Diagnostic::error("bad-option", "a quotation mark is not closed").at(whole));
        }
        let is_in_keyword =
            |byte: u8| byte.is_ascii_alphanumeric() || byte.is_ascii_whitespace() || byte == b'_';
        let end = line.iter().position(|&(byte, _)| !is_in_keyword(byte));
        let Some(equals) = end.filter(|&end| line[end].0 == b'=') else {
            self.files(&fields(line, whole), ClusterId::default_cluster());
            return Ok(());
        };
        let name = Field::new(&line[..equals], whole);
        let Some(option) = keyword(&name.text, OPTIONS) else {
            let error = name.error(format!("{} is not an option of the VAX linker", name.text));
            return Err(if keyword(&name.text, &["SYMBOL_VECTOR"]).is_some() {
                error.help("on the VAX, use UNIVERSAL= or a transfer vector")
            } else {
                error.did_you_mean(suggest(&name.text, OPTIONS))
            });
        };
        self.option(option, &fields(&line[equals + 1..], whole), whole)?;
        if let Some(needed) = other_image_needed(option, self.kind) {
            let message = format!("{option} has no effect here, since it is for {needed}");
            self.context.report(Diagnostic::warning("option-ignored", message).at(name.span));
        }
        Ok(())
    }

    fn option(&mut self, option: &str, values: &[Field], whole: Span) -> Parsed<()> {
        let settings = &mut self.plan.settings;
        match (option, values) {
            ("BASE", [base]) => settings.clusters[ClusterId::default_cluster()].base = Some(base.base()?),
            ("CASE_SENSITIVE", [value]) => self.case_sensitive = value.choice(&["YES", "NO"])? == "YES",
            ("CHANNELS", [count]) => settings.io_channels = count.word()?,
            ("CLUSTER", [name, rest @ ..]) => self.cluster(name, rest)?,
            ("COLLECT", [cluster, psects @ ..]) => self.collect(cluster, psects)?,
            ("DZRO_MIN", [pages]) => settings.least_demand_zero = pages.number(1..=0xFFFF)?,
            ("GSMATCH", [control, major, minor]) => settings.version = Some(version(control, major, minor)?),
            ("IDENTIFICATION", [text]) => self.plan.settings.ident = Some(self.name(text, 15)?),
            ("IOSEGMENT", [pages]) => settings.io_pages = pages.word()?,
            ("IOSEGMENT", [pages, buffers]) => {
                settings.io_pages = pages.word()?;
                settings.no_p0_buffers = buffers.choice(&["P0BUFS", "NOP0BUFS"])? == "NOP0BUFS";
            }
            ("ISD_MAX", [count]) => settings.most_sections = count.number(0..=0xFFFF)?,
            ("NAME", [text]) => self.plan.settings.name = Some(self.name(text, 39)?),
            ("PROTECT", [value]) => self.protect = value.choice(&["YES", "NO"])? == "YES",
            ("PSECT_ATTRIBUTES", [psect, attributes @ ..]) if !attributes.is_empty() => {
                let psect = self.psect(psect)?;
                attributes.iter().try_for_each(|attribute| set_attribute(psect, attribute))?;
            }
            ("STACK", [pages]) => settings.stack_pages = pages.number(1..=0xFFFF)? as u16,
            ("SYMBOL", [name, value]) => {
                let symbol = (self.symbol(name)?, value.number(0..=u32::MAX)?);
                self.plan.settings.symbols.push(symbol);
            }
            ("UNIVERSAL", names) => {
                for name in names {
                    let symbol = (self.symbol(name)?, name.span);
                    self.plan.settings.universal.push(symbol);
                }
            }
            _ => {
                return Err(
                    Diagnostic::error("bad-option", format!("{option} takes {}", form(option))).at(whole)
                );
            }
        }
        Ok(())
    }

    fn name(&self, field: &Field, limit: usize) -> Parsed<String> {
        if !(1..=limit).contains(&field.text.chars().count()) {
            return Err(field.error(format!("expected a name of 1 to {limit} characters")));
        }
        Ok(if field.is_quoted || self.case_sensitive {
            field.text.clone()
        } else {
            field.text.to_ascii_uppercase()
        })
    }

    fn symbol(&self, field: &Field) -> Parsed<String> {
        if !field.text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(field.error("expected the name of a symbol"));
        }
        self.name(field, NAME_LIMIT)
    }

    /// `CLUSTER=name,[base],[page fault cluster],files`
    fn cluster(&mut self, name: &Field, rest: &[Field]) -> Parsed<()> {
        let id = self.cluster_named(name)?;
        let cluster = &mut self.plan.settings.clusters[id];
        let given = |position: usize| rest.get(position).filter(|field| !field.text.is_empty());
        let form =
            |error: Diagnostic| error.help("write CLUSTER=name,,,files to give no base and no fault cluster");
        if let Some(base) = given(0) {
            cluster.base = Some(base.base().map_err(form)?);
        }
        if let Some(pages) = given(1) {
            cluster.fault_cluster = pages.number(0..=255).map_err(form)? as u8;
        }
        self.files(rest.get(2..).unwrap_or_default(), id);
        Ok(())
    }

    fn collect(&mut self, cluster: &Field, psects: &[Field]) -> Parsed<()> {
        if cluster.text.contains('/') {
            return Err(cluster.error("a cluster takes no qualifier on the VAX"));
        }
        let cluster = self.cluster_named(cluster)?;
        for psect in psects {
            let psect = self.psect(psect)?;
            psect.cluster = Some(cluster);
            psect.set |= PsectFlags::GBL;
        }
        Ok(())
    }

    fn cluster_named(&mut self, field: &Field) -> Parsed<ClusterId> {
        let name = self.name(field, NAME_LIMIT)?;
        let cluster = Cluster { name: name.clone(), protected: self.protect, ..Cluster::default() };
        Ok(*self.clusters.entry(name).or_insert_with(|| self.plan.settings.clusters.push(cluster)))
    }

    fn psect(&mut self, field: &Field) -> Parsed<&mut PsectSettings> {
        let name = self.name(field, NAME_LIMIT)?;
        let unchanged = PsectSettings { named_at: field.span, ..PsectSettings::default() };
        Ok(self.plan.settings.psects.entry(name).or_insert(unchanged))
    }

    fn files(&mut self, files: &[Field], cluster: ClusterId) {
        for file in files.iter().filter(|file| !file.text.is_empty()) {
            let (name, qualifiers) = split_qualifiers(&file.text);
            if qualifiers.options {
                self.context.report(file.error("an options file cannot name another"));
            } else if let Some(found) = self.context.locate_from(name, qualifiers.default_types(), file.span)
            {
                self.plan.items.push(Item { source: Source::File(found), cluster, qualifiers });
            }
        }
    }
}

/// The images that `option` is for, unless `kind` is among them.
fn other_image_needed(option: &str, kind: Kind) -> Option<&'static str> {
    let has_header = !matches!(kind, Kind::Bare | Kind::Elf | Kind::System { header: false, .. });
    match option {
        "STACK" if kind != Kind::Executable => Some("a VMS executable image"),
        "UNIVERSAL" if kind != Kind::Shareable => Some("a shareable image"),
        "CHANNELS" | "DZRO_MIN" | "GSMATCH" | "IOSEGMENT" | "ISD_MAX" | "PROTECT" if !has_header => {
            Some("an image with a VMS header")
        }
        _ => None,
    }
}

fn form(option: &str) -> &'static str {
    match option {
        "GSMATCH" => "three values: EQUAL, LEQUAL or ALWAYS, a major ident and a minor ident",
        "IOSEGMENT" => "a number of pages, and perhaps P0BUFS or NOP0BUFS",
        "PSECT_ATTRIBUTES" => "a psect and its attributes",
        "SYMBOL" => "two values: a name and a number",
        _ => "one value",
    }
}

fn version(control: &Field, major: &Field, minor: &Field) -> Parsed<Version> {
    let control = match control.choice(&["ALWAYS", "EQUAL", "LEQUAL", "NEVER"])? {
        "ALWAYS" => Match::Always,
        "EQUAL" => Match::Equal,
        "LEQUAL" => Match::LessOrEqual,
        _ => Match::Never,
    };
    Ok(Version { control, major: major.number(0..=255)? as u8, minor: minor.number(0..=0xFF_FFFF)? })
}

fn set_attribute(psect: &mut PsectSettings, attribute: &Field) -> Parsed<()> {
    let word = attribute.text.to_ascii_uppercase();
    if let Some(&(flag, set, _)) =
        PsectFlags::KEYWORDS.iter().find(|(_, set, clear)| word == *set || word == *clear)
    {
        psect.set.set(flag, word == set);
        psect.clear.set(flag, word != set);
    } else if let Some(&(_, power)) = Psect::ALIGNMENTS.iter().find(|(name, _)| word == *name) {
        psect.alignment = Some(power);
    } else if parse_number(&word).is_some() {
        psect.alignment = Some(attribute.number(0..=9)? as u8);
    } else {
        let known = PsectFlags::KEYWORDS.iter().flat_map(|&(_, set, clear)| [set, clear]);
        return Err(attribute
            .error(format!("{word} is not a psect attribute"))
            .did_you_mean(suggest(&word, known)));
    }
    Ok(())
}
