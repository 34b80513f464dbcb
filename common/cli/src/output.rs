//! Writes outputs whole or not at all.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use vms_source::{Context, Diagnostic, FileSpec};

/// A file to write. The path `-` means standard output.
#[derive(Clone, Debug)]
pub struct OutputFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

impl OutputFile {
    pub fn new(path: impl Into<PathBuf>, bytes: impl Into<Vec<u8>>) -> Self {
        Self { path: path.into(), bytes: bytes.into() }
    }

    /// Standard output, a device or a pipe, which cannot be replaced by renaming.
    pub(crate) fn is_stream(&self) -> bool {
        let is_special = |found: std::fs::Metadata| !found.is_file() && !found.is_dir();
        self.path == Path::new("-")
            || self.path.starts_with("/dev/stdout")
            || self.path.metadata().is_ok_and(is_special)
    }
}

/// The input's name with `extension` in place of its type and version, in the working directory.
pub fn default_output(input: &Path, extension: &str) -> PathBuf {
    let file_name = input.file_name().unwrap_or_default().to_string_lossy();
    format!("{}.{extension}", FileSpec::parse(&file_name).name).into()
}

/// Writes to standard output. A closed pipe ends the process quietly.
pub fn print(bytes: &[u8]) {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Ok(()) => {}
        Err(error) if error.kind() == ErrorKind::BrokenPipe => std::process::exit(0),
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: cannot write to standard output: {error}");
            std::process::exit(1)
        }
    }
}

/// Writes all of `outputs`, or reports why not and leaves the old files as they were.
///
/// It refuses to replace a file that `context` has read. A tool that updates its input in place
/// passes a context that has not read it.
pub fn write_outputs(outputs: &[OutputFile], context: &mut Context) {
    if let Err((path, cause)) = try_write(outputs, context) {
        context
            .report(Diagnostic::error("cannot-write", format!("cannot write {}: {cause}", path.display())));
    }
}

fn try_write<'a>(outputs: &'a [OutputFile], context: &Context) -> Result<(), (&'a Path, io::Error)> {
    let (streams, files): (Vec<_>, Vec<_>) = outputs.iter().partition(|output| output.is_stream());
    let mut staged: Vec<(&Path, PathBuf, NamedTempFile)> = Vec::new();
    for output in files {
        let failed = |cause| (output.path.as_path(), cause);
        let target = replaceable_target(&output.path, context).map_err(failed)?;
        if staged.iter().any(|(_, other, _)| *other == target) {
            return Err(failed(io::Error::other("two outputs have this name")));
        }
        let temporary = stage(&target, &output.bytes).map_err(failed)?;
        staged.push((&output.path, target, temporary));
    }
    for stream in streams {
        if stream.path == Path::new("-") || stream.path == Path::new("/dev/stdout") {
            print(&stream.bytes);
        } else {
            std::fs::write(&stream.path, &stream.bytes).map_err(|cause| (stream.path.as_path(), cause))?;
        }
    }
    for (path, target, temporary) in staged {
        temporary.persist(target).map_err(|failure| (path, failure.error))?;
    }
    Ok(())
}

/// The file that `path` leads to, through any links.
fn replaceable_target(path: &Path, context: &Context) -> io::Result<PathBuf> {
    let Ok(target) = path.canonicalize() else { return std::path::absolute(path) };
    if target.is_dir() {
        return Err(io::Error::other("it is a directory"));
    }
    let size = target.metadata()?.len();
    let is_target = |input: &Path| {
        input.metadata().is_ok_and(|found| found.len() == size)
            && input.canonicalize().is_ok_and(|full| full == target)
    };
    if context.search.files_read().into_iter().any(is_target) {
        return Err(io::Error::other("it is one of the inputs"));
    }
    Ok(target)
}

fn stage(target: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    // Opened as any new file is, so that the umask and not tempfile's private mode sets who may read it.
    let create = |path: &Path| std::fs::File::create_new(path);
    let mut temporary =
        tempfile::Builder::new().make_in(target.parent().unwrap_or(Path::new(".")), create)?;
    if let Ok(old) = target.metadata() {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    temporary.as_file_mut().write_all(bytes)?;
    Ok(temporary)
}
