//! Lowering a filter, each of whose conditions is put to the nearest thing that has its field.
//!
//! So after `$set`, a condition on another field is still one on the table's row, which an index
//! can serve.

use super::code::{all, any, choice, not, null, object};
use super::document::Place;
use super::{Document, Lowerer};
use crate::common::error::Result;
use crate::common::limits::with_stack;
use crate::machine::filter::{Condition, Filter};
use crate::query::ir::{Expr, Unwritten, build};

impl Lowerer<'_> {
    pub(super) fn filter(&mut self, filter: &Filter, document: &Document) -> Result<Expr> {
        match filter {
            Filter::All(filters) => all(self.filters(filters, document)?),
            Filter::Any(filters) => any(self.filters(filters, document)?),
            Filter::Not(filter) => not(self.filter(filter, document)?),
            Filter::Condition(condition) => self.filter_condition(condition.clone(), document),
            Filter::Expression(expression) => self.condition(expression, document),
        }
    }

    fn filters(&mut self, filters: &[Filter], document: &Document) -> Result<Vec<Expr>> {
        filters
            .iter()
            .map(|filter| with_stack(|| self.filter(filter, document)))
            .collect()
    }

    fn filter_condition(&mut self, mut condition: Condition, document: &Document) -> Result<Expr> {
        let name = &condition.path[0];
        let subject = match document.place_of(name) {
            Place::In(object, weight) => {
                self.count_nodes(weight)?;
                object.clone()
            }
            Place::Known(_) => {
                let field = self.field(document, name)?;
                let alone = object([(name.clone(), field.value)])?;
                match field.absence {
                    Some(absence) => choice(absence, null(), alone)?,
                    None => alone,
                }
            }
            Place::Nowhere => null(),
        };

        let positions = condition.renumber_given()?.into_iter();
        let given = positions
            .map(|position| build::numbered_parameter(position + 1))
            .collect();
        build::unwritten(Unwritten::Condition {
            subject,
            condition,
            given,
        })
    }
}
