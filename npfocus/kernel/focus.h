/* NP-FOCuS (Romano, Eckley and Fearnhead): one Ber-FOCuS for each cut, on the bits y <= cut. */
#pragma once

#include <stddef.h>

#include "bound.h"

typedef struct {
    Hull hulls[2]; /* by the bit whose runs end at the points */
    int64_t idle;  /* occurrences of the bit that the last reading did not give; it moves only on a flip */
} Cut;

/* The exact statistics at the last reading. */
typedef struct {
    double sum, max;
    int64_t changepoint; /* of the cut with the largest statistic */
    bool lone;           /* that cut's evidence is a single reading */
} Verdict;

typedef struct {
    int64_t n;
    int m;
    int rank;         /* cuts below the last reading: those have bit 0, the rest bit 1 */
    int bounded_for;  /* readings that the bounds are still good for */
    bool out_of_memory;
    double *levels;   /* the cut points, sorted */
    double *rates;    /* known P(y <= cut), or NULL */
    Cut *cuts;
    Bounds *bounds;
} Focus;

static void focus_free(Focus *f) {
    for (int c = 0; f->cuts && c < f->m; c++)
        for (int bit = 0; bit < 2; bit++) free(f->cuts[c].hulls[bit].points);
    free(f->bounds);
    *f = (Focus){0};
}

/* False when memory ran out. */
static bool focus_init(Focus *f, int m, const double *levels, const double *rates) {
    /* One block, since a worker comes to each of its lines with a cold cache. */
    size_t groups = (size_t)(m + LANES - 1) / LANES;
    Bounds *block = calloc(1, groups * sizeof(Bounds) + (size_t)m * (sizeof(Cut) + 2 * sizeof(double)));
    if (!block) return false;
    *f = (Focus){.m = m, .bounds = block, .levels = (double *)(block + groups)};
    f->cuts = (Cut *)(f->levels + m);
    f->rates = rates ? (double *)(f->cuts + m) : NULL;
    for (int c = 0; c < m; c++) {
        f->levels[c] = levels[c];
        if (rates) f->rates[c] = rates[c];
        if (!hull_init(&f->cuts[c].hulls[0]) || !hull_init(&f->cuts[c].hulls[1])) return false;
    }
    return true;
}

static inline int rank_of(const double *levels, int m, double y) {
    const double *low = levels;
    for (int span = m; span > 1; span -= span / 2) low += (low[span / 2 - 1] < y) * (span / 2);
    return (int)(low - levels) + (*low < y);
}

/* Only the cuts between this reading and the last one flip, and only a flip adds a candidate. */
static inline bool focus_push(Focus *f, double y) {
    int rank = rank_of(f->levels, f->m, y), last = f->n ? f->rank : rank;
    int ended = rank > last;
    int64_t n = f->n;
    Cut *end = f->cuts + (ended ? rank : last);
    for (Cut *cut = f->cuts + (ended ? last : rank); cut < end; cut++) {
        cut->idle = n - cut->idle;
        if (!hull_push(&cut->hulls[ended], (Point){n, cut->idle})) return !(f->out_of_memory = true);
    }
    f->rank = rank;
    f->n = n + 1;
    return true;
}

static inline void cut_totals(const Focus *f, int c, int64_t totals[2]) {
    int bit = c >= f->rank;
    totals[bit] = f->n - f->cuts[c].idle;
    totals[!bit] = f->cuts[c].idle;
}

static inline void cut_rates(const Focus *f, int c, const int64_t totals[2], double rates[2]) {
    rates[1] = f->rates ? f->rates[c] : (double)totals[1] / (double)f->n;
    rates[0] = f->rates ? 1 - f->rates[c] : (double)totals[0] / (double)f->n;
}

static inline Split cut_best(const Focus *f, int c, const int64_t totals[2]) {
    if (!f->rates && f->n < TABLE_SIZE) return best_tabled(f->cuts[c].hulls, f->n, totals);
    double rates[2];
    cut_rates(f, c, totals, rates);
    return best_by_deviance(f->cuts[c].hulls, f->n, totals, rates, f->rates != NULL);
}

/* Visit every candidate, and renew the bounds from what they give. */
static Verdict focus_examine(Focus *f) {
    Verdict verdict = {0};
    for (int c = 0; f->n && c < f->m; c++) {
        int64_t totals[2];
        double rates[2];
        cut_totals(f, c, totals);
        cut_rates(f, c, totals, rates);
        Split best = cut_best(f, c, totals);
        bound_renew(&f->bounds[c / LANES], c % LANES, best.statistic, f->n, rates, f->rates != NULL);
        f->bounded_for = BOUND_LIFETIME;

        verdict.sum += best.statistic;
        if (best.statistic > verdict.max) {
            /* The split says that one bit gave way to the other. */
            int64_t successors = totals[!best.bit] - (best.point.t - best.point.count);
            verdict.max = best.statistic;
            verdict.changepoint = best.point.t;
            verdict.lone = best.point.count == 1 || successors == 1;
        }
    }
    return verdict;
}

/* Consume readings until a statistic reaches its threshold, and say whether one did. */
static bool focus_scan(Focus *f, const double *ys, ptrdiff_t length, double threshold_sum, double threshold_max,
                       Verdict *verdict) {
    float sum_limit = bound_limit(threshold_sum, f->m), max_limit = bound_limit(threshold_max, f->m);
    for (ptrdiff_t i = 0; i < length && !f->out_of_memory && focus_push(f, ys[i]); i++) {
        if (f->bounded_for-- > 0 && !bounds_step(f->bounds, f->m, f->rank, sum_limit, max_limit)) continue;
        *verdict = focus_examine(f);
        if (verdict->sum >= threshold_sum || verdict->max >= threshold_max) return true;
    }
    return false;
}

/* Consume every reading. If `statistics` is not NULL, write a row of m there for each. */
static void focus_trace(Focus *f, const double *ys, ptrdiff_t length, double *statistics) {
    f->bounded_for = 0;
    for (ptrdiff_t i = 0; i < length && !f->out_of_memory && focus_push(f, ys[i]); i++)
        for (int c = 0; statistics && c < f->m; c++) {
            int64_t totals[2];
            cut_totals(f, c, totals);
            *statistics++ = cut_best(f, c, totals).statistic;
        }
}
