//! `baleen top`: a running baleen's rates, on the whole terminal.

use std::collections::VecDeque;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use baleen_config::printable;
use crossterm::event::{self, Event, KeyCode, KeyModifiers};
use crossterm::style::{Print, Stylize};
use crossterm::terminal::{
    Clear, ClearType, DisableLineWrap, EnableLineWrap, EnterAlternateScreen, LeaveAlternateScreen,
};
use crossterm::{cursor, execute, queue};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::cli::TopArgs;
use crate::socket::{Client, Snapshot};
use crate::status::{self, Interval};
use crate::terminal::{self, Scaled, Table};

/// The first rates are taken over this time, so that the screen fills at once.
const FIRST_INTERVAL: Duration = Duration::from_millis(200);
/// How many past rates the graph keeps.
const HISTORY: usize = 512;

/// Where standard output is no terminal, prints one screen and returns.
pub(crate) fn run(args: TopArgs) -> Result<()> {
    let mut client = Client::connect(&args.socket.path()?)?;
    let mut view = View::default();
    view.advance(client.call("stats")?);
    std::thread::sleep(FIRST_INTERVAL);
    view.advance(client.call("stats")?);
    if !io::stdout().is_terminal() {
        let lines: Vec<_> = view
            .lines(80, usize::MAX)
            .into_iter()
            .map(|line| line.text)
            .collect();
        return Ok(terminal::print(lines.join("\n"))?);
    }

    let signalled = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&signalled))?;
    }
    let screen = Screen::enter()?;
    let interval = Duration::from_secs(args.interval.into());
    let mut updated = Instant::now();
    while !signalled.load(Ordering::Relaxed) {
        screen.draw(&view)?;
        if event::poll(
            interval
                .saturating_sub(updated.elapsed())
                .min(Duration::from_secs(1)),
        )? && means_quit(&event::read()?)
        {
            break;
        }
        if updated.elapsed() >= interval {
            view.advance(client.call("stats")?);
            updated = Instant::now();
        }
    }
    Ok(())
}

fn means_quit(event: &Event) -> bool {
    let Event::Key(key) = event else { return false };
    matches!(
        (key.code, key.modifiers),
        (KeyCode::Char('q') | KeyCode::Esc, _) | (KeyCode::Char('c'), KeyModifiers::CONTROL)
    )
}

#[derive(Default)]
struct View {
    before: Snapshot,
    now: Snapshot,
    /// Bits a second, the latest last.
    history: VecDeque<f64>,
}

struct Line {
    text: String,
    heading: bool,
}

impl View {
    fn advance(&mut self, next: Snapshot) {
        self.before = std::mem::replace(&mut self.now, next);
        if self.history.len() == HISTORY {
            self.history.pop_front();
        }
        if self.before.uptime > 0.0 {
            self.history.push_back(self.interval().throughput());
        }
    }

    fn interval(&self) -> Interval<'_> {
        Interval {
            before: &self.before,
            now: &self.now,
        }
    }

    fn lines(&self, width: usize, height: usize) -> Vec<Line> {
        let interval = self.interval();
        let plain = |text: &str| Line {
            text: text.into(),
            heading: false,
        };
        let table = |table: Table| {
            let text = format!("\n{table}");
            text.lines()
                .enumerate()
                .map(|(row, text)| Line {
                    text: text.into(),
                    heading: row == 1,
                })
                .collect::<Vec<_>>()
        };
        let mut lines = vec![
            plain(status::headline(&self.now).trim_end()),
            plain(&self.graph(width)),
        ];
        lines.extend(table(interval.workers()));
        lines.extend(table(interval.ports()));
        lines.extend(
            status::offloaded(&self.now)
                .unwrap_or_default()
                .lines()
                .map(plain),
        );
        lines.extend(status::troubles(&self.now).lines().map(plain));
        let room = height.saturating_sub(lines.len() + 2);
        lines.extend(table(
            interval.busiest_rules((room / self.now.busiest_rules.len().max(1)).max(1)),
        ));
        lines.truncate(height);
        lines
    }

    fn graph(&self, width: usize) -> String {
        const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
        let label = format!("{:>12}  ", Scaled(self.interval().throughput(), "bit/s"));
        let shown = self.history.iter().skip(
            self.history
                .len()
                .saturating_sub(width.saturating_sub(label.len())),
        );
        let peak = shown.clone().fold(1.0, |peak, &rate| rate.max(peak));
        label
            .chars()
            .chain(shown.map(|rate| BARS[(rate / peak * 7.0).round() as usize]))
            .collect()
    }
}

/// The terminal, which is given back as it was when this is dropped.
struct Screen;

impl Screen {
    fn enter() -> io::Result<Self> {
        crossterm::terminal::enable_raw_mode()?;
        let screen = Self;
        execute!(
            io::stdout(),
            EnterAlternateScreen,
            DisableLineWrap,
            cursor::Hide
        )?;
        Ok(screen)
    }

    fn draw(&self, view: &View) -> io::Result<()> {
        let (width, height) = crossterm::terminal::size()?;
        let width = usize::from(width);
        let mut frame = Vec::new();
        for (row, line) in (0..).zip(view.lines(width, height.into())) {
            let text = format!("{:width$.width$}", printable(&line.text).to_string());
            queue!(
                frame,
                cursor::MoveTo(0, row),
                Print(if line.heading {
                    text.reverse()
                } else {
                    text.stylize()
                })
            )?;
        }
        queue!(frame, Clear(ClearType::FromCursorDown))?;
        let mut out = io::stdout();
        out.write_all(&frame)?;
        out.flush()
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // These fail only if the terminal has gone.
        execute!(
            io::stdout(),
            cursor::Show,
            EnableLineWrap,
            LeaveAlternateScreen
        )
        .ok();
        crossterm::terminal::disable_raw_mode().ok();
    }
}
