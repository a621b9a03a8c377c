//! From a parsed statement to its plans, and from those to its programs.
//!
//! The statement is bound, and bound again if the rows show that a source's name means one of its
//! members. What might be a slip in it is listed for the machine to look into. Then it is optimized.

use std::mem;

use super::context::ReadContext;
use super::members::MemberSearch;
use super::namesakes::Namesakes;
use super::statistics::{Sampler, TableSizes};
use crate::common::error::{Result, err};
use crate::machine::doubts::{Suspicion, Validity};
use crate::machine::vm::{Arguments, Program};
use crate::query::ir::{self, Statement};
use crate::query::plan::{Binder, Bound, Plan, Rewrites};

pub(crate) struct Compiled {
    pub program: Program,
    /// The `returning` clause, which runs over each row that is written.
    pub returning: Option<Program>,
    /// The `do update` clause, which runs over each two rows in conflict. For MongoDB's upsert, the
    /// row to insert.
    pub upsert: Option<Program>,
    pub moves_sequences: bool,
}

/// The plans of a statement's query, of its `returning` and of its `do update`.
pub(super) struct Plans {
    pub query: Plan,
    returning: Option<Plan>,
    upsert: Option<Plan>,
    suspicions: Vec<Suspicion>,
    /// How long they can be used, if the definitions stay as they are.
    pub validity: Validity,
    pub table_sizes: TableSizes,
}

/// The same three, as they are bound.
struct Clauses {
    query: Bound,
    returning: Option<Bound>,
    upsert: Option<Bound>,
}

impl Plans {
    /// Binds and optimizes the statement. Without arguments, this serves to check it.
    pub fn new(
        reading: ReadContext<'_>,
        statement: &Statement,
        sql: &str,
        rewrites: Rewrites,
        arguments: Option<&Arguments>,
    ) -> Result<Self> {
        let catalog = reading.catalog;
        let members = MemberSearch::new(reading, arguments);
        let binder = || Binder::new(catalog, sql, arguments).with_members(&members);
        let mut plans = Clauses::bind(statement, binder)?;
        let mut findings = plans.query.suspect(sql, catalog.version());

        let mut namesakes = Namesakes::new(&members);
        namesakes.search(&plans.query, &findings)?;
        for clause in plans.returning.iter().chain(&plans.upsert) {
            if clause.spellings.namesakes.is_empty() {
                continue;
            }
            namesakes.search(clause, &clause.suspect(sql, catalog.version()))?;

            // These clauses also see the rows that the statement itself brings. That is variable 0.
            for namesake in clause.spellings.namesakes.iter().filter(|it| it.var == 0) {
                let new_rows = findings.provenance_of_rows(&namesake.name);
                namesakes.search_rows(namesake, &plans.query, new_rows)?;
            }
        }
        if !namesakes.sources.is_empty() {
            plans = Clauses::bind(statement, || binder().with_namesakes(&namesakes.sources))?;
            findings = plans.query.suspect(sql, catalog.version());
        }
        plans.query.watch_for_paired_nulls(sql);

        let mut validity = members.validity();
        if plans.serve_one_run() {
            validity = Validity::OneRun;
        }
        let sampler = Sampler::new(reading);
        let optimize = |bound: Bound| bound.lower().optimized(rewrites, sql, &sampler);
        Ok(Self {
            query: optimize(plans.query),
            returning: plans.returning.map(optimize),
            upsert: plans.upsert.map(optimize),
            suspicions: findings.suspicions,
            validity,
            table_sizes: sampler.into_sizes(),
        })
    }

    /// `compile_query` makes the main program, which `explain analyze` wants with counters in it.
    /// That program takes the suspicions with it.
    pub fn compile(&mut self, compile_query: fn(&Plan) -> Program) -> Compiled {
        let mut program = compile_query(&self.query);
        program.suspicions = mem::take(&mut self.suspicions).into();

        let mut returning = self.returning.as_ref().map(Plan::compile);
        let mut upsert = self.upsert.as_ref().map(Plan::compile);
        for clause in returning.iter_mut().chain(&mut upsert) {
            program.share_pipes_with(clause);
        }

        Compiled {
            program,
            returning,
            upsert,
            moves_sequences: self.query.moves_sequences,
        }
    }
}

impl Clauses {
    fn bind<'b>(statement: &Statement, binder: impl Fn() -> Binder<'b>) -> Result<Self> {
        let bind_returning = |table, alias, output: &Option<ir::Output>| match output {
            Some(output) => binder().returning(table, alias, output).map(Some),
            None => Ok(None),
        };

        match statement {
            Statement::Query(query)
            | Statement::Survey(_, query)
            | Statement::CopyTo { query, .. } => Ok(Self::of(binder().query(query)?)),
            Statement::Insert(insert) => {
                let mut plans = Self::of(binder().insert(insert)?);
                plans.returning = bind_returning(&insert.table, None, &insert.returning)?;
                plans.upsert = binder().upsert(insert)?;
                Ok(plans)
            }
            Statement::Change(change) => {
                let mut plans = Self::of(binder().change(change)?);
                let alias = change.alias.as_ref();
                plans.returning = bind_returning(&change.table, alias, &change.returning)?;
                plans.upsert = binder().row_to_upsert(change)?;
                Ok(plans)
            }
            Statement::CreateTable(create) if let Some(query) = &create.query => {
                Ok(Self::of(binder().rows_of_new_table(query)?))
            }
            Statement::CreateTable(_)
            | Statement::Define(_)
            | Statement::CopyFrom { .. }
            | Statement::Explain(..)
            | Statement::Inspect(_)
            | Statement::Control(_) => Err(err!(Static, "this statement has no plan")),
        }
    }

    fn of(query: Bound) -> Self {
        Self {
            query,
            returning: None,
            upsert: None,
        }
    }

    fn serve_one_run(&self) -> bool {
        let mut clauses = self.returning.iter().chain(&self.upsert);
        self.query.serves_one_run || clauses.any(|plan| plan.serves_one_run)
    }
}
