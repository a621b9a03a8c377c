//! Finding out whether a statement means what its author meant.
//!
//! Rows have no schema, so the text alone cannot show that `where Country = 'no'` is a slip. The
//! planner therefore lists *suspicions*, such as "no row has `Country`". One row that has it refutes
//! that, and for a sound statement the first row nearly always does, so this costs next to nothing.
//! Only a suspicion that the first rows leave standing makes us read on. If it survives all the
//! rows, and something likely was meant, it becomes a doubt.
//!
//! | file | job |
//! |---|---|
//! | `suspicion` | what is claimed, about which places in which rows |
//! | `evidence` | what the rows have shown of one claim so far |
//! | `inquiry` | which rows are read, and when a claim is decided |
//! | `wording` | what the user is told |
//! | `presence` | which members a source has, for a name whose meaning depends on that |

mod evidence;
mod inquiry;
mod presence;
mod spelling;
mod suspicion;
mod wording;

pub(crate) use inquiry::Inquiry;
pub(crate) use presence::{Validity, any_row_has, first_members};
pub(crate) use spelling::are_alike;
pub(crate) use suspicion::{
    Claim, MemberUse, MissingMember, Operand, OuterSource, Place, Rows, Step, Suspicion,
    Suspicions, Types,
};
pub(crate) use wording::{hidden_member, paired_nulls};
