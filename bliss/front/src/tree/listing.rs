//! What a listing needs to know and only the front end sees.

use vms_source::Span;

#[derive(Debug, Default)]
pub struct Listing {
    /// In the order in which they happened.
    pub events: Vec<ListingEvent>,
    /// Every declared name, sorted by name. Names from libraries appear only if used.
    pub cross_reference: Vec<CrossReference>,
}

#[derive(Debug)]
pub struct ListingEvent {
    /// A place in the text of a file: for what happens inside macros, the outermost call.
    pub span: Span,
    pub kind: ListingEventKind,
}

#[derive(Debug)]
pub enum ListingEventKind {
    /// `%TITLE`.
    Title(String),
    /// `%SBTTL`.
    Subtitle(String),
    /// `%PRINT`.
    Print(String),
    /// The LIST options changed, by a switch or at the end of a block.
    Options(ListOptions),
    /// The text of a REQUIRE file is read here; the span is that of its start.
    Require(Span),
    /// A LIBRARY declaration, with the file's name.
    Library(String),
    /// The first use of a name from a library.
    LibraryName(String),
    /// One macro's body with its actuals put in; `depth` is 0 for a call in the file's text.
    Trace { name: String, depth: u32, text: String },
    /// The lexemes that the parser got from one outermost macro call.
    Expansion(String),
}

/// The LIST switch (manual 18.2.4.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ListOptions {
    /// SOURCE counts up and NOSOURCE down; the source is listed while this is positive.
    pub source: i32,
    pub require: bool,
    pub expand: bool,
    pub trace: bool,
    pub library: bool,
    pub object: bool,
    pub assembly: bool,
    pub symbolic: bool,
    pub binary: bool,
    pub commentary: bool,
}

impl Default for ListOptions {
    fn default() -> Self {
        Self {
            source: 1,
            require: false,
            expand: false,
            trace: false,
            library: false,
            object: true,
            assembly: false,
            symbolic: true,
            binary: true,
            commentary: true,
        }
    }
}

#[derive(Debug)]
pub struct CrossReference {
    pub name: String,
    /// Such as `own`, `external routine` or `macro`.
    pub kind: &'static str,
    /// For a name from a library, the LIBRARY declaration.
    pub declared: Span,
    /// In order; inside macros, the outermost call.
    pub uses: Vec<Span>,
}
