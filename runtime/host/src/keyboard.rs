//! Reading a host terminal a key at a time.

#[cfg(unix)]
use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

/// While this exists, the terminal passes on each key as it is pressed.
pub(crate) struct KeyMode {
    #[cfg(unix)]
    saved: Termios,
}

#[cfg(unix)]
impl KeyMode {
    /// Gives `None` if standard input is no terminal.
    pub(crate) fn enter(echo: bool) -> Option<Self> {
        let saved = termios::tcgetattr(std::io::stdin()).ok()?;
        let mut wanted = saved.clone();
        wanted.local_modes.remove(LocalModes::ICANON);
        wanted.local_modes.set(LocalModes::ECHO, echo);
        wanted.special_codes[SpecialCodeIndex::VMIN] = 1;
        wanted.special_codes[SpecialCodeIndex::VTIME] = 0;
        termios::tcsetattr(std::io::stdin(), OptionalActions::Now, &wanted).ok()?;
        Some(Self { saved })
    }
}

#[cfg(unix)]
impl Drop for KeyMode {
    fn drop(&mut self) {
        // If the terminal has gone there is nothing to restore.
        termios::tcsetattr(std::io::stdin(), OptionalActions::Now, &self.saved).ok();
    }
}

#[cfg(not(unix))]
impl KeyMode {
    pub(crate) fn enter(_echo: bool) -> Option<Self> {
        None
    }
}
