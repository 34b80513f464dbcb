//! The parts of a file specification: `DEVICE:[DIR.SUB]NAME.TYPE;VERSION`, or a host path.

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DirectoryStep {
    /// The host's root directory.
    Root,
    Up,
    Down(String),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FileSpec {
    /// A device or logical name, in upper case and without its colon.
    pub device: Option<String>,
    pub directory: Vec<DirectoryStep>,
    pub name: String,
    /// Without its dot. `NAME.` has an empty type, which no default replaces.
    pub file_type: Option<String>,
    /// `None` also stands for `;0`, the newest.
    pub version: Option<u32>,
}

impl FileSpec {
    /// Splits `text` into its parts. Text that fits no part becomes the name, and so is just not found.
    pub fn parse(text: &str) -> Self {
        let mut spec = Self::default();
        let mut rest = text.trim();
        if let Some((device, after)) = rest.split_once(':').filter(|(device, _)| is_logical_name(device)) {
            spec.device = Some(device.to_ascii_uppercase());
            rest = after;
        }
        // A rooted directory is two groups in a row: [ROOT.][DIR].
        while let Some((group, after)) =
            rest.strip_prefix(['[', '<']).and_then(|open| open.split_once([']', '>']))
        {
            spec.add_vms_directory(group);
            rest = after;
        }
        if let Some((path, after)) = rest.rsplit_once('/') {
            spec.add_host_directory(path, rest.starts_with('/'));
            rest = after;
        }
        spec.set_file(rest);
        spec
    }

    fn add_vms_directory(&mut self, group: &str) {
        for step in group.split('.').filter(|step| !step.is_empty() && *step != "000000") {
            if step.bytes().all(|byte| byte == b'-') {
                self.directory.extend(std::iter::repeat_n(DirectoryStep::Up, step.len()));
            } else {
                self.directory.push(DirectoryStep::Down(step.to_owned()));
            }
        }
    }

    fn add_host_directory(&mut self, path: &str, is_absolute: bool) {
        if is_absolute && self.device.is_none() && self.directory.is_empty() {
            self.directory.push(DirectoryStep::Root);
        }
        self.directory.extend(path.split('/').filter_map(|step| match step {
            "" | "." => None,
            ".." => Some(DirectoryStep::Up),
            _ => Some(DirectoryStep::Down(step.to_owned())),
        }));
    }

    fn set_file(&mut self, text: &str) {
        // VMS also takes a second dot before the version: NAME.TYPE.3.
        let split =
            text.rsplit_once(';').or_else(|| text.rsplit_once('.').filter(|(file, _)| file.contains('.')));
        let (file, version) = match split {
            Some((file, digits)) if digits.bytes().all(|byte| byte.is_ascii_digit()) => (file, digits),
            _ => (text, ""),
        };
        self.version = version.parse().ok().filter(|&version| version != 0);
        (self.name, self.file_type) = match file.rsplit_once('.') {
            Some((name, file_type)) => (name.to_owned(), Some(file_type.to_owned())),
            None => (file.to_owned(), None),
        };
    }
}

fn is_logical_name(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"$_-".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::DirectoryStep::{Down, Root, Up};
    use super::FileSpec;

    #[test]
    fn splits_a_full_specification() {
        let expected = FileSpec {
            device: Some("SRC$".into()),
            directory: vec![Up, Up, Down("a".into()), Down("B".into())],
            name: "Defs".into(),
            file_type: Some("REQ".into()),
            version: Some(2),
        };
        for text in ["src$:[--.a.B]Defs.REQ;2", "SRC$:<-.-.a.><B>Defs.REQ.2", "SRC$:../../a/B/Defs.REQ;2"] {
            assert_eq!(FileSpec::parse(text), expected);
        }
    }

    #[test]
    fn splits_a_host_path() {
        let spec = FileSpec::parse("/usr/v1.2/defs");
        assert_eq!(spec.directory, [Root, Down("usr".into()), Down("v1.2".into())]);
        assert_eq!((spec.name.as_str(), spec.file_type), ("defs", None));
    }
}
