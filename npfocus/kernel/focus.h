/* NP-FOCuS (Romano, Eckley and Fearnhead): one Ber-FOCuS for each cut, on the bits y <= cut. */
#pragma once

#include <stddef.h>
#include <string.h>

#include "bound.h"

/* Bits wait in words until this many have gathered, or until the hulls are needed. */
enum { WORD = 32, BATCH = 512 };

/* A cut's history, up to the bits that are waiting. */
typedef struct {
    Hull hulls[2];     /* by the bit whose runs end at the points */
    int64_t totals[2]; /* occurrences of each bit */
    int last_bit;
} Cut;

/* The exact statistics at the last reading. */
typedef struct {
    double sum, max;
    int64_t changepoint; /* of the cut with the largest statistic */
    bool lone;           /* that cut's evidence is a single reading */
} Verdict;

typedef struct {
    int64_t n;
    int m, groups;
    int waiting;     /* readings in `bits` */
    int bounded_for; /* readings that the bounds are still good for */
    bool out_of_memory;
    double *levels; /* the cut points, sorted */
    double *rates;  /* known P(y <= cut), or NULL */
    Bounds *bounds; /* by group */
    Mask *bits;     /* by word, then by group; the earliest reading is the lowest bit */
    Cut *cuts;
} Focus;

static void focus_free(Focus *f) {
    for (int c = 0; f->cuts && c < f->m; c++)
        for (int bit = 0; bit < 2; bit++) hull_free(&f->cuts[c].hulls[bit]);
    free(f->levels);
    *f = (Focus){0};
}

/* False when memory ran out. */
static bool focus_init(Focus *f, int m, const double *levels, const double *rates) {
    /* One block, since a worker comes to each of its lines with a cold cache. */
    int groups = (m + LANES - 1) / LANES;
    size_t per_group = sizeof(Bounds) + BATCH / WORD * sizeof(Mask), per_cut = sizeof(Cut) + 2 * sizeof(double);
    double *block = calloc(1, (size_t)groups * per_group + (size_t)m * per_cut);
    if (!block) return false;
    *f = (Focus){.m = m, .groups = groups, .levels = block, .bounds = (Bounds *)(block + m)};
    f->bits = (Mask *)(f->bounds + groups);
    f->cuts = (Cut *)(f->bits + BATCH / WORD * groups);
    f->rates = rates ? (double *)(f->cuts + m) : NULL;
    for (int c = 0; c < m; c++) {
        f->levels[c] = levels[c];
        if (rates) f->rates[c] = rates[c];
        f->cuts[c].hulls[0] = f->cuts[c].hulls[1] = hull_empty();
    }
    return true;
}

static inline int rank_of(const double *levels, int m, double y) {
    const double *low = levels;
    for (int span = m; span > 1; span -= span / 2) low += (low[span / 2 - 1] < y) * (span / 2);
    return (int)(low - levels) + (*low < y);
}

/* Move the waiting bits into the hulls. Only a flip of a cut's bit adds a candidate. */
static void focus_settle(Focus *f) {
    int waiting = f->waiting;
    int64_t start = f->n - waiting;
    for (int c = 0; waiting && c < f->m; c++) {
        Cut *cut = &f->cuts[c];
        const Mask *words = f->bits + c / LANES;
        int first_bit = start ? cut->last_bit : words[0][c % LANES] & 1;

        /* Runs of the two bits alternate, so at the end of one its bit's count is t less the count before. */
        Corner corners[BATCH];
        int flips = 0, count = 0;
        uint64_t carry = (uint64_t)first_bit;
        for (int t = 0; t < waiting; t += 2 * WORD, words += 2 * f->groups) {
            uint64_t bits = (uint32_t)words[0][c % LANES] | (uint64_t)(uint32_t)words[f->groups][c % LANES] << WORD;
            uint64_t flipped = bits ^ (bits << 1 | carry);
            if (waiting - t < 2 * WORD) flipped &= ((uint64_t)1 << (waiting - t)) - 1;
            for (carry = bits >> 63; flipped; flipped &= flipped - 1) {
                int at = t + __builtin_ctzll(flipped);
                corners[flips++] = (Corner){at, count = at - count};
            }
        }
        for (int i = 0; i < 2 && i < flips; i++) {
            int bit = first_bit ^ i;
            if (!hull_extend(&cut->hulls[bit], (Point){start, cut->totals[bit]}, corners + i, (flips + 1 - i) / 2))
                f->out_of_memory = true;
            if (f->out_of_memory) return;
        }
        cut->last_bit = first_bit ^ (flips & 1);
        cut->totals[cut->last_bit] += waiting - count;
        cut->totals[!cut->last_bit] += count;
    }
    memset(f->bits, 0, (size_t)((waiting + WORD - 1) / WORD * f->groups) * sizeof(Mask));
    f->waiting = 0;
}

/* Take in a reading. True if the bounds leave room for a statistic above its limit. */
__attribute__((always_inline)) static inline bool focus_push(Focus *f, double y, float sum_limit, float max_limit) {
    int rank = rank_of(f->levels, f->m, y), groups = f->groups;
    int32_t place = (int32_t)(1u << f->waiting % WORD);
    Mask *words = f->bits + f->waiting / WORD * groups, above = (Mask){1, 2, 3, 4} - rank;
    Bounds *bounds = f->bounds;
    Floats sum = {0}, max = {0};
    for (int group = 0; group < groups; group++, above += LANES) {
        Mask ones = above > 0;
        words[group] |= ones & place;
        Floats bound = bounds_step(&bounds[group], ones);
        sum += bound;
        max = larger(max, bound);
    }
    f->n++;
    if (++f->waiting == BATCH) focus_settle(f);
    max = larger(max, (Floats){max[2], max[3], max[0], max[1]});
    return (sum[0] + sum[2]) + (sum[1] + sum[3]) > sum_limit || max[0] > max_limit || max[1] > max_limit;
}

static inline void cut_rates(const Focus *f, int c, double rates[2]) {
    rates[1] = f->rates ? f->rates[c] : (double)f->cuts[c].totals[1] / (double)f->n;
    rates[0] = f->rates ? 1 - f->rates[c] : (double)f->cuts[c].totals[0] / (double)f->n;
}

static inline Split cut_best(const Focus *f, int c) {
    const Cut *cut = &f->cuts[c];
    if (!f->rates && f->n < TABLE_SIZE) return best_tabled(cut->hulls, f->n, cut->totals);
    double rates[2];
    cut_rates(f, c, rates);
    return best_by_deviance(cut->hulls, f->n, cut->totals, rates, f->rates != NULL);
}

/* Visit every candidate, and renew the bounds from what they give. */
static Verdict focus_examine(Focus *f) {
    Verdict verdict = {0};
    focus_settle(f);
    for (int c = 0; f->n && !f->out_of_memory && c < f->m; c++) {
        double rates[2];
        cut_rates(f, c, rates);
        Split best = cut_best(f, c);
        bound_renew(&f->bounds[c / LANES], c % LANES, best.statistic, f->n, rates, f->rates != NULL);
        f->bounded_for = BOUND_LIFETIME;

        verdict.sum += best.statistic;
        if (best.statistic > verdict.max) {
            /* The split says that one bit gave way to the other. */
            int64_t successors = f->cuts[c].totals[!best.bit] - (best.point.t - best.point.count);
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
    for (ptrdiff_t i = 0; i < length && !f->out_of_memory; i++) {
        if (!focus_push(f, ys[i], sum_limit, max_limit) && f->bounded_for-- > 0) continue;
        *verdict = focus_examine(f);
        if (verdict->sum >= threshold_sum || verdict->max >= threshold_max) return true;
    }
    return false;
}

/* Consume every reading. If `statistics` is not NULL, write a row of m there for each. */
static void focus_trace(Focus *f, const double *ys, ptrdiff_t length, double *statistics) {
    f->bounded_for = 0;
    for (ptrdiff_t i = 0; i < length && !f->out_of_memory; i++) {
        focus_push(f, ys[i], INFINITY, INFINITY);
        if (!statistics) continue;
        focus_settle(f);
        for (int c = 0; c < f->m && !f->out_of_memory; c++) *statistics++ = cut_best(f, c).statistic;
    }
}
