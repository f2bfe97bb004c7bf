//! Self-contained HTML pages with SVG plots.

mod compare;
mod fit;
mod page;
mod plot;

pub use compare::comparison;
pub use fit::FitReport;
