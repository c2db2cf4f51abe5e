//! Puts every row in its place: a maximum a posteriori choice among slants and slips.
//!
//! A picture's length is known, so the start of the text after it checks the sum of everything
//! else. It picks among doubtful slips and counts the whole rows in them. Where nothing agrees with
//! it, the seam at which one colour of a row meets the next decides. Costs are in nepers: the
//! logarithm of how much less likely something is. They were set on the subjects of `tests.rs`.

use super::align;
use super::course::Course;
use super::ending::TextStart;
use super::scan::{MARGIN, STEPS_PER_LEVEL};
use super::seam::Seam;
use super::slips::{self, Path, Rows, Slip};
use super::{MOST_SLANT, SYNC_WIDTHS, Scan};
use crate::dsp::strongest;

/// Most clocks are within this.
const USUAL_SLANT_PPM: f64 = 150.0;
/// A slant beyond that, which may be the subject's own lean.
const SLANT_COST: f64 = 1.0;
/// A slip of more than half a row, and one of just whole rows.
const LONG_SLIP_COST: f64 = 0.7;
const WHOLE_ROWS_COST: f64 = 4.0;
/// Each symbol of [`TextStart::deficit`], and the most of them on which a guess is built.
const DEFICIT_COST: f64 = 1.3;
const GUESSING_DEFICIT: f64 = 2.1;
/// A slant whose edges line up e times worse than at the best, and the most that this costs.
const LEAN_COST: (f64, f64) = (3.0, 5.0);
/// A slant that only the text shows; a slip whose place is marked, or that only the seam shows; and
/// a text that does not start where the picture should end, because it was cut short.
const UNSEEN_SLANT_COST: f64 = 3.0;
const MARKED_SLIP_COST: f64 = 5.0;
const HIDDEN_SLIP_COST: f64 = 8.0;
const CUT_COST: f64 = 7.0;
/// A text that is found late, because echoes blur its first symbols.
const BLURRED_TEXT_COST: f64 = 3.5;
/// What speaks for such a slip: the nepers in each of [`Rows::support`], and the most of that.
const SUPPORT_WEIGHT: f64 = 3.0;
const MOST_SUPPORT: f64 = 1.5;
/// A slip whose length the rows have misjudged: at all, and for each row's length by which.
const MISMEASURED_COST: (f64, f64) = (3.0, 20.0);
/// Fewer rows than this after a slip show no seam.
const SEAM_ROWS: usize = 8;
/// A stream that has slipped is this much likelier to slip again.
const RELAPSE_ODDS: f64 = 3.0;
/// Beyond this cost an agreement may be chance, and guesses are tried too.
const CREDIBLE_COST: f64 = 1.9;
/// How far off each slip's length may be, in samples.
const SLIP_ERROR: f64 = 12.0;
/// With more marks than this, they are noise.
const MOST_MARKS: usize = 6;
/// Every choice among this many of the least certain slips is tried.
const MOST_DOUBTFUL: usize = 6;

/// A slant, and every slip that the scan may have at it.
struct View<'a> {
    all: Course<'a>,
    cost: f64,
}

impl<'a> View<'a> {
    fn at(scan: &'a Scan, slant_ppm: f64, path: Path) -> Self {
        let cost = if slant_ppm.abs() > USUAL_SLANT_PPM { SLANT_COST } else { 0.0 };
        Self { all: Course { scan, slant_ppm, slips: slips::find(scan, slant_ppm, path) }, cost }
    }

    /// With the slips that are likelier than not.
    fn likeliest(&self) -> Course<'a> {
        let slips = self.all.slips.iter().copied().filter(|slip| slip.odds > 0.0).collect();
        Course { slips, ..self.all }
    }

    /// The choices among the slips, each with its cost.
    fn courses(&self) -> Vec<(f64, Course<'a>)> {
        let mut doubtful = self.all.slips.clone();
        doubtful.sort_by(|a, b| a.odds.abs().total_cmp(&b.odds.abs()));
        doubtful.truncate(MOST_DOUBTFUL);
        let choice = |flips: usize| {
            let flipped = doubtful.iter().enumerate().filter(|(n, _)| flips >> n & 1 == 1);
            let flipped: Vec<_> = flipped.map(|it| it.1).collect();
            let taken = self.all.slips.iter().filter(|it| (it.odds > 0.0) != flipped.contains(it));
            let cost: f64 = flipped.iter().map(|slip| slip.odds.abs()).sum();
            (cost, Course { slips: taken.copied().collect(), ..self.all })
        };
        // A subject that has fooled the search once will have done so often.
        let ignoring_all = self.all.slips.iter().map(|slip| slip.odds).fold(0.0, f64::max);
        let unbroken = (ignoring_all, Course { slips: Vec::new(), ..self.all });
        let courses = (0..1 << doubtful.len()).map(choice).chain([unbroken]);
        courses.map(|(cost, course)| (cost + self.cost, course)).collect()
    }
}

/// A course, and the sample at which the text starts by it.
struct Explanation<'a> {
    cost: f64,
    course: Course<'a>,
    end: f64,
    /// Whether all of the picture was sent.
    is_whole: bool,
}

fn cheapest<'a>(all: impl IntoIterator<Item = Explanation<'a>>) -> Option<Explanation<'a>> {
    all.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost))
}

fn lean_cost(times_worse: f32) -> f64 {
    (LEAN_COST.0 * f64::from(times_worse).ln()).clamp(0.0, LEAN_COST.1)
}

/// The slants and slips that a scan seems to have.
pub(super) struct Layout<'a> {
    scan: &'a Scan,
    path: Path,
    /// The one with the most upright edges first.
    views: Vec<View<'a>>,
    /// How upright those are.
    uprightness: f32,
}

impl<'a> Layout<'a> {
    /// Slips bend the slant, and a wrong slant the slips. So both are sought in turn, from a good
    /// clock and from an unbroken stream.
    pub(super) fn estimate(scan: &'a Scan, path: Path) -> Self {
        let slant_of = |scan: &Scan| align::estimate(scan, path).slant_ppm;
        let mut views = vec![View::at(scan, 0.0, path)];
        let unbroken = slant_of(scan);
        views.extend((unbroken != 0.0).then(|| View::at(scan, unbroken, path)));
        let broken = views.iter().map(View::likeliest).filter(|it| !it.slips.is_empty());
        for slant_ppm in broken.map(|course| slant_of(&course.mended())).collect::<Vec<_>>() {
            if views.iter().all(|view| view.all.slant_ppm != slant_ppm) {
                views.push(View::at(scan, slant_ppm, path));
            }
        }
        let uprightness = |view: &View| align::uprightness(&view.likeliest().mended());
        let scores: Vec<_> = views.iter().map(uprightness).collect();
        let (best, most) = strongest(scores.iter().copied());
        for (view, score) in views.iter_mut().zip(scores) {
            view.cost += lean_cost(most / score);
        }
        views.swap(0, best);
        Self { scan, path, views, uprightness: most }
    }

    /// What the picture alone says.
    pub(super) fn likeliest(&self) -> Course<'a> {
        self.views[0].likeliest()
    }

    /// The straight picture, and where it ended in the scan as that came. The text's `starts` are
    /// good to `error` samples.
    pub(super) fn settle(&self, starts: &[TextStart], error: f64) -> (Scan, f64) {
        let tolerance = error + 2.0 * (self.path.deviation + self.path.echo);
        let Explanation { mut course, end, is_whole, .. } = self.explain(starts, tolerance);
        let (rows, _) = course.excess(end);
        if is_whole && rows != 0.0 {
            // A slip of just whole rows moves nothing sideways.
            let clicks = slips::clicks(self.scan, self.path);
            if let ([], [at]) = (&course.slips[..], &clicks[..]) {
                course.slips.push(Slip::new(*at, 0.0));
            }
            course.lengthen_slips(rows);
        }
        course.trim_slips();
        let mut scan = course.mended();
        let length = ((end + course.lost()) as usize + MARGIN).min(Scan::longest(scan.format));
        scan.track.truncate(length);
        // Where both ends of the picture hold the slant, its edges only refine that.
        let reach_ppm = if is_whole { 0.6e6 * tolerance / length as f64 } else { f64::INFINITY };
        scan.alignment = align::refine(&scan, self.path, reach_ppm);
        correct_levels(&mut scan);
        (scan, end)
    }

    fn explain(&self, starts: &[TextStart], tolerance: f64) -> Explanation<'a> {
        let seam = Seam::new(self.scan, self.path);
        let unchecked = self.views[0].courses().into_iter().map(|(cost, course)| {
            let cost = CUT_COST + cost - self.views[0].cost - seam.evidence(&course);
            let end = starts.first().map_or(course.end(), |start| start.sample);
            Explanation { cost, course, end, is_whole: false }
        });
        let mut cut = cheapest(unchecked).expect("a view has at least one course");
        let mut rivals = self.agreeing(starts, tolerance);
        if rivals.iter().all(|rival| rival.cost > CREDIBLE_COST) {
            rivals.extend(self.guesses(starts, tolerance, &seam));
        } else {
            cut.cost = f64::INFINITY;
        }
        if self.path.echo > 0.0 && cut.end > cut.course.end() {
            let (course, end) = (cut.course.clone(), cut.course.end());
            rivals.push(Explanation { cost: BLURRED_TEXT_COST, course, end, is_whole: true });
        }
        rivals.iter_mut().for_each(|it| it.cost -= seam.evidence(&it.course));
        cheapest(rivals).filter(|best| best.cost < cut.cost).unwrap_or(cut)
    }

    /// The courses by which the text starts at the end of a row.
    fn agreeing(&self, starts: &[TextStart], tolerance: f64) -> Vec<Explanation<'a>> {
        let explain = |(cost, course): (f64, Course<'a>)| {
            let widened = tolerance.hypot(SLIP_ERROR * (course.slips.len() as f64).sqrt());
            let (cost, tolerance) = (cost + (widened / tolerance).ln(), widened);
            cheapest(starts.iter().filter_map(|start| {
                let (rows, rest) = course.excess(start.sample);
                let whole = if course.slips.is_empty() { WHOLE_ROWS_COST } else { LONG_SLIP_COST };
                let cost = cost
                    + DEFICIT_COST * start.deficit
                    + 2.0 * (rest / tolerance).powi(2)
                    + if rows == 0.0 { 0.0 } else { whole };
                let (course, end) = (course.clone(), start.sample + rest);
                (rest.abs() <= tolerance).then_some(Explanation {
                    cost,
                    course,
                    end,
                    is_whole: true,
                })
            }))
        };
        self.views.iter().flat_map(View::courses).filter_map(explain).collect()
    }

    /// Courses that are made to agree: by a slant that the subject's lean hid, or by one more slip.
    /// That may be in the first rows, where the subject changes, or a fade over the sync tone's end.
    fn guesses(&self, starts: &[TextStart], tolerance: f64, seam: &Seam) -> Vec<Explanation<'a>> {
        let mut guesses = Vec::new();
        let starts = &starts[..starts.partition_point(|start| start.deficit < GUESSING_DEFICIT)];
        for view in &self.views {
            let rows = Rows::new(self.scan, view.all.slant_ppm, self.path.end);
            for start in starts {
                guesses.extend(self.slips_to(start, tolerance, view, &rows, seam));
            }
        }
        for start in starts {
            let (course, end) = (self.likeliest().stretched_to(start.sample), start.sample);
            if course.slant_ppm.abs() <= 1e6 * MOST_SLANT {
                let uprightness = align::uprightness(&course.mended());
                let cost = UNSEEN_SLANT_COST
                    + DEFICIT_COST * start.deficit
                    + lean_cost(self.uprightness / uprightness);
                guesses.push(Explanation { cost, course, end, is_whole: true });
            }
        }
        guesses
    }

    /// The ways in which one more slip, or a longer one, makes a view agree with `start`.
    fn slips_to(
        &self,
        start: &TextStart,
        tolerance: f64,
        view: &View<'a>,
        rows: &Rows,
        seam: &Seam,
    ) -> Vec<Explanation<'a>> {
        let (known, reach, mut guesses) = (view.likeliest(), tolerance as isize, Vec::new());
        let (marks, old, row) = (self.marks(view), seam.clearest(&known), known.row_samples());
        let support = |origin: f64| {
            let is_near = |slip: &Slip| (slip.at as f64 - origin - row / 2.0).abs() < 2.0 * row;
            let support = match known.slips.iter().any(is_near) {
                true => f64::MIN,
                false => rows.support(origin, known.excess(start.sample).1),
            };
            SUPPORT_WEIGHT * support.clamp(-MOST_SUPPORT, MOST_SUPPORT)
        };
        let supports: Vec<_> =
            (0..old.len() - SEAM_ROWS).map(|n| support(known.sample(n as f64))).collect();
        for error in (-reach..=reach).step_by(1 + reach as usize / 8).map(|it| it as f64) {
            let end = start.sample + error;
            let (whole_rows, lost) = known.excess(end);
            // A guess fits any start, so only the text can speak for one.
            let base = view.cost
                + 2.0 * (DEFICIT_COST * start.deficit + (error / tolerance).powi(2))
                + if whole_rows == 0.0 { 0.0 } else { LONG_SLIP_COST }
                + if known.slips.is_empty() { 0.0 } else { -RELAPSE_ODDS };
            let mut guess = |cost: f64, course| {
                guesses.push(Explanation { cost: base + cost, course, end, is_whole: true });
            };
            for &at in &marks {
                let cost = MARKED_SLIP_COST - support(at as f64 - row / 2.0);
                guess(cost, known.with_slip(Slip::new(at, lost)));
            }
            for place in 0..known.slips.len() {
                let mut course = known.clone();
                course.slips[place].lost += lost;
                guess(MISMEASURED_COST.0 + MISMEASURED_COST.1 * lost.abs() / row, course);
            }
            let gains = old
                .iter()
                .zip(seam.rows(&known, -lost))
                .scan(0.0, |sum, (old, new)| Some(std::mem::replace(sum, *sum + old - new)));
            let (first, _) =
                strongest(gains.zip(&supports).map(|(seam, rows)| (seam + rows) as f32));
            if first + 1 < supports.len() {
                let at = known.sample(if first == 0 { 0.0 } else { first as f64 + 0.5 }) as usize;
                guess(HIDDEN_SLIP_COST - supports[first], known.with_slip(Slip::new(at, lost)));
            }
        }
        guesses
    }

    /// The clicks and the breaks between rows that no likely slip accounts for.
    fn marks(&self, view: &View) -> Vec<usize> {
        let unlikely = view.all.slips.iter().filter(|slip| slip.odds <= 0.0).map(|slip| slip.at);
        let mut marks = slips::clicks(self.scan, self.path);
        marks.retain(|at| view.all.slips.iter().all(|slip| slip.at != *at));
        marks.extend(unlikely);
        if marks.len() > MOST_MARKS { Vec::new() } else { marks }
    }
}

/// The clock that stretches the pixels also shrinks their distance from the sync tone.
fn correct_levels(scan: &mut Scan) {
    let (tone, slant) = (SYNC_WIDTHS as f32 * 256.0 * STEPS_PER_LEVEL, scan.alignment.slant_ppm);
    for steps in &mut scan.track {
        let heard = f32::from(*steps);
        *steps = (heard + (heard - tone) * slant as f32 * 1e-6).round() as i16;
    }
}
