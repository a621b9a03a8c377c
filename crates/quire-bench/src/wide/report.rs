//! The Markdown table of the wide workload, and the geometric means below it.

use crate::measure::three_digits;

/// A peer's time or size, or a ratio.
#[derive(Clone, Copy)]
pub enum Figure {
    Measured(f64),
    /// The work was stopped at the time limit.
    MoreThan(f64),
    Absent,
}

impl Figure {
    fn show(self, show_number: fn(f64) -> String) -> String {
        match self {
            Self::Measured(number) => show_number(number),
            Self::MoreThan(number) => format!("> {}", show_number(number)),
            Self::Absent => "–".into(),
        }
    }
}

/// One row of the table. Less is better.
pub struct Figures {
    pub quire: f64,
    pub duckdb: Figure,
    pub sqlite: Figure,
}

impl Figures {
    fn quire_to_duckdb(&self) -> Figure {
        match self.duckdb {
            Figure::Measured(duckdb) => Figure::Measured(self.quire / duckdb),
            Figure::MoreThan(_) | Figure::Absent => Figure::Absent,
        }
    }

    fn sqlite_to_quire(&self) -> Figure {
        match self.sqlite {
            Figure::Measured(sqlite) => Figure::Measured(sqlite / self.quire),
            Figure::MoreThan(sqlite) => Figure::MoreThan(sqlite / self.quire),
            Figure::Absent => Figure::Absent,
        }
    }
}

/// A peer that takes no part has no columns.
pub struct Report {
    pub has_duckdb: bool,
    pub has_sqlite: bool,
}

impl Report {
    pub fn print_head(&self) {
        let peers = ["DuckDB", "SQLite", "Quire ÷ DuckDB", "SQLite ÷ Quire"];
        println!("| work | Quire |{}", self.peer_cells(peers.map(Into::into)));
        let peer_count = usize::from(self.has_duckdb) + usize::from(self.has_sqlite);
        println!("|---|--:|{}", "--:|--:|".repeat(peer_count));
    }

    pub fn print_row(&self, name: &str, figures: &Figures, show: fn(f64) -> String) {
        let peers = self.peer_cells([
            figures.duckdb.show(show),
            figures.sqlite.show(show),
            figures.quire_to_duckdb().show(three_digits),
            figures.sqlite_to_quire().show(three_digits),
        ]);
        println!("| `{name}` | {} |{peers}", show(figures.quire));
    }

    fn peer_cells(&self, [duckdb, sqlite, duckdb_ratio, sqlite_ratio]: [String; 4]) -> String {
        let columns = [
            (self.has_duckdb, duckdb),
            (self.has_sqlite, sqlite),
            (self.has_duckdb, duckdb_ratio),
            (self.has_sqlite, sqlite_ratio),
        ];
        let shown = columns.iter().filter(|(is_shown, _)| *is_shown);
        shown.map(|(_, cell)| format!(" {cell} |")).collect()
    }
}

/// A ratio's mean covers the questions that both of its engines have answered, and says how many.
pub fn print_geometric_means(questions: &[Figures]) {
    if questions.is_empty() {
        return;
    }

    let times: Vec<_> = questions.iter().map(|figures| figures.quire).collect();
    let time = crate::measure::duration(geometric_mean(&times));
    println!("\nGeometric means of the questions:\n");
    println!("- Quire: {time}, over {}", times.len());
    print_mean_ratio(
        "Quire ÷ DuckDB",
        questions.iter().map(Figures::quire_to_duckdb),
    );
    print_mean_ratio(
        "SQLite ÷ Quire",
        questions.iter().map(Figures::sqlite_to_quire),
    );
}

fn print_mean_ratio(name: &str, ratios: impl Iterator<Item = Figure>) {
    let measured: Vec<_> = ratios
        .filter_map(|ratio| match ratio {
            Figure::Measured(ratio) => Some(ratio),
            Figure::MoreThan(_) | Figure::Absent => None,
        })
        .collect();
    if !measured.is_empty() {
        let mean = three_digits(geometric_mean(&measured));
        println!("- {name}: {mean}, over {}", measured.len());
    }
}

pub fn geometric_mean(numbers: &[f64]) -> f64 {
    let sum_of_logs: f64 = numbers.iter().map(|number| number.ln()).sum();
    (sum_of_logs / numbers.len() as f64).exp()
}
