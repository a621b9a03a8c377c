//! Having the engines take turns at a piece of work, and holding their answers against Quire's.

use super::answer::{Row, compare};
use super::duckdb::DuckDb;
use super::engine::{Engine, Outcome};
use super::quire::Quire;
use super::report::{Figure, Figures};
use super::sqlite::Sqlite;
use crate::Result;
use crate::measure::median;

pub struct Engines {
    pub quire: Quire,
    pub duckdb: Option<DuckDb>,
    pub sqlite: Option<Sqlite>,
}

impl Engines {
    /// Quire comes first.
    pub fn all(&mut self) -> Vec<&mut dyn Engine> {
        let mut all: Vec<&mut dyn Engine> = vec![&mut self.quire];
        if let Some(duckdb) = &mut self.duckdb {
            all.push(duckdb);
        }
        if let Some(sqlite) = &mut self.sqlite {
            all.push(sqlite);
        }
        all
    }

    pub fn file_sizes(&self) -> Result<Figures> {
        Ok(Figures {
            quire: self.quire.file_size_bytes()? as f64,
            duckdb: file_size(self.duckdb.as_ref())?,
            sqlite: file_size(self.sqlite.as_ref())?,
        })
    }

    /// Each engine's median of `runs` turns. Every answer is checked, not only the first.
    pub fn time(&mut self, name: &str, runs: usize, work: Work<'_>) -> Result<Figures> {
        let mut quire_seconds = Vec::new();
        let mut duckdb = PeerSamples::default();
        let mut sqlite = PeerSamples::default();

        for _ in 0..runs {
            let outcome =
                work(&mut self.quire).map_err(|cause| format!("{name} in Quire: {cause}"))?;
            let answer = match outcome {
                Outcome::Answered(answer) if !answer.rows.is_empty() => answer,
                // Engines that all find nothing agree, but prove nothing.
                _ => return Err(format!("{name} in Quire: no rows").into()),
            };
            quire_seconds.push(answer.seconds);

            if let Some(engine) = &mut self.duckdb {
                duckdb.take_one(name, engine, work, &answer.rows)?;
            }
            if let Some(engine) = &mut self.sqlite {
                sqlite.take_one(name, engine, work, &answer.rows)?;
            }
        }

        Ok(Figures {
            quire: median(quire_seconds),
            duckdb: duckdb.figure(),
            sqlite: sqlite.figure(),
        })
    }
}

/// One turn of one engine.
pub type Work<'w> = &'w dyn Fn(&mut dyn Engine) -> Result<Outcome>;

fn file_size(peer: Option<&impl Engine>) -> Result<Figure> {
    Ok(match peer {
        Some(peer) => Figure::Measured(peer.file_size_bytes()? as f64),
        None => Figure::Absent,
    })
}

#[derive(Default)]
struct PeerSamples {
    seconds: Vec<f64>,
    stopped_after_seconds: Option<f64>,
}

impl PeerSamples {
    /// A peer that has once been stopped gets no more turns.
    fn take_one(
        &mut self,
        name: &str,
        peer: &mut dyn Engine,
        work: Work<'_>,
        quire_rows: &[Row],
    ) -> Result {
        if self.stopped_after_seconds.is_some() {
            return Ok(());
        }

        let peer_name = peer.name();
        let in_context = |cause| format!("{name} in {peer_name}: {cause}");
        match work(peer).map_err(in_context)? {
            Outcome::Answered(answer) => {
                compare(quire_rows, &answer.rows).map_err(in_context)?;
                self.seconds.push(answer.seconds);
            }
            Outcome::Stopped { after_seconds } => self.stopped_after_seconds = Some(after_seconds),
            Outcome::Unsupported => {}
        }
        Ok(())
    }

    fn figure(self) -> Figure {
        match self.stopped_after_seconds {
            Some(seconds) => Figure::MoreThan(seconds),
            None if self.seconds.is_empty() => Figure::Absent,
            None => Figure::Measured(median(self.seconds)),
        }
    }
}
