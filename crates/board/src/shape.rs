//! Copper as convex shapes, in millimetres with y downwards.

pub type Point = [f64; 2];

/// A bit for each copper layer.
pub type Layers = u64;
pub const FRONT: Layers = 1;
pub const BACK: Layers = 2;

/// All within `radius` of a convex polygon, which may have shrunk to a line or a point.
#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    pub corners: [Point; 4],
    pub radius: f64,
    pub layers: Layers,
}

/// Where two shapes come closest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gap {
    pub width: f64,
    pub middle: Point,
}

/// Turns a point about the origin, anticlockwise as seen from the front, and then moves it.
pub fn placed([x, y]: Point, origin: Point, degrees: f64) -> Point {
    let (sin, cos) = degrees.to_radians().sin_cos();
    [origin[0] + x * cos + y * sin, origin[1] - x * sin + y * cos]
}

pub fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

fn between(a: Point, b: Point, share: f64) -> Point {
    [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * share)
}

fn nearest_on([a, b]: [Point; 2], point: Point) -> Point {
    let along = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
    let length = distance(a, b).powi(2);
    if length == 0.0 { a } else { between(a, b, (along / length).clamp(0.0, 1.0)) }
}

/// The lowest and the highest of each coordinate.
pub fn bounds(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    points.into_iter().fold([[f64::MAX; 2], [f64::MIN; 2]], |[low, high], [x, y]| {
        [[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]]
    })
}

impl Shape {
    pub fn pad(centre: Point, size: Point, radius: f64, degrees: f64, layers: Layers) -> Self {
        let [x, y] = size.map(|side| (side / 2.0 - radius).max(0.0));
        let corners = [[-x, -y], [x, -y], [x, y], [-x, y]].map(|it| placed(it, centre, degrees));
        Self { corners, radius, layers }
    }

    pub fn track(from: Point, to: Point, width: f64, layers: Layers) -> Self {
        Self { corners: [from, to, to, from], radius: width / 2.0, layers }
    }

    pub fn centre(&self) -> Point {
        between(self.corners[0], self.corners[2], 0.5)
    }

    pub fn bounds(&self) -> [Point; 2] {
        let [low, high] = bounds(self.corners);
        [low.map(|it| it - self.radius), high.map(|it| it + self.radius)]
    }

    /// From edge to edge, whatever their layers. Copper of two nets does not overlap.
    pub fn gap(&self, other: &Self) -> Gap {
        let mut best = Gap { width: f64::MAX, middle: self.centre() };
        for (own, far) in [(self, other), (other, self)] {
            for (corner, side) in own.corners.iter().flat_map(|&it| (0..4).map(move |n| (it, n))) {
                let facing = nearest_on([far.corners[side], far.corners[(side + 1) % 4]], corner);
                let apart = distance(corner, facing);
                let width = (apart - own.radius - far.radius).max(0.0);
                if width < best.width {
                    let share = ((own.radius + width / 2.0) / apart).min(1.0);
                    best = Gap { width, middle: between(corner, facing, share) };
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_run_from_edge_to_edge() {
        let circle = Shape::pad([0.0, 0.0], [2.0, 2.0], 1.0, 0.0, FRONT);
        let upright = Shape::pad([4.0, 0.0], [6.0, 1.0], 0.0, 90.0, FRONT);
        let track = Shape::track([-9.0, 3.0], [9.0, 3.0], 1.0, FRONT);
        for (other, width, middle) in [(upright, 2.5, [2.25, 0.0]), (track, 1.5, [0.0, 1.75])] {
            for gap in [circle.gap(&other), other.gap(&circle)] {
                assert!((gap.width - width).abs() + distance(gap.middle, middle) < 1e-9, "{gap:?}");
            }
        }
    }
}
