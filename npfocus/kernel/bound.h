/* An upper bound on each cut's statistic that follows the readings without visiting a candidate.
 *
 * Take the statistic S exactly at reading s, and let p be the rate of ones then (or the known rate). For a
 * stretch of readings let K be its length times the Kullback-Leibler divergence of its rate from p. At a later
 * reading n, a change at t <= s scores at most S + K(s..n), and one at t > s at most K(0..t) + K(t..n).
 *
 * K is convex in the stretch's rate, so the largest of a few chords covers it. A chord is linear in the counts
 * of ones and zeros, so its best t is a CUSUM recursion that starts at S. K(0..t), which a known rate drops, is
 * the CUSUM's floor, and is at most the chi-square of the ones since s.
 *
 * Unlike the likelihood itself, these CUSUMs do not drift upwards while nothing changes, so they stay below the
 * thresholds for hundreds of readings. They only say when to look: no result depends on them.
 */
#pragma once

#include "lanes.h"
#include "likelihood.h"

enum { CHORDS = 4 };

/* The chords meet at p, and where the odds are this many times higher or lower. */
#define KNOT_ODDS 2.0

/* Bounds are renewed at least this often, which limits the rounding error of their floats. */
enum { BOUND_LIFETIME = 2048 };

/* The bounds of LANES neighbouring cuts. Steps are indexed by the bit. */
typedef struct {
    Floats cusum[CHORDS], cusum_step[2][CHORDS];
    Floats excess, excess_step[2]; /* ones since s, less their expectation */
    Floats weight;                 /* turns the squared excess into the chi-square */
} Bounds;

/* What the bounds must exceed before a statistic can have reached `threshold`, allowing for rounding. */
static inline float bound_limit(double threshold, int m) {
    return (float)(threshold * fmax(0.0, 1 - m * (BOUND_LIFETIME * 0x1p-22)));
}

static void bound_renew(Bounds *b, int lane, double statistic, int64_t n, const double rates[2], bool known) {
    bool constant = rates[0] == 0 || rates[1] == 0;
    for (int bit = 0; bit < 2; bit++) {
        /* The two chords over the rates at which this bit is more common than it has been. */
        int inner = 2 * bit, outer = inner + 1;
        double p = rates[bit], q = rates[!bit];
        if (constant) {
            for (int chord = 0; chord < CHORDS; chord++) b->cusum_step[bit][chord][lane] = p == 0 ? INFINITY : 0;
            continue;
        }
        double knot_q = q / (q + p * KNOT_ODDS), rise = p * knot_q * (KNOT_ODDS - 1);
        double at_knot = segment_ceiling((Segment){1, p + rise, rise}, p, q), at_one = log1p(q / p);
        b->cusum_step[bit][inner][lane] = (float)(at_knot / rise * q);
        b->cusum_step[!bit][inner][lane] = (float)(at_knot / rise * -p);
        b->cusum_step[bit][outer][lane] = (float)at_one;
        b->cusum_step[!bit][outer][lane] = (float)(at_one - (at_one - at_knot) / knot_q);
    }
    for (int chord = 0; chord < CHORDS; chord++) b->cusum[chord][lane] = constant ? 0 : (float)(statistic + 1e-6);
    b->excess[lane] = 0;
    b->excess_step[0][lane] = (float)-rates[1];
    b->excess_step[1][lane] = (float)rates[0];
    b->weight[lane] = known || constant ? 0 : (float)(1 / ((double)n * rates[0] * rates[1]));
}

/* Take in one reading's bits, and return the new bounds. */
static inline Floats bounds_step(Bounds *b, Mask ones) {
    b->excess += choose(ones, b->excess_step[1], b->excess_step[0]);
    Floats least = b->weight * b->excess * b->excess, bound = least;
    for (int chord = 0; chord < CHORDS; chord++) {
        b->cusum[chord] = larger(b->cusum[chord] + choose(ones, b->cusum_step[1][chord], b->cusum_step[0][chord]), least);
        bound = chord ? larger(b->cusum[chord], bound) : b->cusum[0];
    }
    return bound;
}
