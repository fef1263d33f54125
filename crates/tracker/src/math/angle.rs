//! Trigonometry in degrees, for the work of every frame.

use super::fx;
use crate::Fx;

/// The sine of each whole degree from 0 to 91, by the power series, with 30 fractional bits.
static SINES: [i32; 92] = {
    const RADIANS_PER_DEGREE: i64 = 18_740_330;
    let mut table = [0; 92];
    let mut degree = 0;
    while degree < table.len() {
        let x = RADIANS_PER_DEGREE * degree as i64;
        let (mut sum, mut term, mut n) = (0, x, 2);
        while term != 0 {
            sum += term;
            term = -(term * x / (1 << 30) * x / (1 << 30)) / (n * (n + 1));
            n += 2;
        }
        table[degree] = sum as i32;
        degree += 1;
    }
    table
};

/// The same direction, from -180 up to 180.
pub fn wrap(degrees: Fx) -> Fx {
    (degrees + fx!(180)).rem_euclid(fx!(360)) - fx!(180)
}

pub fn sin(degrees: Fx) -> Fx {
    let angle = wrap(degrees);
    let acute = angle.abs().min(fx!(180) - angle.abs()).to_bits();
    let (low, high) = (SINES[(acute >> 16) as usize], SINES[(acute >> 16) as usize + 1]);
    let value = low + ((i64::from(high - low) * i64::from(acute & 0xffff)) >> 16) as i32;
    Fx::from_bits((value + (1 << 13)) >> 14) * angle.to_bits().signum()
}

pub fn cos(degrees: Fx) -> Fx {
    sin(degrees + fx!(90))
}

/// The angle of `(x, y)` from the x axis toward the y axis; zero for the origin.
pub fn atan2(y: Fx, x: Fx) -> Fx {
    let (across, along) = (y.saturating_abs(), x.saturating_abs());
    let Some(slope) = across.min(along).checked_div(across.max(along)) else { return Fx::ZERO };
    // A rough start, then one step of Newton's method on `sin - slope cos`.
    let rough = slope * (fx!(45) + fx!(15.6) * (Fx::ONE - slope));
    let (s, c) = (sin(rough), cos(rough));
    let octant = rough - (s - slope * c) * fx!(57.29578) / (c + slope * s);
    let quadrant = if across > along { fx!(90) - octant } else { octant };
    let half = if x < 0 { fx!(180) - quadrant } else { quadrant };
    if y < 0 { -half } else { half }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_match_floats_all_the_way_round() {
        for step in -7200..7200 {
            let angle = Fx::from_num(step) / 10;
            let (sine, cosine) = angle.to_num::<f64>().to_radians().sin_cos();
            assert!((sin(angle).to_num::<f64>() - sine).abs() < 6e-5, "sin({angle})");
            assert!((cos(angle).to_num::<f64>() - cosine).abs() < 6e-5, "cos({angle})");
            let back = atan2(Fx::from_num(50.0 * sine), Fx::from_num(50.0 * cosine));
            assert!(wrap(back - angle).abs() < 0.01, "atan2 at {angle} gave {back}");
        }
    }
}
