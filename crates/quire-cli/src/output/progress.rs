//! A bar on standard error, for work that has gone on for a second without printing anything.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use quiredb::Progress;

const QUIET_TIME: Duration = Duration::from_secs(1);

struct State {
    /// When progress was first reported after the last output.
    quiet_since: Option<Instant>,
    bar: Option<ProgressBar>,
    /// The stage that the bar is styled for.
    stage: Option<&'static str>,
}

static STATE: Mutex<State> = Mutex::new(State {
    quiet_since: None,
    bar: None,
    stage: None,
});

/// Takes the bar away, and starts the quiet time again. Call it before printing anything.
pub fn restart_progress() {
    let Ok(mut state) = STATE.lock() else {
        return;
    };
    if let Some(bar) = state.bar.take() {
        bar.finish_and_clear();
    }
    state.stage = None;
    state.quiet_since = None;
}

pub fn show_progress(progress: Progress) {
    // Several threads report progress. If one is drawing, the others go back to work.
    let Ok(mut state) = STATE.try_lock() else {
        return;
    };
    if progress.stage == "waiting" {
        return;
    }
    let quiet_since = state.quiet_since.get_or_insert_with(Instant::now);
    if quiet_since.elapsed() < QUIET_TIME {
        return;
    }

    let previous_stage = state.stage.replace(progress.stage);
    let bar = state.bar.get_or_insert_with(ProgressBar::no_length);
    if previous_stage != Some(progress.stage) {
        bar.set_style(style_for(&progress));
        bar.set_message(progress.stage);
    }
    bar.set_length(progress.total.unwrap_or(u64::MAX));
    bar.set_position(progress.done);
}

/// A bar if the amount of work is known, and else a spinner.
fn style_for(progress: &Progress) -> ProgressStyle {
    let template = match progress.total {
        Some(_) => "{msg} {wide_bar} {percent:>3}% {elapsed}",
        None => "{spinner} {msg} {elapsed}",
    };
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}
