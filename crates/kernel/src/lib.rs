//! Kernels (covariance functions) on any type of input, evaluated in blocks.
//!
//! A kernel needs one method, [`Kernel::eval`]. Blocks, diagonals and gradients have defaults that
//! the kernels here override with vectorised or indexed code; [`check_kernel`] holds the two
//! against each other.
//!
//! ```
//! use cholqr_kernel::{Kernel, check_kernel};
//!
//! /// Brownian motion.
//! #[derive(Clone)]
//! struct Earlier;
//!
//! impl Kernel for Earlier {
//!     type Input = f64;
//!     fn eval(&self, a: &f64, b: &f64) -> f64 {
//!         a.min(*b)
//!     }
//! }
//!
//! check_kernel(&Earlier, &[&0.5, &1.0, &4.0])?;
//! # Ok::<(), cholqr_kernel::Nonconformance>(())
//! ```

mod any;
mod check;
mod constant;
mod error;
mod features;
pub mod graph;
pub mod hash;
mod kernel;
mod linear;
mod overlap;
mod pairwise;
mod precomputed;
mod product;
mod projected;
mod scaled;
pub mod sequence;
mod stationary;
mod sum;
#[doc(hidden)]
pub mod support;

pub use any::AnyKernel;
pub use check::{Nonconformance, check_kernel};
pub use constant::Constant;
pub use error::InputError;
pub use faer::{MatMut, MatRef};
pub use features::Features;
pub use kernel::{Columns, Gradient, Kernel};
pub use linear::Linear;
pub use overlap::{Counts, Overlap, Similarity};
pub use precomputed::{Entries, Precomputed};
pub use product::Product;
pub use projected::Projected;
pub use scaled::Scaled;
pub use stationary::{Profile, Stationary};
pub use sum::Sum;
