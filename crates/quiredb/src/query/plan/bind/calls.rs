//! Binding calls of functions, and casts.

use super::{Binder, Shape};
use crate::common::error::{Result, Span, err};
use crate::machine::functions::{Body, Form, Function};
use crate::query::ir::{self, ExprKind, Intake, Name, SubqueryUse};
use crate::query::plan::{self, Expr, FileSource, Loop, Node, Select, Source};
use crate::storage::datum::Datum;

/// Each cast's function, and the names of types that it answers to.
const CASTS: &[(&str, &[&str])] = &[
    (
        "int",
        &["int", "integer", "bigint", "smallint", "long", "short"],
    ),
    ("float", &["float", "double", "real"]),
    ("number", &["number"]),
    ("decimal", &["decimal", "numeric"]),
    ("string", &["string", "text", "varchar"]),
    ("bool", &["bool", "boolean"]),
    ("date", &["date"]),
    ("datetime", &["datetime"]),
    ("timestamp", &["timestamp"]),
];

pub(super) fn function_for(name: &Name, arguments: &[ir::Expr]) -> Result<&'static Function> {
    let function = Function::named(&name.text).map_err(|error| error.at(name.span))?;
    function.check_arity(arguments.len()).map(|()| function)
}

impl Binder<'_> {
    pub(super) fn bind_call(
        &mut self,
        name: &Name,
        arguments: &[ir::Expr],
        intake: Option<&Intake>,
        span: Span,
    ) -> Result<Expr> {
        let function = function_for(name, arguments)?;
        if !function.is_pure() {
            self.refuse_in_formula(&format!("`{}`", function.name()))?;
        }
        match function.body {
            Body::Aggregate(aggregate) => self.bind_aggregate(aggregate, arguments, intake, span),
            _ if intake.is_some() => Err(err!(
                Static,
                "`distinct`, `order by` and `filter` apply to aggregates, and `{}` is not one",
                function.name()
            )),
            Body::Form(Form::Coalesce) => Ok(Expr::of(Node::Coalesce, self.bind_all(arguments)?)),
            Body::Form(Form::Iif) => Ok(Expr::of(Node::Case, self.bind_all(arguments)?)),
            Body::Form(Form::Matches) => self.bind_matches(&arguments[0], &arguments[1]),
            Body::Form(Form::Read(format)) => {
                let (source, row) = (
                    self.bind_file(&arguments[0], Some(format), arguments.get(1))?,
                    self.new_var(Shape::default()),
                );
                let select = Select {
                    loops: vec![Loop::new(row, source)],
                    output: Expr::var(row),
                    ..Select::default()
                };
                Ok(Expr::of(
                    Node::Subquery(
                        SubqueryUse::Array,
                        self.add_query(plan::Body::Select(select.into()), Shape::default()),
                    ),
                    [],
                ))
            }
            _ if function.name() == "seq" => {
                self.plan.moves_sequences = true;
                let name = match &arguments[0].kind {
                    ExprKind::Name(name) => Expr::constant(Datum::string(&name.text)),
                    _ => self.bind(&arguments[0])?,
                };
                Ok(Expr::of(Node::Call(function), [name]))
            }
            _ => Ok(Expr::of(Node::Call(function), self.bind_all(arguments)?)),
        }
    }

    pub(super) fn bind_file(
        &mut self,
        path: &ir::Expr,
        format: Option<&str>,
        options: Option<&ir::Expr>,
    ) -> Result<Source> {
        let format = Expr::constant(format.map(Datum::string).unwrap_or_default());
        Ok(Source::File(Box::new(FileSource {
            path: self.bind(path)?,
            format,
            options: self.bind_or(options, Datum::Null)?,
        })))
    }

    pub(super) fn bind_cast(&mut self, operand: &ir::Expr, to: &ir::Type) -> Result<Expr> {
        let Some((cast, _)) = CASTS
            .iter()
            .find(|(_, types)| types.iter().any(|name| to.name.is(name)))
        else {
            return Err(err!(Static, "there is no cast to `{}`", to.name.text)
                .suggest(
                    &to.name.text,
                    CASTS.iter().flat_map(|(_, types)| types.iter().copied()),
                )
                .at(to.name.span));
        };
        let scale = match (*cast, &to.arguments[..]) {
            (_, []) => None,
            ("decimal", [_]) => Some(0),
            ("decimal", [_, scale]) => Some(*scale),
            _ => {
                return Err(err!(
                    Static,
                    "a cast to `{}` takes no such size",
                    to.name.text
                ));
            }
        };
        let arguments = [self.bind(operand)?]
            .into_iter()
            .chain(scale.map(|scale| Expr::constant(Datum::Int(scale))));
        Ok(Expr::of(
            Node::Call(Function::named(cast)?),
            Vec::from_iter(arguments),
        ))
    }
}
