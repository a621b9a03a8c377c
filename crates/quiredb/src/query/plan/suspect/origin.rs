//! Where an expression's values come from, as far as the plan can tell.
//!
//! In `select i.sku from orders as o, o.items as i`, the values of `i.sku` come from the place
//! `items[*].sku` in the rows of `orders`. Conditions are ignored, so an origin may hold more values
//! than the expression ever has. That errs on the side of silence.

use std::rc::Rc;

use crate::machine::doubts::{Place, Rows, Step, Types};
use crate::storage::datum::Owned;

/// Past this many places, as in a union of very many queries, an origin is given up as unknown.
const MOST_PLACES: usize = 16;
const MOST_BUILT_PARTS: usize = 1024;

#[derive(Clone, Default)]
pub(super) struct Origin {
    /// Whether some values come from where the plan cannot follow. Nothing is then suspected.
    pub is_unknown: bool,
    /// The types of the values that the query computes itself.
    pub types: Types,
    pub places: Vec<Place>,
    /// The members of the objects that the query builds.
    pub members: Vec<BuiltMember>,
    /// The elements of the arrays that it builds.
    elements: Vec<Rc<Origin>>,
}

#[derive(Clone)]
pub(super) struct BuiltMember {
    pub name: String,
    value: Rc<Origin>,
}

impl Origin {
    pub fn unknown() -> Self {
        Self {
            is_unknown: true,
            ..Self::default()
        }
    }

    pub fn of_types(types: Types) -> Self {
        Self {
            types,
            ..Self::default()
        }
    }

    pub fn of_rows(rows: Rows) -> Self {
        Self {
            places: vec![Place::of(rows)],
            ..Self::default()
        }
    }

    pub fn of_constant(value: &Owned) -> Self {
        let types = Types::of(value);
        if types.overlaps(Types::ARRAY | Types::OBJECT) {
            Self::of_rows(Rows::Constant(value.clone()))
        } else {
            Self::of_types(types)
        }
    }

    pub fn array_of(element: Self) -> Self {
        Self {
            elements: vec![Rc::new(element)],
            ..Self::of_types(Types::ARRAY)
        }
    }

    pub fn add_member(&mut self, name: &str, value: Self) {
        self.members.push(BuiltMember {
            name: name.to_owned(),
            value: Rc::new(value),
        });
    }

    /// Makes this stand for the values of `other` too.
    pub fn merge(&mut self, other: Self) {
        self.is_unknown |= other.is_unknown;
        self.types |= other.types;
        self.places.extend(other.places);
        self.members.extend(other.members);
        self.elements.extend(other.elements);

        let built_parts = self.members.len() + self.elements.len();
        if self.is_unknown || self.places.len() > MOST_PLACES || built_parts > MOST_BUILT_PARTS {
            *self = Self::unknown();
        }
    }

    pub fn builds(&self, name: &str) -> bool {
        self.members.iter().any(|member| member.name == name)
    }

    pub fn member(&self, name: &str) -> Self {
        let mut origin = self.places_after(Step::Member(name.to_owned()));
        for member in self.members.iter().filter(|member| member.name == name) {
            origin.merge(Self::clone(&member.value));
        }
        origin
    }

    pub fn elements(&self) -> Self {
        let mut origin = self.places_after(Step::Element);
        for element in &self.elements {
            origin.merge(Self::clone(element));
        }
        origin
    }

    /// The elements of the values that are arrays, and the other values as they are.
    pub fn elements_or_self(&self) -> Self {
        let mut origin = self.places_after(Step::ElementOrSelf);
        origin.types = self.types.without(Types::ARRAY);
        origin.members.clone_from(&self.members);
        for element in &self.elements {
            origin.merge(Self::clone(element));
        }
        origin
    }

    fn places_after(&self, step: Step) -> Self {
        let mut places = self.places.clone();
        for place in &mut places {
            place.path.push(step.clone());
        }
        Self {
            is_unknown: self.is_unknown,
            places,
            ..Self::default()
        }
    }
}
