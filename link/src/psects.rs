//! The third phase: gathers the modules' shares into psects, and the psects into groups that become sections.

use rustc_hash::{FxHashMap, FxHashSet};
use vms_formats::object::{self, PsectFlags};
use vms_source::{Context, Diagnostic, suggest};

use crate::Kind;
use crate::id::{ClusterId, Id, ImageId, ModuleId, PsectId, ShareId, Table};
use crate::inputs::Settings;
use crate::resolve::{BOOT_PSECT, Owner, Program};

pub(crate) struct Psects {
    pub(crate) psects: Table<PsectId, Psect>,
    pub(crate) shares: Table<ShareId, Share>,
    /// A module's shares are consecutive.
    first_share: Table<ModuleId, ShareId>,
    /// In the order of the image. Absolute psects and those in shareable images are in none.
    pub(crate) groups: Vec<Group>,
}

pub(crate) struct Psect {
    pub(crate) name: String,
    pub(crate) flags: PsectFlags,
    pub(crate) alignment: u8,
    pub(crate) cluster: ClusterId,
    pub(crate) shares: Vec<ShareId>,
    /// The psect of a shareable image that it overlays, and its offset there.
    pub(crate) overlays: Option<(ImageId, u32)>,
}

pub(crate) struct Share {
    pub(crate) module: ModuleId,
    pub(crate) psect: PsectId,
    pub(crate) size: u32,
    pub(crate) alignment: u8,
}

/// The psects of one cluster that have the same protection.
pub(crate) struct Group {
    pub(crate) cluster: ClusterId,
    /// The attributes that they all have, of those that matter in this kind of image.
    pub(crate) flags: PsectFlags,
    pub(crate) psects: Vec<PsectId>,
}

impl Psects {
    /// The module's share of the psect that it numbers `psect`, which must exist.
    pub(crate) fn share(&self, module: ModuleId, psect: u16) -> ShareId {
        ShareId::new(self.first_share[module].index() + usize::from(psect))
    }

    pub(crate) fn psect_of(&self, share: ShareId) -> &Psect {
        &self.psects[self.shares[share].psect]
    }
}

pub(crate) fn gather(context: &mut Context, program: &Program, settings: &Settings, kind: Kind) -> Psects {
    let result = Psects {
        psects: Table::default(),
        shares: Table::default(),
        first_share: Table::default(),
        groups: Vec::new(),
    };
    let mut gatherer = Gatherer { context, program, settings, by_name: FxHashMap::default(), result };
    for (module, unit) in program.modules.entries() {
        gatherer.result.first_share.push(gatherer.result.shares.next_id());
        unit.module.psects.iter().for_each(|psect| gatherer.add_share(module, psect));
    }
    gatherer.overlay_shareable_images();
    gatherer.report_unknown_names();
    gatherer.result.groups = group(&gatherer.result.psects, kind);
    gatherer.report_unused_bases(kind);
    gatherer.result
}

struct Gatherer<'a> {
    context: &'a mut Context,
    program: &'a Program,
    settings: &'a Settings,
    /// Local psects of one name are separate in each cluster.
    by_name: FxHashMap<&'a str, Vec<PsectId>>,
    result: Psects,
}

impl<'a> Gatherer<'a> {
    fn add_share(&mut self, module: ModuleId, declared: &'a object::Psect) {
        let changes = self.settings.psects.get(&declared.name).copied().unwrap_or_default();
        let flags = (declared.flags | changes.set) - changes.clear - PsectFlags::NOMOD - PsectFlags::COM;
        let cluster = changes.cluster.unwrap_or(self.program.modules[module].origin.cluster);
        let alignment = declared.alignment;

        let Psects { psects, shares, .. } = &mut self.result;
        let namesakes = self.by_name.entry(&declared.name).or_default();
        let joins = |psect: &Psect| {
            (psect.cluster == cluster || (psect.flags & flags).contains(PsectFlags::GBL))
                && !(psect.flags ^ flags).contains(PsectFlags::REL)
        };
        let psect = namesakes.iter().copied().find(|&id| joins(&psects[id])).unwrap_or_else(|| {
            let name = declared.name.clone();
            namesakes.push(psects.next_id());
            psects.push(Psect { name, flags, alignment, cluster, shares: Vec::new(), overlays: None })
        });
        let share = shares.push(Share { module, psect, size: declared.size, alignment });
        psects[psect].shares.push(share);
        psects[psect].alignment = psects[psect].alignment.max(alignment).max(changes.alignment.unwrap_or(0));

        // An absolute psect cannot join a relocatable one, but their clash is still reported.
        let first = namesakes.iter().copied().find(|&id| psects[id].cluster == cluster).unwrap_or(psect);
        self.report_conflicts(first, share, flags, changes.alignment.is_some());
        if changes.alignment.is_some_and(|asked| asked < alignment) {
            let (name, bytes) = (&declared.name, 1 << alignment);
            let message = format!("psect {name} stays aligned to {bytes} bytes, since a module needs that");
            self.context.report(Diagnostic::warning("option-ignored", message).at(changes.named_at));
        }
    }

    fn report_conflicts(&mut self, psect: PsectId, share: ShareId, flags: PsectFlags, is_realigned: bool) {
        let psect = &self.result.psects[psect];
        let (first, share) = (&self.result.shares[psect.shares[0]], &self.result.shares[share]);
        let module = |share: &Share| self.program.describe(Owner::Module(share.module));
        let (name, differing) = (&psect.name, psect.flags ^ flags);
        if !differing.is_empty() && (psect.flags | flags).contains(PsectFlags::REL) {
            let (old, new) = (psect.flags.keywords(differing), flags.keywords(differing));
            let message =
                format!("psect {name} is {old} in {}, but {new} in {}", module(first), module(share));
            let help = format!("the first attributes hold; PSECT_ATTRIBUTES={name},{old} says so");
            self.context.report(Diagnostic::warning("psect-conflict", message).help(help));
        } else if flags.contains(PsectFlags::OVR | PsectFlags::REL)
            && first.alignment != share.alignment
            && !is_realigned
        {
            let (old, new) = (1 << first.alignment, 1 << share.alignment);
            let (first, second) = (module(first), module(share));
            let message = format!(
                "the overlaid psect {name} is aligned to {old} bytes in {first}, but to {new} in {second}"
            );
            self.context.report(Diagnostic::warning("alignment-conflict", message));
        }
    }

    fn overlay_shareable_images(&mut self) {
        const COMMON: PsectFlags = PsectFlags::OVR.union(PsectFlags::REL).union(PsectFlags::GBL);
        for (image, shared) in self.program.images.entries() {
            for theirs in &shared.psects {
                for &id in self.by_name.get(theirs.name.as_str()).into_iter().flatten() {
                    let ours = &mut self.result.psects[id];
                    if !ours.flags.contains(COMMON) || ours.overlays.is_some() {
                        continue;
                    }
                    ours.overlays = theirs.shared_offset.map(|offset| (image, offset));
                    let mut shares = ours.shares.iter().map(|&share| &self.result.shares[share]);
                    if let Some(Share { module, size, .. }) = shares.find(|share| share.size > theirs.size) {
                        let module = self.program.describe(Owner::Module(*module));
                        let (name, limit, image) = (&ours.name, theirs.size, &shared.name);
                        let message = format!(
                            "psect {name} has {size} bytes in {module}, but only {limit} in shareable image {image}"
                        );
                        self.context.report(Diagnostic::error("shared-psect", message));
                    }
                }
            }
        }
    }

    fn report_unused_bases(&mut self, kind: Kind) {
        let filled: FxHashSet<ClusterId> = self.result.groups.iter().map(|group| group.cluster).collect();
        let based = self.settings.clusters.entries().filter(|(_, cluster)| cluster.base.is_some());
        for (id, cluster) in based.filter(|&(id, _)| id != ClusterId::default_cluster()) {
            let why = match kind {
                Kind::System { .. } => "a system image is one section",
                _ if !filled.contains(&id) => "no psect of this image is in it",
                _ => continue,
            };
            let message = format!("the base of cluster {} has no effect, since {why}", cluster.name);
            self.context.report(Diagnostic::warning("option-ignored", message));
        }
    }

    fn report_unknown_names(&mut self) {
        const MOST_SUGGESTIONS: usize = 100;
        let mut unknown: Vec<_> = self
            .settings
            .psects
            .iter()
            .filter(|(name, _)| !self.by_name.contains_key(name.as_str()))
            .collect();
        unknown.sort_by_key(|(_, changes)| changes.named_at);
        for (count, (name, changes)) in unknown.into_iter().enumerate() {
            let warning = Diagnostic::warning("unknown-psect", format!("no module has a psect {name}"));
            let near = (count < MOST_SUGGESTIONS).then(|| suggest(name, self.by_name.keys())).flatten();
            self.context.report(warning.at(changes.named_at).did_you_mean(near));
        }
    }
}

fn group(psects: &Table<PsectId, Psect>, kind: Kind) -> Vec<Group> {
    let protection = PsectFlags::WRT | PsectFlags::EXE | PsectFlags::VEC;
    let significant = match kind {
        Kind::System { .. } => PsectFlags::empty(),
        Kind::Shareable => protection | PsectFlags::SHR | PsectFlags::PIC,
        _ => protection,
    };
    let position = |psect: &Psect| {
        let has = |flag| (psect.flags & significant).contains(flag);
        let attributes = [
            has(PsectFlags::VEC),
            has(PsectFlags::PIC),
            !has(PsectFlags::SHR),
            has(PsectFlags::EXE),
            has(PsectFlags::WRT),
        ];
        (!(kind == Kind::Bare && psect.name == BOOT_PSECT), psect.cluster.rank(), attributes)
    };
    let placed = psects
        .entries()
        .filter(|(_, psect)| psect.flags.contains(PsectFlags::REL) && psect.overlays.is_none());
    let mut placed: Vec<PsectId> = placed.map(|(id, _)| id).collect();
    placed.sort_by_key(|&id| (position(&psects[id]), &psects[id].name));
    let one_section = matches!(kind, Kind::System { .. });
    let groups = placed.chunk_by(|&a, &b| one_section || position(&psects[a]) == position(&psects[b]));
    groups
        .map(|members| {
            let first = &psects[members[0]];
            Group { cluster: first.cluster, flags: first.flags & significant, psects: members.to_vec() }
        })
        .collect()
}
