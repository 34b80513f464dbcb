//! Seeded values go out to bytes and back, and damaged bytes give errors.

mod known;
mod random;

use fastrand::Rng;
use vms_formats::image::{Image, ImageKind, Section, SectionFlags, SectionKind};
use vms_formats::library::{Builder, Library, LibraryKind, Member};
use vms_formats::{BLOCK, FileKind, identify, object};

fn seeds(count: u64) -> impl Iterator<Item = Rng> {
    (0..count).map(Rng::with_seed)
}

fn library_file(kind: LibraryKind, members: &[Member]) -> Vec<u8> {
    let mut builder = Builder::new(kind);
    for member in members {
        builder.insert(member.clone());
    }
    builder.to_bytes().unwrap()
}

fn with_block_ends(file: &[u8]) -> Vec<u8> {
    file.chunks(BLOCK).flat_map(|block| [block, b"\r\n"].concat()).collect()
}

#[test]
fn objects_go_out_and_back() {
    for mut rng in seeds(300) {
        let modules: Vec<_> = (0..rng.usize(1..4)).map(|_| random::module(&mut rng)).collect();
        let file: Vec<u8> = modules.iter().flat_map(|module| module.to_bytes().unwrap()).collect();
        assert_eq!(identify(&file), Some(FileKind::Object));
        assert_eq!(object::read(&file).unwrap(), modules);

        let records = object::split(&file).unwrap().concat();
        let as_text: Vec<u8> = records.iter().flat_map(|record| [record, &b"\r\n"[..]].concat()).collect();
        assert_eq!(object::read(&as_text).unwrap(), modules);
        assert_eq!(object::read(&with_block_ends(&file)).unwrap(), modules);

        let padded = [file, vec![0; rng.usize(..BLOCK)]].concat();
        assert_eq!(object::read(&padded).unwrap(), modules);
    }
}

#[test]
fn commands_go_out_and_back() {
    for mut rng in seeds(50) {
        let (name, bytes) = (random::name(&mut rng), random::bytes(&mut rng, 1..129));
        let commands: Vec<_> = (0..200).map(|_| random::command(&mut rng, &name, &bytes)).collect();
        let mut packed = object::Commands::default();
        packed.extend(commands.iter().copied());
        assert_eq!(packed.iter().collect::<Vec<_>>(), commands);
    }
}

#[test]
fn images_go_out_and_back() {
    for mut rng in seeds(150) {
        let image = random::image(&mut rng);
        let file = image.to_bytes().unwrap();
        assert_eq!(identify(&file), Some(FileKind::Image));
        assert_eq!(Image::read(&file).unwrap(), image);
        assert_eq!(Image::read(&with_block_ends(&file)).unwrap(), image);
    }
}

#[test]
fn fixups_go_out_and_back() {
    for mut rng in seeds(200) {
        let fixups = random::fixups(&mut rng);
        let data = fixups.to_bytes(ImageKind::Shareable).unwrap();
        for (list, offset) in fixups.cells.iter().zip(fixups.cell_offsets()) {
            assert_eq!(data[offset as usize..][..4], list.targets[0].to_le_bytes());
        }
        let (kind, flags) = (SectionKind::PrivateFixed, SectionFlags::FIXUPVEC);
        let mut image = Image::new(ImageKind::Shareable, "X");
        let pages = data.len().div_ceil(BLOCK) as u16;
        image.sections.push(Section { address: 0x400, pages, kind, flags, fault_cluster: 0, data });
        image.fixup_address = Some(0x400);
        assert_eq!(Image::read(&image.to_bytes().unwrap()).unwrap().fixups().unwrap(), fixups);
    }
}

#[test]
fn libraries_go_out_and_back() {
    for mut rng in seeds(60) {
        let (kind, members) = random::library(&mut rng);
        let file = library_file(kind, &members);
        assert_eq!(identify(&file), Some(FileKind::Library));
        assert_eq!(Library::open(with_block_ends(&file)).unwrap().members().unwrap(), members);

        let library = Library::open(&file).unwrap();
        assert_eq!((library.kind, library.members().unwrap()), (kind, members.clone()));
        for (position, member) in members.iter().enumerate() {
            assert_eq!(library.member(library.find(&member.name).unwrap()).unwrap(), *member);
            assert!(member.symbols.iter().all(|symbol| library.position_defining(symbol) == Some(position)));
        }
        assert_eq!(Builder::from_library(&library).unwrap().to_bytes().unwrap(), file);
    }
}

#[test]
fn an_index_of_three_levels_finds_every_key() {
    let members: Vec<_> = (0..3000).map(|number| Member::text(format!("{number:031}"), Vec::new())).collect();
    let library = Library::open(library_file(LibraryKind::Macro, &members)).unwrap();
    assert_eq!(library.members().unwrap(), members);
}

/// Reads all that can be read, and tells whether the file was whole.
fn read_any(file: &[u8]) -> bool {
    let modules = object::read(file).map(|modules| {
        modules
            .iter()
            .flat_map(|module| &module.streams)
            .map(|stream| stream.commands.iter().count())
            .sum::<usize>()
    });
    let image = Image::read(file).and_then(|image| image.fixups());
    let library = Library::open(file).and_then(|library| library.members());
    modules.is_ok() || image.is_ok() || library.is_ok()
}

#[test]
fn damaged_files_never_panic() {
    let mut refused = 0;
    for mut rng in seeds(25) {
        let (kind, members) = random::library(&mut rng);
        let library = library_file(kind, &members[..members.len().min(3)]);
        let object = random::module(&mut rng).to_bytes().unwrap();
        for file in [object, random::image(&mut rng).to_bytes().unwrap(), library] {
            for _ in 0..60 {
                refused += usize::from(!read_any(&random::damage(&mut rng, &file)));
            }
        }
    }
    assert!(refused > 1000, "only {refused} damaged files were refused");
}

#[test]
fn an_object_that_is_cut_anywhere_is_refused() {
    let file = known::object().to_bytes().unwrap();
    // The last byte is only padding.
    for length in 0..file.len() - 1 {
        assert!(object::read(&file[..length]).is_err(), "{length} bytes");
    }
}
