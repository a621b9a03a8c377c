//! The walk over a plan, which gives each expression its origin.

use super::Tracer;
use super::origin::Origin;
use crate::common::error::Span;
use crate::common::limits::with_stack;
use crate::machine::doubts::{MemberUse, Rows, Types, are_alike};
use crate::machine::functions::mongo::parts::{FLAT_VALUES, NESTED_VALUES, TYPE_RANK};
use crate::machine::functions::{Function, Returns, UNSET};
use crate::machine::vm::{Coercion, LayoutEntry};
use crate::query::ir::SubqueryUse;
use crate::query::plan::{AggregateCall, Body, Expr, Loop, Node, QueryId, Select, Source};
use crate::storage::datum::Datum;

impl<'p> Tracer<'p> {
    pub(super) fn trace_query(&mut self, query: QueryId) -> Origin {
        if let Some(known) = &self.queries[query] {
            return known.clone();
        }

        let rows = with_stack(|| match &self.bound.queries[query].body {
            Body::Select(select) => self.trace_select(select),
            Body::Values(rows) => self.trace_all(rows),
            Body::Recursion(recursion) => {
                let mut rows = self.trace_query(recursion.first);
                rows.merge(self.trace_query(recursion.step));
                rows
            }
            Body::Compound(_, arms) => {
                let mut rows = Origin::default();
                for arm in arms {
                    rows.merge(self.trace_query(*arm));
                }
                rows
            }
        });
        self.queries[query] = Some(rows.clone());
        rows
    }

    fn trace_select(&mut self, select: &'p Select) -> Origin {
        self.selects.push(select);
        for source in &select.loops {
            self.trace_loop(source);
            self.trace_conditions(&source.on);
        }
        for named in &select.lets {
            self.vars[named.var] = self.trace(&named.value);
        }
        self.trace_conditions(&select.filter);

        if let Some(grouping) = &select.grouping {
            for key in &grouping.keys {
                self.vars[key.var] = self.trace(&key.value);
            }
            for call in &grouping.aggregates {
                self.vars[call.var] = self.trace_aggregate(call);
            }
        }
        self.trace_conditions(&select.having);

        for window in &select.windows {
            self.trace_all(window.keys());
            for call in &window.calls {
                let arguments = self.trace_all(&call.arguments);
                self.vars[call.var] = result_of(call.function.returns(), arguments);
            }
        }
        self.trace_conditions(&select.qualify);
        self.trace_all(&select.distinct_on);

        for drawn in &select.drawn {
            self.vars[drawn.var] = self.trace(&drawn.value);
        }
        let rows = self.trace(&select.output);
        for key in &select.order {
            self.trace(&key.value);
        }
        self.selects.pop();
        rows
    }

    fn trace_loop(&mut self, looped: &Loop) {
        let mut position = Types::NUMBER;
        self.vars[looped.var] = match &looped.source {
            Source::Table(_) => return,
            Source::Prefix(key) => {
                self.trace_all(key);
                return;
            }
            Source::Elements(array) => self.trace(array).elements(),
            Source::Members(object) => {
                self.trace(object);
                position = Types::STRING;
                Origin::unknown()
            }
            Source::Range { from, to } => {
                self.trace_all([from, to]);
                Origin::of_types(Types::NUMBER)
            }
            Source::File(file) => {
                self.trace_all(file.operands());
                Origin::of_rows(Rows::File(looped.var))
            }
            Source::Query(query, _) => self.trace_query(*query),
        };

        if let Some(at) = looped.at {
            self.vars[at] = Origin::of_types(position);
        }
    }

    fn trace_aggregate(&mut self, call: &AggregateCall) -> Origin {
        let arguments = self.trace_all(&call.arguments);
        result_of(call.aggregate.returns(), arguments)
    }

    /// The origin of a value that may be any of `exprs`.
    fn trace_all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Origin {
        let mut origin = Origin::default();
        for expr in exprs {
            origin.merge(self.trace(expr));
        }
        origin
    }

    fn trace_conditions(&mut self, conditions: &[Expr]) {
        for condition in conditions {
            let origin = self.trace(condition);
            self.suspect_string_condition(condition, origin);
        }
    }

    pub(super) fn trace(&mut self, expr: &Expr) -> Origin {
        let outer_span = self.span;
        if expr.span != Span::default() {
            self.span = expr.span;
        }
        let origin = with_stack(|| self.trace_node(expr));
        self.span = outer_span;
        origin
    }

    fn trace_node(&mut self, expr: &Expr) -> Origin {
        let args = &expr.args[..];
        match &expr.node {
            Node::Constant(value) => Origin::of_constant(value),
            Node::Parameter(position) => Origin::of_rows(Rows::Parameter(*position)),
            Node::Var(var) => self.vars[*var].clone(),
            Node::Column(var, column) => match self.bound.vars.table(*var) {
                Some(table) => self.vars[*var].member(table.column_name(*column)),
                None => Origin::unknown(),
            },
            Node::Member(name) => {
                let parent = self.trace(&args[0]);
                self.suspect_member(&parent, name, expr, MemberUse::Read);
                parent.member(name)
            }
            Node::Subscript => {
                let base = self.trace(&args[0]);
                let subscript = self.trace(&args[1]);
                // Any other subscript might name a member.
                if subscript.types == Types::NUMBER && subscript.places.is_empty() {
                    base.elements()
                } else {
                    Origin::unknown()
                }
            }
            Node::Slice => {
                self.trace_all(&args[1..]);
                self.trace(&args[0])
            }
            Node::Array => Origin::array_of(self.trace_all(args)),
            Node::Object(layout) => self.trace_object(layout, args),
            Node::Map(element) => {
                self.vars[*element] = self.trace(&args[0]).elements();
                Origin::array_of(self.trace(&args[1]))
            }
            Node::Fold(pair) => {
                self.vars[*pair] = Origin::unknown();
                self.trace_all(args);
                Origin::unknown()
            }
            Node::Lookup(_) => {
                let (key, value) = args.split_at(args.len() - 1);
                self.trace_all(key);
                self.trace_all(value)
            }
            Node::Negate => self.computed(args, Types::NUMBER),
            Node::Arithmetic(_) => {
                // With a string among its operands, it may be a time.
                let mut result = self.trace_all(args);
                result.types |= Types::NUMBER;
                result
            }
            Node::Concatenate => self.computed(args, Types::STRING | Types::ARRAY),
            // A pipeline's `$gt` or the like, which is meant to hold between types too.
            Node::Or
                if let [_, across_types] = args
                    && let Some(rank) = across_types
                        .args
                        .first()
                        .filter(|it| it.node == Node::Call(&TYPE_RANK)) =>
            {
                self.computed(&rank.args, Types::BOOL)
            }
            Node::Not | Node::And | Node::Or | Node::Is(Some(_)) => {
                self.trace_conditions(args);
                Origin::of_types(Types::BOOL)
            }
            Node::Is(None) | Node::MatchFilter => self.computed(args, Types::BOOL),
            Node::Compare(_) | Node::Between { .. } | Node::Like { .. } => {
                self.trace_comparison(&args[0], &args[1..]);
                Origin::of_types(Types::BOOL)
            }
            Node::CompareElements(..) | Node::InSet { .. } => {
                let left = self.trace(&args[0]);
                let elements = self.trace(&args[1]).elements();
                self.suspect_element_mismatch(&args[0], left, &args[1], elements);
                Origin::of_types(Types::BOOL)
            }
            Node::Case => self.trace_case(args),
            Node::Switch => self.trace_switch(args),
            Node::Coalesce => self.trace_coalesce(args),
            Node::Call(function) | Node::TryCall(function) => self.trace_call(function, args),
            Node::Match(condition) => {
                let subject = self.trace(&args[0]);
                self.suspect_filter_condition(subject, &condition.path, condition, expr);
                Origin::of_types(Types::BOOL)
            }
            Node::MatchMember(condition) => {
                let member = self.trace(&args[0]);
                self.suspect_filter_condition(member, &condition.path[1..], condition, expr);
                Origin::of_types(Types::BOOL)
            }
            Node::Assign(step_counts) => self.trace_assignments(step_counts, args),
            Node::Subquery(usage, query) => {
                let rows = self.trace_query(*query);
                match usage {
                    SubqueryUse::Scalar => rows,
                    SubqueryUse::Array => Origin::array_of(rows),
                    SubqueryUse::Exists => Origin::of_types(Types::BOOL),
                }
            }
            Node::Once | Node::Tentative => self.trace(&args[0]),
            Node::HasFailed(_) | Node::MayMatch(_) => Origin::unknown(),
            // A time is read from a string and stays one. Any other value is left as it is.
            Node::Comparable(Coercion::Time(_)) => self.trace(&args[0]),
            Node::Comparable(..) | Node::Modify(..) | Node::Conflict | Node::PairedNulls(_) => {
                self.trace_all(args);
                Origin::unknown()
            }
        }
    }

    fn computed(&mut self, args: &[Expr], types: Types) -> Origin {
        self.trace_all(args);
        Origin::of_types(types)
    }

    fn trace_object(&mut self, layout: &[LayoutEntry], values: &[Expr]) -> Origin {
        let mut object = Origin::of_types(Types::OBJECT);
        for (entry, value) in layout.iter().zip(values) {
            let value = self.trace(value);
            match entry {
                LayoutEntry::Member(name) => object.add_member(name, value),
                LayoutEntry::Spread => object.merge(value),
                LayoutEntry::Binding(name) => {
                    object.add_member(name, value.clone());
                    object.merge(value);
                }
            }
        }
        object
    }

    fn trace_comparison<'e>(&mut self, left: &Expr, others: impl IntoIterator<Item = &'e Expr>) {
        let left_origin = self.trace(left);
        for right in others {
            let right_origin = self.trace(right);
            self.suspect_mismatch(left, &left_origin, right, right_origin);
        }
    }

    fn trace_case(&mut self, args: &[Expr]) -> Origin {
        let (branches, otherwise) = args.as_chunks::<2>();
        let mut result = self.trace_all(otherwise);
        for [when, then] in branches {
            self.trace_conditions(std::slice::from_ref(when));
            result.merge(self.trace(then));
        }
        result
    }

    fn trace_switch(&mut self, args: &[Expr]) -> Origin {
        let (branches, otherwise) = args[1..].as_chunks::<2>();
        self.trace_comparison(&args[0], branches.iter().map(|[when, _]| when));
        self.trace_all(branches.iter().map(|[_, then]| then).chain(otherwise))
    }

    fn trace_coalesce(&mut self, args: &[Expr]) -> Origin {
        // A pipeline's path, which also goes through arrays.
        if let [
            _,
            Expr {
                node: Node::Call(function),
                args,
                ..
            },
        ] = args
            && [&NESTED_VALUES, &FLAT_VALUES].contains(function)
            && let Some(Datum::Array(names)) = args[1].as_constant()
        {
            let start = self.trace(&args[0]);
            let path = Vec::from_iter(
                names
                    .iter()
                    .flatten()
                    .filter_map(|it| it.as_str().map(str::to_owned)),
            );
            self.suspect_mongo_path(start, &path, &args[0]);
            return Origin::unknown();
        }

        let name_of = |expr: &'_ Expr| match &expr.node {
            Node::Member(name) => Some(name.clone()),
            _ => None,
        };
        let names: Vec<_> = args.iter().filter_map(name_of).collect();

        let mut result = Origin::default();
        for arg in args {
            // Whoever writes `coalesce(colour, color)` knows that one of them may be missing.
            if let Node::Member(name) = &arg.node
                && names.iter().filter(|other| are_alike(name, other)).count() > 1
            {
                result.merge(self.trace(&arg.args[0]).member(name));
            } else {
                result.merge(self.trace(arg));
            }
        }
        result
    }

    fn trace_call(&mut self, function: &Function, args: &[Expr]) -> Origin {
        if *function == UNSET {
            let row = self.trace(&args[0]);
            for path in &args[1..] {
                self.suspect_unset_path(&row, path);
            }
            return row;
        }
        let arguments = self.trace_all(args);
        result_of(function.returns, arguments)
    }

    /// Gives the origin of the row before the assignments.
    fn trace_assignments(&mut self, step_counts: &[u32], args: &[Expr]) -> Origin {
        let row = self.trace(&args[0]);
        let mut rest = &args[1..];
        for count in step_counts {
            let (steps, after) = rest.split_at(*count as usize);
            self.trace_all(&rest[..=steps.len()]);
            self.suspect_set_path(&row, steps);
            rest = &after[1..];
        }
        row
    }
}

fn result_of(returns: Returns, arguments: Origin) -> Origin {
    match returns {
        Returns::Bool => Origin::of_types(Types::BOOL),
        Returns::Number => Origin::of_types(Types::NUMBER),
        Returns::String | Returns::Time(_) => Origin::of_types(Types::STRING),
        Returns::OneOfArguments => arguments,
        Returns::Any => Origin::unknown(),
    }
}
