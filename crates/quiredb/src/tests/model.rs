//! A model of a database that is too simple to be wrong, and random statements that change it.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::pick;

/// Every table has a check that `v` is below this.
const V_LIMIT: i64 = 90;

#[derive(Clone, Copy)]
pub struct Row {
    /// The field that may have a unique index.
    pub u: i64,
    /// The field that has a check.
    pub v: i64,
}

#[derive(Clone, Default)]
pub struct Table {
    /// The rows, by `id`.
    pub rows: BTreeMap<i64, Row>,
    is_record: bool,
    has_unique_index: bool,
    has_extra_field: bool,
    /// Whether the statement at hand has broken a rule in a way that the rows no longer show.
    has_violation: bool,
}

/// The tables, by name.
pub type State = BTreeMap<&'static str, Table>;

pub struct Change {
    pub sql: String,
    /// The state after the statement, or `None` if the statement must be refused.
    pub after: Option<State>,
}

pub fn random_change(random: &mut Rng, mut state: State) -> Change {
    let name = pick(random, &["a", "b"]);
    let sql = match state.get_mut(name) {
        None => {
            let table = state.entry(name).or_default();
            table.create(name, random)
        }
        Some(_) if random.u8(..48) == 0 => {
            state.remove(name);
            format!("drop table {name}")
        }
        Some(table) => table.change(name, random),
    };

    let is_allowed = state.values().all(Table::obeys_its_rules);
    Change {
        sql,
        after: is_allowed.then_some(state),
    }
}

// Each method that returns SQL also does to the model what that statement does to a database.
impl Table {
    fn obeys_its_rules(&self) -> bool {
        let passes_check = self.rows.values().all(|row| row.v < V_LIMIT);
        let distinct: BTreeSet<i64> = self.rows.values().map(|row| row.u).collect();
        let passes_index = !self.has_unique_index || distinct.len() == self.rows.len();
        passes_check && passes_index && !self.has_violation
    }

    fn create(&mut self, name: &str, random: &mut Rng) -> String {
        let layout = pick(random, &["", "record (u int, v long)"]);
        self.is_record = !layout.is_empty();
        format!("create table {name} (id int) {layout} check (v < {V_LIMIT})")
    }

    fn change(&mut self, name: &str, random: &mut Rng) -> String {
        let low = random.i64(0..30);
        match random.u8(..24) {
            0..=9 => self.insert(name, random),
            10..=12 => self.add_to_fields(name, low, random.i64(-3..25)),
            13 | 14 => self.add_to_keys(name, low, random.i64(-2..5)),
            15 | 16 => {
                let high = low + 20;
                self.rows.retain(|_, row| !(low..high).contains(&row.v));
                format!("delete from {name} where v >= {low} and v < {high}")
            }
            17 | 18 => self.toggle_unique_index(name),
            19 => format!("create index if not exists on {name} (v desc, u) where v > 5"),
            20 | 21 if self.is_record => self.toggle_extra_field(name),
            22 if random.bool() => {
                self.rows.clear();
                format!("clear table {name}")
            }
            _ => "vacuum".to_owned(),
        }
    }

    fn insert(&mut self, name: &str, random: &mut Rng) -> String {
        // A document's extra member makes new shapes, which a rollback must not leave cached.
        let extra = if self.is_record {
            String::new()
        } else {
            format!(", m{}: [decimal('0.10')]", random.u8(..40))
        };

        let mut literals = Vec::new();
        for _ in 0..random.u8(1..5) {
            let id = random.i64(0..30);
            let u = random.i64(0..200);
            let v = random.i64(0..V_LIMIT + 2);
            // A row is checked even if a later one replaces it.
            if v >= V_LIMIT {
                self.has_violation = true;
            }
            self.rows.insert(id, Row { u, v });
            literals.push(format!("{{id: {id}, u: {u}, v: {v}{extra}}}"));
        }
        format!("insert into {name} ({})", literals.join(", "))
    }

    fn add_to_fields(&mut self, name: &str, first_id: i64, step: i64) -> String {
        for (_, row) in self.rows.range_mut(first_id..) {
            row.u += step;
            row.v += step;
        }
        format!("update {name} set u = u + {step}, v = v + {step} where id >= {first_id}")
    }

    fn add_to_keys(&mut self, name: &str, first_id: i64, step: i64) -> String {
        for (id, row) in self.rows.split_off(&first_id) {
            let replaced = self.rows.insert(id + step, row);
            if replaced.is_some() {
                self.has_violation = true;
            }
        }
        format!("update {name} set id = id + {step} where id >= {first_id}")
    }

    fn toggle_unique_index(&mut self, name: &str) -> String {
        self.has_unique_index = !self.has_unique_index;
        if self.has_unique_index {
            format!("create unique index on {name} (u)")
        } else {
            format!("drop index {name}_u")
        }
    }

    fn toggle_extra_field(&mut self, name: &str) -> String {
        self.has_extra_field = !self.has_extra_field;
        if self.has_extra_field {
            format!("alter table {name} add field x varchar(36) default uuid()")
        } else {
            format!("alter table {name} drop field x")
        }
    }
}
