//! Binding calls of functions, and casts.
//!
//! All that the binder knows about a function comes from its entry in the registry. So a new
//! function needs no change here.

use super::Binder;
use super::intervals::seconds_of_difference;
use super::types::ValueType;
use crate::common::error::{Error, Result, Span, err};
use crate::machine::functions::{Body, Form, Function, Special};
use crate::query::ir::{self, AggregateClauses, ExprKind, Name, Quantifier, Set};
use crate::query::plan::{Expr, FileSource, Node, Source};
use crate::storage::datum::Datum;

/// The function that a call names, which is sure to take that many arguments.
pub(super) fn function_for(name: &Name, arguments: &[ir::Expr]) -> Result<&'static Function> {
    let function = Function::named(&name.text).map_err(|error| error.at(name.span))?;
    function.check_arity(arguments.len())?;
    Ok(function)
}

/// The function of `name(*)`.
pub(super) fn function_for_rows(name: &Name) -> Result<&'static Function> {
    let function = Function::named(&name.text).map_err(|error| error.at(name.span))?;
    if function.special != Some(Special::TakesStar) {
        let help = format!("write {}", function.signature());
        return Err(err!(Static, "only `count` takes `*`").with_help(help));
    }
    Ok(function)
}

pub(super) fn no_aggregate(function: &Function) -> Error {
    err!(
        Static,
        "`distinct`, `order by` and `filter` apply to aggregates, and `{}` is not one",
        function.name()
    )
}

/// The two arguments of `position(a in b)`, which has been parsed as a test.
fn sides_of_in(name: &Name, arguments: &[ir::Expr]) -> Option<[ir::Expr; 2]> {
    let [
        ir::Expr {
            kind:
                ExprKind::Quantified {
                    operand,
                    set,
                    quantifier: Quantifier::Any,
                    ..
                },
            ..
        },
    ] = arguments
    else {
        return None;
    };
    Function::named(&name.text)
        .ok()
        .filter(|it| it.special == Some(Special::TakesIn))?;
    let other = match set {
        Set::Array(other) => (**other).clone(),
        Set::List(list) if list.len() == 1 => list[0].clone(),
        Set::List(_) | Set::ArrayOrValue(_) | Set::Query(_) => return None,
    };
    Some([(**operand).clone(), other])
}

fn pair(args: Vec<Expr>) -> Result<[Expr; 2]> {
    <[Expr; 2]>::try_from(args).map_err(|_| Error::internal("a call lacks its two arguments"))
}

impl Binder<'_> {
    pub(super) fn bind_call(
        &mut self,
        name: &Name,
        arguments: &[ir::Expr],
        clauses: Option<&AggregateClauses>,
        span: Span,
    ) -> Result<Expr> {
        let sides = sides_of_in(name, arguments);
        let arguments = sides.as_ref().map_or(arguments, |sides| sides);
        let function = function_for(name, arguments)?;
        if !function.is_pure() {
            self.refuse_in_formula(&format!("`{}`", function.name()))?;
        }
        if clauses.is_some() && !matches!(function.body, Body::Aggregating(_)) {
            return Err(no_aggregate(function));
        }

        match function.body {
            Body::Aggregating(_) => self.bind_aggregate(function, arguments, clauses, span),
            Body::Windowed(_) => Err(err!(Static, "`{}` needs a window", function.name())
                .with_help("follow it with `over (order by …)`")),
            Body::Inline(form) => self.bind_inline(function, form, arguments),
            Body::Strict(_) | Body::Lenient(_) => {
                if function.special == Some(Special::MovesSequence) {
                    return self.bind_sequence_call(function, &arguments[0]);
                }
                let args = if function.special == Some(Special::TakesRows) {
                    let rows = arguments.iter().map(|argument| self.bind_as_row(argument));
                    rows.collect::<Result<_>>()?
                } else {
                    self.bind_all(arguments)?
                };
                self.call(function, args)
            }
        }
    }

    /// A call of a scalar function. One that compares its arguments reads them as `=` and `<` do.
    fn call(&mut self, function: &'static Function, args: Vec<Expr>) -> Result<Expr> {
        // A formula keeps the meaning that files rely on, where arguments are never coerced.
        let special = function.special.filter(|_| !self.is_in_formula());
        if special == Some(Special::NullsIfEqual) {
            return self.null_if(function, pair(args)?);
        }
        if special == Some(Special::SearchesArray) {
            let [array, sought] = pair(args)?;
            let elements = self.side_of_elements(array).without_field();
            let sought = self.side(sought).without_field();
            let args = self.coerce_both(elements, sought)?;
            return Ok(Expr::of(Node::Call(function), args));
        }
        if special == Some(Special::ExtractsPart)
            && let Some(seconds) = seconds_of_difference(&args)
        {
            return Ok(seconds);
        }
        if let Some(Special::ForTimes(for_times)) = special
            && self.type_of_any(&args) == ValueType::LooseTime
        {
            return Ok(Expr::of(Node::Call(for_times), args));
        }
        Ok(Expr::of(Node::Call(function), args))
    }

    /// `count(*)`.
    pub(super) fn bind_star_call(
        &mut self,
        name: &Name,
        clauses: Option<&AggregateClauses>,
        span: Span,
    ) -> Result<Expr> {
        self.bind_aggregate(function_for_rows(name)?, &[], clauses, span)
    }

    fn bind_inline(
        &mut self,
        function: &'static Function,
        form: Form,
        arguments: &[ir::Expr],
    ) -> Result<Expr> {
        match form {
            Form::Coalesce => self.bind_node(Node::Coalesce, arguments),
            Form::Iif => self.bind_node(Node::Case, arguments),
            Form::Matches => self.bind_matches(&arguments[0], &arguments[1]),
            Form::Read(format) => {
                let file = self.bind_file(&arguments[0], Some(format), arguments.get(1))?;
                let rows = self.loop_over(file);
                Ok(self.array_of_rows(rows))
            }
            // The call stays until the keys are known.
            Form::Grouping => {
                self.check_place_of_aggregate()?;
                self.scope().asks_for_set = true;
                self.bind_node(Node::Call(function), arguments)
            }
            Form::Unnest => Err(err!(Static, "`unnest` is a source")
                .with_help("move it into `from`, as in `select tag from t, unnest(tags) as tag`")),
        }
    }

    /// In `seq(orders)`, the bare name is the sequence's, and not a field.
    fn bind_sequence_call(&mut self, function: &'static Function, name: &ir::Expr) -> Result<Expr> {
        self.bound.moves_sequences = true;
        let name = if let ExprKind::Name(name) = &name.kind {
            Expr::constant(Datum::string(&name.text))
        } else {
            self.bind(name)?
        };
        Ok(Expr::of(Node::Call(function), [name]))
    }

    pub(super) fn bind_file(
        &mut self,
        path: &ir::Expr,
        format: Option<&str>,
        options: Option<&ir::Expr>,
    ) -> Result<Source> {
        let file = FileSource {
            path: self.bind(path)?,
            format: Expr::constant(format.map_or(Datum::Null, Datum::string)),
            options: self.bind_or(options, Datum::Null)?,
        };
        Ok(Source::File(Box::new(file)))
    }

    /// `call` makes the node for the function that converts.
    pub(super) fn bind_cast(
        &mut self,
        operand: &ir::Expr,
        to: &ir::Type,
        call: fn(&'static Function) -> Node,
    ) -> Result<Expr> {
        let type_name = &to.name.text;
        let function = Function::casting_to(type_name).map_err(|error| error.at(to.name.span))?;

        let takes_scale = function.special == Some(Special::CastTakesScale);
        let scale = match to.arguments[..] {
            [] => None,
            [_length] if function.special == Some(Special::CastTakesLength) => None,
            [_precision] if takes_scale => Some(0),
            [_precision, scale] if takes_scale => Some(scale),
            _ => return Err(err!(Static, "a cast to `{type_name}` takes no such size")),
        };

        let mut args = vec![self.bind(operand)?];
        if let Some(scale) = scale {
            args.push(Expr::constant(Datum::Int(scale)));
        }
        Ok(Expr::of(call(function), args))
    }
}
