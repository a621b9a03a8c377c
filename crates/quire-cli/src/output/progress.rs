//! A bar on standard error, for work that has gone on for a second without printing anything.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use quiredb::Progress;

const QUIET_TIME: Duration = Duration::from_secs(1);

struct State {
    since: Option<Instant>,
    bar: Option<(ProgressBar, &'static str)>,
}

static STATE: Mutex<State> = Mutex::new(State {
    since: None,
    bar: None,
});

/// Takes the bar away, and starts the quiet time again.
pub fn restart_progress() {
    if let Ok(mut state) = STATE.lock() {
        state.bar.take().inspect(|(bar, _)| bar.finish_and_clear());
        state.since = None;
    }
}

pub fn show_progress(
    Progress {
        stage, done, total, ..
    }: Progress,
) {
    let Ok(mut state) = STATE.try_lock() else {
        return;
    };
    if stage == "waiting" || state.since.get_or_insert_with(Instant::now).elapsed() < QUIET_TIME {
        return;
    }
    let is_new_stage = state.bar.as_ref().is_none_or(|(_, shown)| *shown != stage);
    let (bar, shown) = state
        .bar
        .get_or_insert_with(|| (ProgressBar::no_length(), stage));
    if is_new_stage {
        let template = if total.is_some() {
            "{msg} {wide_bar} {percent:>3}% {elapsed}"
        } else {
            "{spinner} {msg} {elapsed}"
        };
        bar.set_style(
            ProgressStyle::with_template(template)
                .unwrap_or_else(|_| ProgressStyle::default_spinner()),
        );
        bar.set_message(stage);
        *shown = stage;
    }
    bar.set_length(total.unwrap_or(u64::MAX));
    bar.set_position(done);
}
