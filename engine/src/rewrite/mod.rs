//! Rewriting: the plans made from rules, the two back ends that run a plan, the memo and the normalisers.
//!
//! Start with [`functions`], which numbers the functions, and [`plan`], which compiles each to a plan. [`interpret`]
//! and [`native`] run plans, and [`dispatch`] routes calls between the two. [`Plans`] is the part that all workers
//! share, and [`Rewriter`] is one worker's state.

mod all_results;
mod backtracking;
mod bytecode;
mod candidates;
mod dispatch;
mod explain;
mod functions;
mod innermost;
mod interactive;
mod interpret;
mod lazy;
mod lists;
mod memo;
#[expect(unsafe_code, reason = "calls generated code, and frees it")]
mod native;
mod observer;
mod plan;
mod plans;
mod positions;
mod primitive;
mod reach;
mod reachable;
mod rewriter;
mod routines;
mod safepoint;
mod searches;
mod successors;
mod test;
mod tier;
mod unwind;
mod zipper;

pub(crate) use backtracking::{Backtracking, Proved, Wanted};
pub(crate) use explain::{draw_nets, explain};
pub(crate) use functions::Function;
pub(crate) use observer::{Event, Observation, Profiler, RuleCounts, Tracer};
pub(crate) use plans::Plans;
pub(crate) use positions::{PositionWalk, Status};
pub(crate) use rewriter::Rewriter;
pub(crate) use successors::Extent;
pub(crate) use unwind::StackHeights;
