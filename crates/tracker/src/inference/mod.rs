//! Who is there and where: the `sampler` explores configurations, and the `likelihood` scores them.

pub mod likelihood;
pub mod sampler;
pub mod strips;
