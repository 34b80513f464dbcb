//! A host terminal's keys: reading them one at a time, and catching Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use signal_hook::consts::SIGINT;
use signal_hook::flag;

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

/// Catches Ctrl-C while it is armed. At other times the key ends the run as usual.
#[derive(Default)]
pub(crate) struct Interrupt {
    disarmed: Arc<AtomicBool>,
    pressed: Arc<AtomicBool>,
}

impl Interrupt {
    pub(crate) fn install() -> std::io::Result<Self> {
        let interrupt = Self::default();
        flag::register_conditional_default(SIGINT, Arc::clone(&interrupt.disarmed))?;
        flag::register(SIGINT, Arc::clone(&interrupt.pressed))?;
        Ok(interrupt)
    }

    pub(crate) fn arm(&self, armed: bool) {
        self.disarmed.store(!armed, Ordering::SeqCst);
    }

    /// Whether the key has been pressed since the last call.
    pub(crate) fn take(&self) -> bool {
        self.pressed.swap(false, Ordering::SeqCst)
    }
}
