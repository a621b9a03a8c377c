//! Each rewrite has a [`goldenscript`] file in `tests/plans/`, with plans from before and after it.
//!
//! To add a case, write `> QUERY` and a line `---`. Then record the plans, and read them:
//!
//! ```sh
//! UPDATE_GOLDENFILES=1 cargo test -p quiredb --lib golden_plans
//! ```

use std::error::Error;
use std::path::Path;

use goldenscript::{Command, Context};

use crate::Connection;
use crate::query::ir::Statement;
use crate::query::plan::{Binder, Rewrite, Rewrites};
use crate::query::syntax::parse_statement;
use crate::run::exec::Sampler;

const TABLES: &str = "
    create table users (id int) as
        select n as id, 'u' || string(n) as name, n % 90 as age, n % 20 as city, ['a'] as tags
        from range(0, 1200) as n;
    create table orders (id int) as
        select n as id, n % 1200 as user, n % 500 as total, n % 7 as shop from range(0, 9000) as n;
    create table shops (id int) as select n as id, n * 10 as low, n * 10 + 9 as high from range(0, 7) as n;
    create index on users (age);
    create table archive (id int) as select * from orders limit 100;
    alter table archive set columns (total, shop)";

struct Runner<'r> {
    db: &'r Connection,
    /// Its place in the sequence of all.
    place: usize,
}

impl Runner<'_> {
    fn plan_after(&self, sql: &str, sequence: &[Rewrite]) -> crate::Result<String> {
        let (Statement::Query(query), _) = parse_statement(sql)? else {
            panic!("{sql} is no query");
        };
        self.db.session().unwrap().read(|reading| {
            let plan = Binder::new(reading.catalog, sql, None)
                .query(&query)?
                .lower();
            let plan = plan.rewritten(sequence, Rewrites::ALL, sql, &Sampler::new(reading));
            Ok(plan.to_text())
        })
    }
}

impl goldenscript::Runner for Runner<'_> {
    type Command = Command;

    fn run(&mut self, command: &Command, _: &Context) -> Result<String, Box<dyn Error>> {
        let before = self.plan_after(&command.name, &Rewrite::SEQUENCE[..self.place])?;
        let after = self.plan_after(&command.name, &Rewrite::SEQUENCE[..=self.place])?;
        if before == after {
            return Ok(format!("{before}stays as it is"));
        }
        Ok(format!("{before}becomes\n{after}"))
    }
}

/// `split_rows` for `SplitRows`.
fn file_name(rewrite: Rewrite) -> String {
    let mut name = String::new();
    for letter in format!("{rewrite:?}").chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_lowercase());
    }
    name
}

#[test]
fn each_rewrite_makes_its_recorded_plans() {
    let db = Connection::open(":memory:").unwrap();
    db.execute_batch(TABLES).unwrap();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/plans");
    for (place, rewrite) in Rewrite::SEQUENCE.iter().enumerate() {
        if !Rewrite::SEQUENCE[..place].contains(rewrite) {
            let path = folder.join(file_name(*rewrite));
            goldenscript::run(&mut Runner { db: &db, place }, &path).unwrap();
            let recorded = std::fs::read_to_string(path).unwrap();
            assert!(
                recorded.contains("\nbecomes\n"),
                "{rewrite:?} changes no plan"
            );
        }
    }
}
