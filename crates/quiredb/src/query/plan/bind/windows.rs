//! Binding calls with `over`.
//!
//! As with an aggregate, the call goes onto its query's list, and a variable stays in its place.
//! Calls that partition and order the rows alike share a window, and so a sort.

use super::Binder;
use super::aggregates::AggregateInputs;
use super::calls::{function_for, function_for_rows, no_aggregate};
use super::intervals::is_interval;
use super::scope::Clause;
use super::shape::Shape;
use crate::common::error::{Error, Result, Span, err};
use crate::machine::functions::{
    Aggregate, Body, FRAME_OFFSET, Function, JOIN_GATHERED, WindowFunction,
};
use crate::machine::operators::{Edge, Frame, Side};
use crate::query::ir::{self, ExprKind, FrameEdge, FrameUnit, NamedWindow};
use crate::query::plan::{Expr, Node, SortKey, Window, WindowCall};
use crate::value::number::Arithmetic;

/// A window as it is bound for one call.
#[derive(Clone)]
struct Placement {
    partition: Vec<Expr>,
    order: Vec<SortKey>,
    frame: Frame<Expr>,
    span: Span,
}

/// `window` with the clauses that it takes from the named one that it starts with, if it does.
fn completed(window: &ir::Window, named: &[NamedWindow]) -> Result<ir::Window> {
    let Some(name) = &window.base else {
        return Ok(window.clone());
    };
    let Some(base) = named.iter().find(|it| it.name.text == name.text) else {
        let names = named.iter().map(|it| it.name.text.as_str());
        return Err(err!(Static, "there is no window `{}`", name.text)
            .suggest(&name.text, names)
            .at(name.span));
    };

    let mut whole = base.window.clone();
    let repeats_clause = !window.partition.is_empty()
        || (!window.order.is_empty() && !whole.order.is_empty())
        || (window.frame.is_some() && whole.frame.is_some());
    if repeats_clause {
        return Err(err!(
            Static,
            "only an order or a frame can be added to `{}`, and only if it has none",
            name.text
        )
        .at(name.span));
    }
    whole.order.extend(window.order.iter().cloned());
    whole.frame = whole.frame.or(window.frame.clone());
    Ok(whole)
}

/// How far along its partition an edge lies, roughly.
fn rank_of(edge: &FrameEdge) -> u8 {
    match edge {
        FrameEdge::UnboundedPreceding => 0,
        FrameEdge::Preceding(_) => 1,
        FrameEdge::CurrentRow => 2,
        FrameEdge::Following(_) => 3,
        FrameEdge::UnboundedFollowing => 4,
    }
}

impl Binder<'_> {
    /// Gives the scope the windows of its `window` clause. Each may build on those before it.
    pub(super) fn name_windows(&mut self, windows: &[NamedWindow]) -> Result<()> {
        let named = &mut self.scope().named_windows;
        for NamedWindow { name, window } in windows {
            if named.iter().any(|other| other.name.text == name.text) {
                return Err(err!(Static, "the name `{}` is given twice", name.text).at(name.span));
            }
            let window = completed(window, named)?;
            named.push(NamedWindow {
                name: name.clone(),
                window,
            });
        }
        Ok(())
    }

    pub(super) fn bind_over(&mut self, call: &ir::Expr, window: &ir::Window) -> Result<Expr> {
        self.refuse_in_formula("a window function")?;
        if !matches!(self.scope().clause, Clause::Output | Clause::AfterOutput) {
            return Err(misplaced_window());
        }
        let (function, arguments, clauses) = match &call.kind {
            ExprKind::Call {
                name,
                arguments,
                clauses,
            } => (function_for(name, arguments)?, &arguments[..], clauses),
            ExprKind::CallOnRows(name, clauses) => (function_for_rows(name)?, &[][..], clauses),
            _ => return Err(Error::internal("`over` follows no call")),
        };
        let placement = self.bind_placement(window, call.span)?;

        match function.body {
            Body::Windowed(_) if clauses.is_some() => Err(no_aggregate(function)),
            Body::Windowed(kind) => {
                let arguments = self.bind_all(arguments)?;
                let shape = self.shape_of_window_result(kind, &arguments);
                self.add_window_call(placement, kind, false, arguments, shape)
            }
            Body::Aggregating(_) => {
                let inputs = self.bind_aggregate_inputs(function, arguments, clauses.as_deref())?;
                self.for_each_fraction(inputs, |binder, inputs| {
                    binder.add_window_aggregate(placement.clone(), inputs)
                })
            }
            Body::Strict(_) | Body::Lenient(_) | Body::Inline(_) => Err(err!(
                Static,
                "`over` follows an aggregate or a window function, and `{}` is neither",
                function.name()
            )),
        }
    }

    fn shape_of_window_result(&self, function: WindowFunction, arguments: &[Expr]) -> Shape {
        match (function, arguments) {
            (WindowFunction::Lag | WindowFunction::Lead, [value, _, otherwise]) => {
                Shape::of_type(self.type_of_any([value, otherwise]))
            }
            (WindowFunction::Ntile, _) | (_, []) => Shape::default(),
            (_, [value, ..]) => Shape::of_type(self.type_of(value)),
        }
    }

    fn add_window_aggregate(
        &mut self,
        placement: Placement,
        mut inputs: AggregateInputs,
    ) -> Result<Expr> {
        if !inputs.order.is_empty() {
            return Err(err!(
                Static,
                "an aggregate with `over` takes its rows in the window's order"
            )
            .with_help("move `order by` into the window"));
        }
        let mut arguments = inputs.take_filtered_arguments();
        let joins_strings = inputs.aggregate == Aggregate::String;
        let separator = arguments.split_off(arguments.len().min(1));

        let function = WindowFunction::Aggregate(inputs.aggregate);
        let result = self.add_window_call(
            placement,
            function,
            inputs.is_distinct,
            arguments,
            inputs.shape,
        )?;
        if joins_strings {
            return Ok(Expr::of(
                Node::Call(&JOIN_GATHERED),
                [vec![result], separator].concat(),
            ));
        }
        Ok(result)
    }

    fn add_window_call(
        &mut self,
        placement: Placement,
        function: WindowFunction,
        is_distinct: bool,
        arguments: Vec<Expr>,
        shape: Shape,
    ) -> Result<Expr> {
        let Placement {
            partition,
            order,
            frame,
            span,
        } = placement;
        let var = self.new_shaped_var(shape);
        let call = WindowCall {
            var,
            function,
            is_distinct,
            arguments,
            frame: if function.uses_frame() {
                frame
            } else {
                Frame::UP_TO_PEERS
            },
            span,
        };
        let window = Window {
            partition,
            order,
            calls: vec![call],
        };
        if window.exprs().any(|operand| self.uses_window(operand)) {
            return Err(
                err!(Static, "a window function cannot stand inside another")
                    .with_help("compute the inner one in a subquery"),
            );
        }

        let windows = &mut self.scope().windows;
        match windows
            .iter_mut()
            .find(|it| it.partition == window.partition && it.order == window.order)
        {
            Some(same) => same.calls.extend(window.calls),
            None => windows.push(window),
        }
        Ok(Expr::var(var))
    }

    /// Whether `expr` has the result of one of the query's window functions in it.
    pub(super) fn uses_window(&self, expr: &Expr) -> bool {
        let windows = self.scopes.last().map_or(&[][..], |scope| &scope.windows);
        if windows.is_empty() {
            return false;
        }
        let used = self.bound.vars_of(expr);
        windows
            .iter()
            .flat_map(Window::vars)
            .any(|var| used.contains(&var))
    }

    fn bind_placement(&mut self, window: &ir::Window, span: Span) -> Result<Placement> {
        let window = completed(window, &self.scope().named_windows)?;
        let mut placement = Placement {
            partition: Vec::new(),
            order: Vec::new(),
            frame: Frame::UP_TO_PEERS,
            span,
        };
        self.scope().is_in_window = true;
        for key in &window.partition {
            placement.partition.push(self.bind_varying(key)?);
        }
        for key in &window.order {
            let value = self.bind_varying(&key.expr)?;
            placement.order.push(SortKey {
                value,
                order: key.into(),
            });
        }
        self.scope().is_in_window = false;

        if let Some(frame) = &window.frame {
            placement.frame = self
                .bind_frame(frame, &mut placement.order)
                .map_err(|error| error.at(frame.span))?;
        }
        Ok(placement)
    }

    fn bind_frame(&mut self, frame: &ir::Frame, order: &mut [SortKey]) -> Result<Frame<Expr>> {
        let is_backward = rank_of(&frame.start) > rank_of(&frame.end)
            || matches!(frame.start, FrameEdge::UnboundedFollowing)
            || matches!(frame.end, FrameEdge::UnboundedPreceding);
        if is_backward {
            return Err(err!(Static, "this frame ends before it starts"));
        }

        let mut offsets = self.bind_all(frame.offsets())?;
        if frame.unit == FrameUnit::Range && !offsets.is_empty() {
            let [key] = order else {
                return Err(err!(
                    Static,
                    "`range` with an offset needs just one key in `order by`"
                ));
            };
            // Times compare as text, so the keys and the bounds must have one form.
            if offsets.iter().any(is_interval) {
                key.value = as_timestamp(key.value.clone())?;
            }
        }

        let end_offset = matches!(frame.end, FrameEdge::Preceding(_) | FrameEdge::Following(_))
            .then(|| offsets.pop());
        Ok(Frame {
            start: edge_of(&frame.start, offsets.pop(), frame.unit, order),
            end: edge_of(&frame.end, end_offset.flatten(), frame.unit, order),
        })
    }
}

pub(super) fn misplaced_window() -> Error {
    err!(Static, "a window function cannot stand here")
        .with_help("it belongs in a query's output, `qualify` or `order by`")
}

pub(super) fn as_timestamp(time: Expr) -> Result<Expr> {
    Ok(Expr::of(Node::Call(Function::named("timestamp")?), [time]))
}

/// `offset` is the edge's own, if it has one.
fn edge_of(
    edge: &FrameEdge,
    offset: Option<Expr>,
    unit: FrameUnit,
    order: &[SortKey],
) -> Edge<Expr> {
    let side = match edge {
        FrameEdge::UnboundedPreceding | FrameEdge::UnboundedFollowing => return Edge::Unbounded,
        FrameEdge::CurrentRow if unit == FrameUnit::Rows => return Edge::Row,
        FrameEdge::CurrentRow => return Edge::Peers,
        FrameEdge::Preceding(_) => Side::Preceding,
        FrameEdge::Following(_) => Side::Following,
    };
    debug_assert!(offset.is_some());
    let offset = Expr::of(Node::Call(&FRAME_OFFSET), Vec::from_iter(offset));

    match unit {
        FrameUnit::Rows => Edge::Rows(offset, side),
        FrameUnit::Groups => Edge::Groups(offset, side),
        FrameUnit::Range => {
            let key = &order[0];
            let is_toward_greater = (side == Side::Following) != key.order.is_descending;
            let op = if is_toward_greater {
                Arithmetic::Add
            } else {
                Arithmetic::Subtract
            };
            Edge::Key(Expr::of(
                Node::Arithmetic(vec![op]),
                [key.value.clone(), offset],
            ))
        }
    }
}
